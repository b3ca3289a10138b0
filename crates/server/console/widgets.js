// The parts that screens are made of.

import { causeOf } from "./api.js";
import { byId, h } from "./dom.js";
import { counted, number } from "./format.js";
import { changed } from "./router.js";

/** @typedef {import("./dom.js").Child} Child */

/** A fault, or a note with an action, stays until it is dismissed or the same is said again.
 * @param {string} message @param {boolean} [isBad] @param {HTMLElement | false} [action] */
export function toast(message, isBad, action) {
  const stays = Boolean(isBad || action);
  /** @type {HTMLElement} */
  const note = h("p", { class: `toast ${isBad ? "bad" : ""}`, "data-stays": stays }, message, action, stays && button("Dismiss", () => note.remove(), "quiet"));
  if (action) action.addEventListener("click", () => note.remove());
  [...byId("toasts").children].filter((other) => !other.hasAttribute("data-stays") || other.firstChild?.textContent === message).forEach((other) => other.remove());
  byId("toasts").append(note);
  if (!stays) setTimeout(() => note.remove(), 4000);
}

/** Shows what goes wrong, and does not start while it runs. @template {any[]} A @param {(...given: A) => unknown} work */
export function attempt(work) {
  let isRunning = false;
  return async (/** @type {A} */ ...given) => {
    if (given[0] instanceof SubmitEvent) given[0].preventDefault();
    if (isRunning) return;
    isRunning = true;
    try {
      await work(...given);
    } catch (fault) {
      report(fault);
    }
    isRunning = false;
  };
}

/** @param {any} fault */
export const report = (fault) => fault.name === "AbortError" || toast(causeOf(fault), true);

/** @param {Child} label @param {() => unknown} work @param {string} [kind] @param {string} [name] What a screen reader says.
 * @returns {HTMLButtonElement} */
export const button = (label, work, kind, name) => h("button", { type: "button", class: kind, "aria-label": name, title: name, onclick: attempt(() => work()) }, label);

/** @param {string} label @param {HTMLElement} control @param {Child} [hint] */
export function field(label, control, hint) {
  control.id ||= `field-${crypto.getRandomValues(new Uint32Array(1))}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, hint && h("small", { id: `${control.id}-hint` }, hint));
}

/** A field of several parts, whose controls carry their own names. @param {string} label @param {Child[]} parts */
export const labelled = (label, ...parts) => h("div", { class: "field" }, h("span", { class: "label" }, label), parts);

/** @param {string} label @param {string} name @param {Record<string, any>} [more] @param {Child} [hint] */
export const input = (label, name, more, hint) => field(label, h("input", { name, autocomplete: "off", ...more }), hint);

/** @param {string} label @param {Record<string, any>} attributes */
export const check = (label, attributes) => h("label", { class: "check" }, h("input", { type: "checkbox", ...attributes }), label);

/** @param {any[][]} options Each a value and its label. @param {Record<string, any>} attributes */
export const select = (options, attributes) => h("select", attributes, options.map(([value, label]) => h("option", { value }, label)));

/** @param {Child} title @param {Child[]} actions */
export const heading = (title, ...actions) => h("header", { class: "heading" }, h("h1", {}, title), h("div", { class: "row" }, actions));

/** @param {string} title @param {Child[]} children */
export const card = (title, ...children) => h("section", { class: "card", "aria-label": title }, h("h2", {}, title), children);

/** A column whose title starts with a space is left out on a phone. @param {string[]} titles @param {Child[][]} rows @param {string} none */
export function table(titles, rows, none) {
  if (!rows.length) return h("p", { class: "empty" }, none);
  const kind = (/** @type {number} */ at) => (titles[at].startsWith(" ") ? "wide" : titles[at] === "Actions" ? "actions" : null);
  const head = h("tr", {}, titles.map((title, at) => h("th", { scope: "col", class: kind(at) }, h("span", {}, title))));
  const body = rows.map((cells) => h("tr", {}, cells.map((cell, at) => h("td", { class: kind(at) }, cell))));
  return h("div", { class: "table" }, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

/** @param {{ total: number, page: number, pagelen: number }} list */
export function pager({ total, page, pagelen }) {
  const pages = Math.ceil(total / pagelen);
  const step = (/** @type {string} */ label, /** @type {number} */ to) => to >= 1 && to <= pages && h("a", { class: "button", href: changed({ page: to }) }, label);
  const place = counted(total, "result") + (pages > 1 ? `, page ${number(page)} of ${number(pages)}` : "");
  return h("nav", { class: "pager", "aria-label": "Pages" }, h("span", { role: "status" }, place), step("Previous", page - 1), step("Next", page + 1));
}

/** A form above the page. If `work` gives `false` it stays open, and if that fails it also shows the cause.
 * @param {string} title @param {Child} content @param {string} verb @param {(values: any, form: FormData) => unknown} [work] @param {string} [kind] */
export function dialog(title, content, verb, work, kind = "primary") {
  const fault = h("p", { role: "alert", class: "notice bad", hidden: true });
  const submit = attempt(async () => {
    const values = new FormData(form);
    await Promise.resolve().then(() => work?.(Object.fromEntries(values), values)).then(
      (outcome) => (outcome === false ? (fault.hidden = true) : box.close()),
      (cause) => Object.assign(fault, { textContent: causeOf(cause), hidden: false }),
    );
  });
  const buttons = h("footer", { class: "row" }, work && button("Cancel", () => box.close()), h("button", { class: kind }, verb));
  const form = h("form", { class: "stack", onsubmit: submit }, h("h2", {}, title), content, fault, buttons);
  /** @type {HTMLDialogElement} */
  const box = h("dialog", { "aria-label": title, onclose: () => box.remove() }, form);
  document.body.append(box);
  box.showModal();
  return box;
}

export const reasonField = () => input("Reason", "reason", { maxlength: 500 }, "Optional. It stays in the log for good.");

/** @param {string} title @param {string} secret */
export const reveal = (title, secret) => dialog(title, input("Copy it now: it is shown only this once", "secret", { value: secret, readonly: true }), "Done");
