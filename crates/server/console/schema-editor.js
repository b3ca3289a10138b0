// The fields and connections that a category declares. Records that would not fit are shown before anything is saved.

import { Problem, get, send } from "./api.js";
import { TYPES, labelOf } from "./declared.js";
import { fill, h } from "./dom.js";
import { counted, text, titleOf } from "./format.js";
import { named, optionsOf } from "./names.js";
import { leaving, show } from "./router.js";
import { storeFor, unsavedNotice } from "./tab-store.js";
import { attempt, button, card, check, field, heading, input, select, table, toast } from "./widgets.js";

const FLAGS = { is_required: "Needed to publish", is_unique: "Unique", is_list: "A list", is_translated: "Translated" };
const READERS = [["", "As before, or everyone"], ["everyone", "Everyone"], ["signed_in", "Those signed in"], ["editors", "Whoever may edit it"]];
const WEIGHTS = [["", "By its type"], ["title", "Like a title"], ["body", "Like a body"], ["none", "Not at all"]];
/** @type {Record<string, string[]>} The types that each of these options is for. */
const FITS = {
  choices: ["choice"],
  categories: ["reference"],
  fields: ["group"],
  pattern: ["text", "url", "email"],
  max_length: ["text", "html", "url", "email"],
  min: ["integer", "number", "day", "time", "historical_date"],
  max: ["integer", "number", "day", "time", "historical_date"],
};

/** @param {string} typed */
const numberOrText = (typed) => (Number.isFinite(Number(typed)) ? Number(typed) : typed);
/** @param {RegExp} separator */
const splitAt = (separator) => (/** @type {string} */ typed) => typed.split(separator).map((part) => part.trim()).filter(Boolean);

/** Controls that write to a declaration. What is left empty is left out. @param {any} declared */
function controls(declared) {
  /** @param {string} key @param {(typed: string) => any} [read] @param {string} [separator] */
  const bound = (key, read = String, separator = ", ") => ({
    value: Array.isArray(declared[key]) ? declared[key].join(separator) : text(declared[key]),
    oninput: (/** @type {any} */ { target }) => (declared[key] = target.value === "" ? undefined : read(target.value)),
  });
  /** The other languages of a translated text stay. @param {string} key */
  const inItsLanguage = (key, was = declared[key]) => (/** @type {string} */ typed) => (was?.tr ? { ...was, tr: { ...was.tr, [Object.keys(was.tr).find((code) => was.tr[code] === text(was)) ?? "en"]: typed } } : typed);
  return { bound, prose: (/** @type {string} */ label, /** @type {string} */ key) => input(label, key, bound(key, inItsLanguage(key))) };
}

/** A list that can be added to, reordered and taken from. @param {any[]} items @param {string} noun @param {() => any} make @param {(item: any) => import("./dom.js").Child} view */
function editableList(items, noun, make, view) {
  const list = h("div", { class: "stack" });
  /** @param {any} item @param {number} at */
  function entry(item, at) {
    const up = at > 0 && button("Move up", () => (items.splice(at - 1, 0, ...items.splice(at, 1)), draw()), "quiet");
    return h("fieldset", { class: "stack" }, h("legend", {}, item.name || item.predicate || `New ${noun}`), view(item), h("div", { class: "row" }, up, button("Remove", () => (items.splice(at, 1), draw()), "quiet")));
  }
  /** @returns {void} */
  const draw = () => fill(list, items.map(entry));
  const add = () => (items.push(make()), draw(), /** @type {?HTMLElement} */ (list.lastElementChild?.querySelector("input, select"))?.focus());
  draw();
  return h("div", { class: "stack" }, list, h("div", {}, button(`Add a ${noun}`, add)));
}

/** @param {any[]} fields @param {any[][]} readers None for the fields of a group. @returns {HTMLElement} */
function fieldList(fields, readers) {
  /** @param {any} declared */
  function view(declared) {
    const [{ bound, prose }, ofType] = [controls(declared), h("div", { class: "stack" })];
    /** @type {Record<string, () => HTMLElement>} */
    const options = {
      choices: () => field("Choices", h("textarea", { rows: 3, required: true, ...bound("choices", splitAt(/\n/), "\n") }), "One a line"),
      categories: () => input("Categories", "categories", bound("categories", splitAt(/,/)), "Their names, with commas; by default any"),
      fields: () => fieldList((declared.fields ??= []), []),
      pattern: () => input("Pattern", "pattern", bound("pattern"), "A regular expression"),
      max_length: () => input("Most characters", "max_length", { type: "number", min: 1, ...bound("max_length", Number) }),
      min: () => input("At least", "min", bound("min", /integer|number/.test(declared.type) ? numberOrText : String)),
      max: () => input("At most", "max", bound("max", /integer|number/.test(declared.type) ? numberOrText : String)),
    };
    const drawType = () => fill(ofType, h("div", { class: declared.type === "group" ? "stack" : "pair" }, Object.keys(FITS).filter((key) => FITS[key].includes(declared.type)).map((key) => options[key]())));
    const onchange = () => (Object.keys(FITS).forEach((key) => FITS[key].includes(declared.type) || delete declared[key]), drawType());
    drawType();
    const flag = (/** @type {string[]} */ [key, label]) => check(label, { checked: Boolean(declared[key]), oninput: (/** @type {any} */ { target }) => (declared[key] = target.checked || undefined) });
    const rare = [field("Read by", select(readers, bound("read_by"))), field("Found by a search", select(WEIGHTS, bound("search"))), input("Takes over the values of", "renamed_from", bound("renamed_from"), "To rename a field, give its old name here")];
    return [
      h("div", { class: "pair" }, input("Name", "name", { required: true, ...bound("name") }), field("Type", select(TYPES, { ...bound("type"), onchange })), prose("Label", "label"), prose("Help", "help")),
      ofType,
      h("div", { class: "row" }, Object.entries(FLAGS).map(flag)),
      readers.length > 0 && h("details", {}, h("summary", {}, "Privacy, search and renaming"), h("div", { class: "pair" }, rare)),
    ];
  }
  return editableList(fields, "field", () => ({ name: "", type: "text" }), view);
}

/** @param {any[]} edges @param {any[][]} predicates */
const edgeList = (edges, predicates) =>
  editableList(edges, "connection", () => ({ predicate: predicates[0][0] }), (declared) => {
    const { bound } = controls(declared);
    const count = (/** @type {string} */ label, /** @type {string} */ key) => input(label, key, { type: "number", min: 0, ...bound(key, Number) });
    return h("div", { class: "pair" }, field("Predicate", select(predicates, bound("predicate"))), input("To categories", "categories", bound("categories", splitAt(/,/))), count("At least", "min"), count("At most", "max"));
  });

/** @type {import("./router.js").Screen} */
export async function schemaEditor({ id }) {
  const path = `categories/${id}/schema`;
  const [category, { json, tag }, groups, predicates] = await Promise.all([get(`resources/${id}`), send("GET", path), optionsOf("acl_user_group"), optionsOf("predicate")]);
  const { inherited, ...stored } = { fields: [], edges: [], ...json };
  const [store, outcome] = [await storeFor("schema", category.id, category.created), h("div", { class: "stack", role: "status" })];
  const kept = store.read();
  const schema = kept?.schema ?? stored;
  /** What the typing started from. Its old tag stays if someone has changed the schema since, so that their work is not overwritten. */
  let base = kept && kept.base.text !== JSON.stringify(stored) ? kept.base : { text: JSON.stringify(stored), tag };
  const isUnsaved = () => JSON.stringify(schema) !== base.text;
  const keep = () => (isUnsaved() ? store.keep({ base, schema }) : store.forget());

  /** @param {boolean} dry_run */
  async function put(dry_run) {
    fill(outcome);
    try {
      const text = JSON.stringify(schema);
      const { tag } = await send("PUT", path, { body: schema, ifMatch: base.tag, query: { dry_run } });
      if (!dry_run) base = { text, tag };
    } catch (fault) {
      if (fault instanceof Problem && fault.body.code === "stale") throw new Error("Not saved: someone has changed this category meanwhile. Reload, and if that does not help, discard your changes to see theirs.", { cause: fault });
      if (!(fault instanceof Problem && fault.body.misfits)) throw fault;
      const rows = fault.body.misfits.map((/** @type {any} */ { id, field, detail }) => [named(id), field, detail]);
      fill(outcome, h("p", { class: "notice bad" }, `Nothing is saved: the records have ${counted(fault.body.total, "misfit")}.`), table(["Record", "Field", "Why"], rows, ""));
      return outcome.scrollIntoView({ block: "nearest" });
    }
    if (dry_run) return toast("All records fit");
    keep();
    await show();
    toast("Saved");
  }

  Object.assign(leaving, { isUnsaved, discard: store.forget });
  /** @type {HTMLFormElement} */
  const form = h(
    "form",
    { class: "stack", oninput: keep, onchange: keep, onclick: keep, onsubmit: attempt(() => put(false)) },
    card("Fields", inherited?.fields?.length > 0 && h("p", { class: "muted" }, `It inherits ${inherited.fields.map(labelOf).join(", ")}.`), fieldList(schema.fields, [...READERS, ...groups])),
    card("Connections", edgeList(schema.edges, predicates)),
    check("Refuse properties that are not declared", { checked: Boolean(schema.is_closed), oninput: (/** @type {any} */ { target }) => (schema.is_closed = target.checked) }),
    outcome,
    h("div", { class: "savebar" }, button("Check the records", () => form.reportValidity() && put(true)), h("button", { class: "primary" }, "Save")),
  );
  return [heading(`Fields of ${titleOf(category)}`), kept && unsavedNotice(store.forget), form];
}
