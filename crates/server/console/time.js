// The bar that turns the list and the resources back to an earlier moment.

import { get, known, me, workspace } from "./api.js";
import { byId, fill, h } from "./dom.js";
import { civil, number, when } from "./format.js";
import { changed, go, query, remember, show } from "./router.js";
import { button, report } from "./widgets.js";

/** @param {any} as_of */
const travel = (as_of) => go(changed({ as_of, page: null }));

const place = h("output");
const slider = h("input", { type: "range", min: 1, "aria-label": "Commit" });
const clock = h("input", { type: "datetime-local", "aria-label": "Moment" });
let isFollowing = false;
// One drawing at a time, each of where the hand is by then.
slider.oninput = async () => {
  fill(place, `Commit ${number(slider.valueAsNumber)} of ${number(known.position)}`);
  if (isFollowing) return;
  for (isFollowing = true; query().as_of && query().as_of !== slider.value; await show()) remember(changed({ as_of: slider.value, page: null }));
  isFollowing = false;
  await showTime();
};
const pickTime = () => clock.value && clock.value !== clock.defaultValue && travel(new Date(`${clock.value}:59.999`).toISOString());
clock.onblur = pickTime;
clock.onkeydown = (event) => void (event.key === "Enter" && clock.blur());
fill(byId("time"), h("strong", {}, "The past"), slider, place, clock, button("Back to now", () => travel(null), "primary"));

export const rewindButton = () => !query().as_of && !workspace.name && button("Rewind", () => travel(known.position));

export async function showTime() {
  const { as_of } = query();
  byId("time").hidden = !as_of;
  if (!as_of || isFollowing) return;
  const isPosition = /^\d+$/.test(as_of);
  const first = me.is_admin ? await get("log", { until: as_of, order: "desc", limit: 1 }).catch(report) : null;
  const { position, time } = first?.items?.[0] ?? { position: isPosition ? Number(as_of) : 0 };
  if (isFollowing || as_of !== query().as_of) return;
  slider.max = String(known.position);
  slider.value = String(position);
  clock.value = clock.defaultValue = civil(isPosition ? time : as_of);
  fill(place, position > 0 ? `Commit ${number(position)} of ${number(known.position)}` : when(as_of));
}
