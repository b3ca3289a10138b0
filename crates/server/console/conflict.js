// Someone else saved first. Their changes and ours are joined, and where both changed a field, the user chooses.

import { asText, changeList, diff } from "./diff.js";
import { h } from "./dom.js";
import { changedKeys, fieldsOf, isSame } from "./draft.js";
import { when } from "./format.js";
import { named } from "./names.js";
import { button, dialog, field } from "./widgets.js";

/** @typedef {import("./draft.js").Fields} Fields */

/** @param {any} original @param {Fields} mine @param {any} latest @param {(joined: Fields) => unknown} save */
export function resolveConflict(original, mine, latest, save) {
  const [base, theirs] = [fieldsOf(original), fieldsOf(latest)];
  const joined = { ...theirs, ...Object.fromEntries(changedKeys(base, mine).map((key) => [key, mine[key]])) };
  const theirKeys = changedKeys(base, theirs);
  const clashes = theirKeys.filter((key) => !isSame(joined[key], theirs[key]));

  /** @param {string} key */
  function choice(key) {
    const isText = [mine, theirs].every((side) => typeof (side[key] ?? "") === "string");
    const result = h("textarea", { rows: 3, readonly: !isText, value: asText(mine[key]), oninput: () => (joined[key] = result.value) });
    const take = (/** @type {any} */ value) => () => (result.value = asText((joined[key] = value)));
    const both = [theirs[key], mine[key]].filter(Boolean).join("\n");
    return h(
      "fieldset",
      { class: "stack" },
      h("legend", {}, key.replace(/\$(.*)/, " ($1)")),
      h("dl", { class: "changes" }, h("dt", {}, "Theirs"), h("dd", {}, diff(base[key], theirs[key])), h("dt", {}, "Yours"), h("dd", {}, diff(base[key], mine[key]))),
      field("What to save", result),
      h("div", { class: "row" }, button("Take theirs", take(theirs[key])), button("Take yours", take(mine[key])), isText && button("Take both", take(both))),
    );
  }

  const others = Object.fromEntries(theirKeys.filter((key) => !clashes.includes(key)).map((key) => [key.replace(/\$(.*)/, " ($1)"), { from: base[key], to: theirs[key] }]));
  const content = [
    h("p", {}, named(latest.modifier_id), " saved this at ", when(latest.modified), ", while you were editing. Their version stays in the history, whatever you choose."),
    clashes.map(choice),
    Object.keys(others).length > 0 && [h("h3", {}, "Their changes that are kept"), changeList(others)],
  ];
  dialog("Someone else saved first", content, "Save together", () => save(joined)).classList.add("large");
}
