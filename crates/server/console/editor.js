// The form of one resource.

import { Problem, get, me, write } from "./api.js";
import { resolveConflict } from "./conflict.js";
import { fill, h } from "./dom.js";
import { TRANSLATED, changedKeys, fieldsOf, mainLanguage, patchOf } from "./draft.js";
import { civil, titleOf } from "./format.js";
import { categoryOptions, optionsOf } from "./names.js";
import { customProperties, queryTerms } from "./properties.js";
import { richText } from "./rich-text.js";
import { leaving, show } from "./router.js";
import { attempt, button, card, check, dialog, field, input, select, toast } from "./widgets.js";

const AUDIENCES = [[0, "Everyone"], [1, "Those signed in"], [2, "Its group"], [3, "Its owner"]];
const FLAGS = { is_featured: "Featured", is_protected: "Protected from deleting", is_unfindable: "Left out of text search", is_dependent: "Deleted with its last connection" };
const NO_END = "9999";

/** @param {string} code */
const languageName = (code) => (/^[a-z]{2,3}(-[a-z]{2,4})?$/.test(code) && new Intl.DisplayNames("en", { type: "language" }).of(code)) || code;

/** Controls that write to `fields`. `used` gathers their keys. @param {import("./draft.js").Fields} fields @param {string} zone */
function controls(fields, zone) {
  const used = new Set(["is_authoritative", "custom_slug"]);
  /** @param {string} key @param {(control: any) => any} [read] */
  const bound = (key, read = (control) => control.value) => (used.add(key), { value: fields[key], oninput: (/** @type {Event} */ event) => (fields[key] = read(event.target)) });
  /** @param {string} label @param {string} key @param {boolean} [isAllDay] */
  function date(label, key, isAllDay) {
    const value = String(fields[key]).startsWith(NO_END) ? "" : /Z$/.test(fields[key]) ? civil(fields[key], isAllDay ? "UTC" : zone) : (fields[key] ?? "");
    const shown = isAllDay ? value.slice(0, 10) : value.length === 10 ? `${value}T00:00` : value;
    return input(label, key, { ...bound(key), type: isAllDay ? "date" : "datetime-local", max: isAllDay ? "9999-12-31" : "9999-12-31T23:59", value: shown });
  }
  return {
    used,
    bound,
    date,
    /** @param {string} label @param {string} key */
    flag: (label, key) => check(label, { ...bound(key, (box) => box.checked), value: "on", checked: Boolean(fields[key]) }),
    /** @param {string} label @param {string} key @param {any[][]} options @param {(value: string) => any} [read] */
    choice: (label, key, options, read = String) =>
      field(label, select(options.some(([value]) => value === (fields[key] ?? "")) ? options : [...options, [fields[key], fields[key]]], bound(key, (box) => read(box.value)))),
  };
}

/** @param {any} resource @param {import("./draft.js").Fields} fields @param {ReturnType<typeof controls>} form @param {boolean} isLocked @param {() => void} onChange */
function texts(resource, fields, { bound }, isLocked, onChange) {
  const [tabs, panel] = [h("div", { class: "tabs", role: "group", "aria-label": "Language" }), h("div", { class: "stack" })];
  const codes = new Set([mainLanguage(resource), ...Object.keys(fields).filter((key) => key.includes("$")).map((key) => key.split("$")[1]), ...me.languages]);

  function addLanguage() {
    dialog("Add a translation", input("Language code", "code", { required: true, pattern: "[a-z]{2,3}(-[a-z]{2,4})?" }, "Such as nl or pt-br"), "Add", ({ code }) => (codes.add(code), draw(code)));
  }

  /** @param {string} code */
  function draw(code) {
    const hadFocus = tabs.contains(document.activeElement);
    // Not buttons, which the locked form of a past resource would disable.
    const tab = (/** @type {string} */ other) => h("a", { href: "#", "aria-current": other === code && "true", onclick: (/** @type {Event} */ event) => (event.preventDefault(), draw(other)) }, languageName(other));
    fill(tabs, [...codes].map(tab), !isLocked && button("+", addLanguage, "quiet", "Add a translation"));
    if (hadFocus) /** @type {HTMLElement} */ (tabs.querySelector("[aria-current]")).focus();
    fill(
      panel,
      input("Title", "title", { ...bound(`title$${code}`), lang: code, dir: "auto" }),
      input("Subtitle", "subtitle", { ...bound(`subtitle$${code}`), lang: code, dir: "auto" }),
      field("Summary", h("textarea", { rows: 2, ...bound(`summary$${code}`), lang: code, dir: "auto" })),
      richText("Body", fields[`body$${code}`], (html) => ((fields[`body$${code}`] = html), onChange()), isLocked),
    );
  }

  draw(mainLanguage(resource));
  return h("section", { class: "card", "aria-label": "Texts" }, tabs, panel);
}

/** `beside` is what goes next to the form, and saves itself.
 * @param {any} resource @param {any} facts @param {import("./dom.js").Child} beside @param {boolean} isLocked */
export async function editor(resource, facts, beside, isLocked) {
  const [{ items: categories }, groups] = await Promise.all([get("categories"), optionsOf("content_group,acl_collaboration_group", "id")]);
  const [fields, saved, path] = [fieldsOf(resource), fieldsOf(resource), `resources/${resource.id}`];
  const form = controls(fields, resource.tz ?? "UTC");
  const { bound, date, flag, choice } = form;
  const [state, reason] = [h("span", { class: "muted", role: "status" }), h("input", { "aria-label": "Reason", placeholder: "Why? (optional, kept for good)", maxlength: 500 })];
  const isUnsaved = () => changedKeys(saved, fields).length > 0;
  const onChange = () => fill(state, isUnsaved() ? "Not saved" : "");

  /** @param {any} base @param {import("./draft.js").Fields} mine @returns {Promise<void>} */
  async function save(base, mine) {
    const latest = await get(path);
    if (latest.version !== base.version) return resolveConflict(base, mine, latest, (joined) => save(latest, joined));
    try {
      const patch = patchOf(base, mine);
      // A write names the group without `_id`.
      if ("content_group_id" in patch) [patch.content_group, patch.content_group_id] = [patch.content_group_id, undefined];
      await write("PATCH", path, patch, { ifMatch: base.version, reason: reason.value, query: { lang: mainLanguage(base) } });
    } catch (fault) {
      if (fault instanceof Problem && fault.body.code === "stale") return save(base, mine);
      throw fault;
    }
    await show();
    toast("Saved");
  }

  const span = h("div", { class: "pair" });
  const drawSpan = () => fill(span, date("Starts", "date_start", fields.date_is_all_day), date("Ends", "date_end", fields.date_is_all_day));
  drawSpan();
  /** @param {string} label @param {string} key */
  const meantFor = (label, key) => {
    const box = select(categoryOptions(categories), { multiple: true, size: 8, oninput: bound(key, (box) => [...box.selectedOptions].map((option) => option.value)).oninput });
    [...box.options].forEach((option) => (option.selected = fields[key]?.includes(option.value) ?? false));
    return field(label, box, "None means any");
  };
  const main = [
    texts(resource, fields, form, isLocked, onChange),
    facts.is_a.includes("query") && form.used.add("query") && queryTerms(fields, resource.id),
    resource.category === "category" && card("Place in the tree", choice("Parent", "parent", [["", "None"], ...categoryOptions(categories)], (name) => name || null)),
    resource.category === "predicate" && card("Meant for", h("div", { class: "pair" }, meantFor("From", "subject_categories"), meantFor("To", "object_categories")), flag("Refuse other categories", "is_strict")),
    card(
      "Publication",
      flag("Published", "is_published"),
      resource.medium && !resource.is_published && flag("Shown where it is used", "is_shown_where_used"),
      h("div", { class: "pair" }, date("From", "publication_start"), date("Until", "publication_end"), choice("Visible for", "visible_for", AUDIENCES, Number), choice("Content group", "content_group_id", groups, Number)),
    ),
    card("Dates", span, h("div", { onchange: drawSpan }, flag("All day", "date_is_all_day")), h("small", {}, `Times are in ${resource.tz ?? "UTC"}.`)),
    card(
      "Settings",
      h("div", { class: "pair" }, choice("Category", "category", categoryOptions(categories)), input("Unique name", "name", bound("name")), typeof (fields.page_path ?? "") === "string" && input("Page path", "page_path", bound("page_path")), input("Website", "website", bound("website"))),
      h("div", { class: "pair" }, Object.entries(FLAGS).map(([key, label]) => flag(label, key))),
    ),
  ];
  const others = Object.keys(fields).filter((key) => !form.used.has(key) && !TRANSLATED.includes(key.split("$")[0]));
  const bar = !isLocked && h("div", { class: "savebar" }, reason, state, h("button", { class: "primary" }, "Save"));
  const whole = h(
    "form",
    { "aria-label": titleOf(resource), oninput: onChange, onsubmit: attempt(() => save(resource, fields)) },
    h("fieldset", { class: "stack bare", disabled: isLocked }, main, customProperties(fields, others, onChange), bar),
  );
  whole.onkeydown = (event) => void ((event.ctrlKey || event.metaKey) && event.key === "s" && (event.preventDefault(), whole.requestSubmit()));
  leaving.isUnsaved = isUnsaved;
  return h("div", { class: "editor" }, whole, h("div", { class: "stack" }, beside));
}
