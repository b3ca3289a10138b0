// Finds a resource as its title is typed.

import { get } from "./api.js";
import { debounced, fill, h } from "./dom.js";
import { titleOf, words } from "./format.js";
import { attempt, report } from "./widgets.js";

let count = 0;

/** @param {string} label @param {() => Record<string, any>} terms @param {(resource: any) => unknown} choose */
export function picker(label, terms, choose) {
  /** @type {any[]} */
  let found = [];
  let active = 0;
  const list = h("ul", { role: "listbox", id: `picker-${++count}`, "aria-label": "Suggestions", hidden: true });

  /** @param {boolean} isOpen */
  function draw(isOpen) {
    const option = (/** @type {any} */ item, /** @type {number} */ at) =>
      h("li", { role: "option", id: `${list.id}-${at}`, "aria-selected": String(at === active), onclick: () => pick(item) }, item.thumbnail_url && h("img", { src: item.thumbnail_url, alt: "" }), h("span", {}, titleOf(item)), h("small", {}, words(item.category)));
    fill(list, found.length ? found.map(option) : h("li", { class: "muted" }, "Nothing that fits was found."));
    [list.hidden, box.ariaExpanded] = [!isOpen, String(isOpen)];
    box.setAttribute("aria-activedescendant", isOpen && found.length ? `${list.id}-${active}` : "");
  }

  const pick = attempt((/** @type {any} */ item) => {
    box.value = "";
    draw(false);
    return choose(item);
  });

  const search = debounced((signal) =>
    get("search", { text: box.value.trim(), is_published: "all", is_findable: "all", pagelen: 8, fields: "name,title,category,thumbnail_url", zsort: "-modified", ...terms() }, signal).then(({ items }) => {
      [found, active] = [items, 0];
      draw(document.activeElement === box);
    }, report),
  );

  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    const step = { ArrowDown: 1, ArrowUp: found.length - 1 }[event.key];
    if (step === undefined && event.key !== "Enter" && (event.key !== "Escape" || list.hidden)) return;
    event.preventDefault();
    if (list.hidden) return search();
    if (event.key === "Enter" && found[active]) return pick(found[active]);
    active = (active + (step ?? 0)) % (found.length || 1);
    draw(step !== undefined);
  }

  const roles = { role: "combobox", "aria-label": label, "aria-controls": list.id, "aria-expanded": "false", "aria-autocomplete": "list" };
  const oninput = (/** @type {Event} */ event) => (event.stopPropagation(), draw(false), search());
  const box = h("input", { ...roles, placeholder: "Type to find…", autocomplete: "off", oninput, onclick: search, onkeydown, onblur: () => draw(false) });
  // Else the box loses the focus, and the list closes before the click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  return h("div", { class: "picker" }, box, list);
}
