// The list of content: search, facets, order and pages, all in the address.

import { get, me, write } from "./api.js";
import { askBulkEdit } from "./bulk.js";
import { declaredFields, labelOf } from "./declared.js";
import { debounced, fill, h } from "./dom.js";
import { number, status, text, titleOf, when, words } from "./format.js";
import { GROUP_KINDS, categoryOptions, linkTo, named } from "./names.js";
import { changed, go, href, query, remember } from "./router.js";
import { rewindButton } from "./time.js";
import { button, card, check, dialog, field, heading, input, pager, report, select, table } from "./widgets.js";

const FACETS = { category: "Category", author: "Author", subject: "Subject" };
const ORDERS = [["", "Best match, then latest"], ["pivot.title", "Title"], ["-modified", "Last changed"], ["-created", "Newest"], ["pivot.date_start", "Start date"], ["-pivot.date_start", "Start date, latest first"]];
const STATES = [["", "Any status"], ["true", "Published"], ["false", "Not published"]];
/** Those below it come with every site. */
const FIRST_OWN_ID = 1000;
const [FEW_VALUES, MOST_VALUES, MOST_COLUMNS] = [8, 1000, 4];
const OWN_TERMS = /^(text|sort|page|as_of|is_published|facet\..*)$/;

/** What the address asks for. The schema has its own screens, so it shows only if it is asked for. */
function terms() {
  const given = query();
  const isPlain = Object.keys(given).every((key) => OWN_TERMS.test(key));
  // A saved search finds here just what it finds elsewhere.
  return { cat_exclude: isPlain ? "meta" : null, is_published: given.query_id ? null : "all", ...given, zsort: "-modified" };
}

/** The terms that find the same for a saved search, a bulk edit or a diff, which correct no typos. @param {any} found @returns {Record<string, any>} */
function exactTerms(found) {
  const all = Object.entries({ ...terms(), text: found.corrected ?? query().text });
  return Object.fromEntries(all.filter(([key, value]) => value && !["page", "as_of"].includes(key)));
}

/** Those of the one category that the list is of. Typing a search does not change that. */
async function fieldsOfList() {
  const given = query();
  const category = given["facet.category"] ?? given.cat_exact ?? given.cat;
  return /^\w+$/.test(category ?? "") ? declaredFields(category, given.as_of) : [];
}

/** @param {any} declared @returns {string[][]} */
function facetOf(declared) {
  const isCounted = ["choice", "flag", "reference"].includes(declared.type);
  return isCounted || declared.type === "historical_date" ? [[`prop.${declared.name}${isCounted ? "" : ":century"}`, labelOf(declared)]] : [];
}

/** @param {any} declared @param {any} value */
const cell = ({ type }, value) => [value ?? []].flat().map((one, at) => [at > 0 && ", ", type === "reference" ? named(one) : type === "time" ? when(one) : text(one).slice(0, 80)]);

/** @param {string} name @param {any[]} counts */
function facet(name, counts) {
  const chosen = [query()[`facet.${name}`] ?? []].flat().flatMap((values) => values.split(","));
  const choice = (/** @type {any} */ { value, label, count }) => {
    const isChosen = chosen.includes(String(value));
    const toggled = isChosen ? chosen.filter((other) => other !== String(value)) : [...chosen, value];
    const link = { href: changed({ [`facet.${name}`]: toggled.join(), page: null }), "aria-current": isChosen && "true" };
    return h("li", {}, h("a", link, h("span", {}, label ?? String(value)), " ", h("small", {}, number(count))));
  };
  return h("ul", {}, counts.map(choice));
}

/** @param {any} item @param {any[]} columns */
function row(item, columns) {
  const picture = item.thumbnail_url ? h("img", { src: item.thumbnail_url, alt: "", loading: "lazy" }) : h("span", { "aria-hidden": "true" }, [...titleOf(item)][0]);
  const authors = (item.o?.author ?? []).map(titleOf).join(", ");
  return [h("div", { class: "item" }, picture, h("div", {}, linkTo(item), h("small", {}, authors))), ...(columns.length ? columns.map((declared) => cell(declared, item[declared.name])) : [words(item.category)]), status(item), when(item.modified)];
}

async function newResource() {
  const choice = select(categoryOptions((await get("categories")).items), { name: "category", value: "article" });
  dialog("New resource", [input("Title", "title", { required: true }), field("Category", choice)], "Create", async (values) => {
    const name = ["category", "predicate"].includes(values.category) ? values.title : undefined;
    await go(`/admin/resources/${(await write("POST", "resources", { ...values, name, is_published: GROUP_KINDS.some(([kind]) => kind === values.category) || undefined })).id}`);
  });
}

/** @param {any} found */
function saveQuery(found) {
  const lines = Object.entries(exactTerms(found)).filter(([key, value]) => `${key}=${value}` !== "is_published=all");
  const text = lines.flatMap(([key, values]) => [values].flat().map((value) => `${key}=${value}`)).join("\n");
  dialog("Save this search", [input("Title", "title", { required: true }), h("pre", {}, text), !query().is_published && h("p", { class: "muted" }, "A saved search leaves out drafts, which this list shows.")], "Save", async ({ title }) => {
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
  const declared = await fieldsOfList();
  const [facets, results] = [h("aside", { class: "facets", "aria-label": "Facets" }), h("div", { class: "stack" })];

  /** @type {Set<number>} It lasts from one search to the next. */
  const chosen = new Set();
  /** @type {Set<string>} The facets that show all their values. */
  const opened = new Set();
  /** @type {any} */
  let found;

  function selection() {
    const { total, items } = found;
    const some = button("", () => askBulkEdit({ id: [...chosen], is_published: "all" }, chosen.size));
    const count = () => Object.assign(some, { textContent: `Edit the ${number(chosen.size)} selected`, hidden: !chosen.size });
    const take = (/** @type {number} */ id, /** @type {boolean} */ isChosen) => (isChosen ? chosen.add(id) : chosen.delete(id), count());
    /** @type {HTMLInputElement[]} */
    const boxes = items.map((/** @type {any} */ item) => h("input", { type: "checkbox", "aria-label": `Select ${titleOf(item)}`, checked: chosen.has(item.id), oninput: (/** @type {any} */ { target }) => take(item.id, target.checked) }));
    const all = check("Select this page", { oninput: (/** @type {any} */ { target }) => boxes.forEach((box, at) => take(items[at].id, (box.checked = target.checked))) });
    count();
    return { boxes, bar: h("div", { class: "row" }, all, some, button(`Edit all ${number(total)}`, () => askBulkEdit(exactTerms(found), total))) };
  }

  /** @param {AbortSignal} signal */
  async function draw(signal) {
    const columns = declared.filter(({ name, type }) => !["html", "group", "json"].includes(type) && !["title", "summary"].includes(name)).slice(0, MOST_COLUMNS);
    const fields = ["name,title,category,modified,is_published,is_shown_where_used,publication_start,publication_end,thumbnail_url", ...columns.map(({ name }) => name)].join();
    const titles = [...Object.entries(FACETS), ...declared.flatMap(facetOf).slice(0, MOST_COLUMNS)];
    const counting = { facets: titles.map(([name]) => name).join(), facet_limit: opened.size ? MOST_VALUES : FEW_VALUES + 1 };
    found = await get("search", { ...terms(), fields, expand: "author", pagelen: 25, ...counting }, AbortSignal.any([signal, visit.signal]));
    /** @param {string[]} entry */
    function section([name, title]) {
      const { counts } = found.facets[name];
      const more = counts.length > FEW_VALUES && !opened.has(name) && button("Show all", () => (opened.add(name), draw(visit.signal)), "quiet", `Show all of ${title}`);
      return counts.length > 0 && h("section", {}, h("h2", {}, title), facet(name, more ? counts.slice(0, FEW_VALUES) : counts), more);
    }
    fill(facets, titles.map(section));
    const { boxes, bar } = query().as_of || !found.total ? { boxes: [], bar: null } : selection();
    const rows = found.items.map((/** @type {any} */ item, /** @type {number} */ at) => row(item, columns).map((cell, column) => (column ? cell : h("div", { class: "selectable" }, boxes[at], cell))));
    const others = Object.entries(query()).filter(([key]) => !OWN_TERMS.test(key) || (key.startsWith("facet.") && !found.total));
    fill(
      results,
      others.length > 0 && h("p", { class: "row" }, others.map(([key, value]) => h("a", { class: "button", href: changed({ [key]: null, page: null }), title: "Remove" }, `${key} = ${value} ×`))),
      found.corrected && h("p", { role: "status" }, "Nothing was found as typed. These are the results for ", h("a", { href: changed({ text: found.corrected }) }, found.corrected), "."),
      bar,
      table(["Title", ...(columns.length ? columns.map((declared) => ` ${labelOf(declared)}`) : [" Category"]), "Status", " Changed"], rows, "Nothing was found."),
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
    heading("Content", me.is_admin && rewindButton(), visit.query.as_of ? button("What changed since", () => go(href("/changes", { ...exactTerms(found), as_of: null, from: query().as_of }))) : [button("Save search", () => saveQuery(found)), button("New", newResource, "primary")]),
    isEmpty ? welcome() : [
      h("div", { class: "toolbar", role: "search" }, search, select(STATES, control("is_published", "Status")), select(ORDERS, control("sort", "Order"))),
      h("div", { class: "browse" }, results, facets),
    ],
  ];
}
