// Fields for days and times, in the zone of whoever is typing.

import { h } from "./dom.js";
import { ZONE, civil } from "./format.js";
import { labelled } from "./widgets.js";

/** There were no time zones before this year, so moving such a time to the editor's would only shift its day. */
const FIRST_ZONED = "1900";
const NO_END = "9999";

/** @param {?string} value @param {boolean} isAllDay @param {string} oldZone */
function shown(value, isAllDay, oldZone) {
  if (!value || value.startsWith(NO_END)) return "";
  if (!value.endsWith("Z")) return value;
  return civil(value, isAllDay ? "UTC" : value < FIRST_ZONED ? oldZone : undefined);
}

/** The day of which a stored time is the first or the last second. Such a time most likely stands for that day. @param {?string} value @param {string} timeZone */
function wholeDay(value, timeZone) {
  const isStored = value && /:\d\dZ$/.test(value) && !value.startsWith(NO_END);
  return isStored && ["00:00:00", "23:59:59"].includes(new Date(value).toLocaleTimeString("sv-SE", { timeZone })) ? civil(value, timeZone).split("T")[0] : "";
}

/** A day, and a time that may be left out. `oldZone` is the one in which the server reads a time that names none.
 * @param {string} label @param {?string} value @param {(value: ?string) => void} set @param {{ isAllDay?: boolean, oldZone?: string, required?: boolean }} [options] */
export function momentField(label, value, set, { isAllDay = false, oldZone = "UTC", required } = {}) {
  const [date, clock = ""] = shown(value, isAllDay, oldZone).split("T");
  let isTouched = false;
  const oninput = () => ((isTouched = true), take());
  const day = h("input", { type: "date", max: "9998-12-31", value: date, required, "aria-label": label, oninput });
  const time = h("input", { type: "time", value: clock, hidden: isAllDay, "aria-label": `${label}, time`, oninput });
  const zone = h("small");
  const typed = () => day.value && (time.hidden ? day.value : `${day.value}T${time.value || "00:00"}`);
  const isOld = () => Boolean(day.value) && day.value < FIRST_ZONED;
  const nameZone = () => (zone.textContent = time.hidden ? "" : `Time in ${isOld() ? oldZone : ZONE}`);

  function take() {
    nameZone();
    set(typed() ? (time.hidden || isOld() ? typed() : new Date(typed()).toISOString()) : null);
  }

  nameZone();
  return {
    day,
    typed,
    element: labelled(label, h("div", { class: "moment" }, day, time), zone),
    /** The day that is shown stays, unless the stored time stands for another. Changing back restores that time. @param {boolean} isNowAllDay */
    setAllDay(isNowAllDay) {
      const isBack = isNowAllDay === Boolean(isAllDay);
      time.hidden = isNowAllDay;
      if (!isTouched) day.value = (isNowAllDay && !isBack && wholeDay(value, oldZone)) || date;
      take();
      if (!isTouched && isBack) set(value);
    },
  };
}

/** A typed time with the editor's offset, which leaves an all-day date on the day that was typed. @param {string} typed */
export function withOffset(typed) {
  if (typed < FIRST_ZONED) return typed;
  const minutes = -Math.round(new Date(typed).getTimezoneOffset());
  return `${typed}:00${minutes < 0 ? "-" : "+"}${new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16)}`;
}

/** Refuses an end before its start, but not while both are as they were stored.
 * @param {ReturnType<typeof momentField>} start @param {ReturnType<typeof momentField>} end @param {boolean} isChanged */
export function inOrder(start, end, isChanged) {
  const check = () => end.day.setCustomValidity(start.typed() && end.typed() && end.typed() < start.typed() ? "The end is before the start." : "");
  [start, end].forEach(({ element }) => element.addEventListener("input", check));
  if (isChanged) check();
  return check;
}
