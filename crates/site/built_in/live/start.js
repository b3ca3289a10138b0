// What the page sees: `annal`, `z_event`, and `cotonic` unless it has loaded that itself.
/* global createBroker, STATUS_TOPIC, loadStyles, receiveAnswer, functions */
/* global addWires, fireNamed, refreshLiveParts, publishEvent */
/* exported broker, ownBroker */

const page = /** @type {any} */ (window);
const ownBroker = page.cotonic?.broker ? undefined : createBroker();
let isLive = false;

/** @returns {ReturnType<typeof createBroker>} */
function broker() {
  return page.cotonic.broker;
}

/** @param {number} position What the page shows. */
function goLive(position) {
  if (isLive) return;
  isLive = true;
  loadStyles();
  broker().subscribe("zotonic-transport/eval", ({ payload }) => receiveAnswer(payload));
  /** @param {boolean} isConnected */
  const show = (isConnected) => void (document.documentElement.dataset.live = isConnected ? "connected" : "offline");
  broker().subscribe(STATUS_TOPIC, ({ payload }) => {
    show(payload.is_connected);
    if (payload.is_connected && payload.position !== position) refreshLiveParts();
  });
  // cotonic's bridge keeps its status when the line is cut, and only its session tells.
  broker().subscribe("session/origin/event/transport/disconnected", () => show(false));
  if (broker() === ownBroker) ownBroker.connect();
  else if (!page.cotonic.mqtt_bridge.findBridge("origin")) page.cotonic.mqtt_bridge.newBridge("origin");
}

const parsed = new Promise((resolve) => {
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", resolve);
  else resolve(undefined);
});

if (ownBroker) {
  page.cotonic = { ...page.cotonic, broker: ownBroker, ready: Promise.resolve() };
  // cotonic does this itself, also when it is loaded after this.
  for (const type of ["click", "submit", "input"]) {
    document.addEventListener(type, (event) => broker() === ownBroker && publishEvent(event));
  }
}

/** @type {Promise<unknown>} */
let wired = parsed;

page.annal = {
  /** @param {string} name @param {() => void} script */
  define: (name, script) => void functions.set(name, script),
  /** @param {Wire[]} wires @param {number} position */
  wire(wires, position) {
    wired = parsed.then(() => page.cotonic.ready).then(() => {
      addWires(wires, () => true);
      goLive(position);
    });
  },
};

/** A script may call it before the wires that follow it are read. @param {string} name @param {object} [q] */
page.z_event = (name, q) => void (isLive ? fireNamed(name, q) : parsed.then(() => wired).then(() => fireNamed(name, q)));
