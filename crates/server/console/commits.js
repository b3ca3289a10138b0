// A commit, as the audit log and a resource's history show it.

import { changeList } from "./diff.js";
import { h } from "./dom.js";
import { counted, number, when, words } from "./format.js";
import { groupName, named } from "./names.js";
import { button } from "./widgets.js";

const SHOWN_EVENTS = 3;
const SHOWN_EDGES = 12;

/** @type {Record<string, string>} */
export const EVENTS = {
  resource_created: "Created",
  resource_updated: "Changed",
  resource_deleted: "Deleted",
  resource_restored: "Restored",
  resource_erased: "Erased",
  reasons_erased: "Erased reasons that had a name in them",
  edges_added: "Connected",
  edges_removed: "Disconnected",
  edges_reordered: "Reordered",
  medium_inserted: "Added a file to",
  medium_replaced: "Replaced the file of",
  medium_deleted: "Removed the file of",
  login_set: "Set the password of",
  login_removed: "Removed the login of",
  second_factor_set: "Set up a second factor for",
  second_factor_removed: "Removed the second factor of",
  recovery_code_used: "Used a recovery code of",
  login_suspended: "Suspended",
  login_resumed: "Lifted the suspension of",
  identity_linked: "Connected single sign-on to",
  identities_unlinked: "Disconnected single sign-on from",
  change_staged: "Drafted a change to",
  change_dropped: "Dropped the draft of",
  change_published: "Published the draft of",
  workspace_opened: "Opened a workspace",
  workspace_updated: "Changed a workspace",
  workspace_submitted: "Submitted a workspace",
  workspace_returned: "Sent a workspace back",
  workspace_scheduled: "Scheduled a workspace",
  workspace_published: "Published a workspace",
  workspace_discarded: "Discarded a workspace",
  workspace_failed: "Could not publish a workspace",
  token_created: "Made a token for",
  token_revoked: "Revoked a token of",
  rule_added: "Added a rule",
  rule_removed: "Removed a rule",
};

/** @param {any} rule */
export const ruleHolder = (rule) => (rule.user_group == null ? `collaboration ${rule.collaboration}` : groupName(rule.user_group));

/** A slug mostly follows the title, so it shows only if nothing else changed. @param {Record<string, any>} [changes] */
function withoutSlugs(changes) {
  const others = Object.entries(changes ?? {}).filter(([key]) => !key.endsWith("slug"));
  return others.length ? Object.fromEntries(others) : (changes ?? {});
}

/** What differs in one resource, as a diff, a bulk edit or a workspace gives it. @param {any} item */
export function differences({ changes, edges, medium }) {
  /** @param {[string, any]} entry */
  const list = ([predicate, { added, removed, is_reordered }]) => [
    h("dt", {}, words(predicate)),
    h("dd", { class: "chips" }, chips("del", removed), chips("ins", added), is_reordered && h("span", {}, "in another order")),
  ];
  /** @param {"del" | "ins"} tag @param {number[]} ids */
  const chips = (tag, ids) => [ids.slice(0, SHOWN_EDGES).map((id) => h(tag, {}, tag === "del" ? "− " : "+ ", named(id))), ids.length > SHOWN_EDGES && h(tag, {}, `and ${number(ids.length - SHOWN_EDGES)} more`)];
  const file = medium && { file: { from: medium.from?.original_filename, to: medium.to && `${medium.to.original_filename}${medium.from ? " (another file)" : ""}` } };
  return h("div", {}, changeList({ ...withoutSlugs(changes), ...file }), h("dl", { class: "changes" }, Object.entries(edges ?? {}).map(list)));
}

/** @param {any[]} edges */
function edgeList(edges) {
  const shown = edges.slice(0, SHOWN_EDGES);
  const row = (/** @type {string} */ predicate) => [
    h("dt", {}, words(predicate)),
    h("dd", { class: "chips" }, shown.filter((edge) => edge.predicate === predicate).map((edge) => h("span", {}, named(edge.object), edge.seq?.to && ` ${edge.seq.from} → ${edge.seq.to}`))),
  ];
  const rest = edges.length - shown.length;
  return h("dl", { class: "changes" }, [...new Set(shown.map((edge) => String(edge.predicate)))].map(row), rest > 0 && [h("dt"), h("dd", {}, `and ${number(rest)} more`)]);
}

/** @param {any} event */
function eventView({ type, resource, changes, edges, medium, rule, is_erased }) {
  const subject = location.pathname.endsWith(`/${resource}/history`) ? "it" : named(resource, "/history");
  const isWhole = type === "resource_created" || type === "resource_restored";
  const list = changes && !is_erased && changeList(withoutSlugs(changes));
  return h(
    "li",
    {},
    h("p", {}, EVENTS[type] ?? words(type), " ", subject, rule && [" · ", ruleHolder(rule), ` may ${rule.is_block ? "not " : ""}${rule.actions.join(", ")}`], is_erased && h("span", { class: "badge" }, "Erased")),
    list && (isWhole ? h("details", {}, h("summary", {}, "Properties"), list) : list),
    edges && edgeList(edges),
    medium && changeList({ file: { from: medium.from?.original_filename, to: medium.to?.original_filename } }),
  );
}

/** @param {any} commit @param {import("./dom.js").Child[]} actions */
export function commitView(commit, ...actions) {
  const [rest, events] = [[...commit.events], h("ul", { class: "events" })];
  const more = button("", () => showMore(50), "quiet");
  const showMore = (/** @type {number} */ count) => {
    events.append(...rest.splice(0, count).map(eventView));
    Object.assign(more, { textContent: `Show more (${counted(rest.length, "event")} left)`, hidden: !rest.length });
  };
  showMore(SHOWN_EVENTS);
  const who = h("strong", {}, commit.actor == null ? "Annal" : named(commit.actor));
  const facts = h("p", {}, who, " ", h("span", { class: "muted" }, when(commit.time), ` · commit ${commit.position}`));
  const header = h("header", {}, facts, h("div", { class: "row" }, actions));
  return h("li", { class: "commit", "data-position": commit.position }, header, commit.reason && h("q", {}, commit.reason), events, more);
}

/** Newest first, a page at a time. @param {(after?: number) => Promise<any>} load @param {(commit: any) => HTMLElement} view */
export async function timeline(load, view) {
  /** @type {number | undefined} */
  let next;
  const [list, none] = [h("ol", { class: "timeline" }), h("p", { class: "empty" }, "No commit matches.")];
  const older = async () => {
    const page = await load(next);
    list.append(...page.items.map(view));
    [next, more.hidden] = [page.next, page.next == null || page.next <= 1];
  };
  const more = button("Older", older);
  await older();
  return { list, parts: [list, none, more] };
}
