// Tokens and access rules.

import { get, me, write } from "./api.js";
import { ruleHolder } from "./commits.js";
import { h } from "./dom.js";
import { titleOf, when } from "./format.js";
import { momentField } from "./moments.js";
import { categoryOptions, groupNames, named, optionsOf } from "./names.js";
import { go, show } from "./router.js";
import { button, check, dialog, field, heading, input, reasonField, reveal, select, table } from "./widgets.js";

/** @typedef {import("./router.js").Screen} Screen */

const ACTIONS = { view: "View", insert: "Create", update: "Change", delete: "Delete", link: "Connect", propose: "Propose", mod_admin: "Set names and paths", mod_acl_user_groups: "Change memberships", mod_admin_config: "Administer the site" };

/** @param {string} verb @param {string} what @param {string} path @param {string} [label] @param {string} [next] Where to go afterwards. */
export const removal = (verb, what, path, label = verb, next) =>
  button(label, () => dialog(`${verb} ${what}?`, !path.startsWith("webhooks") && reasonField(), verb, ({ reason }) => write("DELETE", path, undefined, { reason }).then(() => (next ? go(next) : show())), "danger"));

/** @type {Screen} */
export async function tokens() {
  async function add() {
    let /** @type {?string} */ expires = null;
    const people = me.is_admin && (await get("users")).items.map((/** @type {any} */ user) => [user.id, titleOf(user)]);
    const content = [input("Label", "label", { required: true }, "What it is for"), people && field("User", select(people, { name: "user", value: me.id })), momentField("Expires", null, (value) => (expires = value)).element, check("Read only", { name: "is_read_only" })];
    dialog("New token", content, "Create", async ({ label, user, is_read_only }) => {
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
  const scope = (/** @type {any[]} */ parts) => (parts.length ? groupNames(parts) : "everywhere");
  const row = (/** @type {any} */ rule) => [
    ruleHolder(rule),
    [h("span", { class: `badge ${rule.is_block ? "bad" : "good"}` }, rule.is_block ? "May not" : "May"), " ", rule.actions.map((/** @type {keyof typeof ACTIONS} */ action) => ACTIONS[action].toLowerCase()).join(", ")],
    scope([rule.content_group, rule.category, rule.is_owner && "their own", rule.visible_for != null && `visible for ${rule.visible_for}`].filter(Boolean)),
    removal("Remove", "this rule", `access-rules/${rule.id}`),
  ];
  return [heading("Access rules", button("New rule", addRule, "primary")), table(["Who", "What", "Where", "Actions"], (await get("access-rules")).items.map(row), "Only the administrator may do anything.")];
}
