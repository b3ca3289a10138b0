// One change to many resources, which is shown before it is made.

import { Problem, workspace, write } from "./api.js";
import { differences } from "./commits.js";
import { fill, h } from "./dom.js";
import { counted, number, titleOf } from "./format.js";
import { named, optionsOf } from "./names.js";
import { picker } from "./picker.js";
import { show } from "./router.js";
import { button, dialog, field, input, reasonField, select, toast } from "./widgets.js";

const KINDS = [["set", "Set a field"], ["remove", "Empty a field"], ["replace", "Replace text in a field"], ["link", "Connect to"], ["unlink", "Disconnect from"]];
const COMMON_FIELDS = ["title", "subtitle", "summary", "body", "is_published", "is_featured", "category"];

/** @param {any} values */
function changeOf({ kind, key, value, find, predicate, object }) {
  if (kind.endsWith("link") && !object) throw new Error("Choose what to connect to.");
  if (!kind.endsWith("link") && !key) throw new Error("Name a field.");
  return { [kind]: { set: { [key]: value }, remove: [key], replace: [{ field: key, find, with: value }] }[String(kind)] ?? [{ predicate, object: Number(object) }] };
}

/** @param {Record<string, any>} query @param {number} total @param {string[]} declared The names of fields to offer. */
export async function askBulkEdit(query, total, declared) {
  const [preview, object, chosen] = [h("div", { class: "stack", role: "status" }), h("input", { type: "hidden", name: "object" }), h("p")];
  /** @type {[string[], HTMLElement][]} Each control, with the kinds of change that have it. */
  const controls = [
    [["set", "remove", "replace"], input("Field", "key", { list: "bulk-fields" })],
    [["replace"], input("Find", "find")],
    [["set", "replace"], input("New value", "value")],
    [["link", "unlink"], field("As", select(await optionsOf("predicate"), { name: "predicate" }))],
    [["link", "unlink"], h("div", { class: "field" }, picker("Other resource", () => ({}), (item) => ((object.value = item.id), (chosen.textContent = titleOf(item)), reset())), chosen, object)],
  ];
  const kind = select(KINDS, { name: "kind" });
  let isPreviewed = false;

  function reset() {
    controls.forEach(([kinds, control]) => (control.hidden = !kinds.includes(kind.value)));
    [isPreviewed, submit.textContent] = [false, "Preview"];
    fill(preview);
  }

  /** @param {any} values */
  async function run(values) {
    const { matched, changed, samples, position } = await write("POST", "bulk", { query, ...changeOf(values), dry_run: !isPreviewed }, { reason: values.reason }).catch((fault) => {
      const faults = (fault instanceof Problem && fault.body.errors) || [];
      fill(preview, h("ul", {}, faults.map((/** @type {any} */ { id, field, detail }) => h("li", {}, named(id), ` ${field}: ${detail}`))));
      throw fault;
    });
    if (!isPreviewed) {
      if (matched !== total) throw new Error(`The search now finds ${number(matched)}, where the list had ${number(total)}. Look at the list again first.`);
      fill(preview, h("p", { class: "notice" }, `${number(changed)} of ${number(matched)} would change. Nothing is written yet.`), samples.map((/** @type {any} */ sample) => h("div", {}, named(sample.id), differences(sample))));
      if (changed) [isPreviewed, submit.textContent] = [true, `Change ${counted(changed, "resource")}`];
      return false;
    }
    await show();
    const undo = () => write("POST", `log/${position}/undo`).then(show).then(() => toast("Undone"));
    toast(`Changed ${counted(changed, "resource")}`, false, !workspace.name && button("Undo", undo));
  }

  const offered = h("datalist", { id: "bulk-fields" }, [...new Set([...declared, ...COMMON_FIELDS])].map((value) => h("option", { value })));
  const settings = h("div", { class: "stack", oninput: reset }, field("Change", kind), controls.map(([, control]) => control), offered);
  const box = dialog(`Edit ${counted(total, "resource")}`, [settings, reasonField(), preview], "Preview", run);
  const submit = /** @type {HTMLElement} */ (box.querySelector("footer .primary"));
  box.classList.add("large");
  reset();
}
