// What entered, left and changed in a search between two moments.

import { get } from "./api.js";
import { differences } from "./commits.js";
import { h } from "./dom.js";
import { number } from "./format.js";
import { momentField } from "./moments.js";
import { linkTo } from "./names.js";
import { changed, go } from "./router.js";
import { attempt, card, heading, pager } from "./widgets.js";

/** @type {import("./router.js").Screen} */
export async function searchDiff({ query }) {
  const found = await get("search/diff", query);
  /** @type {Record<string, ?string>} */
  const asked = {};
  const moment = (/** @type {string} */ label, /** @type {string} */ key) => momentField(label, /^\d+$/.test(query[key]) ? null : query[key], (value) => (asked[key] = value)).element;
  const form = h("form", { class: "card", onsubmit: attempt(() => go(changed({ ...asked, page: null }))) }, h("div", { class: "pair" }, moment("From", "from"), moment("Until", "to")), h("div", {}, h("button", {}, "Compare")));
  /** @param {string} title @param {string} key */
  const part = (title, key) =>
    card(`${title}: ${number(found.totals[key])}`, h("ul", { class: "events" }, found[key].map((/** @type {any} */ item) => h("li", {}, linkTo(item, "/history"), item.changes && differences(item)))));
  const { from, to, entered, left, changed: differing } = found.totals;
  return [
    heading("What changed in this search"),
    h("p", { class: "muted" }, `It found ${number(from)} at commit ${found.from}, and ${number(to)} at commit ${found.to}.`),
    form,
    part("Entered", "entered"),
    part("Left", "left"),
    part("Changed", "changed"),
    Math.max(entered, left, differing) > found.pagelen && pager({ ...found, total: Math.max(entered, left, differing) }),
  ];
}
