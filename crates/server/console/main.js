// The console: a client of the REST API, with the rights of whoever is signed in.

import { rules, tokens } from "./access.js";
import { account, signInAgain } from "./account.js";
import { me, session, write } from "./api.js";
import { audit } from "./audit.js";
import { browse } from "./browse.js";
import { byId, fill, h } from "./dom.js";
import { ZONE } from "./format.js";
import { projections } from "./projections.js";
import { edit, graph, history } from "./resource.js";
import { mayLeave, start } from "./router.js";
import { schemaEditor } from "./schema-editor.js";
import { categories, predicates } from "./schema.js";
import { searchDiff } from "./search-diff.js";
import { enter, showWorkspace } from "./switcher.js";
import { forgetAllUnsaved } from "./tab-store.js";
import { showTime } from "./time.js";
import { transfer } from "./transfer.js";
import { trash } from "./trash.js";
import { groups, user, users } from "./users.js";
import { webhooks } from "./webhooks.js";
import { button, report } from "./widgets.js";
import { review, workspaces } from "./workspaces.js";

/** @type {[string, string, import("./router.js").Screen, boolean][]} The last says whether it is for everyone. */
const SECTIONS = [
  ["", "Content", browse, true],
  ["/workspaces", "Workspaces", workspaces, true],
  ["/trash", "Trash", trash, true],
  ["/audit", "Audit log", audit, false],
  ["/categories", "Categories", categories, true],
  ["/predicates", "Predicates", predicates, true],
  ["/users", "Users", users, false],
  ["/groups", "Groups", groups, false],
  ["/tokens", "Tokens", tokens, true],
  ["/rules", "Access rules", rules, false],
  ["/webhooks", "Webhooks", webhooks, false],
  ["/import", "Import and export", transfer, false],
  ["/projections", "Projections", projections, false],
];

const links = SECTIONS.filter(([, , , isForAll]) => isForAll || me.is_admin).map(([path, label]) => h("a", { href: `/admin${path}` }, label));
fill(byId("sections"), links);
fill(byId("account"), h("strong", {}, me.title || me.username), h("a", { href: "/admin/account" }, "My account"), button("Sign out", signOut, "quiet"), h("small", {}, `Times are in ${ZONE}`));
session.renew = signInAgain;

async function signOut() {
  if (!mayLeave()) return;
  await write("DELETE", "session");
  forgetAllUnsaved();
  enter("");
  location.assign("/admin");
}

addEventListener("leave", () => document.querySelectorAll("dialog").forEach((box) => box.close()));
addEventListener("shown", () => {
  const own = links.findLast((link) => location.pathname.startsWith(link.pathname) && location.pathname !== "/admin/account");
  links.forEach((link) => (link.ariaCurrent = link === own ? "page" : null));
  showTime();
  showWorkspace().catch(report);
});

start([
  ...SECTIONS.map(([path, , screen]) => /** @type {[RegExp, typeof screen]} */ ([new RegExp(`^${path}$`), screen])),
  [/^\/account$/, account],
  [/^\/changes$/, searchDiff],
  [/^\/users\/(\d+)$/, user],
  [/^\/workspaces\/([\w-]+)$/, review],
  [/^\/categories\/(\w+)$/, schemaEditor],
  [/^\/resources\/(\w+)$/, edit],
  [/^\/resources\/(\d+)\/history$/, history],
  [/^\/resources\/(\w+)\/graph$/, graph],
]);
