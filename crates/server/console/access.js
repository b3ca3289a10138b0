// Users, tokens and access rules.

import { get, me, write } from "./api.js";
import { ruleText } from "./commits.js";
import { h } from "./dom.js";
import { titleOf, when, words } from "./format.js";
import { categoryOptions, linkTo, named, optionsOf } from "./names.js";
import { show } from "./router.js";
import { button, check, dialog, field, heading, input, reasonField, reveal, select, table, toast } from "./widgets.js";

/** @typedef {import("./router.js").Screen} Screen */

const ACTIONS = { view: "View", insert: "Create", update: "Change", delete: "Delete", link: "Connect", propose: "Propose", mod_admin: "Set names and paths", mod_acl_user_groups: "Change memberships", mod_admin_config: "Administer the site" };

/** @param {string} verb @param {string} what @param {string} path */
export const removal = (verb, what, path) =>
  button(verb, () => dialog(`${verb} ${what}?`, !path.startsWith("webhooks") && reasonField(), verb, ({ reason }) => write("DELETE", path, undefined, { reason }).then(show), "danger"));

const passwordField = () => input("New password", "password", { type: "password", required: true, minlength: 8, autocomplete: "new-password" }, "At least 8 characters");

/** @param {{ id: number }} user */
export function askPassword({ id }) {
  const current = !me.is_admin && input("Current password", "current_password", { type: "password", required: true, autocomplete: "current-password" });
  dialog("Set a password", [current, passwordField(), h("p", { class: "muted" }, "This ends all sessions of the user.")], "Set", async (values) => {
    await write("PUT", `users/${id}/password`, values);
    if (id === me.id) location.reload();
    else toast("The password is set");
  });
}

/** @type {Screen} */
export async function users() {
  const [{ items }, groups] = await Promise.all([get("users"), optionsOf("acl_user_group")]);
  /** @param {string[]} chosen */
  const groupBoxes = (chosen) => h("fieldset", {}, h("legend", {}, "Groups"), groups.map((/** @type {string[]} */ [value, label]) => check(label, { name: "groups", value, checked: chosen.includes(value) })));
  const add = () =>
    dialog("New user", [input("Username", "username", { required: true }), input("Full name", "title"), passwordField(), groupBoxes(["acl_user_group_editors"])], "Create", (values, form) =>
      write("POST", "users", { ...values, title: values.title || undefined, groups: form.getAll("groups") }).then(show),
    );
  const regroup = (/** @type {any} */ user) => dialog(titleOf(user), groupBoxes(user.groups), "Save", (_, form) => write("PUT", `resources/${user.id}/o/hasusergroup`, form.getAll("groups")).then(show));
  const row = (/** @type {any} */ user) => [
    linkTo(user),
    user.username,
    user.id === 1 ? "administrator" : user.groups.map((/** @type {any} */ group) => words(String(group))).join(", "),
    [user.id !== 1 && button("Groups", () => regroup(user)), button("Password", () => askPassword(user)), user.id !== 1 && removal("Remove", `the login of ${user.username}`, `users/${user.id}`)],
  ];
  return [heading("Users", button("New user", add, "primary")), table(["Name", " Username", "Groups", "Actions"], items.map(row), "")];
}

/** @type {Screen} */
export async function tokens() {
  async function add() {
    const people = me.is_admin && (await get("users")).items.map((/** @type {any} */ user) => [user.id, titleOf(user)]);
    const content = [input("Label", "label", { required: true }, "What it is for"), people && field("User", select(people, { name: "user", value: me.id })), input("Expires", "expires", { type: "date" }), check("Read only", { name: "is_read_only" })];
    dialog("New token", content, "Create", async ({ label, user, expires, is_read_only }) => {
      const { token } = await write("POST", "tokens", { label, user: user && Number(user), expires: expires || undefined, is_read_only: Boolean(is_read_only) });
      await show();
      reveal("Your token", token);
    });
  }
  const row = (/** @type {any} */ token) => [
    [token.label ?? `Token ${token.id}`, token.is_read_only && h("span", { class: "badge" }, "Read only")],
    named(token.user),
    when(token.created),
    when(token.expires) ?? "Never",
    removal("Revoke", token.label ?? "this token", `tokens/${token.id}`),
  ];
  return [heading("Tokens", button("New token", add, "primary")), table(["Label", "User", " Created", " Expires", "Actions"], (await get("tokens")).items.map(row), "There are no tokens. Programs need one to write.")];
}

async function addRule() {
  const [people, places, { items }] = await Promise.all([optionsOf("acl_user_group"), optionsOf("content_group"), get("categories")]);
  const content = [
    field("Who", select([...people, [":members", "Members of a collaboration group"], [":managers", "Managers of a collaboration group"]], { name: "who" })),
    field("Effect", select([["", "May"], ["block", "May not"]], { name: "is_block" })),
    h("fieldset", { class: "pair" }, h("legend", {}, "Actions"), Object.entries(ACTIONS).map(([value, label]) => check(label, { name: "actions", value }))),
    h("div", { class: "pair" }, field("Content group", select([["", "All"], ...places], { name: "content_group" })), field("Category", select([["", "All"], ...categoryOptions(items)], { name: "category" }))),
    check("Only what they own", { name: "is_owner" }),
  ];
  dialog("New rule", content, "Add", ({ who, content_group, category, is_block, is_owner }, form) => {
    const whose = who.startsWith(":") ? { collaboration: who.slice(1) } : { user_group: who };
    const scope = { content_group: content_group || undefined, category: category || undefined, is_block: Boolean(is_block), is_owner: Boolean(is_owner) };
    return write("POST", "access-rules", { ...whose, ...scope, actions: form.getAll("actions") }).then(show);
  });
}

/** @type {Screen} */
export async function rules() {
  const row = (/** @type {any} */ rule) => [
    words(rule.user_group) || `collaboration ${rule.collaboration}`,
    [h("span", { class: `badge ${rule.is_block ? "bad" : "good"}` }, rule.is_block ? "May not" : "May"), " ", rule.actions.map((/** @type {keyof typeof ACTIONS} */ action) => ACTIONS[action].toLowerCase()).join(", ")],
    [rule.content_group, rule.category, rule.is_owner && "their own", rule.visible_for != null && `visible for ${rule.visible_for}`].filter(Boolean).map((part) => words(String(part))).join(", ") || "everywhere",
    removal("Remove", `the rule “${ruleText(rule)}”`, `access-rules/${rule.id}`),
  ];
  return [heading("Access rules", button("New rule", addRule, "primary")), table(["Who", "What", "Where", "Actions"], (await get("access-rules")).items.map(row), "Only the administrator may do anything.")];
}
