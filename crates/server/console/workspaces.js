// The list of workspaces, and the review of one.

import { get, me, send, workspace, write } from "./api.js";
import { differences } from "./commits.js";
import { asText, diff } from "./diff.js";
import { h } from "./dom.js";
import { counted, titleOf, when, words } from "./format.js";
import { momentField } from "./moments.js";
import { named } from "./names.js";
import { picker } from "./picker.js";
import { go, show } from "./router.js";
import { createWorkspace, enter, isOpen, openWorkspaces } from "./switcher.js";
import { button, dialog, field, heading, input, pager, reasonField, reveal, table, toast } from "./widgets.js";

/** @typedef {import("./router.js").Screen} Screen */

/** @param {any} one */
const stateOf = ({ state, at }) => [h("span", { class: "badge" }, state), state === "scheduled" && [" for ", when(at)]];

/** @param {string} name @param {string} [path] */
const work = (name, path = "") => (enter(name), go(`/admin${path}`));

/** @type {Screen} */
export async function workspaces() {
  const add = () => dialog("New workspace", input("Title", "title", { required: true }), "Create", async ({ title }) => work((await createWorkspace(title)).name));
  const row = (/** @type {any} */ one) => [h("a", { href: `/admin/workspaces/${one.name}` }, titleOf(one)), stateOf(one), named(one.owner), button("Work in it", () => work(one.name))];
  const none = "There are no open workspaces. In one, changes stay out of sight until they are published together.";
  return [heading("Workspaces", button("New workspace", add, "primary")), table(["Title", "State", " Owner", "Actions"], (await openWorkspaces()).map(row), none)];
}

/** @param {string} path @param {any} conflict */
function conflictView(path, { id, field: key, base, live, workspace: ours, cause }) {
  const resolve = (/** @type {object} */ how) => write("POST", `${path}/resolve`, { id, field: key, live, ...how }).then(show);
  const rewrite = () => dialog(`A new ${words(key)}`, field("Value", h("textarea", { name: "value", rows: 6, value: asText(ours) })), "Resolve", resolve);
  return h(
    "fieldset",
    { class: "stack conflict" },
    h("legend", {}, `Conflict in ${words(key)}: ${cause}`),
    h("dl", { class: "changes" }, h("dt", {}, "Live"), h("dd", {}, diff(base, live, key)), h("dt", {}, "Workspace"), h("dd", {}, diff(base, ours, key))),
    h("div", { class: "row" }, button("Take the live one", () => resolve({ take: "live" })), button("Take the workspace's", () => resolve({ take: "workspace" })), typeof ours === "string" && button("Write another", rewrite)),
  );
}

/** @param {string} name @param {any} item */
function changeView(name, item) {
  const path = `workspaces/${name}`;
  const drop = () => dialog(`Drop the changes to ${titleOf(item)}?`, h("p", {}, "This cannot be undone."), "Drop", () => write("DELETE", `${path}/changes/${item.id}`).then(show), "danger");
  const authors = item.authors.map((/** @type {number} */ id) => [" · ", named(id)]);
  const actions = h("div", { class: "row" }, item.change !== "deleted" && button("Open", () => work(name, `/resources/${item.id}`)), button("Drop", drop));
  const header = h("header", { class: "spread" }, h("h2", {}, titleOf(item), " ", h("small", {}, item.change, authors)), actions);
  return h("section", { class: "card", "aria-label": titleOf(item) }, header, differences(item), item.conflicts.map((/** @type {any} */ conflict) => conflictView(path, conflict)));
}

/** @param {string} path @param {number[]} members */
function askMembers(path, members) {
  const box = (/** @type {number} */ id) => h("label", { class: "check" }, h("input", { type: "checkbox", name: "members", value: id, checked: true }), named(id));
  const list = h("div", { class: "stack" }, members.map(box));
  const content = [list, picker("Add a member", () => ({ cat: "person" }), ({ id }) => list.append(box(id)))];
  dialog("Members", content, "Save", (_, form) => write("PATCH", path, { members: form.getAll("members").map(Number) }).then(show)).classList.add("tall");
}

/** @type {Screen} */
export async function review({ id: name, query: { page } }) {
  const path = `workspaces/${name}`;
  const [one, { json: changes, tag }] = await Promise.all([get(path), send("GET", `${path}/changes`, { query: { page, pagelen: 50 } })]);
  /** @param {string} message */
  async function closed(message) {
    if (workspace.name === name) enter("");
    await go("/admin/workspaces");
    toast(message);
  }
  /** The tag keeps out what was changed after this screen was drawn. @param {object} body @param {string} reason */
  const publish = (body, reason) => write("POST", `${path}/publish`, body, { ifMatch: tag, reason });
  const goesLive = () => h("p", {}, `This puts the changes to ${counted(changes.total, "resource")} on the live site, as one commit.`);
  function schedule() {
    let /** @type {?string} */ at = null;
    dialog("Publish later", [goesLive(), momentField("When", null, (value) => (at = value), { required: true }).element, reasonField()], "Schedule", async ({ reason }) => {
      if (!(Date.parse(at ?? "") > Date.now())) throw new Error("That time has passed.");
      await publish({ at }, reason).then(show);
    });
  }
  /** @param {string} title @param {(note?: string) => Promise<unknown>} sendNote */
  const withNote = (title, sendNote) => button(title, () => dialog(title, field("Note", h("textarea", { name: "note", rows: 3 })), title, ({ note }) => sendNote(note || undefined).then(show)));
  const actions = [
    button("Preview", async () => reveal("A link that shows it to anyone, for a week", (await write("POST", `${path}/previews`)).url)),
    (me.is_admin || one.owner === me.id) && [
      button("Members", () => askMembers(path, one.members)),
      button("Discard", () => dialog("Discard this workspace?", h("p", {}, "This cannot be undone."), "Discard", () => write("DELETE", path).then(() => closed("Discarded")), "danger")),
    ],
    one.state === "open" ? withNote("Submit for review", (note) => write("POST", `${path}/submit`, { note })) : withNote("Send back", (note) => write("PATCH", path, { state: "open", note })),
    changes.total > 0 && [button("Schedule", schedule), button("Publish", () => dialog("Publish now?", [goesLive(), reasonField()], "Publish", ({ reason }) => publish({}, reason).then(() => closed("Published"))), "primary")],
  ];
  const revoke = (/** @type {any} */ { id, expires }) => h("p", { class: "row muted" }, "A preview link works until ", when(expires), button("Revoke", () => write("DELETE", `${path}/previews/${id}`).then(show), "quiet"));
  return [
    heading(titleOf(one), isOpen(one) && actions),
    h("p", { class: "muted facts" }, stateOf(one), one.owner && [" Made by ", named(one.owner)]),
    one.note && h("p", { class: "notice" }, named(one.note_by), ": ", h("q", {}, one.note)),
    one.failure && h("p", { class: "notice bad" }, `It could not be published: ${one.failure}`),
    one.previews?.map(revoke),
    changes.total ? [changes.items.map((/** @type {any} */ item) => changeView(name, item)), pager(changes)] : h("p", { class: "empty" }, "Nothing has been changed here."),
  ];
}
