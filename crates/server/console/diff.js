// What differs between two values, word by word.

import { h } from "./dom.js";

/** More pairs of words would take too long, so the middle then shows as replaced whole. */
const MAX_PAIRS = 4_000_000;
const CONTEXT = 120;

/** @typedef {["same" | "del" | "ins", string]} Piece */

/** @param {string} from @param {string} to @returns {Piece[]} */
export function pieces(from, to) {
  const [a, b] = [from, to].map((text) => text.match(/<[^<>]*>|[\p{L}\p{N}]+|\s+|[^]/gu) ?? /** @type {string[]} */ ([]));
  let [start, end] = [0, 0];
  while (start < Math.min(a.length, b.length) && a[start] === b[start]) start++;
  while (start + end < Math.min(a.length, b.length) && a.at(-1 - end) === b.at(-1 - end)) end++;
  const [old, fresh] = [a, b].map((all) => all.slice(start, all.length - end));
  const width = fresh.length + 1;
  const isSmall = old.length * width <= MAX_PAIRS;
  const shared = new Uint16Array(isSmall ? (old.length + 1) * width : 0);
  for (let i = isSmall ? old.length - 1 : -1; i >= 0; i--) {
    for (let j = fresh.length - 1, at = i * width + j; j >= 0; j--, at--) {
      shared[at] = old[i] === fresh[j] ? shared[at + width + 1] + 1 : Math.max(shared[at + width], shared[at + 1]);
    }
  }
  /** @type {Piece[]} */
  const found = [["same", a.slice(0, start).join("")]];
  let [removed, added] = ["", ""];
  for (let i = 0, j = 0; i < old.length || j < fresh.length; ) {
    if (isSmall && old[i] === fresh[j]) {
      // A shared space between changed words would only chop up the change.
      if ((removed || added) && !old[i].trim() && old[i + 1] !== fresh[j + 1]) [removed, added] = [removed + old[i], added + old[i]];
      else if (removed || added) [removed, added] = (found.push(["del", removed], ["ins", added], ["same", old[i]]), ["", ""]);
      else found[found.length - 1][1] += old[i];
      [i, j] = [i + 1, j + 1];
    } else if (j === fresh.length || (i < old.length && !(shared[(i + 1) * width + j] < shared[i * width + j + 1]))) removed += old[i++];
    else added += fresh[j++];
  }
  return [...found, ["del", removed], ["ins", added], ["same", a.slice(a.length - end).join("")]];
}

/** @param {any} value */
export const asText = (value) => (typeof value === "string" ? value : value == null ? "" : JSON.stringify(value));

/** A time is in the editor's zone, which is named. One that may stand for a day, or is older than zones, stays in UTC. @param {any} value @param {string} key */
export function readable(value, key) {
  if (typeof value !== "string" || !/^(?!0000)\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(value) || Number.isNaN(Date.parse(value))) return asText(value);
  if (value.startsWith("9999")) return "no end";
  const isUtc = value < "1900" || (/^date_(start|end)$/.test(key) && /T(00:00:00|23:59:59)Z/.test(value));
  const [date, clock] = [new Date(value), /** @type {const} */ ({ hour: "numeric", minute: "2-digit", timeZoneName: "short" })];
  return date.toLocaleString(undefined, { year: "numeric", month: "short", day: "numeric", ...clock, second: date.getUTCSeconds() ? "2-digit" : undefined, timeZone: isUtc ? "UTC" : undefined });
}

/** @param {any} from @param {any} to @param {string} key */
export function diff(from, to, key) {
  const isProse = [from, to].every((value) => typeof value === "string" && !/^\d{4}-\d\d-\d\dT/.test(value));
  const all = isProse ? pieces(from, to) : /** @type {Piece[]} */ ([["del", readable(from, key)], ["ins", readable(to, key)]]);
  const shortened = (/** @type {string} */ text) => (text.length > 3 * CONTEXT ? `${text.slice(0, CONTEXT)} … ${text.slice(-CONTEXT)}` : text);
  return h("span", { class: "diff" }, all.filter(([, text]) => text).map(([kind, text]) => (kind === "same" ? shortened(text) : h(kind, {}, text))));
}

/** A row for each property, and for each language of one that is translated. @param {Record<string, { from: any, to: any }>} changes */
export function changeList(changes) {
  const rows = Object.entries(changes).flatMap(([key, { from, to }]) => {
    const languages = [...new Set([from, to].flatMap((value) => Object.keys(value?.tr ?? {})))];
    // A plain text stands for the language that has the same words, else for the first.
    const texts = from?.tr ?? to?.tr;
    const plain = languages.find((code) => texts[code] === from || texts[code] === to) ?? languages[0];
    const within = (/** @type {any} */ value, /** @type {string} */ code) => (value?.tr ? value.tr[code] : code === plain ? value : undefined);
    return languages.length ? languages.map((code) => [`${key} (${code})`, within(from, code), within(to, code)]) : [[key, from, to]];
  });
  const differing = rows.filter(([, from, to]) => asText(from) !== asText(to));
  return h("dl", { class: "changes" }, differing.map(([key, from, to]) => [h("dt", {}, key), h("dd", {}, diff(from, to, key))]));
}
