// Someone else saved first. Their changes and ours are joined, and where both changed a paragraph or a value, the user chooses.

import { declaredFields } from "./declared.js";
import { changeList, diff, readable } from "./diff.js";
import { h } from "./dom.js";
import { changedKeys, fieldsOf, isSame, rebased } from "./draft.js";
import { when } from "./format.js";
import { joinTexts } from "./merge.js";
import { named } from "./names.js";
import { button, dialog, field } from "./widgets.js";

/** @typedef {import("./draft.js").Fields} Fields */

/** Texts of one line, and values of which two make no sense together. */
const LINES = /^(title|subtitle|short_title|chapeau)(\$|$)/;
const VALUES = /^(name|page_path|category|parent|uri|website|email|publication_(start|end)|date_(start|end))$/;

/** @param {string} key */
const labelOf = (key) => key.replace(/\$(.*)/, " ($1)");

/** Gives the fields to save, or nothing if the user thinks better of it. @param {any} original @param {Fields} mine @param {any} latest @returns {Promise<Fields | undefined>} */
export async function joinChanges(original, mine, latest) {
  const [base, theirs] = [fieldsOf(original), fieldsOf(latest)];
  const [joined, theirKeys] = [rebased(base, mine, theirs), changedKeys(base, theirs)];

  const declared = await declaredFields(latest.category);
  const isValue = (/** @type {string} */ key) => VALUES.test(key) || declared.some(({ name, type }) => name === key && !["text", "html"].includes(type));

  /** What the field would be with their side, with ours and with both. @param {string} key @returns {any[]} */
  function outcomes(key) {
    const texts = [base, theirs, mine].map((side) => side[key] ?? "");
    if (isValue(key) || texts.some((text) => typeof text !== "string")) return [theirs[key], mine[key]];
    if (LINES.test(key)) return [theirs[key], mine[key], texts.slice(1).join(" ").trim()];
    const isHtml = key.startsWith("body$") || texts.some((text) => text.includes("</p>"));
    return [joinTexts(texts, isHtml, (theirs) => theirs), joinTexts(texts, isHtml, (_, mine) => mine), joinTexts(texts, isHtml, (theirs, mine) => [...theirs, ...mine])];
  }

  /** @param {string} key */
  function choice(key) {
    const [asTheirs, asMine, both] = outcomes(key);
    joined[key] = asMine;
    if (isSame(asTheirs, asMine)) return [];
    const result = h(LINES.test(key) ? "input" : "textarea", { rows: 3, readonly: both === undefined, value: readable(asMine, key), oninput: () => (joined[key] = result.value) });
    const take = (/** @type {any} */ value) => () => (result.value = readable((joined[key] = value), key));
    return h(
      "fieldset",
      { class: "stack" },
      h("legend", {}, labelOf(key)),
      h("dl", { class: "changes" }, h("dt", {}, "Theirs"), h("dd", {}, diff(base[key], theirs[key], key)), h("dt", {}, "Yours"), h("dd", {}, diff(base[key], mine[key], key))),
      field("What to save", result),
      h("div", { class: "row" }, button("Take theirs", take(asTheirs)), button("Take yours", take(asMine)), both !== undefined && button("Take both", take(both))),
    );
  }

  const shared = theirKeys.filter((key) => !isSame(joined[key], theirs[key]));
  const choices = shared.flatMap(choice);
  if (!choices.length) return joined;
  const others = Object.fromEntries(theirKeys.filter((key) => !shared.includes(key)).map((key) => [labelOf(key), { from: base[key], to: theirs[key] }]));
  const content = [
    h("p", {}, named(latest.modifier_id), " saved this at ", when(latest.modified), ", while you were editing. Their version stays in the history, whatever you choose."),
    choices,
    Object.keys(others).length > 0 && [h("h3", {}, "Their changes that are kept"), changeList(others)],
  ];
  return new Promise((resolve) => {
    const box = dialog("Someone else saved first", content, "Save together", () => resolve(joined));
    box.classList.add("large");
    box.addEventListener("close", () => resolve(undefined));
  });
}
