// The page's MQTT session. It connects when it is first needed, and again whenever it is cut off.
/* global encodePacket, readPacket, text, number, properties, PROPERTY */
/* exported createConnection */

/**
 * @typedef {{ response_topic?: string, correlation_data?: Uint8Array, content_type?: string }} MessageProperties
 * @typedef {{ topic: string, payload: any, qos: number, retain: boolean, properties: MessageProperties }} Message
 * @typedef {{ is_connected: boolean, position?: number }} Status
 */

const KEEP_ALIVE_SECONDS = 30;
const MAX_UNSENT = 1000;
const OFFLINE = "The connection was lost, so this may not have been done.";

/** @param {any} payload @returns {[string | undefined, Uint8Array]} */
function encodePayload(payload) {
  if (payload === undefined || payload === null) return [undefined, new Uint8Array()];
  if (payload instanceof Uint8Array || payload instanceof ArrayBuffer) return ["binary/octet-stream", new Uint8Array(payload)];
  const [type, written] =
    typeof payload === "string" ? ["text/plain", payload]
    : typeof payload === "number" ? [Number.isInteger(payload) ? "text/x-integer" : "text/x-number", String(payload)]
    : payload instanceof Date ? ["text/x-datetime", payload.toISOString()]
    : ["application/json", JSON.stringify(payload)];
  return [type, new TextEncoder().encode(written)];
}

/** @param {string | undefined} type @param {Uint8Array} bytes @returns {any} */
function decodePayload(type, bytes) {
  const written = () => new TextDecoder().decode(bytes);
  try {
    if (type === "application/json") return JSON.parse(written());
  } catch {
    return bytes;
  }
  if (type === "text/x-integer" || type === "text/x-number") return Number(written());
  if (type === "text/x-datetime") return new Date(written());
  return type === "text/plain" ? written() : bytes.length ? bytes : undefined;
}

/** @param {(message: Message) => void} onMessage Gets topics as the page knows them. @param {(status: Status) => void} onStatus */
function createConnection(onMessage, onStatus) {
  /** @type {WebSocket | undefined} */
  let socket;
  let [isStarted, isReady, isAwaitingPong, failures, lastId, clientId, routingId] = [false, false, false, 0, 0, "", ""];
  /** @type {Set<string>} */
  const filters = new Set();
  /** @type {Map<number, (refusal?: string) => void>} */
  const unacknowledged = new Map();
  /** @type {(() => void)[]} */
  const unsent = [];
  /** @type {Set<string>} What the session was subscribed to when its connection ended. */
  let formerFilters = new Set();

  /** @param {Parameters<typeof encodePacket>} parts */
  const send = (...parts) => socket?.readyState === WebSocket.OPEN && socket.send(encodePacket(...parts));

  /** @param {(refusal?: string) => void} then @returns {number[]} */
  function nextId(then) {
    lastId = (lastId % 65535) + 1;
    unacknowledged.set(lastId, then);
    return number(lastId);
  }

  /** @param {string[]} list @param {() => void} [then] */
  function sendSubscribe(list, then) {
    /** @param {string} [refusal] */
    const done = (refusal) => {
      if (refusal && isReady) console.warn(`annal: a subscription among ${list} was refused`);
      then?.();
    };
    send(0x82, [nextId(done), [0], ...list.map((filter) => [...text(filter), 0b101])]);
  }

  /** @param {string} filter */
  const sendUnsubscribe = (filter) => send(0xa2, [nextId(() => {}), [0], text(filter)]);

  function open() {
    const own = (socket = new WebSocket(`${location.origin.replace("http", "ws")}/mqtt-transport`, "mqtt"));
    own.binaryType = "arraybuffer";
    own.onopen = () => {
      /** @type {Property[]} */
      const asked = [[PROPERTY.sessionExpiry, number(300, 4)], [PROPERTY.user, text("cotonic_sid"), text("")]];
      const language = document.documentElement.lang;
      if (/^[a-z]{2,3}(-[a-z]{2,4})?$/i.test(language)) asked.push([PROPERTY.user, text("lang"), text(language)]);
      send(0x10, [text("MQTT"), [5, clientId ? 0 : 2], number(KEEP_ALIVE_SECONDS * 2), properties(asked), text(clientId)]);
    };
    own.onmessage = (event) => receive(readPacket(new Uint8Array(event.data)));
    own.onclose = close;
  }

  function close() {
    if (!socket) return;
    socket.onmessage = socket.onclose = null;
    socket.close();
    if (isReady) formerFilters = new Set(filters);
    [socket, isReady, isAwaitingPong] = [undefined, false, false];
    // Nothing is sent twice: a form that did arrive must not be saved again.
    unacknowledged.forEach((then) => then(OFFLINE));
    unacknowledged.clear();
    onStatus({ is_connected: false });
    setTimeout(open, Math.min(250 * 2 ** failures++, 10000) * (0.5 + Math.random()));
  }

  /** @param {ReturnType<typeof readPacket>} packet */
  function receive(packet) {
    isAwaitingPong = false;
    if (packet.type === 2) return accept(packet);
    if (packet.type === 3) return deliver(packet);
    if (![4, 9, 11].includes(packet.type)) return;
    const id = packet.number(2);
    const [code, found] = packet.type === 4 ? [packet.number(1), packet.properties()] : [0, packet.properties()];
    const isRefused = [code, ...packet.rest()].some((reason) => reason >= 128);
    const then = unacknowledged.get(id);
    unacknowledged.delete(id);
    then?.(isRefused ? found.get(PROPERTY.reason) || "It was refused." : undefined);
  }

  /** @param {ReturnType<typeof readPacket>} packet */
  function accept(packet) {
    const [, reason, found] = [packet.number(1), packet.number(1), packet.properties()];
    // The session may be another user's by now, so the next try starts afresh.
    clientId = reason ? "" : found.get(PROPERTY.clientId);
    if (reason) return close();
    [routingId, isReady, failures] = [found.get("cotonic-routing-id"), true, 0];
    [...formerFilters].filter((filter) => !filters.has(filter)).forEach(sendUnsubscribe);
    const status = { is_connected: true, position: Number(found.get("annal-position")) };
    sendSubscribe([`bridge/${clientId}/#`, `bridge/${routingId}/#`, ...filters], () => isReady && onStatus(status));
    unsent.splice(0).forEach((publish) => publish());
  }

  /** @param {ReturnType<typeof readPacket>} packet */
  function deliver(packet) {
    const [topic, qos] = [packet.text(), (packet.flags >> 1) & 3];
    if (qos) send(0x40, [number(packet.number(2))]);
    const found = packet.properties();
    const [type, replyTo] = [found.get(PROPERTY.contentType), found.get(PROPERTY.responseTopic)];
    const own = [clientId, routingId].map((id) => `bridge/${id}/`).find((start) => topic.startsWith(start));
    onMessage({
      topic: own ? topic.slice(own.length) : `bridge/origin/${topic}`,
      payload: decodePayload(type, packet.rest()),
      qos,
      retain: Boolean(packet.flags & 1),
      properties: { content_type: type, response_topic: replyTo && `bridge/origin/${replyTo}`, correlation_data: found.get(PROPERTY.correlation) },
    });
  }

  function start() {
    if (isStarted) return;
    isStarted = true;
    open();
    setInterval(() => {
      if (isAwaitingPong) return close();
      isAwaitingPong = socket !== undefined;
      if (isReady) send(0xc0);
    }, KEEP_ALIVE_SECONDS * 1000);
  }

  return {
    start,
    /** @param {string} filter */
    subscribe(filter) {
      start();
      filters.add(filter);
      if (isReady) sendSubscribe([filter]);
    },
    /** @param {string} filter */
    unsubscribe(filter) {
      if (filters.delete(filter) && isReady) sendUnsubscribe(filter);
    },
    /** With QoS 1 or 2, it gives the cause if it is refused. @param {Message} message @returns {Promise<string | undefined>} */
    publish: ({ topic, payload, qos, retain, properties: { response_topic, correlation_data, content_type } }) =>
      new Promise((resolve) => {
        const [type, bytes] = encodePayload(payload);
        const publish = () => {
          /** @type {[number, string | Uint8Array | undefined][]} */
          const given = [
            [PROPERTY.contentType, content_type ?? type],
            [PROPERTY.responseTopic, response_topic && `bridge/${routingId}/${response_topic}`],
            [PROPERTY.correlation, correlation_data],
          ];
          const list = properties(given.flatMap(([id, value]) => (value ? [/** @type {Property} */ ([id, text(value)])] : [])));
          send(0x30 | (qos ? 2 : 0) | (retain ? 1 : 0), [text(topic), qos ? nextId(resolve) : [], list], bytes);
          if (!qos) resolve(undefined);
        };
        start();
        if (isReady) publish();
        else if (unsent.length < MAX_UNSENT) unsent.push(publish);
        else resolve(OFFLINE);
      }),
  };
}
