// Says on every screen which workspace this tab is in, and changes that.

import { Problem, get, workspace, write } from "./api.js";
import { byId, fill, h } from "./dom.js";
import { titleOf, when } from "./format.js";
import { changed, go, mayLeave } from "./router.js";
import { button, dialog, field, input, report, select, toast } from "./widgets.js";

/** The name of this tab's workspace, if it was scheduled when it was last seen. */
let scheduled = "";
addEventListener("staged", () => scheduled && showWorkspace().catch(report));

/** @param {any} one */
export const isOpen = ({ state }) => !["published", "discarded"].includes(state);

/** @returns {Promise<any[]>} */
export const openWorkspaces = async () => (await get("workspaces")).items.filter(isOpen);

/** @param {string} name Empty for the live site. */
export function enter(name) {
  workspace.name = name;
  sessionStorage.setItem("annal-workspace", name);
}

/** @param {string} title */
export async function createWorkspace(title) {
  if ((await openWorkspaces()).some((one) => one.title?.toLowerCase() === title.trim().toLowerCase())) throw new Error("An open workspace has that title already. Give this one another.");
  const name = title.normalize("NFKD").toLowerCase().replace(/[^a-z0-9]+/g, "_").replace(/^[_\d]+|_$/g, "").slice(0, 40);
  const [create, spare] = [(/** @type {string} */ name) => write("POST", "workspaces", { title, name }), `${name.slice(0, 26) || "draft"}_${Date.now()}`];
  // Another title may give the same name, and its workspace may be one that this user cannot see.
  return create(name || spare).catch((fault) => (fault instanceof Problem && fault.body.code === "taken" ? create(spare) : Promise.reject(fault)));
}

/** Does `work` in a workspace that the user chooses or makes, and stays there unless that gives `false`. @param {string} title @param {string} action @param {() => Promise<unknown>} work */
export async function askWorkspace(title, action, work) {
  const options = (await openWorkspaces()).map((one) => [one.name, `${titleOf(one)}${one.state === "open" ? "" : ` (${one.state})`}`]);
  const content = [
    h("p", {}, "The live site stays as it is until the workspace is published."),
    options.length > 0 && field("Workspace", select([["", "A new one"], ...options], { name: "name" })),
    input("Title of a new workspace", "title"),
  ];
  /** @type {any} It serves a second try too. */
  let made;
  const box = dialog(title, content, action, async ({ name, title }) => {
    if (!name && !title.trim()) throw new Error("Give the new workspace a title.");
    enter(name || (made ??= await createWorkspace(title)).name);
    if ((await work().catch((fault) => (enter(""), Promise.reject(fault)))) === false) enter("");
    box.close();
    await showWorkspace();
  });
}

/** Any change takes the schedule off, which nobody should learn too late. @param {any} own */
function noteReopening(own) {
  if (own?.state === "open" && own.name === scheduled) {
    toast("The workspace is open again. It will not be published until it is scheduled anew.", false, h("a", { href: `/admin/workspaces/${own.name}` }, "Review it"));
  }
  scheduled = own?.state === "scheduled" ? own.name : "";
}

/** For before a save, since someone may have scheduled the workspace after the screen was drawn. */
export const checkSchedule = async () => workspace.name && noteReopening((await openWorkspaces()).find(({ name }) => name === workspace.name));

/** @param {any} own */
const warningOf = ({ state, at }) =>
  state === "scheduled" ? [" It is scheduled for ", when(at), ", and any change takes the schedule off."] : state === "submitted" && " It is submitted, and what you change now is part of that review.";

export async function showWorkspace() {
  const all = await openWorkspaces();
  const own = all.find(({ name }) => name === workspace.name);
  noteReopening(own);
  /** @param {string} name */
  function change(name) {
    if (!mayLeave()) return void (choice.value = workspace.name);
    enter(name);
    return go(changed({ as_of: null, page: null }));
  }
  const options = [["", "Live site"], ...all.map((one) => [one.name, titleOf(one)])];
  const choice = select(options, { value: workspace.name, onchange: () => change(choice.value) });
  const [bar, hadFocus] = [byId("workspace"), byId("switcher").contains(document.activeElement)];
  fill(byId("switcher"), (all.length > 0 || workspace.name !== "") && field("Working in", choice));
  if (hadFocus) choice.focus();
  const says = own ? ["You are in the workspace ", h("strong", {}, titleOf(own)), ". Visitors see none of it yet.", warningOf(own)] : "This workspace has been published or discarded.";
  fill(bar, h("span", {}, says), own && h("a", { class: "button", href: `/admin/workspaces/${own.name}` }, "Review"), button("Back to the live site", () => change("")));
  bar.hidden = !workspace.name;
}
