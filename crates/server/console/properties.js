// The properties that have no field of their own, and the terms of a query.

import { write } from "./api.js";
import { debounced, fill, h } from "./dom.js";
import { counted } from "./format.js";
import { linkTo } from "./names.js";
import { href } from "./router.js";
import { button, card, dialog, field, input, select } from "./widgets.js";

/** @typedef {import("./draft.js").Fields} Fields */

export const PROPERTY_KINDS = [["text", "Text"], ["json", "Number, flag, list or object (JSON)"]];

/** What is no JSON stops the form. It is kept with a mark, so that it does so after a reload too. @param {any} value @param {(value: any) => void} set */
export function jsonBox(value, set) {
  function read() {
    try {
      box.setCustomValidity("");
      return box.value.trim() ? JSON.parse(box.value) : null;
    } catch {
      box.setCustomValidity("This is not JSON, such as 12.5, true or [1, 2].");
      return { _type: "not_json", typed: box.value };
    }
  }
  const typed = value?._type === "not_json" ? value.typed : value === "" || value == null ? "" : JSON.stringify(value);
  /** @type {HTMLTextAreaElement} */
  const box = h("textarea", { rows: 1, class: "code", value: typed, oninput: () => set(read()) });
  read();
  return box;
}

/** @param {Fields} fields @param {string[]} keys @param {() => void} onChange */
export function customProperties(fields, keys, onChange) {
  const list = h("div", { class: "stack" });

  /** @param {string} key @param {boolean} isJson */
  function add(key, isJson) {
    /** @type {HTMLTextAreaElement} */
    const box = isJson ? jsonBox(fields[key], (value) => (fields[key] = value)) : h("textarea", { rows: 1, value: fields[key], oninput: () => (fields[key] = box.value) });
    box.name = key;
    /** @type {HTMLElement} */
    const row = h("div", { class: "property" }, field(key, box), button("×", () => (delete fields[key], row.remove(), onChange()), "quiet", `Remove ${key}`));
    list.append(row);
    return box;
  }

  function ask() {
    const kinds = select(PROPERTY_KINDS, { name: "kind" });
    const box = dialog("Add a property", [input("Name", "key", { required: true, pattern: "\\w+" }, "Letters, digits and _"), field("Kind", kinds)], "Add", ({ key, kind }) => {
      if (Object.keys(fields).some((other) => other.split("$")[0] === key)) throw new Error("It has that property already.");
      fields[key] = kind === "json" ? null : "";
      box.close();
      add(key, kind === "json").focus();
    });
  }

  keys.forEach((key) => add(key, typeof fields[key] !== "string"));
  return card("Other properties", list, h("div", {}, button("Add a property", ask)));
}

/** @param {Fields} fields @param {number} id */
export function queryTerms(fields, id) {
  const preview = h("div", { role: "status" });

  /** @param {string} text @param {AbortSignal} signal */
  async function run(text, signal) {
    if (/^\s*[{[]/.test(text)) return write("POST", "search", { ...JSON.parse(text), typos: false }, { signal });
    const lines = text.split("\n").map((line) => line.trim()).filter((line) => line && !line.startsWith("#"));
    const encoded = lines.map((line) => line.split(/=(.*)/, 2).map((part) => encodeURIComponent(part.trim())).join("="));
    const response = await fetch(`/api/v1/search?${[...encoded, "typos=false"].join("&")}`, { signal });
    return response.ok ? response.json() : Promise.reject(new Error((await response.json()).detail));
  }

  const refresh = debounced((signal) =>
    run(box.value, signal).then(
      ({ items, total }) => fill(preview, h("p", { class: "muted" }, counted(total, "result")), h("ul", { class: "links" }, items.slice(0, 8).map((/** @type {any} */ item) => h("li", {}, linkTo(item))))),
      (fault) => signal.aborted || fill(preview, h("p", { class: "notice bad" }, fault.message)),
    ),
  );
  const box = h("textarea", { class: "code", rows: 4, value: fields.query, spellcheck: "false", oninput: () => ((fields.query = box.value), refresh()) });
  refresh();
  return card("Query", field("Terms", box, "One key=value a line, such as cat=news or sort=-created"), preview, h("a", { href: href("", { query_id: id }) }, "Browse what the saved query finds"));
}
