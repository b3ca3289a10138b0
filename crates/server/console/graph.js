// A picture of a resource's neighbours: those that point at it on the left, and its own objects on the right.

import { get } from "./api.js";
import { h, svg } from "./dom.js";
import { number, titleOf, words } from "./format.js";
import { href } from "./router.js";

const [WIDTH, BOX, ROW, PER_PREDICATE] = [1040, 250, 36, 10];

/** @typedef {{ label: string, url: string, kind: string, predicate?: string }} Spot */

/** @param {number} id @param {"o" | "s"} side @param {any[]} predicates @param {string} [as_of] @returns {Promise<Spot[][]>} */
function groups(id, side, predicates, as_of) {
  return Promise.all(
    predicates.map(async ({ name }) => {
      const { items, total } = await get(`resources/${id}/${side}/${name}`, { pagelen: PER_PREDICATE, as_of });
      const spots = items.map((/** @type {any} */ item) => ({ label: titleOf(item), url: href(`/resources/${item.id}/graph`), kind: "", predicate: name }));
      const rest = { label: `and ${number(total - items.length)} more`, url: href("", { [side === "o" ? "hassubject" : "hasobject"]: `[${id},${name}]` }), kind: "rest" };
      return total > items.length ? [...spots, rest] : spots;
    }),
  );
}

/** SVG cannot shorten a text itself. @param {string} label @param {number} weight */
function fitted(label, weight) {
  const [ruler, letters] = [/** @type {CanvasRenderingContext2D} */ (h("canvas").getContext("2d")), [...label].slice(0, 80)];
  ruler.font = `${weight} 13px system-ui, sans-serif`;
  while (ruler.measureText(`${letters.join("")}…`).width > BOX - 20) letters.pop();
  return letters.length < [...label].length ? `${letters.join("")}…` : label;
}

/** @param {Spot} spot @param {number} x @param {number} y */
function box({ label, url, kind }, x, y) {
  const shown = fitted(label, kind ? 600 : 400);
  return svg("a", { href: url, class: kind, "aria-label": label }, svg("title", {}, label), svg("rect", { x, y: y - 14, width: BOX, height: 28, rx: 7 }), svg("text", { x: x + 11, y: y + 4.5 }, shown));
}

/** @param {any} resource @param {any} facts @param {string} [as_of] */
export async function graphOf(resource, facts, as_of) {
  const /** @type {any[]} */ all = (await get("predicates")).items;
  const among = (/** @type {any[]} */ some) => all.filter(({ id, name }) => some.includes(id) || some.includes(name));
  const sides = await Promise.all([groups(resource.id, "s", among(facts.sp), as_of), groups(resource.id, "o", among(facts.op), as_of)]);
  const heights = sides.map((side) => (side.flat().length + side.length) * ROW);
  const [height, centre] = [Math.max(...heights, 120) + ROW / 2, (WIDTH - BOX) / 2];
  if (!sides.flat(2).length) return h("p", { class: "empty" }, "It has no connections.");
  const drawn = sides.map((side, isOut) => {
    const [x, near, far] = isOut ? [WIDTH - BOX - 1, centre + BOX, WIDTH - BOX - 1] : [1, centre, BOX + 1];
    let y = (height - heights[isOut]) / 2 - ROW / 2;
    return side.map((spots) => [
      svg("text", { x: x + 2, y: (y += ROW) + 12, class: "predicate" }, isOut ? `${words(spots[0]?.predicate ?? "")} →` : `→ as ${words(spots[0]?.predicate ?? "")}`),
      spots.map((spot) => [svg("path", { d: `M${near} ${height / 2}C${(near + far) / 2} ${height / 2} ${(near + far) / 2} ${(y += ROW)} ${far} ${y}` }), box(spot, x, y)]),
    ]);
  });
  const own = box({ label: titleOf(resource), url: href(`/resources/${resource.id}`), kind: "own" }, centre, height / 2);
  const card = h("div", { class: "card graph" }, svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "group", "aria-label": "Connections" }, drawn, own));
  // On a narrow screen, start at the resource itself.
  addEventListener("shown", () => (card.scrollLeft = (card.scrollWidth - card.clientWidth) / 2), { once: true });
  return card;
}
