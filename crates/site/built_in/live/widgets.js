// What actions put on the page: dialogs, growls, masks and effects.
/* exported elements, make, loadStyles, openDialog, closeDialog, growl, growlError, mask, unmask, isHidden, setShown */

/** An id, or a selector if it starts as one. @param {string | null | undefined} target @returns {HTMLElement[]} */
function elements(target) {
  const found = /^[#.]/.test(target ?? "") ? [...document.querySelectorAll(target ?? "")] : [target && document.getElementById(target)];
  return found.filter((element) => element instanceof HTMLElement);
}

/** @template {keyof HTMLElementTagNameMap} T @param {T} tag @param {Partial<HTMLElementTagNameMap[T]>} [own] @param {Node[]} children */
function make(tag, own = {}, ...children) {
  const element = Object.assign(document.createElement(tag), own);
  element.append(...children);
  return element;
}

/** First in the head, so that the site's own styles win. */
function loadStyles() {
  const href = "/lib/annal/live.css";
  if (!document.querySelector(`link[href="${href}"]`)) document.head.prepend(make("link", { rel: "stylesheet", href }));
}

/** @param {string} kind @param {string | null} title @param {Node[]} children @returns {HTMLDialogElement} */
function openDialog(kind, title, ...children) {
  const dialog = make("dialog", { className: `annal-${kind}`, ariaLabel: title }, ...(title ? [make("h2", { textContent: title })] : []), ...children);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** @param {string} kind */
function closeDialog(kind) {
  document.querySelectorAll(`dialog.annal-${kind}`).forEach((dialog) => {
    if (dialog instanceof HTMLDialogElement) dialog.close();
    dialog.remove();
  });
}

/** @type {WeakMap<Element, string>} */
const shownErrors = new WeakMap();

/** @param {{ html: string, type?: string, stay?: boolean }} notice @returns {HTMLElement} */
function growl({ html, type = "notice", stay = false }) {
  const tray = /** @type {HTMLElement} */ (document.querySelector(".annal-growls") ?? make("div", { className: "annal-growls", popover: "manual" }));
  // An error that is still shown is not shown again.
  const same = [...tray.children].find((shown) => type === "error" && shownErrors.get(shown) === html);
  if (same instanceof HTMLElement) return same;
  const notice = make("div", { className: "annal-growl", innerHTML: html, role: type === "error" ? "alert" : "status" });
  notice.dataset.type = type;
  if (type === "error") shownErrors.set(notice, html);
  notice.addEventListener("click", () => notice.remove());
  tray.append(notice);
  // Shown anew, it comes above any dialog.
  document.body.append(tray);
  tray.showPopover();
  if (!stay) setTimeout(() => notice.remove(), type === "error" ? 10000 : 4000);
  return notice;
}

/** @param {unknown} cause */
function growlError(cause) {
  growl({ html: make("p", { textContent: cause instanceof Error ? cause.message : String(cause) }).innerHTML, type: "error" });
}

/** @type {WeakMap<HTMLElement, number>} */
const maskTimers = new WeakMap();

/** @param {HTMLElement} element @param {string | null} [message] @param {number | null} [delay] */
function mask(element, message, delay) {
  const cover = () => Object.assign(element, { ariaBusy: "true" }).setAttribute("data-annal-mask", message ?? "");
  if (delay) maskTimers.set(element, setTimeout(cover, delay));
  else cover();
}

/** @param {HTMLElement} element */
function unmask(element) {
  clearTimeout(maskTimers.get(element));
  Object.assign(element, { ariaBusy: null }).removeAttribute("data-annal-mask");
}

/** @param {HTMLElement} element @returns {boolean} */
function isHidden(element) {
  return getComputedStyle(element).display === "none";
}

/** `speed` is milliseconds, `slow` or `fast`.
 * @param {HTMLElement} element @param {boolean} isShown @param {string | null} speed @param {boolean} [slides] */
async function setShown(element, isShown, speed, slides = false) {
  const isStill = speed === null || matchMedia("(prefers-reduced-motion: reduce)").matches;
  const duration = isStill ? 0 : Math.max(0, speed === "slow" ? 600 : speed === "fast" ? 200 : Number(speed) || 0);
  element.getAnimations().filter((running) => running.id === "annal").forEach((running) => running.cancel());
  if (isShown) {
    [element.hidden, element.style.display] = [false, ""];
    if (isHidden(element)) element.style.display = "revert";
  }
  if (duration) {
    const slide = slides ? { height: isShown ? ["0", `${element.offsetHeight}px`] : [`${element.offsetHeight}px`, "0"], overflow: ["hidden", "hidden"] } : {};
    const animation = element.animate({ opacity: isShown ? [0, 1] : [1, 0], ...slide }, { duration, id: "annal" });
    if (!(await animation.finished.then(() => true, () => false))) return;
  }
  if (!isShown) element.style.display = "none";
}
