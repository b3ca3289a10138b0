// Deleted resources, and the two ways out of the trash.

import { get, me, write } from "./api.js";
import { debounced, fill, h } from "./dom.js";
import { titleOf, when, words } from "./format.js";
import { linkTo, named } from "./names.js";
import { changed, go, query, remember } from "./router.js";
import { button, dialog, heading, input, pager, reasonField, report, table, toast } from "./widgets.js";

/** @param {number} id */
export async function restore(id) {
  await write("POST", `resources/${id}/revert`);
  await go(`/admin/resources/${id}`);
  toast("Restored");
}

/** @param {any} resource */
export async function askErase(resource) {
  const { goes, reasons, remains } = await write("POST", `resources/${resource.id}/erase`, { dry_run: true });
  const list = (/** @type {string} */ title, /** @type {any[]} */ items) => items.length > 0 && [h("h3", {}, title), h("ul", {}, items.map((item) => h("li", {}, item)))];
  const lists = [
    list("This goes", goes.map((/** @type {any} */ item) => [titleOf(item), ...item.files].join(" · "))),
    list("These reasons go", reasons.map((/** @type {any} */ commit) => commit.reason)),
    list("These still show it", remains.map((/** @type {any} */ item) => [linkTo(item), `: ${item.cause}`])),
  ];
  const warning = h("p", { class: "notice bad" }, "Its texts, names and files leave all of history. This cannot be undone.");
  const work = async (/** @type {any} */ { reason }) => {
    const { note } = await write("POST", `resources/${resource.id}/erase`, undefined, { reason });
    await go("/admin/trash");
    toast(note ? `Erased: ${note}` : "Erased", Boolean(note));
  };
  dialog(`Erase ${titleOf(resource)}?`, [warning, lists, input("Type ERASE to confirm", "sure", { required: true, pattern: "ERASE" }), reasonField()], "Erase for good", work, "danger");
}

/** @type {import("./router.js").Screen} */
export async function trash() {
  const results = h("div", { class: "stack" });
  const row = (/** @type {any} */ item) => [
    linkTo(item, "/history"),
    words(item.category),
    [when(item.deleted), item.deleter_id && [" by ", named(item.deleter_id)]],
    [button("Restore", () => restore(item.id)), me.is_admin && button("Erase", () => askErase(item))],
  ];
  /** @param {AbortSignal} [signal] */
  async function draw(signal) {
    const { page, text } = query();
    const list = await get("trash", { page, text }, signal);
    fill(results, table(["Title", " Category", " Deleted", "Actions"], list.items.map(row), text ? "Nothing was found." : "The trash is empty."), list.total > 0 && pager(list));
  }
  const redraw = debounced((signal) => draw(signal).catch(report));
  const oninput = (/** @type {any} */ { target }) => (remember(changed({ text: target.value, page: null })), redraw());
  await draw();
  return [heading("Trash"), h("input", { type: "search", "aria-label": "Search the trash", placeholder: "Search", value: query().text, oninput }), results];
}
