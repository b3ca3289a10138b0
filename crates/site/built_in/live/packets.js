// The MQTT 5 packets that a page sends and gets.
/* exported encodePacket, readPacket, text, number, properties, PROPERTY */

/** @typedef {[id: number, ...value: number[][]]} Property */

const PROPERTY = { contentType: 3, responseTopic: 8, correlation: 9, sessionExpiry: 17, clientId: 18, reason: 31, user: 38 };

/** The widths of the numbers among the properties. All others are texts or bytes. */
/** @type {Record<number, number>} */
const WIDTHS = { 1: 1, 2: 4, 17: 4, 19: 2, 33: 2, 34: 2, 35: 2, 36: 1, 37: 1, 39: 4, 40: 1, 41: 1, 42: 1 };

/** @param {number} value @param {number} [width] @returns {number[]} */
function number(value, width = 2) {
  return Array.from({ length: width }, (_, at) => (value >>> (8 * (width - 1 - at))) & 255);
}

/** @param {string | Uint8Array} value @returns {number[]} */
function text(value) {
  const bytes = typeof value === "string" ? new TextEncoder().encode(value) : value;
  return [...number(bytes.length), ...bytes];
}

/** @param {number} value @returns {number[]} */
function variable(value) {
  return value < 128 ? [value] : [(value & 127) | 128, ...variable(value >>> 7)];
}

/** @param {Property[]} list @returns {number[]} */
function properties(list) {
  const bytes = list.flat(2);
  return [...variable(bytes.length), ...bytes];
}

/** @param {number} first @param {number[][]} [parts] @param {Uint8Array} [payload] @returns {Uint8Array<ArrayBuffer>} */
function encodePacket(first, parts = [], payload = new Uint8Array()) {
  const body = parts.flat();
  const head = [first, ...variable(body.length + payload.length), ...body];
  const packet = new Uint8Array(head.length + payload.length);
  packet.set(head);
  packet.set(payload, head.length);
  return packet;
}

/** The server sends one packet a frame. @param {Uint8Array} frame */
function readPacket(frame) {
  let at = 1;
  const reader = {
    type: frame[0] >> 4,
    flags: frame[0] & 15,
    /** What a packet leaves out is zero. @param {number} width @returns {number} */
    number: (width) => frame.subarray(at, (at += width)).reduce((sum, byte) => sum * 256 + byte, 0),
    /** @returns {number} */
    variable() {
      const byte = reader.number(1);
      return byte < 128 ? byte : (byte & 127) + 128 * reader.variable();
    },
    /** @returns {Uint8Array} */
    bytes() {
      const length = reader.number(2);
      return frame.subarray(at, (at += length));
    },
    text: () => new TextDecoder().decode(reader.bytes()),
    rest: () => frame.subarray(at),
    /** By id; user properties by name. @returns {Map<number | string, any>} */
    properties() {
      const found = new Map();
      for (const end = reader.variable() + at; at < end; ) {
        const id = reader.number(1);
        if (id === PROPERTY.user) found.set(reader.text(), reader.text());
        else found.set(id, WIDTHS[id] ? reader.number(WIDTHS[id]) : id === PROPERTY.correlation ? reader.bytes() : reader.text());
      }
      return found;
    },
  };
  reader.variable();
  return reader;
}
