// A resource as the editor holds it: one value a field, so that two people's changes can be told apart.

import { me } from "./api.js";

/** @typedef {Record<string, any>} Fields A text in one language is under `title$nl`. */

export const TRANSLATED = ["title", "subtitle", "summary", "body"];
const SET_BY_ANNAL = "id version created modified creator_id modifier_id slug title_slug language tz medium medium_url image_url thumbnail_url".split(" ");

/** The language that its plain texts are taken to be in. @param {any} resource @returns {string} */
export const mainLanguage = ({ language = [] }) => me.languages.find((code) => language.includes(code)) ?? language[0] ?? me.languages[0];

/** @param {any} resource @returns {Fields} */
export function fieldsOf(resource) {
  const entries = Object.entries(resource).filter(([key]) => !SET_BY_ANNAL.includes(key));
  const split = (/** @type {[string, any]} */ [key, value]) =>
    TRANSLATED.includes(key) ? Object.entries(value?.tr ?? { [mainLanguage(resource)]: value }).map(([code, text]) => [`${key}$${code}`, text]) : [[key, value]];
  return Object.fromEntries(entries.flatMap(split));
}

/** @param {any} value */
const isUnset = (value) => value == null || value === "";

/** @param {any} one @param {any} other */
export const isSame = (one, other) => (isUnset(one) && isUnset(other)) || JSON.stringify(one) === JSON.stringify(other);

/** @param {Fields} from @param {Fields} to */
export const changedKeys = (from, to) => Object.keys({ ...from, ...to }).filter((key) => !isSame(from[key], to[key]));

/** `theirs`, with all that `mine` changed in `base`. @param {Fields} base @param {Fields} mine @param {Fields} theirs @returns {Fields} */
export const rebased = (base, mine, theirs) => ({ ...theirs, ...Object.fromEntries(changedKeys(base, mine).map((key) => [key, mine[key]])) });

/** What to send so that `resource` gets these fields. @param {any} resource @param {Fields} fields */
export function patchOf(resource, fields) {
  const [main, written] = [mainLanguage(resource), Object.keys(fields).filter((name) => name.includes("$") && fields[name])];
  // A new language may become the main one. Plain texts must then say which language they were in.
  const movesMain = mainLanguage({ language: [main, ...written.map((name) => name.split("$")[1])] }) !== main;
  /** @param {string} changed @returns {[string, any]} */
  function entry(changed) {
    const key = changed.split("$")[0];
    if (!TRANSLATED.includes(key)) return [changed, fields[changed] ?? null];
    const texts = Object.entries(fields).filter(([name, text]) => name.startsWith(`${key}$`) && text).map(([name, text]) => [name.split("$")[1], text]);
    const isPlain = !movesMain && !resource[key]?.tr && texts.every(([code]) => code === main);
    return [key, isPlain || !texts.length ? (texts[0]?.[1] ?? null) : { _type: "trans", tr: Object.fromEntries(texts) }];
  }
  return Object.fromEntries([...changedKeys(fieldsOf(resource), fields), ...(movesMain ? written : [])].map(entry));
}
