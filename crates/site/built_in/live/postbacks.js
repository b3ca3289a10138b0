// Sending a postback, with a form's fields and files, and waiting for its answer.
/* global broker, ownBroker, ORIGIN, elements, make, mask, unmask, growl, growlError, run, clearFaults, savedStates, noteSent */
/* exported sendPostback, receiveAnswer, formFields, inputValue */

/**
 * @typedef {{ token: string, trigger: ?string, target: ?string, is_submit: boolean, qargs: string[], only_reads: boolean }} Postback
 * @typedef {{ trigger?: HTMLElement, submitter?: ?HTMLElement, q?: Record<string, any>, isRefresh?: boolean, again?: () => void, take?: (answer: Action[]) => void }} Occasion
 */

const POSTBACK_TOPIC = "zotonic-transport/postback";
const ANSWER_MILLISECONDS = 30000;

const CONNECT_MILLISECONDS = 3000;

/** @type {Map<number, { settle: () => void, take: (answer: Action[]) => void }>} */
const awaited = new Map();
let lastRequest = 0;
/** The page's tokens no longer count, since they have expired or another user is signed in. */
let isOutdated = false;

/** @param {number} request */
function settlePostback(request) {
  awaited.get(request)?.settle();
  awaited.delete(request);
}

/** @param {{ request?: ?number, actions: Action[], is_outdated?: boolean }} answer */
function receiveAnswer({ request, actions, is_outdated }) {
  const take = awaited.get(request ?? 0)?.take;
  settlePostback(request ?? 0);
  if (!is_outdated) return take ? take(actions) : run(actions, {});
  isOutdated = true;
  const notice = growl({ ...actions[0].growl, stay: true });
  if (!notice.querySelector("button")) notice.append(make("button", { textContent: "Reload", onclick: () => location.reload() }));
}

/** A form is not kept waiting for a server that is down, or it would be saved long after its visitor gave up.
 * @returns {Promise<boolean>} */
async function isReachable() {
  const isDown = () => (document.documentElement.dataset.live ?? (broker() === ownBroker ? "offline" : "")) === "offline";
  for (const end = Date.now() + CONNECT_MILLISECONDS; isDown() && Date.now() < end; ) await new Promise((resolve) => setTimeout(resolve, 50));
  return !isDown();
}

/** @param {Element | undefined} element @returns {string | undefined} */
function inputValue(element) {
  if (element instanceof HTMLInputElement && ["checkbox", "radio"].includes(element.type)) return element.checked ? element.value : "";
  return element && "value" in element ? String(element.value) : undefined;
}

/** A choice with nothing chosen is sent as empty, so that it can be cleared.
 * @param {HTMLFormElement} form @param {?HTMLElement} [submitter] @returns {[string, string | File][]} */
function formFields(form, submitter) {
  const data = new FormData(form, submitter);
  for (const choice of form.querySelectorAll("[name]:is([type=checkbox], select[multiple]):enabled")) {
    const name = choice.getAttribute("name") ?? "";
    if (!data.has(name)) data.append(name, "");
  }
  return [...data].filter(([, value]) => typeof value === "string" || value.name);
}

/** @param {object} event @param {[string, string | File][]} files @returns {Promise<string | undefined>} */
async function postWithTicket(event, files) {
  const { payload } = await broker().call(`${ORIGIN}model/mqtt_ticket/post/new`);
  if (payload.status !== "ok") return payload.message;
  const body = new FormData();
  body.append("z_postback", JSON.stringify(event));
  files.forEach(([name, file]) => body.append(name, file));
  const response = await fetch(`/mqtt-transport/${payload.result}/${POSTBACK_TOPIC}`, { method: "POST", body });
  return response.ok ? undefined : (await response.json()).detail;
}

/** @type {Map<string, (() => void) | null>} The reads that are on their way, each with the one to follow it. */
const reading = new Map();

/** It resolves when the answer has come, or will not. @param {Postback} postback @param {Occasion} occasion */
async function sendPostback(postback, occasion) {
  const { token, trigger, target, is_submit, qargs, only_reads } = postback;
  if (isOutdated && (occasion.isRefresh || occasion.q?.topic)) return;
  // Of a burst of events, only the first and the last need to show.
  if (reading.has(token)) return void reading.set(token, () => sendPostback(postback, occasion));
  if (only_reads) reading.set(token, null);
  const form = is_submit && occasion.trigger instanceof HTMLFormElement ? occasion.trigger : undefined;
  /** @type {[string, any][]} */
  const fields = [
    ...(form ? formFields(form, occasion.submitter) : []),
    ...qargs.flatMap(elements).map((input) => /** @type {[string, any]} */ ([input.getAttribute("name") || input.id, inputValue(input)])),
    ...Object.entries(occasion.q ?? {}),
  ];
  const files = fields.filter(([, value]) => value instanceof File);
  const q = fields.filter(([, value]) => !(value instanceof File)).map(([name, value]) => ({ name, value }));
  const request = ++lastRequest;
  const triggervalue = form ? undefined : inputValue(occasion.trigger);
  const event = { _type: "postback_event", postback: token, trigger, target, triggervalue, data: { q }, request, saved_states: savedStates(form) };
  if (form) clearFaults(form), mask(form);
  const answered = new Promise((resolve) => {
    const settle = () => {
      if (form) unmask(form);
      const next = reading.get(token);
      reading.delete(token);
      next?.();
      resolve(undefined);
    };
    /** @param {Action[]} answer */
    const take = (answer) => {
      run(answer, { isRefresh: occasion.isRefresh || (only_reads && Boolean(occasion.q?.topic)) });
      if (form && !answer.some((action) => action.growl?.type === "error")) noteSent(form);
    };
    awaited.set(request, { settle, take: occasion.take ?? take });
  });
  if (!only_reads && !(await isReachable())) {
    growlError("The server cannot be reached, so nothing was sent. Please try again in a moment.");
    return settlePostback(request);
  }
  const sent = files.length ? postWithTicket(event, files).catch(String) : broker().publish(ORIGIN + POSTBACK_TOPIC, event, { qos: 1 });
  /** @param {string} cause */
  const giveUp = (cause) => {
    if (awaited.has(request) && !only_reads) growlError(cause);
    settlePostback(request);
  };
  // A refusal comes with an answer that tells of it, and that is a moment behind.
  const refusal = await sent;
  setTimeout(() => giveUp(refusal ?? "The server did not answer."), refusal ? 500 : ANSWER_MILLISECONDS);
  await answered;
}
