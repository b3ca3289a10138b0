// The console: a client of the REST API, with the rights of whoever is signed in.

import { askPassword, rules, tokens, users } from "./access.js";
import { me, write } from "./api.js";
import { audit } from "./audit.js";
import { browse } from "./browse.js";
import { byId, fill, h } from "./dom.js";
import { projections } from "./projections.js";
import { edit, graph, history } from "./resource.js";
import { start } from "./router.js";
import { categories, predicates } from "./schema.js";
import { showTime } from "./time.js";
import { transfer } from "./transfer.js";
import { trash } from "./trash.js";
import { webhooks } from "./webhooks.js";
import { button } from "./widgets.js";

/** @type {[string, string, import("./router.js").Screen, boolean][]} The last says whether it is for everyone. */
const SECTIONS = [
  ["", "Content", browse, true],
  ["/trash", "Trash", trash, true],
  ["/audit", "Audit log", audit, false],
  ["/categories", "Categories", categories, true],
  ["/predicates", "Predicates", predicates, true],
  ["/users", "Users", users, false],
  ["/tokens", "Tokens", tokens, true],
  ["/rules", "Access rules", rules, false],
  ["/webhooks", "Webhooks", webhooks, false],
  ["/import", "Import and export", transfer, false],
  ["/projections", "Projections", projections, false],
];

const links = SECTIONS.filter(([, , , isForAll]) => isForAll || me.is_admin).map(([path, label]) => h("a", { href: `/admin${path}` }, label));
fill(byId("sections"), links);
fill(byId("account"), h("strong", {}, me.title || me.username), button("Password", () => askPassword(me), "quiet", "Change my password"), button("Sign out", () => write("DELETE", "session").then(() => location.assign("/admin")), "quiet"));

addEventListener("leave", () => document.querySelectorAll("dialog").forEach((box) => box.close()));
addEventListener("shown", () => {
  const own = links.findLast((link) => location.pathname.startsWith(link.pathname));
  links.forEach((link) => (link.ariaCurrent = link === own ? "page" : null));
  showTime();
});

start([
  ...SECTIONS.map(([path, , screen]) => /** @type {[RegExp, typeof screen]} */ ([new RegExp(`^${path}$`), screen])),
  [/^\/resources\/(\w+)$/, edit],
  [/^\/resources\/(\d+)\/history$/, history],
  [/^\/resources\/(\w+)\/graph$/, graph],
]);
