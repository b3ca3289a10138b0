// Categories and predicates. Each is a resource, and is edited as one.

import { get, me, write } from "./api.js";
import { h } from "./dom.js";
import { number, words } from "./format.js";
import { categoryOptions, linkTo } from "./names.js";
import { go, href } from "./router.js";
import { button, dialog, field, heading, input, select, table } from "./widgets.js";

/** @param {string} category @param {import("./dom.js").Child} [more] */
function askNew(category, more) {
  dialog(`New ${category}`, [input("Title", "title", { required: true }), input("Name", "name", {}, "For queries and templates; by default from the title"), more], "Create", async (values) => {
    await go(`/admin/resources/${(await write("POST", "resources", { ...values, name: values.name || values.title, category, is_published: true })).id}`);
  });
}

/** @type {import("./router.js").Screen} */
export async function categories() {
  const [{ items }, { facets }] = await Promise.all([get("categories"), get("search", { facets: "category", is_published: "all", pagelen: 1 })]);
  const counts = new Map(facets.category.counts.map((/** @type {any} */ { value, count }) => [value, count]));
  const row = (/** @type {any} */ item) => [
    ["\u2003\u2002".repeat(item.level - 1), linkTo(item)],
    h("code", {}, item.name),
    counts.has(item.id) && h("a", { href: href("", { cat_exact: item.name }) }, number(counts.get(item.id))),
    me.is_admin && h("a", { href: href(`/categories/${item.id}`), "aria-label": `Fields of ${item.name}` }, "Fields"),
  ];
  const add = () => askNew("category", field("Parent", select([["", "None"], ...categoryOptions(items)], { name: "parent" })));
  return [heading("Categories", me.is_admin && button("New category", add, "primary")), table(["Title", " Name", "Resources", "Actions"], items.map(row), "")];
}

/** @type {import("./router.js").Screen} */
export async function predicates() {
  const list = (/** @type {string[]} */ names) => names.map(words).join(", ") || h("span", { class: "muted" }, "any");
  const row = (/** @type {any} */ item) => [linkTo(item), h("code", {}, item.name), list(item.subject_categories), [list(item.object_categories), item.is_strict && h("span", { class: "badge" }, "Strict")]];
  return [heading("Predicates", me.is_admin && button("New predicate", () => askNew("predicate"), "primary")), table(["Title", " Name", "From", "To"], (await get("predicates")).items.map(row), "")];
}
