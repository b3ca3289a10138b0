// The audit log, live, with its activity and the proof of its chain.

import { Problem, encode, get, known, write } from "./api.js";
import { EVENTS, commitView, timeline } from "./commits.js";
import { debounced, fill, h, svg } from "./dom.js";
import { counted, titleOf, words } from "./format.js";
import { momentField } from "./moments.js";
import { named } from "./names.js";
import { picker } from "./picker.js";
import { changed, go } from "./router.js";
import { attempt, button, card, check, dialog, field, heading, labelled, reasonField, report, select, toast } from "./widgets.js";

const MAX_LIVE_COMMITS = 200;
const RECONNECT_MS = 2000;
/** A commit with one of these cannot be undone. */
const FINAL_EVENTS = /^(token_revoked|change_(staged|dropped)|workspace_(?!published))/;

/** @param {any} commit */
function askUndo(commit) {
  const content = [
    h("p", {}, `A new commit reverses its ${counted(commit.event_count, "event")}. Later work stays.`),
    commit.run && check("Undo the whole import that it is part of", { name: "run" }),
    check("Leave what has been changed since, and undo the rest", { name: "skip_conflicts" }),
    reasonField(),
  ];
  dialog(`Undo commit ${commit.position}?`, content, "Undo", async ({ run, skip_conflicts, reason }) => {
    await write("POST", `log/${commit.position}/undo`, { run: Boolean(run), skip_conflicts: Boolean(skip_conflicts) }, { reason }).catch((fault) => {
      const later = fault instanceof Problem && fault.body.positions;
      throw later ? new Error(`${fault.message}. In the way: commit ${later.join(", ")}.`) : fault;
    });
    toast(`Commit ${commit.position} is undone`);
  });
}

/** @param {any[]} spans */
function chart(spans) {
  const [most, total] = [Math.max(1, ...spans.map((span) => span.commits)), spans.reduce((sum, span) => sum + span.commits, 0)];
  const shown = (/** @type {string} */ time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  /** @param {any} span @param {number} at */
  function bar({ since, until, commits }, at) {
    const [height, label] = [commits ? Math.max(3, (60 * commits) / most) : 1, `${counted(commits, "commit")} from ${shown(since)}`];
    const shape = svg("rect", { x: at * 10, y: 60 - height, width: 8.5, height }, svg("title", {}, label));
    return commits ? svg("a", { href: changed({ since, until }), "aria-label": label }, shape) : shape;
  }
  return [
    svg("svg", { class: "chart", viewBox: `0 0 ${spans.length * 10} 60`, preserveAspectRatio: "none", role: "group", "aria-label": "Commits over time" }, spans.map(bar)),
    h("small", { class: "spread" }, h("span", {}, shown(spans[0].since)), h("span", {}, counted(total, "commit")), h("span", {}, shown(spans[spans.length - 1].until))),
  ];
}

/** @param {HTMLElement} place */
async function verify(place) {
  fill(place, h("p", { class: "notice" }, "Replaying the log…", h("progress")));
  const { is_ok, position, hash, files, problems } = await write("POST", "verify").finally(() => fill(place));
  const faults = h("ul", {}, problems.map((/** @type {any} */ problem) => h("li", {}, `Commit ${problem.position}: ${problem.detail}`)));
  const proof = [`The chain holds: ${counted(position, "commit")} and ${counted(files, "file")}. Keep this head somewhere else: `, h("code", {}, `${position}:${hash}`)];
  fill(place, h("div", { class: `notice ${is_ok ? "good" : "bad"}` }, is_ok ? proof : ["The check has failed.", faults]));
}

/** @param {Record<string, string>} query */
async function filters(query) {
  const users = (await get("users")).items.map((/** @type {any} */ user) => [user.id, titleOf(user)]);
  const set = (/** @type {string} */ key) => ({ value: query[key], onchange: (/** @type {any} */ event) => go(changed({ [key]: event.target.value })) });
  /** @type {Record<string, ?string>} */
  const times = {};
  const day = (/** @type {string} */ label, /** @type {string} */ key) => momentField(label, query[key], (value) => (times[key] = value)).element;
  const resource = query.resource ? h("p", { class: "row" }, named(Number(query.resource)), button("×", () => go(changed({ resource: null })), "quiet", "Any resource")) : picker("Resource", () => ({}), ({ id }) => go(changed({ resource: id })));
  return h(
    "form",
    { class: "filters", onsubmit: attempt(() => go(changed(times))) },
    field("Who", select([["", "Anyone"], ...users], set("actor"))),
    field("What", select([["", "Anything"], ...Object.keys(EVENTS).map((type) => [type, words(type)])], set("type"))),
    labelled("Resource", resource),
    day("Since", "since"),
    day("Until", "until"),
    h("div", { class: "row" }, h("button", {}, "Apply the times"), Object.keys(query).length > 0 && h("a", { class: "button", href: "/admin/audit" }, "Clear all")),
  );
}

/** @type {import("./router.js").Screen} */
export async function audit({ query, signal }) {
  const { actor, type, resource, since, until } = query;
  const [activity, proof, live] = [h("div"), h("div", { role: "status" }), h("span", { class: "badge", hidden: Boolean(until) }, "Connecting")];
  const view = (/** @type {any} */ commit) => commitView(commit, commit.position > 1 && !commit.events.some((/** @type {any} */ event) => FINAL_EVENTS.test(event.type)) && button("Undo", () => askUndo(commit)));
  const drawChart = async () => fill(activity, chart((await get("log/activity", { since, until }, signal)).items));
  let after = known.position;
  const [controls, { list, parts }] = await Promise.all([filters(query), timeline((after) => get("log", { actor, type, resource, since, until, after, order: "desc", limit: 20 }), view), drawChart()]);
  const redraw = debounced(() => drawChart().catch(report));
  let taken = 0;

  function follow() {
    if (signal.aborted) return;
    const feed = new EventSource(`/api/v1/log/stream${encode({ actor, type, resource, after })}`);
    feed.onopen = () => Object.assign(live, { textContent: "Live", className: "badge good" });
    // A browser gives up for good on an answer that is no stream, such as a proxy's while the server is down.
    feed.onerror = () => {
      feed.close();
      Object.assign(live, { textContent: "Reconnecting", className: "badge" });
      setTimeout(follow, RECONNECT_MS);
    };
    feed.onmessage = ({ data }) => {
      const commit = JSON.parse(data);
      after = commit.position;
      if (commit.position <= Number(list.firstElementChild?.getAttribute("data-position"))) return;
      list.prepend(view(commit));
      if (++taken >= MAX_LIVE_COMMITS) {
        feed.close();
        Object.assign(live, { textContent: "Paused: reload for more", className: "badge" });
      }
      redraw();
    };
    signal.addEventListener("abort", () => feed.close());
  }
  if (!until) follow();
  return [heading("Audit log", live, button("Verify the chain", () => verify(proof))), proof, card("All activity", activity), controls, parts];
}
