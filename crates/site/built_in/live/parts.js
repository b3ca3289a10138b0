// Parts of the page that the server renders again: live ones, and further results.
/* global broker, ORIGIN, elements, make, run, sendPostback, listening */
/* exported followSite, refreshLiveParts, needsFilling, showMore, noteResults */

const CHANGE_TOPIC = "$annal/change";

/** @type {WeakMap<Element, string>} The signature of what each element was last filled with. */
const filledWith = new WeakMap();
/** @type {Map<string, { next: ?Action, isBusy?: boolean }>} */
const resultLists = new Map();
let [isFollowing, hasMissedChange] = [false, false];

/** The ids in a template differ each time that it is rendered, and so do not count.
 * @param {string} html @returns {string} */
function signature(html) {
  const template = make("template", { innerHTML: html });
  const ids = new Map([...template.content.querySelectorAll("[id]")].map(({ id }, at) => [id, `\0${at}`]));
  return template.innerHTML.replace(/[^\s"#]+/g, (word) => ids.get(word) ?? word).trim();
}

/** A part that would not change is left alone, with whatever the visitor has typed or opened in it.
 * @param {HTMLElement} element @param {string} html @param {Occasion} occasion @returns {boolean} */
function needsFilling(element, html, { isRefresh }) {
  const given = signature(html);
  if (isRefresh && given === (filledWith.get(element) ?? signature(element.innerHTML))) return filledWith.set(element, given), false;
  for (let outer = element.parentElement; outer; outer = outer.parentElement) filledWith.delete(outer);
  return filledWith.set(element, given), true;
}

/** @param {Wire} wire @returns {boolean} */
const onlyReads = ({ actions }) => actions.every((action) => action.postback?.only_reads);

/** A list follows the site, and so does a part that shows something. An empty part waits for its own event.
 * @param {Wire} wire @returns {boolean} */
function followsSite(wire) {
  const isShown = wire.actions.some(({ postback }) => elements(postback?.target).some((element) => element.textContent?.trim()));
  const isAboutContent = wire.topics.every((topic) => topic.startsWith(`${ORIGIN}model/`));
  return onlyReads(wire) && isAboutContent && (wire.is_live || isShown || wire.topics.some((topic) => /\/model\/(search|edge)\//.test(topic)));
}

/** For when events may have been missed. It repeats only what does no more than render a template.
 * @param {(wire: Wire) => boolean} [isWanted] */
function refreshLiveParts(isWanted = onlyReads) {
  const all = [...listening].filter(([wire]) => isWanted(wire)).flatMap(([wire, { q }]) => wire.actions.map((action) => ({ action, q })));
  // Many wires fill the same element, and an element brings those that are inside it.
  const byTarget = new Map(all.map((part) => [part.action.postback.target, part]));
  const targets = new Set([...byTarget.keys()].flatMap(elements));
  /** @param {?HTMLElement} element @returns {boolean} */
  const isCovered = (element) => Boolean(element && (targets.has(element) || isCovered(element.parentElement)));
  for (const [target, { action, q }] of byTarget) {
    if (!isCovered(elements(target)[0]?.parentElement)) run([action], { q, isRefresh: true });
  }
}

/** No event tells of what a visitor can no longer see, or of the clock, so the server says when anything may have changed.
 * @param {Wire} wire */
function followSite(wire) {
  if (isFollowing || !followsSite(wire)) return;
  isFollowing = true;
  const refresh = () => {
    hasMissedChange = document.hidden;
    if (!document.hidden) refreshLiveParts(followsSite);
  };
  broker().subscribe(ORIGIN + CHANGE_TOPIC, refresh, { wid: "annal-change" });
  document.addEventListener("visibilitychange", () => hasMissedChange && refresh());
}

/** @param {{ list: string, next: ?Action }} given */
function noteResults({ list, next }) {
  Object.assign(resultLists.get(list) ?? {}, { next });
}

/** @param {{ list: string, next: ?Action, visible: boolean }} given @param {Occasion} occasion */
async function showMore(given, occasion) {
  const list = resultLists.get(given.list) ?? { next: given.next };
  const asked = list.next;
  if (list.isBusy) return;
  resultLists.set(given.list, Object.assign(list, { isBusy: true }));
  if (asked) await sendPostback(asked.postback, {});
  list.isBusy = false;
  if (!list.next && occasion.trigger) occasion.trigger.style.display = "none";
  else if (list.next !== asked) occasion.again?.();
}
