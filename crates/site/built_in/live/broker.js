// `cotonic.broker`, for pages that do not load cotonic. Topics under `bridge/origin/` are the server's.
/* global createConnection */
/* exported createBroker, ORIGIN, STATUS_TOPIC */

/**
 * @typedef {(message: Message, parts: Record<string, string | string[]>, subscription: object) => void} Listener
 * @typedef {{ qos?: number, retain?: boolean, properties?: MessageProperties, wid?: unknown, timeout?: number }} Options
 */

const ORIGIN = "bridge/origin/";
const STATUS_TOPIC = "$bridge/origin/status";

/** What the wildcards with a name stand for, as in `a/+id/#rest`; nothing if it does not match.
 * @param {string} filter @param {string} topic @returns {Record<string, string | string[]> | undefined} */
function extract(filter, topic) {
  /** @type {Record<string, string | string[]>} */
  const parts = {};
  const [wanted, levels] = [filter.split("/"), topic.split("/")];
  for (const [at, level] of wanted.entries()) {
    if (level[0] === "#") return level === "#" ? parts : { ...parts, [level.slice(1)]: levels.slice(at) };
    if (at >= levels.length || (level[0] !== "+" && level !== levels[at])) return undefined;
    if (level[0] === "+" && level !== "+") parts[level.slice(1)] = levels[at];
  }
  return wanted.length === levels.length ? parts : undefined;
}

/** @param {string} filter @returns {string | undefined} */
function serverFilter(filter) {
  return filter.startsWith(ORIGIN) ? filter.slice(ORIGIN.length).replace(/(^|\/)([+#])[^/]*/g, "$1$2") : undefined;
}

function createBroker() {
  /** @type {{ topic: string, callback: Listener, wid: unknown }[]} */
  let subscriptions = [];
  /** @type {Map<string, Message>} */
  const retained = new Map();
  const connection = createConnection(dispatch, (status) => broker.publish(STATUS_TOPIC, status, { retain: true }));
  let calls = 0;

  /** @param {Message} message @param {typeof subscriptions} [among] */
  function dispatch(message, among = subscriptions) {
    for (const { topic, callback, wid } of among) {
      const parts = extract(topic, message.topic);
      try {
        if (parts) callback(message, parts, { topic, wid });
      } catch (error) {
        reportError(error);
      }
    }
  }

  const broker = {
    connect: connection.start,
    /** @param {string} topic @param {any} [payload] @param {Options} [options] @returns {Promise<string | undefined>} */
    publish(topic, payload, { qos = 0, retain = false, properties = {} } = {}) {
      const message = { topic, payload, qos, retain, properties };
      if (retain && (payload ?? "") === "") retained.delete(topic);
      else if (retain) retained.set(topic, message);
      dispatch(message);
      return topic.startsWith(ORIGIN) ? connection.publish({ ...message, topic: topic.slice(ORIGIN.length) }) : Promise.resolve(undefined);
    },
    /** @param {string | (string | { topic: string })[]} topics @param {Listener} callback @param {Options} [options] */
    subscribe(topics, callback, { wid } = {}) {
      for (const given of [topics].flat()) {
        const own = { topic: typeof given === "string" ? given : given.topic, callback, wid };
        const others = subscriptions.filter((other) => wid === undefined || other.wid !== wid || other.topic !== own.topic);
        const filter = serverFilter(own.topic);
        subscriptions = [...others, own];
        if (filter) connection.subscribe(filter);
        retained.forEach((message) => dispatch(message, [own]));
      }
    },
    /** @param {string | string[]} topics @param {Options} [options] */
    unsubscribe(topics, { wid } = {}) {
      for (const topic of [topics].flat()) {
        const filter = serverFilter(topic);
        subscriptions = subscriptions.filter((other) => other.topic !== topic || other.wid !== wid);
        if (filter && !subscriptions.some((other) => serverFilter(other.topic) === filter)) connection.unsubscribe(filter);
      }
    },
    /** @param {string} topic @param {any} [payload] @param {Options} [options] @returns {Promise<Message>} */
    call(topic, payload, { qos = 1, timeout = 15000, properties } = {}) {
      const response_topic = `reply/page-${++calls}-${Math.random().toString(36).slice(2)}`;
      /** @type {Promise<Message>} */
      const answer = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error(`There was no answer from ${topic} in time.`)), timeout);
        broker.subscribe(response_topic, resolve);
        const sent = broker.publish(topic, payload, { qos, properties: { ...properties, response_topic } });
        sent.then((refusal) => refusal && reject(new Error(refusal)));
      });
      return answer.finally(() => broker.unsubscribe(response_topic));
    },
  };
  return broker;
}
