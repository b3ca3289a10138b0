// The address says what is shown.

import { causeOf, encode } from "./api.js";
import { byId, fill, h } from "./dom.js";

/** @typedef {{ query: Record<string, string>, id: string, signal: AbortSignal }} Visit The signal ends when the screen is left. */
/** @typedef {(visit: Visit) => Promise<import("./dom.js").Child>} Screen */

/** @type {[RegExp, Screen][]} */
let screens = [];
let [current, shown] = [new AbortController(), location.href];

/** A screen with typing in it sets the first two. `uploads` counts the files that are on their way. */
export const leaving = { isUnsaved: () => false, discard() {}, uploads: 0 };

/** A term that is repeated gives a list. @returns {Record<string, any>} */
export function query() {
  const all = new URLSearchParams(location.search);
  return Object.fromEntries([...all].map(([key, value]) => [key, all.getAll(key).length > 1 ? all.getAll(key) : value]));
}

/** Within the moment that is being looked at. @param {string} path @param {Record<string, any>} [more] */
export const href = (path, more) => `/admin${path}${encode({ as_of: query().as_of, ...more })}`;

/** This address, with some parameters changed. @param {Record<string, any>} changes */
export const changed = (changes) => location.pathname + encode({ ...query(), ...changes });

export function mayLeave() {
  if (leaving.uploads && !confirm("Files are still being uploaded. They go on while the console stays open. Leave this screen?")) return false;
  if (leaving.isUnsaved() && !confirm("Leave without saving your changes?")) return false;
  if (leaving.isUnsaved()) leaving.discard();
  leaving.isUnsaved = () => false;
  return true;
}

/** @param {string} url */
export async function go(url) {
  if (!mayLeave()) return;
  const isElsewhere = new URL(url, location.href).pathname !== location.pathname;
  history.pushState(null, "", url);
  await show();
  if (isElsewhere) scrollTo(0, 0);
  if (document.activeElement === document.body || isElsewhere) /** @type {HTMLElement} */ (byId("main").querySelector("[autofocus]") ?? byId("main")).focus({ preventScroll: true });
}

/** For a screen that redraws itself. @param {string} url */
export function remember(url) {
  history.replaceState(null, "", url);
  shown = location.href;
}

/** Whoever is typing in a field goes on in the one that takes its place. @param {HTMLElement} main @param {import("./dom.js").Child} content */
function replace(main, content) {
  const labelled = () => /** @type {HTMLInputElement[]} */ ([...main.querySelectorAll("label + :is(input, textarea)")]);
  const old = labelled().find((box) => box === document.activeElement);
  const label = old?.previousElementSibling?.textContent;
  fill(main, content);
  const box = labelled().find((box) => box.previousElementSibling?.textContent === label);
  box?.focus({ preventScroll: true });
  if (old?.selectionStart != null && box?.type === old.type) box.setSelectionRange(old.selectionStart, old.selectionEnd);
}

/** Draws the screen anew. */
export async function show() {
  current.abort();
  [current, shown, leaving.isUnsaved, leaving.discard] = [new AbortController(), location.href, () => false, () => {}];
  const [{ signal }, main, path] = [current, byId("main"), location.pathname.replace(/^\/admin|\/$/g, "")];
  const [pattern, screen] = screens.find(([pattern]) => pattern.test(path)) ?? [/$/, () => Promise.reject(new Error("There is no such page."))];
  main.ariaBusy = "true";
  dispatchEvent(new Event("leave"));
  const content = await screen({ query: query(), id: path.match(pattern)?.[1] ?? "", signal }).catch((fault) => [
    h("h1", {}, "This cannot be shown"),
    h("p", { role: "alert", class: "notice bad" }, query().as_of && fault.body?.status === 404 ? "This did not exist at that moment. Move the slider, or go back to now." : causeOf(fault)),
  ]);
  if (signal.aborted) return;
  replace(main, content);
  main.ariaBusy = "false";
  document.title = `${main.querySelector("h1")?.textContent} · Annal`;
  dispatchEvent(new Event("shown"));
}

/** @param {typeof screens} all */
export function start(all) {
  screens = all;
  addEventListener("click", (event) => {
    const link = /** @type {Element} */ (event.target).closest("a[href^='/admin']:not([contenteditable] a)");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(link.getAttribute("href") ?? "");
  });
  addEventListener("popstate", () => {
    if (location.href.split("#")[0] === shown.split("#")[0]) return;
    if (mayLeave()) show();
    else history.pushState(null, "", shown);
  });
  addEventListener("beforeunload", (event) => (leaving.isUnsaved() || leaving.uploads) && event.preventDefault());
  return show();
}
