// Ties actions to events: of elements, of topics, and by name.
/* global broker, elements, run, followSite, passesValidation */
/* exported addWires, dropDeadWires, fireNamed, listening */

/** @typedef {{ type: string, id: ?string, name: ?string, topics: string[], propagate: boolean, is_live?: boolean, actions: Action[] }} Wire */

/** Stopping these would keep the visitor from typing, choosing or dragging. */
const CANCELLED_EVENTS = ["click", "dblclick", "contextmenu", "submit", "enterkey"];

/** @type {Map<string, Wire>} */
const named = new Map();
/** @type {Map<Wire, { isAlive: () => boolean, wid: string, q?: object }>} Each has the last event that it heard. */
const listening = new Map();
let lastListener = 0;

/** @param {string} name @param {object} [q] */
function fireNamed(name, q) {
  const wire = named.get(name);
  if (wire) run(wire.actions, { q });
  else console.error(`annal: there is no wire named ${name}`);
}

/** @param {Wire} wire @param {HTMLElement} trigger */
function wireElement({ type, propagate, actions }, trigger) {
  if (type === "visible") {
    const observer = new IntersectionObserver((entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      observer.disconnect();
      run(actions, { trigger, again: () => observer.observe(trigger) });
    });
    return observer.observe(trigger);
  }
  trigger.addEventListener(type === "enterkey" ? "keydown" : type, (event) => {
    if (type === "enterkey" && !(event instanceof KeyboardEvent && event.key === "Enter" && !event.isComposing)) return;
    if (!propagate && CANCELLED_EVENTS.includes(type)) event.preventDefault();
    if (type === "submit" && (trigger.ariaBusy || !passesValidation(trigger))) return;
    run(actions, { trigger, submitter: event instanceof SubmitEvent ? event.submitter : null });
  });
}

/** A form that is rendered twice has the same id twice, and each copy gets its own wire.
 * @param {Wire} wire @param {Wire[]} wires @returns {HTMLElement[]} */
function triggersOf(wire, wires) {
  const alike = wires.filter(({ type, id }) => type === wire.type && id === wire.id);
  const forms = [...document.forms].filter((form) => form.getAttribute("id") === wire.id);
  return alike.length === forms.length ? [forms[alike.indexOf(wire)]] : elements(wire.id);
}

/** @param {Wire[]} wires @param {() => boolean} isAlive */
function addWires(wires, isAlive) {
  /** @param {Wire} wire */
  const runsAtOnce = (wire) => wire.type === "load" && !wire.name;
  for (const wire of wires.filter((wire) => !runsAtOnce(wire))) {
    const triggers = wire.type === "submit" ? triggersOf(wire, wires) : elements(wire.id);
    if (wire.name) named.set(wire.name, wire);
    if (wire.type === "mqtt") {
      const wid = `wire-${++lastListener}`;
      /** @type {{ isAlive: () => boolean, wid: string, q?: object }} */
      const listener = { isAlive, wid };
      listening.set(wire, listener);
      /** @param {Message} message */
      const hear = ({ topic, payload }) => isAlive() && run(wire.actions, { trigger: triggers[0], q: (listener.q = { topic, message: payload }) });
      broker().subscribe(wire.topics, hear, { wid });
      followSite(wire);
    } else if (wire.type === "unload") {
      addEventListener("pagehide", () => isAlive() && run(wire.actions, {}));
    } else if (wire.id && !triggers.length) {
      console.warn(`annal: there is no element ${wire.id} to wire`);
    } else {
      triggers.forEach((trigger) => wireElement(wire, trigger));
    }
  }
  wires.filter(runsAtOnce).forEach((wire) => run(wire.actions, { trigger: elements(wire.id)[0] }));
}

function dropDeadWires() {
  for (const [wire, { isAlive, wid }] of listening) {
    if (isAlive()) continue;
    broker().unsubscribe(wire.topics, { wid });
    listening.delete(wire);
  }
}
