// One change to many resources, which is shown before it is made.

import { Problem, workspace, write } from "./api.js";
import { differences } from "./commits.js";
import { declaredFields, labelOf } from "./declared.js";
import { fill, h } from "./dom.js";
import { fieldsOf } from "./draft.js";
import { counted, number, titleOf } from "./format.js";
import { momentField, withOffset } from "./moments.js";
import { named, optionsOf } from "./names.js";
import { picker } from "./picker.js";
import { PROPERTY_KINDS } from "./properties.js";
import { show } from "./router.js";
import { button, dialog, field, input, reasonField, select, toast } from "./widgets.js";

const KINDS = [["set", "Set a field"], ["remove", "Empty a field"], ["replace", "Replace text in a field"], ["link", "Connect to"], ["unlink", "Disconnect from"]];
const COMMON_FIELDS = ["title", "subtitle", "summary", "body", "is_published", "is_featured", "category", "content_group", "date_start", "date_end", "publication_start", "publication_end"];
/** The server knows the type of these keys by their names, unless they are declared. */
const TIME_KEYS = /^date_(?!is_|remarks$)|_date$|^publication_(start|end)$|^org_pubdate$/;
const TYPED_KEYS = /^(date_)?is_|_(id|int|list)$|^(language|seo_noindex|custom_slug)$/;

/** The fields that the found resources declare or that the first of them have, each with a `name`. @param {Record<string, any>} query @returns {Promise<any[]>} */
async function fieldsIn(query) {
  const { items, facets } = await write("POST", "search", { ...query, facets: "category", typos: false }, { query: { fields: "*" } });
  const declared = await Promise.all(facets.category.counts.map((/** @type {any} */ { value }) => declaredFields(value)));
  const names = [...COMMON_FIELDS, ...items.flatMap((/** @type {any} */ item) => Object.keys(fieldsOf(item)).map((key) => key.split("$")[0]))];
  return [...new Map([...names.map((name) => ({ name })), ...declared.flat()].map((one) => [one.name, one])).values()];
}

/** The field that someone means by its name or its label. @param {string} typed @param {any[]} known */
function fieldCalled(typed, known) {
  const [name, language] = typed.trim().split("$");
  const isCalled = (/** @type {string} */ other) => other.toLowerCase().replaceAll(" ", "_") === name.toLowerCase().replaceAll(" ", "_");
  const found = known.find((one) => one.name === name) ?? known.find((one) => isCalled(one.name)) ?? known.find((one) => isCalled(labelOf(one))) ?? { name, isUnknown: true };
  return { ...found, key: language ? `${found.name}$${language}` : found.name, isTime: found.type ? found.type === "time" : TIME_KEYS.test(found.name) };
}

/** A value that this property has now, if possible in one of the found resources. @param {string} name @param {Record<string, any>} query */
async function exampleOf(name, query) {
  for (const terms of [query, { is_published: "all" }]) {
    const { items } = await write("POST", "search", { ...terms, noneof: [{ filter: [`prop.${name}`] }], typos: false }, { query: { fields: name, pagelen: 1 } });
    if (items.length) return items[0][name];
  }
}

/** The server would store text where nothing tells it a type. @param {string} typed @param {any} meant The field. @param {string} kind @param {any} example */
function valueOf(typed, meant, kind, example) {
  const isTyped = meant.type ? meant.type !== "json" : TYPED_KEYS.test(meant.name);
  const isText = kind ? kind === "text" : isTyped || example == null || typeof example === "string" || example._type === "trans";
  if (isText || !typed) return typed;
  try {
    return JSON.parse(typed);
  } catch {
    throw new Error(`This is not JSON, such as ${JSON.stringify(example ?? 12.5).slice(0, 60)}. To store it as text, choose that under “Kind”.`);
  }
}

/** @param {any} values */
function changeOf({ kind, key, value, find, predicate, object }) {
  if (kind.endsWith("link") && !object) throw new Error("Choose what to connect to.");
  if (!kind.endsWith("link") && !key) throw new Error("Name a field.");
  return { [kind]: { set: { [key]: value }, remove: [key], replace: [{ field: key, find, with: value }] }[String(kind)] ?? [{ predicate, object: Number(object) }] };
}

/** @param {Record<string, any>} query @param {number} total */
export async function askBulkEdit(query, total) {
  const [known, predicates] = await Promise.all([fieldsIn(query), optionsOf("predicate")]);
  const key = h("input", { name: "key", list: "bulk-fields", autocomplete: "off" });
  const [moment, value] = [momentField("New value", null, () => {}, { oldZone: "each resource's own zone" }), input("New value", "value")];
  const [place, stored] = [h("div"), field("Kind", select([["", "As the field has now"], ...PROPERTY_KINDS], { name: "stored" }))];
  const [preview, object, chosen] = [h("div", { class: "stack", role: "status" }), h("input", { type: "hidden", name: "object" }), h("p")];
  /** @type {[string[], HTMLElement][]} Each control, with the kinds of change that have it. */
  const controls = [
    [["set", "remove", "replace"], field("Field", key)],
    [["replace"], input("Find", "find")],
    [["set", "replace"], place],
    [["set"], stored],
    [["link", "unlink"], field("As", select(predicates, { name: "predicate" }))],
    [["link", "unlink"], h("div", { class: "field" }, picker("Other resource", () => ({}), (item) => ((object.value = item.id), (chosen.textContent = titleOf(item)), reset())), chosen, object)],
  ];
  const kind = select(KINDS, { name: "kind" });
  let isPreviewed = false;

  function reset() {
    controls.forEach(([kinds, control]) => (control.hidden = !kinds.includes(kind.value)));
    const { isTime, type } = fieldCalled(key.value, known);
    const control = isTime && kind.value === "set" ? moment.element : value;
    if (!place.contains(control)) fill(place, control);
    stored.hidden ||= isTime || Boolean(type && type !== "json");
    [isPreviewed, submit.textContent] = [false, "Preview"];
    fill(preview);
  }

  /** @param {any} values */
  async function run(values) {
    const meant = fieldCalled(values.key, known);
    const isSet = values.kind === "set" && meant.name !== "";
    const example = isSet && !meant.isTime ? await exampleOf(meant.name, query) : undefined;
    const given = !isSet ? values.value : meant.isTime ? moment.typed() && withOffset(moment.typed()) : valueOf(values.value, meant, stored.hidden ? "" : values.stored, example);
    const { matched, changed, samples, position } = await write("POST", "bulk", { query, ...changeOf({ ...values, key: meant.key, value: given }), dry_run: !isPreviewed }, { reason: values.reason }).catch((fault) => {
      const faults = (fault instanceof Problem && fault.body.errors) || [];
      fill(preview, h("ul", {}, faults.map((/** @type {any} */ { id, field, detail }) => h("li", {}, named(id), ` ${field}: ${detail}`))));
      throw fault;
    });
    if (!isPreviewed) {
      if (matched !== total) throw new Error(`The search now finds ${number(matched)}, where the list had ${number(total)}. Look at the list again first.`);
      const isNew = isSet && meant.isUnknown && !meant.isTime && example === undefined;
      fill(preview, h("p", { class: "notice" }, `${number(changed)} of ${number(matched)} would change. Nothing is written yet.`, isNew && ` No resource has “${meant.name}” yet, so this adds a property.`), samples.map((/** @type {any} */ sample) => h("div", {}, named(sample.id), differences(sample))));
      if (changed) [isPreviewed, submit.textContent] = [true, `Change ${counted(changed, "resource")}`];
      return false;
    }
    await show();
    const undo = () => write("POST", `log/${position}/undo`).then(show).then(() => toast("Undone"));
    toast(`Changed ${counted(changed, "resource")}`, false, !workspace.name && button("Undo", undo));
  }

  const offered = h("datalist", { id: "bulk-fields" }, known.map(({ name }) => h("option", { value: name })));
  const settings = h("div", { class: "stack", oninput: reset }, field("Change", kind), controls.map(([, control]) => control), offered);
  const box = dialog(`Edit ${counted(total, "resource")}`, [settings, reasonField(), preview], "Preview", run);
  const submit = /** @type {HTMLElement} */ (box.querySelector("footer .primary"));
  box.classList.add("large");
  reset();
}
