// The read models, and their rebuilds.

import { get, write } from "./api.js";
import { fill, h } from "./dom.js";
import { number } from "./format.js";
import { button, heading, report, table, toast } from "./widgets.js";

/** @type {import("./router.js").Screen} */
export async function projections({ signal }) {
  const /** @type {any[]} */ first = (await get("projections")).items;
  const rows = new Map(first.map(({ name }) => [name, { state: h("div"), position: h("span"), lag: h("span"), wasBusy: false }]));

  /** @param {any[]} all */
  function draw(all) {
    for (const { name, state, position, lag, rebuild, error } of all) {
      const row = rows.get(name);
      if (!row) continue;
      const bar = rebuild && h("progress", { max: rebuild.target || 1, value: rebuild.position, "aria-label": `Rebuilding ${name}` });
      fill(row.state, h("span", { class: `badge ${state === "live" ? "good" : state === "failed" ? "bad" : ""}` }, rebuild?.stage ?? state), bar, error && h("small", {}, error));
      [row.position.textContent, row.lag.textContent] = [number(position), number(lag)];
      if (row.wasBusy && state === "live" && !error) toast(`The ${name} projection is rebuilt`);
      row.wasBusy = state === "rebuilding";
    }
  }

  const timer = setInterval(() => get("projections", {}, signal).then(({ items }) => draw(items), report), 400);
  signal.addEventListener("abort", () => clearInterval(timer));
  draw(first);
  const rebuild = async (/** @type {string} */ name) => draw([{ ...(await write("POST", `projections/${name}/rebuild`)), state: "rebuilding" }]);
  const cells = [...rows].map(([name, row]) => [name, row.state, row.position, row.lag, button("Rebuild", () => rebuild(name), undefined, `Rebuild ${name}`)]);
  return [heading("Projections"), h("p", { class: "muted" }, "Each is made from the log, and can be made again while the site goes on."), table(["Name", "State", " Position", "Lag", "Actions"], cells, "")];
}
