// A resource's edges and pictures. Each change here is saved at once.

import { get, send, write } from "./api.js";
import { fill, h } from "./dom.js";
import { number, titleOf, words } from "./format.js";
import { linkTo } from "./names.js";
import { picker } from "./picker.js";
import { href, query, show } from "./router.js";
import { fileChooser, jobList, uploadAll } from "./uploads.js";
import { attempt, button, card, report, select, toast } from "./widgets.js";

const STEP = 12;
const MAX_PAGE = 1000;

/** One predicate's objects, in their order. @param {number} id @param {any} predicate @param {boolean} isLocked */
function objects(id, predicate, isLocked) {
  const [path, section] = [`resources/${id}/o/${predicate.name}`, h("section", { hidden: true, "aria-label": titleOf(predicate) })];
  const isFixed = isLocked || predicate.name === "refers";
  let [pagelen, dragged] = [STEP, -1];

  /** @param {string} [focus] A selector. */
  async function draw(focus) {
    const { json, tag } = await send("GET", path, { query: { pagelen, fields: "name,title,thumbnail_url", as_of: query().as_of } });
    const /** @type {any[]} */ items = json.items;
    const move = attempt(async (/** @type {number} */ from, /** @type {number} */ to, way = "") => {
      if (from < 0 || to < 0 || to >= items.length) return;
      const ids = items.map((item) => item.id);
      ids.splice(to, 0, ...ids.splice(from, 1));
      await write("PATCH", path, ids, { ifMatch: tag }).finally(() => draw(way && `li:nth-child(${to + 1}) .${way}`));
      toast(`${titleOf(items[from])} is now number ${to + 1}`);
    });
    /** @param {any} item @param {number} at */
    const row = (item, at) =>
      h(
        "li",
        {
          draggable: !isFixed && "true",
          ondragstart: () => (dragged = at),
          ondragend: () => (dragged = -1),
          ondragover: (/** @type {Event} */ event) => dragged >= 0 && event.preventDefault(),
          ondrop: (/** @type {Event} */ event) => dragged >= 0 && (event.preventDefault(), move(dragged, at)),
        },
        item.thumbnail_url && h("img", { src: item.thumbnail_url, alt: "", draggable: "false" }),
        linkTo(item),
        !isFixed && items.length > 1 && [button("↑", () => move(at, at - 1, "up"), "quiet up", `Move ${titleOf(item)} up`), button("↓", () => move(at, at + 1, "down"), "quiet down", `Move ${titleOf(item)} down`)],
        !isFixed && button("×", () => write("DELETE", `${path}/${item.id}`).then(() => draw("li button")), "quiet", `Disconnect ${titleOf(item)}`),
      );
    const showMore = () => ((pagelen = Math.min(MAX_PAGE, pagelen * 5)), draw());
    const rest = pagelen < MAX_PAGE ? button("Show more", showMore, "quiet") : h("a", { href: href("", { hassubject: `[${id},${predicate.name}]`, sort: "seq" }) }, "Browse all");
    fill(section, h("h3", {}, titleOf(predicate), h("small", {}, number(json.total))), h("ol", { class: "edges" }, items.map(row)), json.total > items.length && rest);
    section.hidden = !json.total;
    if (focus) /** @type {?HTMLElement} */ (section.querySelector(focus))?.focus();
  }

  return { section, draw };
}

/** @param {number} id @param {string} predicate */
async function subjects(id, predicate) {
  const { items, total } = await get(`resources/${id}/s/${predicate}`, { pagelen: 5, as_of: query().as_of });
  const all = total > items.length && h("a", { href: href("", { hasobject: `[${id},${predicate}]` }) }, `Browse all ${number(total)}`);
  return h("section", {}, h("h3", {}, `As ${words(predicate)}`, h("small", {}, number(total))), h("ul", { class: "links" }, items.map((/** @type {any} */ item) => h("li", {}, linkTo(item)))), all);
}

/** @param {number} id @param {() => unknown} onAdded @param {AbortSignal} signal */
function dropZone(id, onAdded, signal) {
  const jobs = jobList(`${id} pictures`);
  const add = (/** @type {Iterable<File>} */ files) => uploadAll(files, { "s.depiction": id }, jobs, () => {});
  // The upload may have started in the body, or before this was drawn.
  addEventListener("uploaded", onAdded, { signal });
  const zone = fileChooser("Drop a file, or choose one", add, true);
  /** @param {DragEvent} event */
  function onDrag(event) {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") add(event.dataTransfer.files);
  }
  for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) addEventListener(type, onDrag, { signal });
  return [zone, jobs];
}

/** @param {any} resource @param {any} facts @param {boolean} isLocked @param {AbortSignal} signal */
export async function connections(resource, facts, isLocked, signal) {
  const /** @type {any[]} */ predicates = (await get("predicates")).items;
  const lists = new Map(predicates.map((predicate) => [predicate.name, objects(resource.id, predicate, isLocked)]));
  const among = (/** @type {any[]} */ some) => predicates.filter(({ id, name }) => some.includes(id) || some.includes(name));
  const [incoming] = await Promise.all([Promise.all(among(facts.sp).map(({ name }) => subjects(resource.id, name))), ...among(facts.op).map(({ name }) => lists.get(name)?.draw())]);
  const offered = among(facts.predicates_edit).filter(({ name }) => name !== "refers");
  const which = select(offered.map((predicate) => [predicate.name, titleOf(predicate)]), { "aria-label": "Predicate" });
  const valid = () => ({ cat: offered[which.selectedIndex].object_categories.join(), cat_exclude: offered[which.selectedIndex].object_categories.length ? null : "meta", id_exclude: resource.id });
  const connect = (/** @type {any} */ object) => write("PUT", `resources/${resource.id}/o/${which.value}/${object.id}`).then(() => lists.get(which.value)?.draw());
  const [pictures, { medium, medium_url, image_url }] = [lists.get("depiction"), resource];
  const jobs = jobList(`${resource.id} file`);
  const replace = !isLocked && facts.is_editable && [fileChooser("Replace the file", (files) => uploadAll(files, {}, jobs, show, `resources/${resource.id}/medium`)), jobs];
  return [
    medium && card("File", image_url && h("img", { src: image_url, alt: "", class: "preview" }), h("a", { href: medium_url }, medium.original_filename), h("small", {}, `${medium.mime}, ${number(Math.ceil(medium.size / 1024))} KiB`), replace),
    (!isLocked || !pictures?.section.hidden) && card("Pictures", pictures?.section, !isLocked && dropZone(resource.id, () => pictures?.draw().catch(report), signal)),
    card(
      "Connections",
      [...lists.values()].filter((list) => list !== pictures).map((list) => list.section),
      !isLocked && offered.length > 0 ? h("div", { class: "connect" }, which, picker("Connect to", valid, connect)) : !facts.op.length && h("p", { class: "muted" }, "None"),
    ),
    incoming.length > 0 && card("Connected from", incoming),
  ];
}
