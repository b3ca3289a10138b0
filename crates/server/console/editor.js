// The form of one resource.

import { showFaults } from "./annotations.js";
import { Problem, get, me, workspace, write } from "./api.js";
import { declaredField, declaredFields, helpOf } from "./declared.js";
import { fill, h } from "./dom.js";
import { TRANSLATED, mainLanguage } from "./draft.js";
import { text, titleOf } from "./format.js";
import { inOrder, momentField } from "./moments.js";
import { categoryOptions, optionsOf } from "./names.js";
import { customProperties, queryTerms } from "./properties.js";
import { richText } from "./rich-text.js";
import { leaving, query, show } from "./router.js";
import { Unsaved } from "./saving.js";
import { askWorkspace, checkSchedule } from "./switcher.js";
import { storeFor, unsavedNotice } from "./tab-store.js";
import { attempt, button, card, check, dialog, field, input, select, toast } from "./widgets.js";

/** @typedef {import("./draft.js").Fields} Fields */

const AUDIENCES = [[0, "Everyone"], [1, "Those signed in"], [2, "Its group"], [3, "Its owner"]];
const FLAGS = { is_featured: "Featured", is_protected: "Protected from deleting", is_unfindable: "Left out of text search", is_dependent: "Deleted with its last connection" };

/** The language that was last chosen on a form, which stays when the form is drawn anew. */
let chosen = { id: 0, code: "" };

/** @param {string} code */
const languageName = (code) => (/^[a-z]{2,3}(-[a-z]{2,4})?$/.test(code) && new Intl.DisplayNames("en", { type: "language" }).of(code)) || code;

/** Controls that write to `fields`. `used` gathers their keys. @param {Unsaved} unsaved @param {string} oldZone @param {any[]} declared */
function controls({ fields, changed }, oldZone, declared) {
  const used = new Set(["is_authoritative", "custom_slug", "field_schema", "former_fields"]);
  /** @param {string} key @param {(control: any) => any} [read] */
  const bound = (key, read = (control) => control.value) => (used.add(key), { value: fields[key], oninput: (/** @type {Event} */ event) => (fields[key] = read(event.target)) });
  const declarationOf = (/** @type {string} */ key) => declared.find(({ name }) => name === key) ?? {};
  /** A schema may give an installed field its own label. @param {string} usual @param {string} key */
  const labelFor = (usual, key) => text(declarationOf(key).label) || usual;
  /** @param {string} key @param {HTMLElement} control */
  function withHelp(key, control) {
    control.dataset.field = key;
    control.append(helpOf(declarationOf(key)) || "");
    return control;
  }
  /** @param {string} label @param {string} key @param {boolean} [isAllDay] */
  function date(label, key, isAllDay) {
    const moment = momentField(labelFor(label, key), fields[key], (value) => (fields[key] = value), { isAllDay, oldZone });
    withHelp(key, moment.element);
    used.add(key);
    return moment;
  }
  return {
    used,
    bound,
    /** @param {string} label @param {string} key @param {(label: string) => HTMLElement} draw */
    described: (label, key, draw) => withHelp(key, draw(labelFor(label, key))),
    date,
    /** @param {string[]} keys */
    isChanged: (...keys) => changed().some((key) => keys.includes(key)),
    /** @param {string} label @param {string} key */
    flag: (label, key) => check(label, { ...bound(key, (box) => box.checked), value: "on", checked: Boolean(fields[key]) }),
    /** @param {string} label @param {string} key @param {any[][]} options @param {(value: string) => any} [read] */
    choice: (label, key, options, read = String) =>
      field(label, select(options.some(([value]) => value === (fields[key] ?? "")) ? options : [...options, [fields[key], fields[key]]], { name: key, ...bound(key, (box) => read(box.value)) })),
  };
}

/** @param {any} resource @param {Fields} fields @param {ReturnType<typeof controls>} form @param {import("./rich-text.js").Owner} owner @param {() => void} onChange */
function texts(resource, fields, { bound, described }, owner, onChange) {
  const [tabs, panel] = [h("div", { class: "tabs", role: "group", "aria-label": "Language" }), h("div", { class: "stack" })];
  const codes = new Set([mainLanguage(resource), ...Object.keys(fields).filter((key) => key.includes("$")).map((key) => key.split("$")[1]), ...me.languages]);
  /** @param {string} code */
  const body = (code) => described("Body", "body", (label) => richText(label, fields[`body$${code}`], (html) => ((fields[`body$${code}`] = html), onChange()), { ...owner, language: code }));
  // Each language has one editor for as long as the form lasts, since an upload may end in one that is not in sight.
  const bodies = new Map([...codes].map((code) => [code, body(code)]));

  function addLanguage() {
    dialog("Add a translation", input("Language code", "code", { required: true, pattern: "[a-z]{2,3}(-[a-z]{2,4})?" }, "Such as nl or pt-br"), "Add", ({ code }) => (codes.add(code), draw(code)));
  }

  /** @param {string} code */
  function draw(code) {
    chosen = { id: resource.id, code };
    if (!bodies.has(code)) bodies.set(code, body(code));
    const hadFocus = tabs.contains(document.activeElement);
    // Not buttons, which the locked form of a past resource would disable.
    const tab = (/** @type {string} */ other) => h("a", { href: "#", "aria-current": other === code && "true", onclick: (/** @type {Event} */ event) => (event.preventDefault(), draw(other)) }, languageName(other));
    fill(tabs, [...codes].map(tab), !owner.isLocked && button("+", addLanguage, "quiet", "Add a translation"));
    if (hadFocus) /** @type {HTMLElement} */ (tabs.querySelector("[aria-current]")).focus();
    const typed = (/** @type {string} */ key) => ({ ...bound(`${key}$${code}`), lang: code, dir: "auto" });
    fill(
      panel,
      described("Title", "title", (label) => input(label, "title", typed("title"))),
      described("Subtitle", "subtitle", (label) => input(label, "subtitle", typed("subtitle"))),
      described("Summary", "summary", (label) => field(label, h("textarea", { name: "summary", rows: 2, ...typed("summary") }))),
      bodies.get(code),
    );
  }

  draw(chosen.id === resource.id && codes.has(chosen.code) ? chosen.code : mainLanguage(resource));
  return h("section", { class: "card", "aria-label": "Texts" }, tabs, panel);
}

/** @param {Fields} fields @param {ReturnType<typeof controls>} form */
function dates(fields, { date, flag, isChanged }) {
  const [start, end] = [date("Starts", "date_start", fields.date_is_all_day), date("Ends", "date_end", fields.date_is_all_day)];
  const checkOrder = inOrder(start, end, isChanged("date_start", "date_end"));
  const oninput = () => ([start, end].forEach((moment) => moment.setAllDay(fields.date_is_all_day)), checkOrder());
  return card("Dates", h("div", { class: "pair" }, start.element, end.element), h("div", { oninput }, flag("All day", "date_is_all_day")));
}

/** @param {any} resource @param {any[][]} groups @param {ReturnType<typeof controls>} form */
function publication(resource, groups, { date, flag, choice, isChanged }) {
  const [start, end] = [date("From", "publication_start"), date("Until", "publication_end")];
  inOrder(start, end, isChanged("publication_start", "publication_end"));
  return card(
    "Publication",
    flag("Published", "is_published"),
    resource.medium && !resource.is_published && flag("Shown where it is used", "is_shown_where_used"),
    h("div", { class: "pair" }, start.element, end.element, choice("Visible for", "visible_for", AUDIENCES, Number), choice("Content group", "content_group_id", groups, Number)),
  );
}

/** Says whether it is in the trash. It is restored from here, since leaving the form would discard what is typed. @param {number} id */
async function offerRestore(id) {
  const { total } = await get("trash", { id });
  const restore = () => write("POST", `resources/${id}/revert`).then(show).then(() => toast("Restored"));
  if (total) toast("Not saved: this has been deleted meanwhile. Restore it from the trash, and then save. Your changes are kept.", true, button("Restore it", restore));
  return total > 0;
}

/** @param {Unsaved} unsaved @param {HTMLFormElement} form @param {string} reason */
async function save(unsaved, form, reason) {
  await checkSchedule();
  const outcome = await unsaved.save(reason).catch(async (fault) => {
    if (fault.body?.code === "gone" && (await offerRestore(unsaved.base.id))) return "cancelled";
    const faults = fault instanceof Problem && (fault.body.errors ?? (fault.body.field && [fault.body]));
    if (!faults) throw fault;
    const rest = showFaults(form, faults).map(({ field, detail }) => ` ${field.replace(/^o\./, "Connection ")}: ${detail}.`);
    throw new Error(`Not saved.${rest.join("") || " See the marked fields."}`);
  });
  if (outcome === "cancelled") return false;
  showFaults(form, []);
  document.querySelectorAll(".toast.bad").forEach((earlier) => earlier.remove());
  // Drawing the form anew would take the caret from someone who is typing.
  if (unsaved.hasChanges() && outcome === "saved") return toast("Saved up to where you were. What you typed since is not saved yet.");
  if (form.isConnected) await show();
  toast(outcome === "joined" ? "Saved, together with someone else's changes" : "Saved");
}

/** `beside` is what goes next to the form, and saves itself.
 * @param {any} resource @param {any} facts @param {import("./dom.js").Child} beside @param {boolean} isLocked */
export async function editor(resource, facts, beside, isLocked) {
  const [{ items: categories }, groups, declared] = await Promise.all([get("categories"), optionsOf("content_group,acl_collaboration_group", "id"), declaredFields(resource.category, query().as_of)]);
  const unsaved = new Unsaved(resource, isLocked ? null : await storeFor(workspace.name, resource.id, resource.created));
  const [{ fields }, zone] = [unsaved, resource.tz ?? me.time_zone];
  const form = controls(unsaved, zone, declared);
  const { bound, described, flag, choice, used } = form;
  const [state, reason] = [h("span", { class: "muted", role: "status" }), h("input", { "aria-label": "Reason", placeholder: "Why? (optional, kept for good)", maxlength: 500 })];
  const showState = () => fill(state, unsaved.hasChanges() ? "Not saved" : "");
  const onChange = () => (unsaved.keep(), showState());

  /** @param {string} label @param {string} key */
  const meantFor = (label, key) => {
    const box = select(categoryOptions(categories), { multiple: true, size: 8, oninput: bound(key, (box) => [...box.selectedOptions].map((option) => option.value)).oninput });
    [...box.options].forEach((option) => (option.selected = fields[key]?.includes(option.value) ?? false));
    return field(label, box, "None means any");
  };
  const installed = [
    facts.is_a.includes("query") && used.add("query") && queryTerms(fields, resource.id),
    resource.category === "category" && card("Place in the tree", choice("Parent", "parent", [["", "None"], ...categoryOptions(categories)], (name) => name || null)),
    resource.category === "predicate" && card("Meant for", h("div", { class: "pair" }, meantFor("From", "subject_categories"), meantFor("To", "object_categories")), flag("Refuse other categories", "is_strict")),
    resource.category === "acl_user_group" && card("Signing in", flag("Its members need a second factor", "is_second_factor_required")),
    publication(resource, groups, form),
    dates(fields, form),
    card(
      "Settings",
      h("div", { class: "pair" }, choice("Category", "category", categoryOptions(categories)), input("Unique name", "name", bound("name")), typeof (fields.page_path ?? "") === "string" && input("Page path", "page_path", bound("page_path")), described("Website", "website", (label) => input(label, "website", bound("website")))),
      h("div", { class: "pair" }, Object.entries(FLAGS).map(([key, label]) => flag(label, key))),
    ),
  ];
  const isFree = (/** @type {string} */ key) => !used.has(key) && !TRANSLATED.includes(key.split("$")[0]);
  const own = declared.filter(({ name }) => isFree(name) && used.add(name));
  const owner = { id: resource.id, isLocked, zone, language: mainLanguage(resource), isShown: () => whole.isConnected };
  const drawn = own.map((one) => declaredField(one, fields[one.name], (value) => ((fields[one.name] = value), onChange()), owner));

  const saveAsDraft = () => whole.reportValidity() && askWorkspace("Save as a draft", "Save there", () => save(unsaved, whole, reason.value));
  const mayDraft = resource.is_published && !workspace.name && !facts.is_a.includes("meta");
  const bar = !isLocked && h("div", { class: "savebar" }, reason, state, mayDraft && button("Save as a draft", saveAsDraft), h("button", { class: "primary" }, workspace.name ? "Save in the workspace" : "Save"));
  const kept = unsaved.hasChanges() && unsavedNotice(unsaved.forget);
  const cards = [kept, texts(resource, fields, form, owner, onChange), drawn.length > 0 && card("Fields", drawn), installed, customProperties(fields, Object.keys(fields).filter(isFree), onChange)];
  /** @type {HTMLFormElement} */
  const whole = h(
    "form",
    { "aria-label": titleOf(resource), oninput: onChange, onsubmit: attempt(() => save(unsaved, whole, reason.value).finally(showState)) },
    h("fieldset", { class: "stack bare", disabled: isLocked }, cards, bar),
  );
  whole.onkeydown = (event) => void ((event.ctrlKey || event.metaKey) && event.key === "s" && (event.preventDefault(), whole.requestSubmit()));
  Object.assign(leaving, { isUnsaved: unsaved.hasChanges, discard: unsaved.forget });
  showState();
  return h("div", { class: "editor" }, whole, h("div", { class: "stack" }, beside));
}
