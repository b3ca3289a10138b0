// Values as people read them.

import { me } from "./api.js";
import { h } from "./dom.js";

/** Times are shown and typed in this zone. */
export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** One language of a text that may have several. @param {any} value @returns {string} */
export const text = (value) => (value?._type === "trans" ? (value.tr[me.languages[0]] ?? value.tr.en ?? Object.values(value.tr)[0] ?? "") : String(value ?? ""));

/** @param {any} resource */
export const titleOf = (resource) => text(resource.title) || resource.name || `Untitled ${resource.id}`;

/** @param {number} count */
export const number = (count) => count.toLocaleString();

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** `acl_user_group_editors` gives `editors`, and `date_start` gives `date start`. @param {?(string | number)} name */
export const words = (name) => String(name ?? "").replace("acl_user_group_", "").replaceAll("_", " ");

/** @param {?string} time */
export const when = (time) =>
  time && h("time", { datetime: time, title: time }, new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" }));

/** For a date field. @param {?string} time @param {string} [timeZone] */
export function civil(time, timeZone) {
  const date = new Date(time ?? NaN);
  if (!(date.getUTCFullYear() > 0)) return "";
  const [day, clock] = date.toLocaleString("sv-SE", { timeZone }).split(" ");
  return `${day.padStart(10, "0")}T${clock.slice(0, 5)}`;
}

/** @param {any} resource @param {number} [now] */
export function status({ is_published, is_shown_where_used, publication_start, publication_end }, now = Date.now()) {
  const unpublished = is_shown_where_used ? "Shown where used" : "Draft";
  const state = !is_published ? unpublished : Date.parse(publication_start) > now + 60_000 ? "Scheduled" : Date.parse(publication_end) < now ? "Expired" : "Published";
  return h("span", { class: `badge ${state === "Published" ? "good" : ""}` }, state);
}
