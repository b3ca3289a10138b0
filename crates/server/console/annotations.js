// Notes at the fields of a form: what is wrong with them, and who wrote them.

import { get } from "./api.js";
import { h } from "./dom.js";
import { when } from "./format.js";
import { named } from "./names.js";

/** @param {HTMLElement} form @param {string} key A part of a value, such as `size.height`, counts as its field. */
function placeOf(form, key) {
  const name = CSS.escape(key.replace(/[.[$].*/, ""));
  return form.querySelector(`[data-field="${name}"]`) ?? form.querySelector(`[name="${name}"]`)?.closest(".field");
}

/** Returns those that belong to no field here. @param {HTMLElement} form @param {{ field: string, detail: string }[]} faults */
export function showFaults(form, faults) {
  form.querySelectorAll(".fault").forEach((note) => note.remove());
  form.querySelectorAll("[aria-invalid]").forEach((control) => (control.ariaInvalid = null));
  const rest = faults.filter(({ field, detail }) => {
    const place = placeOf(form, field);
    place?.append(h("small", { class: "fault", role: "alert" }, /[.[]/.test(field) ? `${field}: ${detail}` : detail));
    place?.querySelector("input, textarea, select, [role=textbox]")?.setAttribute("aria-invalid", "true");
    return !place;
  });
  /** @type {?HTMLElement} */ (form.querySelector("[aria-invalid]"))?.focus();
  return rest;
}

/** Shows who last set each field, or hides that again. @param {HTMLElement} form @param {number} id @param {string} [as_of] */
export async function toggleBlame(form, id, as_of) {
  const shown = form.querySelectorAll(".blame");
  if (shown.length) return shown.forEach((note) => note.remove());
  for (const [key, { actor, authors, time, reason }] of Object.entries((await get(`resources/${id}/blame`, { as_of })).fields)) {
    const who = (authors?.length ? authors : [actor]).map((/** @type {?number} */ id) => [named(id) ?? "Annal", ", "]);
    placeOf(form, key)?.append(h("small", { class: "blame" }, who, when(time), reason && [": ", h("q", {}, reason)]));
  }
}
