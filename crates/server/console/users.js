// Logins, invitations and groups, and what one person may do.

import { removal } from "./access.js";
import { askPassword, passwordField, sessions, signIns } from "./account.js";
import { get, write } from "./api.js";
import { fill, h } from "./dom.js";
import { number, titleOf, when, words } from "./format.js";
import { GROUP_KINDS, groupName, groupNames, linkTo, optionsOf } from "./names.js";
import { picker } from "./picker.js";
import { href, show } from "./router.js";
import { button, card, check, dialog, field, heading, input, labelled, reveal, select, table, toast } from "./widgets.js";

/** @typedef {import("./router.js").Screen} Screen */

const ADMINISTRATOR = 1;
const RIGHTS = { visible: "See", editable: "Change", deletable: "Delete", linkable: "Connect" };

/** @param {any[][]} groups @param {any[]} chosen */
const groupBoxes = (groups, chosen) => h("fieldset", {}, h("legend", {}, "Groups"), groups.map(([value, label]) => check(label, { name: "groups", value, checked: chosen.includes(value) })));

/** @param {any} user */
const badges = (user) => [user.is_suspended && h("span", { class: "badge bad" }, "Suspended"), user.has_second_factor && h("span", { class: "badge good" }, "Second factor"), user.issuers.length > 0 && h("span", { class: "badge" }, "Single sign-on")];

/** @param {string} title @param {{ is_mailed: boolean, url: string }} link */
const passOn = (title, { is_mailed, url }) => (is_mailed ? toast("The link is mailed") : reveal(title, url));

/** @type {Screen} */
export async function users({ query }) {
  const [{ items }, groups, invitations, record] = await Promise.all([get("users"), optionsOf("acl_user_group"), get("invitations"), signIns(null, query.page)]);
  /** @param {any} values @param {FormData} form */
  const body = (values, form) => ({ ...values, title: values.title || undefined, groups: form.getAll("groups") });
  const common = () => [input("Full name", "title"), groupBoxes(groups, ["acl_user_group_editors"])];
  const add = () => dialog("New user", [input("Username", "username", { required: true }), passwordField(), common()], "Create", (values, form) => write("POST", "users", body(values, form)).then(show));
  const invite = () =>
    dialog("Invite someone", [input("Email", "email", { type: "email", required: true }), common()], "Invite", async (values, form) => {
      const link = await write("POST", "invitations", body(values, form));
      await show();
      passOn("Pass this invitation on", link);
    });
  const row = (/** @type {any} */ user) => [[h("a", { href: href(`/users/${user.id}`) }, titleOf(user)), badges(user)], user.username, user.id === ADMINISTRATOR ? "administrator" : groupNames(user.groups)];
  const invited = (/** @type {any} */ one) => [one.email, when(one.expires), button("Withdraw", () => write("DELETE", `invitations/${one.id}`).then(show))];
  return [
    heading("Users", button("New user", add), button("Invite someone", invite, "primary")),
    table(["Name", " Username", "Groups"], items.map(row), ""),
    invitations.items.length > 0 && [h("h2", {}, "Open invitations"), table(["Email", " Expires", "Actions"], invitations.items.map(invited), "")],
    record,
  ];
}

/** @param {string} id */
async function rights(id) {
  const [{ is_admin, categories }, answer] = [await get(`users/${id}/rights`), h("p", { role: "status" })];
  /** @param {any} item */
  async function ask(item) {
    const [counts] = (await get(`users/${id}/rights`, { resource: item.id })).categories;
    fill(answer, linkTo(item), ": ", Object.entries(RIGHTS).map(([key, verb]) => `may ${counts[key] ? "" : "not "}${verb.toLowerCase()}`).join(", "));
  }
  const row = (/** @type {any} */ counts) => [words(counts.category), number(counts.total), ...Object.keys(RIGHTS).map((key) => (counts[key] === counts.total ? "All" : counts[key] ? number(counts[key]) : "None"))];
  return [
    card("What this person may see and do", is_admin && h("p", {}, "An administrator may do everything."), labelled("Check one resource", picker("Check one resource", () => ({}), ask)), answer),
    table(["Category", " Resources", ...Object.values(RIGHTS)], categories.map(row), ""),
  ];
}

/** @type {Screen} */
export async function user({ id, query }) {
  const [{ items }, groups, ...parts] = await Promise.all([get("users"), optionsOf("acl_user_group"), rights(id), sessions(Number(id)), signIns(Number(id), query.page)]);
  const [one, path] = [items.find((/** @type {any} */ other) => other.id === Number(id)), `users/${id}`];
  if (!one) throw new Error("This person has no login.");
  const regroup = () => dialog(titleOf(one), groupBoxes(groups, one.groups), "Save", (_, form) => write("PUT", `resources/${id}/o/hasusergroup`, form.getAll("groups")).then(show));
  const actions = [
    button("Set a password", () => askPassword(one)),
    button("Reset link", async () => passOn("Pass this link on within an hour", await write("POST", "password-resets", { username: one.username }))),
    one.has_second_factor && removal("Remove", "the second factor", `${path}/totp`, "Remove the second factor"),
    one.issuers.length > 0 && removal("Disconnect", "single sign-on", `${path}/identities`, "Disconnect single sign-on"),
    one.id !== ADMINISTRATOR && [
      button("Groups", regroup),
      button(one.is_suspended ? "Lift the suspension" : "Suspend", () => write(one.is_suspended ? "DELETE" : "PUT", `${path}/suspension`).then(show)),
      removal("Remove", `the login of ${one.username}`, path, "Remove the login", "/admin/users"),
    ],
  ];
  return [heading(titleOf(one), actions), h("p", { class: "muted facts row" }, h("span", {}, linkTo(one), ` · ${one.username} · `, groupNames(one.groups)), badges(one)), parts];
}

/** @type {Screen} */
export async function groups() {
  const { items } = await get("search", { cat: GROUP_KINDS.map(([name]) => name).join(), is_published: "all", sort: "id", pagelen: 1000, fields: "name,title,category,parent,is_published" });
  const ofKind = (/** @type {string} */ kind) => items.filter((/** @type {any} */ item) => item.category === kind);
  /** @param {string} category @param {string} noun */
  function add(category, noun) {
    const parents = category !== "acl_collaboration_group" && ofKind(category).map((/** @type {any} */ item) => [item.id, titleOf(item)]);
    const members = items.find((/** @type {any} */ item) => item.name === "acl_user_group_members" && category === item.category)?.id ?? "";
    const content = [input("Title", "title", { required: true }), parents && field("Below", select([["", "None"], ...parents], { name: "parent", value: members }), "It gets the rules of that group too")];
    dialog(`New ${noun}`, content, "Create", ({ title, parent }) => write("POST", "resources", { title, name: `${category} ${title}`, category, parent: Number(parent) || undefined, is_published: true }).then(show));
  }
  /** @param {any} item */
  const within = ({ id, category }) =>
    category === "acl_user_group" ? h("a", { href: href("", { hasobject: `[${id},hasusergroup]` }) }, "People") : h("a", { href: href("", { content_group: id }) }, "Content");
  const row = (/** @type {any} */ item) => [linkTo(item), item.parent && groupName(item.parent), within(item)];
  const part = (/** @type {string[]} */ [kind, title]) => [
    h("div", { class: "spread" }, h("h2", {}, `${title}s`), button(`New ${title.toLowerCase()}`, () => add(kind, title.toLowerCase()))),
    table(["Title", "Below", "In it"], ofKind(kind).map(row), "There are none."),
  ];
  return [heading("Groups"), GROUP_KINDS.map(part)];
}
