// Parts of the page that the server renders again: live ones, and further results.
/* global broker, ORIGIN, elements, make, run, sendPostback, listening */
/* exported followSite, refreshLiveParts, needsFilling, noteSent, showMore, noteResults */

const CHANGE_TOPIC = "$annal/change";

/** @type {WeakMap<Element, string>} The signature of what each element was last filled with. */
const filledWith = new WeakMap();
/** @type {Map<string, { next: ?Action, isBusy?: boolean }>} */
const resultLists = new Map();
/** @type {WeakMap<Element, { postback: Postback, shown: string }[]>} The further results that a live part shows. */
const furtherPages = new WeakMap();
/** @type {WeakSet<Element>} These forms have something typed in them that is not saved. */
const typedIn = new WeakSet();
let [isFollowing, hasMissedChange, isHoldingBack] = [false, false, false];

document.addEventListener("input", ({ target }) => {
  const form = target instanceof Element && target.closest("form");
  if (form) typedIn.add(form);
});
document.addEventListener("reset", ({ target }) => noteSent(/** @type {Element} */ (target)));

/** A part that waited for this form catches up. @param {Element} form */
function noteSent(form) {
  if (!typedIn.delete(form) || !isHoldingBack) return;
  isHoldingBack = false;
  refreshLiveParts();
}

/** The ids in a template differ each time that it is rendered, and so do not count.
 * @param {string} html @returns {string} */
function signature(html) {
  const template = make("template", { innerHTML: html });
  const ids = new Map([...template.content.querySelectorAll("[id]")].map(({ id }, at) => [id, `\0${at}`]));
  return template.innerHTML.replace(/[^\s"#]+/g, (word) => ids.get(word) ?? word).trim();
}

/** A part that would not change is left alone, with whatever the visitor has typed or opened in it.
 * One with an unsent form waits for that.
 * @param {HTMLElement} element @param {string} html @param {Occasion} occasion @returns {boolean} */
function needsFilling(element, html, { isRefresh }) {
  const given = signature(html);
  if (isRefresh && given === (filledWith.get(element) ?? signature(element.innerHTML))) return filledWith.set(element, given), false;
  if (isRefresh && [...element.querySelectorAll("form")].some((form) => typedIn.has(form))) return (isHoldingBack = true), false;
  furtherPages.delete(element);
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
    if (!isCovered(elements(target)[0]?.parentElement)) refreshPart(action, q);
  }
}

/** @param {Action[]} answer Has a further page of results. @returns {string} */
const pageSignature = (answer) => answer.map(({ insert_bottom, results_given }) => (insert_bottom ? signature(insert_bottom.html) : Boolean(results_given?.next))).join();

/** A part also differs if the further results in it do, and then starts from its first page again.
 * @param {Action} action @param {object} [q] */
function refreshPart(action, q) {
  const refresh = () => run([action], { q, isRefresh: true });
  const [part] = elements(action.postback.target);
  refresh();
  for (const { postback, shown } of furtherPages.get(part) ?? []) {
    const take = (/** @type {Action[]} */ answer) => pageSignature(answer) !== shown && (filledWith.set(part, ""), refresh());
    sendPostback({ ...postback, only_reads: true }, { isRefresh: true, take });
  }
}

/** @param {Postback} postback Asked for `answer`. @param {Action[]} answer */
function addFurtherPage(postback, answer) {
  const all = [...listening.keys()].filter(onlyReads).flatMap(({ actions }) => actions.flatMap((action) => elements(action.postback.target)));
  const parts = all.filter((part) => part.contains(elements(postback.target)[0]) && answer.some((action) => action.insert_bottom));
  for (const part of new Set(parts)) {
    if (!filledWith.has(part)) filledWith.set(part, signature(part.innerHTML));
    furtherPages.set(part, [...(furtherPages.get(part) ?? []), { postback, shown: pageSignature(answer) }]);
  }
  run(answer, {});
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
  if (asked) await sendPostback(asked.postback, { take: (answer) => addFurtherPage(asked.postback, answer) });
  list.isBusy = false;
  if (!list.next && occasion.trigger) occasion.trigger.style.display = "none";
  else if (list.next !== asked) occasion.again?.();
}
