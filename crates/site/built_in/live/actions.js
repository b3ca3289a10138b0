// Runs the actions that the server describes. None of them is script.
/* global elements, make, openDialog, closeDialog, growl, growlError, mask, unmask, isHidden, setShown */
/* global broker, sendPostback, addWires, dropDeadWires, fireNamed, needsFilling, showMore, noteResults */
/* global addValidation, showFaults, noteSaved */
/* exported run, functions */

/**
 * @typedef {Record<string, any>} Action One key: its name, with its arguments.
 * @typedef {{ html: string, wires?: Wire[], has_script?: boolean }} Filling
 */

/** @type {Map<string, (this: ?HTMLElement, q: object) => void>} The page's `script` actions. */
const functions = new Map();

/** Its wires live for as long as what `place` gives is on the page.
 * @param {Filling} filling @param {(content: DocumentFragment) => Node[]} place */
function fill({ html, wires = [], has_script }, place) {
  const anchors = place(make("template", { innerHTML: html }).content);
  addWires(wires, () => anchors.some((anchor) => anchor.isConnected));
  dropDeadWires();
  if (has_script) console.warn("annal: a `javascript` block runs only as part of a whole page");
}

/** @param {string} kind @returns {(given: Filling & { title: ?string, close: string }) => void} */
function openerOf(kind) {
  return (given) => {
    closeDialog(kind);
    const close = make("button", { className: "annal-close", ariaLabel: given.close, textContent: "\u00d7", onclick: () => closeDialog(kind) });
    fill(given, (content) => [openDialog(kind, given.title, make("div", {}, content), close)]);
  };
}

/** @param {Action} given @param {Occasion} occasion */
function ask({ html, title, ok, cancel, is_danger, actions, on_cancel }, occasion) {
  /** @param {string} label @param {string} className */
  const button = (label, className) => make("button", { textContent: label, className, onclick: () => dialog.close(className) });
  const buttons = [...(cancel ? [button(cancel, "annal-cancel")] : []), button(ok, is_danger ? "annal-ok annal-danger" : "annal-ok")];
  const dialog = openDialog("question", title, make("div", { innerHTML: html }), make("footer", {}, ...buttons));
  dialog.addEventListener("close", () => run(!cancel || dialog.returnValue.startsWith("annal-ok") ? actions : on_cancel, occasion));
}

/** @param {RequestInit} [request] @returns {Promise<any>} */
async function session(request) {
  const response = await fetch("/api/v1/session", request);
  const answer = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

/** A form without a field for the second factor gets a dialog for it, if the login needs one.
 * @param {Record<string, FormDataEntryValue | null>} given */
async function signIn(given) {
  try {
    const me = await session({ method: "POST", body: JSON.stringify(given) });
    if (me.needs_second_factor) location.assign("/admin/second-factor");
    else location.reload();
  } catch (cause) {
    if (given.code !== null || !(cause instanceof Error && cause.message.startsWith("code:"))) return growlError(cause);
    const code = Object.assign(document.createElement("input"), { required: true, autocomplete: "one-time-code", ariaLabel: "Code" });
    const onsubmit = (/** @type {Event} */ event) => (event.preventDefault(), signIn({ ...given, code: code.value }));
    const form = Object.assign(document.createElement("form"), { onsubmit });
    form.append(code, make("button", { textContent: "OK" }));
    openDialog("question", "Second factor", form);
  }
}

/** @param {(element: HTMLElement, given: any, occasion: Occasion) => void} act @returns {(given: Action, occasion: Occasion) => void} */
const onTarget = (act) => (given, occasion) => elements(given.target).forEach((element) => act(element, given, occasion));

/** @param {"prepend" | "append" | "before" | "after" | "replaceWith"} how */
const inserter = (how) =>
  onTarget((element, given) =>
    fill(given, (content) => {
      const added = [...content.children];
      element[how](content);
      if (given.appear) added.forEach((child) => child instanceof HTMLElement && setShown(child, true, "400"));
      return added;
    }),
  );

/** @param {string} names @returns {string[]} */
const classes = (names) => names.split(/\s+/).filter(Boolean);

/** @type {Record<string, (given: any, occasion: Occasion) => unknown>} */
const ACTIONS = {
  postback: sendPostback,
  dialog_open: openerOf("dialog"),
  overlay_open: openerOf("overlay"),
  dialog_close: () => closeDialog("dialog"),
  overlay_close: () => closeDialog("overlay"),
  alert: ask,
  confirm: ask,
  growl,
  reload: () => location.reload(),
  redirect({ back, location: url }) {
    if (back) history.back();
    else if (/^(https?|mailto|tel):$/.test(new URL(url, location.href).protocol)) location.assign(url);
    else throw new Error(`annal: ${url} is no address to go to`);
  },
  script({ name }, { trigger, q = {} }) {
    const defined = functions.get(name);
    if (!defined) throw new Error(`annal: the script ${name} did not come with the page`);
    defined.call(trigger ?? null, q);
  },
  trigger_event: ({ name, q }) => fireNamed(name, q),
  update: onTarget((element, given, occasion) => {
    if (!needsFilling(element, given.html, occasion)) return;
    const anchor = new Comment();
    fill(/** @type {Filling} */ (given), (content) => (element.replaceChildren(content, anchor), [anchor]));
    if (given.appear) setShown(element, true, "400");
  }),
  replace: inserter("replaceWith"),
  insert_top: inserter("prepend"),
  insert_bottom: inserter("append"),
  insert_before: inserter("before"),
  insert_after: inserter("after"),
  moreresults: showMore,
  results_given: noteResults,
  validate: onTarget(addValidation),
  form_faults: onTarget(showFaults),
  form_saved: onTarget(noteSaved),
  add_class: onTarget((element, given) => element.classList.add(...classes(given.class))),
  remove_class: onTarget((element, given) => element.classList.remove(...classes(given.class))),
  toggle_class: onTarget((element, given) => classes(given.class).forEach((name) => element.classList.toggle(name))),
  set_class: onTarget((element, given) => element.setAttribute("class", given.class)),
  set_attribute: onTarget((element, { name, value }) => {
    // Its value may be a user's text, which must stay text.
    if (/^(on|srcdoc$)/i.test(name) || /^javascript:/i.test(value.replace(/[^!-~]/g, ""))) throw new Error(`annal: ${name} cannot be set to a script`);
    element.setAttribute(name, value);
  }),
  remove_attribute: onTarget((element, { name }) => element.removeAttribute(name)),
  enable: onTarget((element) => (element.removeAttribute("disabled"), element.classList.remove("disabled"))),
  disable: onTarget((element) => (element.setAttribute("disabled", ""), element.classList.add("disabled"))),
  publish: ({ topic, payload }) => broker().publish(topic, payload),
  worker({ name, src, base, args }) {
    const spawn = /** @type {any} */ (window).cotonic.spawn_named;
    if (spawn) spawn(name ?? "", src, base, args);
    else console.warn(`annal: the worker ${src} needs cotonic, which the site's lib/ does not have`);
  },
  remove: onTarget((element) => (element.remove(), dropDeadWires())),
  set_value: onTarget((element, { value }) => Object.assign(element, { value })),
  focus: onTarget((element) => element.focus()),
  // A form's own fields hide its methods, if they have the same names.
  reset: onTarget((element) => HTMLFormElement.prototype.reset.call(element.closest("form"))),
  submit({ form, closest, target }, { trigger }) {
    const start = form ? elements(form)[0] : closest ? trigger : elements(target)[0];
    HTMLFormElement.prototype.requestSubmit.call(start?.closest("form"));
  },
  show: onTarget((element, { speed }) => setShown(element, true, speed)),
  hide: onTarget((element, { speed }) => setShown(element, false, speed)),
  toggle: onTarget((element, { speed }) => setShown(element, isHidden(element), speed)),
  fade_in: onTarget((element, { speed }) => setShown(element, true, speed ?? "400")),
  fade_out: onTarget((element, { speed }) => setShown(element, false, speed ?? "400")),
  slide_fade_out: onTarget((element, { speed }) => setShown(element, false, speed ?? "400", true)),
  slide_up: onTarget((element, { speed }) => setShown(element, false, speed ?? "400", true)),
  slide_fade_in: onTarget((element, { speed }) => setShown(element, true, speed ?? "400", true)),
  slide_down: onTarget((element, { speed }) => setShown(element, true, speed ?? "400", true)),
  slide_toggle: onTarget((element, { speed }) => setShown(element, isHidden(element), speed ?? "400", true)),
  mask: onTarget((element, { message, delay }) => mask(element, message, delay)),
  unmask: onTarget(unmask),
  logon(_, { trigger }) {
    const fields = new FormData(trigger?.closest("form") ?? undefined);
    signIn({ username: fields.get("username"), password: fields.get("password"), code: fields.get("code") });
  },
  logoff() {
    const ended = session().then(({ csrf_token }) => session({ method: "DELETE", headers: { "X-CSRF-Token": csrf_token } }));
    ended.then(() => location.reload(), growlError);
  },
};

/** One that fails does not stop the rest. @param {Action[]} actions @param {Occasion} occasion */
function run(actions, occasion) {
  for (const [name, given] of actions.flatMap(Object.entries)) {
    try {
      ACTIONS[name](given, occasion);
    } catch (error) {
      reportError(error);
    }
  }
}
