// The three screens of a resource: its form, its history and its graph.

import { toggleBlame } from "./annotations.js";
import { encode, get, me, workspace, write } from "./api.js";
import { commitView, differences, timeline } from "./commits.js";
import { connections } from "./connections.js";
import { h } from "./dom.js";
import { editor } from "./editor.js";
import { status, titleOf, when, words } from "./format.js";
import { graphOf } from "./graph.js";
import { named } from "./names.js";
import { go, href, leaving, show } from "./router.js";
import { askWorkspace } from "./switcher.js";
import { rewindButton } from "./time.js";
import { askErase, restore } from "./trash.js";
import { button, dialog, heading, reasonField, toast } from "./widgets.js";

/** @typedef {import("./router.js").Screen} Screen */

const FACTS = "op,sp,predicates_edit,is_editable,is_deletable,is_linkable,is_a,page_url";

/** @param {string} id @param {string} [as_of] */
const load = (id, as_of) => Promise.all([get(`resources/${id}`, { as_of }), get(`resources/${id}`, { fields: FACTS, as_of })]);

/** @param {any} resource @param {any} facts @param {string} tab @param {import("./dom.js").Child[]} actions */
function top(resource, facts, tab, ...actions) {
  const tabs = [["", facts.is_editable ? "Edit" : "Details"], ["/history", "History"], ["/graph", "Graph"]].filter(([path]) => path !== "/history" || facts.is_editable);
  const link = (/** @type {string[]} */ [path, label]) => h("a", { href: href(`/resources/${resource.id}${path}`), "aria-current": path === tab && "page" }, label);
  return [
    heading(titleOf(resource), actions),
    h("p", { class: "muted facts" }, status(resource), ` ${words(resource.category)} · ${resource.id} · changed `, when(resource.modified), resource.modifier_id && [" by ", named(resource.modifier_id)]),
    h("nav", { class: "tabs", "aria-label": "Resource" }, tabs.map(link)),
  ];
}

/** @param {any} resource @param {any} facts */
function askDelete(resource, facts) {
  const work = async (/** @type {any} */ { reason }) => {
    await write("DELETE", `resources/${resource.id}`, undefined, { reason });
    leaving.isUnsaved = () => false;
    await go(workspace.name ? `/admin/workspaces/${workspace.name}` : "/admin/trash");
  };
  const login = facts.is_a.includes("person") && h("p", { class: "notice bad" }, "If this person has a login or tokens, those go too, and restoring the person does not bring them back.");
  dialog(`Delete ${titleOf(resource)}?`, [h("p", {}, "It goes to the trash, from where it can come back with its connections."), login, reasonField()], "Delete", work, "danger");
}

/** @param {number} id @param {string | number} to */
async function askRevert(id, to) {
  const { changes, edges, medium, exists } = await get(`resources/${id}/diff`, { from: "now", to });
  const isSame = exists.from && !Object.keys({ ...changes, ...edges }).length && !medium;
  const content = isSame ? h("p", {}, "It is the same now as it was then.") : [h("p", {}, "A new commit makes these changes. Nothing leaves the history."), differences({ changes, edges, medium })];
  const work = async (/** @type {any} */ { reason }) => {
    const { left_out } = await write("POST", `resources/${id}/revert`, { to: /^\d+$/.test(String(to)) ? Number(to) : to }, { reason });
    await go(`/admin/resources/${id}/history`);
    toast(left_out ? `Reverted, without ${left_out.length} of its connections` : "Reverted");
  };
  dialog("Revert to this version?", [content, reasonField()], "Revert", work).classList.add("large");
}

/** @param {string} name @param {object} json */
function download(name, json) {
  const href = URL.createObjectURL(new Blob([JSON.stringify(json)], { type: "application/json" }));
  h("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** @type {Screen} */
export async function edit({ id, query: { as_of }, signal }) {
  const [resource, facts] = await load(id, as_of);
  const beside = await connections(resource, facts, Boolean(as_of) || !facts.is_linkable, signal);
  const form = await editor(resource, facts, beside, Boolean(as_of) || !facts.is_editable);
  const audit = (facts.is_editable || as_of) && !workspace.name && [
    button("Who wrote what", () => toggleBlame(form, resource.id, as_of)),
    button("Download a proof", async () => download(`proof-${resource.id}.json`, await get(`resources/${resource.id}/proof`, { as_of }))),
  ];
  const page = h("a", { class: "button", href: facts.page_url.split("?")[0] + encode({ workspace: workspace.name }) }, "View page");
  const propose = me.may_propose && !workspace.name && !facts.is_a.includes("meta") && button("Propose a change", () => askWorkspace("Propose a change", "Work there", show), "primary");
  const actions = as_of
    ? [button("Revert to this", () => askRevert(resource.id, as_of), "primary")]
    : [facts.is_editable ? rewindButton() : propose, page, facts.is_deletable && button("Delete", () => askDelete(resource, facts))];
  return [top(resource, { ...facts, is_editable: facts.is_editable || as_of }, "", audit, actions), form];
}

/** @type {Screen} */
export async function history({ id, query: { as_of } }) {
  /** @param {any} commit */
  function view(commit) {
    const isGone = commit.events.some((/** @type {any} */ event) => event.is_erased || /^resource_(deleted|erased)/.test(event.type));
    const then = h("a", { class: "button", href: href(`/resources/${id}`, { as_of: commit.position }) }, "View");
    return commitView(commit, !isGone && [then, button("Revert", () => askRevert(Number(id), commit.position))]);
  }
  const [{ total }, { parts }] = await Promise.all([get("search", { id, is_published: "all" }), timeline((after) => get(`resources/${id}/history`, { order: "desc", limit: 20, after, as_of }), view)]);
  if (!total) return [heading(`Deleted resource ${id}`, button("Restore", () => restore(Number(id))), me.is_admin && button("Erase", () => askErase({ id }), "danger")), parts];
  const [resource, facts] = await load(id);
  return [top(resource, facts, "/history", me.is_admin && button("Erase", () => askErase(resource), "danger")), parts];
}

/** @type {Screen} */
export async function graph({ id, query: { as_of } }) {
  const [resource, facts] = await load(id, as_of);
  return [top(resource, facts, "/graph"), await graphOf(resource, facts, as_of)];
}
