// The controls of the fields that a category declares.

import { get, me } from "./api.js";
import { debounced, fill, h } from "./dom.js";
import { text, words } from "./format.js";
import { momentField } from "./moments.js";
import { named } from "./names.js";
import { picker } from "./picker.js";
import { jsonBox } from "./properties.js";
import { richText } from "./rich-text.js";
import { button, check, field, labelled, select } from "./widgets.js";

/** @typedef {import("./rich-text.js").Owner & { zone: string }} Owner */
/** @typedef {(value: any) => void} Setter */

export const TYPES = "text html integer number flag day time historical_date url email choice reference group json".split(" ").map((type) => [type, words(type)]);
/** @type {Record<string, string>} */
const INPUT_TYPES = { integer: "number", number: "number", day: "date", email: "email" };

/** Its own and those that it inherits. @param {string | number} category @param {string} [as_of] @returns {Promise<any[]>} */
export async function declaredFields(category, as_of) {
  const { inherited, fields = [] } = await get(`categories/${category}/schema`, { as_of: me.is_admin ? as_of : null });
  /** @type {Map<string, any>} */
  const all = new Map();
  [...(inherited?.fields ?? []), ...fields].forEach((declared) => all.set(declared.name, { ...all.get(declared.name), ...declared }));
  return [...all.values()];
}

/** @param {any} declared */
export const labelOf = (declared) => text(declared.label) || words(declared.name).replace(/^./, (first) => first.toUpperCase());

/** @param {any} declared */
export function helpOf({ help, is_required, read_by }) {
  const notes = [text(help), is_required && "Needed to publish", read_by && read_by !== "everyone" && `Only read by ${words(read_by)}`].filter(Boolean);
  return notes.length > 0 && h("small", {}, notes.join(" · "));
}

/** @param {string} label @param {any} value @param {Setter} set */
function historicalDate(label, value, set) {
  const reading = h("span", { role: "status" });
  /** @param {{ first: ?string, last: ?string }} range */
  const inWords = ({ first, last }) => (first && last ? (first === last ? first : `${first} to ${last}`) : first ? `${first} or later` : last ? `${last} or earlier` : "an unknown date");
  const refresh = debounced((signal) =>
    box.value.trim() ? get("historical-date", { text: box.value }, signal).then((range) => fill(reading, `Read as ${inWords(range)}`), (fault) => signal.aborted || fill(reading, h("span", { class: "unread" }, fault.message))) : fill(reading),
  );
  // The fault of a refused save stands in for the reading, until the text changes.
  const dropFault = () => box.closest("[data-field]")?.querySelectorAll(".fault").forEach((fault) => fault.remove());
  /** @type {HTMLInputElement} */
  const box = h("input", { value, autocomplete: "off", oninput: () => (set(box.value || null), dropFault(), refresh()) });
  refresh();
  return field(label, box, reading);
}

/** @param {any} declared @param {string} label @param {any} value @param {Setter} set */
function reference({ categories }, label, value, set) {
  const chosen = h("p", { class: "row" });
  /** @param {?number} id @returns {void} */
  const draw = (id) => fill(chosen, id != null && [named(id), button("×", () => (set(null), draw(null)), "quiet", `Clear ${label}`)]);
  draw(value);
  return labelled(label, chosen, picker(label, () => ({ cat: categories?.join() }), ({ id }) => (set(id), draw(id))));
}

/** One value, in one language. @param {any} declared @param {string} label @param {any} value @param {Setter} set @param {Owner} owner @returns {HTMLElement} */
function single(declared, label, value, set, owner) {
  const oninput = (/** @type {any} */ { target }) => set(target.value === "" ? null : target.type === "number" && Math.abs(target.value) <= Number.MAX_SAFE_INTEGER ? Number(target.value) : target.value);
  switch (declared.type) {
    case "html":
      return richText(label, value, set, owner);
    case "flag":
      return check(label, { checked: value === true, oninput: (/** @type {any} */ { target }) => set(target.checked) });
    case "time":
      return momentField(label, value, set, { oldZone: owner.zone }).element;
    case "historical_date":
      return historicalDate(label, value, set);
    case "choice":
      return field(label, select([["", ""], ...declared.choices.map((/** @type {string} */ choice) => [choice, choice])], { value, oninput }));
    case "reference":
      return reference(declared, label, value, set);
    case "json":
      return field(label, jsonBox(value, set));
    case "group": {
      const part = (/** @type {any} */ inner) => declaredField(inner, value?.[inner.name], (given) => set((value = { ...value, [inner.name]: given ?? undefined })), owner);
      return h("fieldset", { class: "stack" }, h("legend", {}, label), declared.fields.map(part));
    }
    case "text":
      return field(label, h("textarea", { rows: 1, dir: "auto", value, oninput }));
    default:
      return field(label, h("input", { type: INPUT_TYPES[declared.type], step: declared.type === "number" && "any", autocomplete: "off", value, oninput }));
  }
}

/** @param {any} declared @param {string} label @param {any} value @param {Setter} set @param {Owner} owner @returns {HTMLElement} */
function translated(declared, label, value, set, owner) {
  if (!declared.is_translated) return single(declared, label, value, set, owner);
  const texts = { ...(value?.tr ?? { [owner.language]: value }) };
  /** @param {string} code */
  const one = (code) =>
    single(declared, `${label} (${code})`, texts[code], (given) => {
      texts[code] = given;
      const written = Object.entries(texts).filter(([, text]) => text);
      set(written.length ? { _type: "trans", tr: Object.fromEntries(written) } : null);
    }, owner);
  return h("div", { class: "stack" }, [...new Set([...me.languages, ...Object.keys(texts)])].map(one));
}

/** @param {any} declared @param {string} label @param {any[]} values @param {Setter} set @param {Owner} owner @returns {HTMLElement} */
function list(declared, label, values, set, owner) {
  if (declared.type === "choice") {
    const toggle = (/** @type {string} */ choice) => (values = values.includes(choice) ? values.filter((other) => other !== choice) : [...values, choice]);
    const box = (/** @type {string} */ choice) => check(choice, { checked: values.includes(choice), oninput: () => set(toggle(choice).length ? values : null) });
    return h("fieldset", { class: "row" }, h("legend", {}, label), declared.choices.map(box));
  }
  const [items, rows] = [[...values], h("div", { class: "stack" })];
  /** @param {number} at @param {any} value */
  function put(at, value) {
    items[at] = value;
    const given = items.filter((item) => item != null);
    set(given.length ? given : null);
  }
  /** @param {any} value @param {number} at */
  function add(value, at) {
    /** @type {HTMLElement} */
    const row = h("div", { class: "property" }, translated(declared, `${label} ${at + 1}`, value, (given) => put(at, given), owner), button("×", () => (put(at, null), row.remove()), "quiet", `Remove ${label} ${at + 1}`));
    return rows.appendChild(row);
  }
  items.forEach(add);
  const more = () => /** @type {?HTMLElement} */ (add(null, items.push(null) - 1).querySelector("input, textarea"))?.focus();
  return h("fieldset", { class: "stack" }, h("legend", {}, label), rows, h("div", {}, button("Add", more, undefined, `Add to ${label}`)));
}

/** @param {any} declared @param {any} value @param {Setter} set @param {Owner} owner @returns {HTMLElement} */
export function declaredField(declared, value, set, owner) {
  const label = labelOf(declared);
  const control = declared.is_list ? list(declared, label, value ?? [], set, owner) : translated(declared, label, value, set, owner);
  return h("div", { class: "field", "data-field": declared.name }, control, helpOf(declared));
}
