// The list of content: search, facets, order and pages, all in the address.

import { get, me, write } from "./api.js";
import { debounced, fill, h } from "./dom.js";
import { number, status, titleOf, when, words } from "./format.js";
import { categoryOptions, linkTo } from "./names.js";
import { changed, go, href, query, remember } from "./router.js";
import { rewindButton } from "./time.js";
import { button, card, dialog, field, heading, input, pager, report, select, table } from "./widgets.js";

const FACETS = { category: "Category", author: "Author", subject: "Subject" };
const ORDERS = [["", "Best match, then latest"], ["pivot.title", "Title"], ["-modified", "Last changed"], ["-created", "Newest"], ["pivot.date_start", "Start date"], ["-pivot.date_start", "Start date, latest first"]];
const STATES = [["", "Any status"], ["true", "Published"], ["false", "Not published"]];
/** Those below it come with every site. */
const FIRST_OWN_ID = 1000;
const OWN_TERMS = /^(text|sort|page|as_of|is_published|facet\..*)$/;

/** What the address asks for. The schema has its own screens, so it shows only if it is asked for. */
function terms() {
  const given = query();
  const isPlain = Object.keys(given).every((key) => OWN_TERMS.test(key));
  return { cat_exclude: isPlain ? "meta" : null, is_published: "all", ...given, zsort: "-modified" };
}

/** @param {string} name @param {any[]} counts */
function facet(name, counts) {
  const chosen = query()[`facet.${name}`]?.split(",") ?? [];
  const choice = (/** @type {any} */ { value, label, count }) => {
    const isChosen = chosen.includes(String(value));
    const toggled = isChosen ? chosen.filter((other) => other !== String(value)) : [...chosen, value];
    const link = { href: changed({ [`facet.${name}`]: toggled.join(), page: null }), "aria-current": isChosen && "true" };
    return h("li", {}, h("a", link, h("span", {}, label), " ", h("small", {}, number(count))));
  };
  return h("ul", {}, counts.map(choice));
}

/** @param {any} item */
function row(item) {
  const picture = item.thumbnail_url ? h("img", { src: item.thumbnail_url, alt: "", loading: "lazy" }) : h("span", { "aria-hidden": "true" }, [...titleOf(item)][0]);
  const authors = (item.o?.author ?? []).map(titleOf).join(", ");
  return [h("div", { class: "item" }, picture, h("div", {}, linkTo(item), h("small", {}, authors))), words(item.category), status(item), when(item.modified)];
}

async function newResource() {
  const choice = select(categoryOptions((await get("categories")).items), { name: "category", value: "article" });
  dialog("New resource", [input("Title", "title", { required: true }), field("Category", choice)], "Create", async (values) => {
    const name = ["category", "predicate"].includes(values.category) ? values.title : undefined;
    await go(`/admin/resources/${(await write("POST", "resources", { ...values, name })).id}`);
  });
}

function saveQuery() {
  const lines = Object.entries(terms()).filter(([key, value]) => value && !["page", "as_of"].includes(key) && `${key}=${value}` !== "is_published=all");
  const text = lines.map(([key, value]) => `${key}=${value}`).join("\n");
  dialog("Save this search", [input("Title", "title", { required: true }), h("pre", {}, text)], "Save", async ({ title }) => {
    await go(`/admin/resources/${(await write("POST", "resources", { category: "query", title, query: text })).id}`);
  });
}

const welcome = () =>
  card(
    "This site is empty",
    h("p", {}, "Whatever you write here is kept with who wrote it and when, and can be undone."),
    h("div", { class: "row" }, button("Write an article", newResource, "primary"), me.is_admin && h("a", { class: "button", href: href("/import") }, "Import CSV, JSON or WordPress"), h("a", { class: "button", href: "/api/v1/docs" }, "Try the API")),
    h("p", { class: "muted" }, "Or start the server with --demo for a small museum to look around in."),
  );

/** @type {import("./router.js").Screen} */
export async function browse(visit) {
  const [facets, results] = [h("aside", { class: "facets", "aria-label": "Facets" }), h("div", { class: "stack" })];

  /** @param {AbortSignal} signal */
  async function draw(signal) {
    const fields = "name,title,category,modified,is_published,is_shown_where_used,publication_start,publication_end,thumbnail_url";
    const found = await get("search", { ...terms(), fields, expand: "author", pagelen: 25, facets: Object.keys(FACETS).join(), facet_limit: 8 }, AbortSignal.any([signal, visit.signal]));
    fill(facets, Object.entries(FACETS).map(([name, title]) => found.facets[name].counts.length > 0 && h("section", {}, h("h2", {}, title), facet(name, found.facets[name].counts))));
    const others = Object.entries(query()).filter(([key]) => !OWN_TERMS.test(key) || (key.startsWith("facet.") && !found.total));
    fill(
      results,
      others.length > 0 && h("p", { class: "row" }, others.map(([key, value]) => h("a", { class: "button", href: changed({ [key]: null, page: null }), title: "Remove" }, `${key} = ${value} ×`))),
      found.corrected && h("p", { role: "status" }, "Nothing was found as typed. These are the results for ", h("a", { href: changed({ text: found.corrected }) }, found.corrected), "."),
      table(["Title", " Category", "Status", " Changed"], found.items.map(row), "Nothing was found."),
      pager(found),
    );
    return found;
  }

  const redraw = debounced((signal) => draw(signal).catch(report));
  /** @param {string} name @param {string} label */
  const control = (name, label) => ({
    "aria-label": label,
    value: visit.query[name],
    oninput: (/** @type {any} */ event) => (remember(changed({ [name]: event.target.value, page: null })), redraw()),
  });
  const { items, total } = await draw(visit.signal);
  const isEmpty = !Object.keys(visit.query).length && total === items.length && items.every((/** @type {any} */ item) => item.id < FIRST_OWN_ID);
  const search = h("input", { type: "search", placeholder: "Search", autofocus: true, ...control("text", "Search") });
  return [
    heading("Content", me.is_admin && rewindButton(), !visit.query.as_of && [button("Save search", saveQuery), button("New", newResource, "primary")]),
    isEmpty ? welcome() : [
      h("div", { class: "toolbar", role: "search" }, search, select(STATES, control("is_published", "Status")), select(ORDERS, control("sort", "Order"))),
      h("div", { class: "browse" }, results, facets),
    ],
  ];
}
