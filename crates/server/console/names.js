// Links to resources of which only the id is known. Their titles are fetched together.

import { get } from "./api.js";
import { h } from "./dom.js";
import { titleOf, words } from "./format.js";
import { href, query } from "./router.js";
import { report } from "./widgets.js";

export const GROUP_KINDS = [["acl_user_group", "User group"], ["content_group", "Content group"], ["acl_collaboration_group", "Collaboration group"]];
const IDS_AT_ONCE = 200;

/** @type {Map<number, HTMLElement[]>} */
let waiting = new Map();

/** @param {any} resource @param {string} [tab] */
export const linkTo = (resource, tab = "") => h("a", { href: href(`/resources/${resource.id}${tab}`) }, titleOf(resource));

/** @param {?number} id @param {string} [tab] */
export function named(id, tab = "") {
  if (id == null) return null;
  const link = h("a", { href: href(`/resources/${id}${tab}`, query().as_of && tab ? { as_of: null } : {}) }, `#${id}`);
  if (!waiting.size) queueMicrotask(() => void fetchTitles().catch(report));
  waiting.set(id, [...(waiting.get(id) ?? []), link]);
  return link;
}

async function fetchTitles() {
  const [links, ids] = [waiting, [...waiting.keys()]];
  waiting = new Map();
  const entitle = (/** @type {any} */ resource) => {
    links.get(resource.id)?.forEach((link) => (link.textContent = titleOf(resource)));
    links.delete(resource.id);
  };
  while (ids.length) {
    const found = await get("search", { id: ids.splice(0, IDS_AT_ONCE).join(), is_published: "all", pagelen: IDS_AT_ONCE });
    found.items.forEach(entitle);
  }
  for (const rest = [...links.keys()]; rest.length; ) (await get("trash", { id: rest.splice(0, IDS_AT_ONCE).join(), pagelen: IDS_AT_ONCE })).items.forEach(entitle);
}

/** A group without a name comes as its id. @param {string | number} group */
export const groupName = (group) => (typeof group === "number" ? named(group) : words(group));

/** @param {(string | number)[]} groups */
export const groupNames = (groups) => groups.map((group, at) => [at > 0 && ", ", groupName(group)]);

/** For a select, indented as the tree is. @param {any[]} categories */
export const categoryOptions = (categories) => categories.map((category) => [category.name, "\u2003".repeat(category.level - 1) + titleOf(category)]);

/** @param {string} cat @param {"id" | "name"} [key] */
export async function optionsOf(cat, key = "name") {
  const { items } = await get("search", { cat, is_published: "all", sort: "id", pagelen: 1000 });
  return items.map((/** @type {any} */ item) => [item[key] ?? item.id, titleOf(item)]);
}
