// A commit, as the audit log and a resource's history show it.

import { changeList } from "./diff.js";
import { h } from "./dom.js";
import { counted, number, when, words } from "./format.js";
import { named } from "./names.js";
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
  token_created: "Made a token for",
  token_revoked: "Revoked a token of",
  rule_added: "Added a rule",
  rule_removed: "Removed a rule",
};

/** @param {any} rule */
export const ruleText = (rule) =>
  `${words(rule.user_group) || `collaboration ${rule.collaboration}`} may ${rule.is_block ? "not " : ""}${rule.actions.join(", ")}`;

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
  const own = Object.fromEntries(Object.entries(changes ?? {}).filter(([key]) => !key.endsWith("slug")));
  const isWhole = type === "resource_created" || type === "resource_restored";
  const list = changes && !is_erased && changeList(Object.keys(own).length ? own : changes);
  return h(
    "li",
    {},
    h("p", {}, EVENTS[type] ?? words(type), " ", subject, rule && ` · ${ruleText(rule)}`, is_erased && h("span", { class: "badge" }, "Erased")),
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
    Object.assign(more, { textContent: `Show more of ${counted(rest.length, "other event")}`, hidden: !rest.length });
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
