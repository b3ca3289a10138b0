// A person's own password, second factor and sessions, and signing in again where they are.

import { get, isSignedIn, me, write } from "./api.js";
import { h } from "./dom.js";
import { when, words } from "./format.js";
import { named } from "./names.js";
import { show } from "./router.js";
import { button, card, dialog, heading, input, pager, table, toast } from "./widgets.js";

export const passwordField = () => input("New password", "password", { type: "password", required: true, minlength: 8, autocomplete: "new-password" }, "At least 8 characters");

/** @param {boolean} required */
const codeField = (required) => input("Code", "code", { required, autocomplete: "one-time-code" }, "From your app, or a recovery code");

/** @param {{ id: number }} user */
export function askPassword({ id }) {
  const current = !me.is_admin && input("Current password", "current_password", { type: "password", required: true, autocomplete: "current-password" });
  dialog("Set a password", [current, passwordField(), h("p", { class: "muted" }, "This ends all sessions of the user.")], "Set", async (values) => {
    await write("PUT", `users/${id}/password`, values);
    if (id === me.id) location.reload();
    else toast("The password is set");
  });
}

/** Says whether the user has a session again. @returns {Promise<boolean>} */
export function signInAgain() {
  const content = [
    h("p", {}, "Nothing that you typed is lost. ", me.has_password ? `Give the password of ${me.username}, or ` : "Please ", h("a", { href: `${location.origin}/admin`, target: "_blank" }, "sign in in another tab"), " and then go on here."),
    me.has_password && [input("Password", "password", { type: "password", autocomplete: "current-password" }), me.has_second_factor && codeField(false)],
  ];
  const box = dialog("Your session has ended", content, "Go on", async ({ password, code }) => {
    const answer = password && (await fetch("/api/v1/session", { method: "POST", body: JSON.stringify({ username: me.username, password, code: code || undefined }) }));
    if (answer && !answer.ok) throw new Error((await answer.json()).detail);
    if (!(await isSignedIn())) throw new Error("You are not signed in yet.");
  });
  return new Promise((resolve) => box.addEventListener("close", () => resolve(isSignedIn())));
}

/** @param {number} user */
export async function sessions(user) {
  const row = (/** @type {any} */ session) => [
    [when(session.created), h("small", {}, session.agent)],
    session.address,
    session.is_current ? h("span", { class: "badge good" }, "This one") : button("End", () => write("DELETE", `sessions/${session.id}`).then(show)),
  ];
  return [h("h2", {}, "Sessions"), table(["Signed in", " Address", "Actions"], (await get("sessions", { user })).items.map(row), "There are no sessions.")];
}

/** @param {?number} user @param {string} [page] */
export async function signIns(user, page) {
  const list = await get("sign-ins", { user, page, days: 30, pagelen: 20 });
  const row = (/** @type {any} */ entry) => [when(entry.time), named(entry.user) ?? "Unknown", words(entry.outcome), entry.method, entry.address];
  return [h("h2", {}, "Sign-ins of the last 30 days"), table(["When", "Who", "Outcome", " How", " Address"], list.items.map(row), "Nobody has tried."), list.total > list.pagelen && pager(list)];
}

/** @type {import("./router.js").Screen} */
export async function account({ query }) {
  const [{ has_second_factor }, open, record] = await Promise.all([get("session"), sessions(me.id), signIns(me.id, query.page)]);
  const remove = () => dialog("Remove the second factor?", codeField(true), "Remove", ({ code }) => write("DELETE", `users/${me.id}/totp`, { code }).then(show), "danger");
  // These two are pages of the server, which the router leaves alone because their address is whole.
  const page = (/** @type {string} */ label, /** @type {string} */ path) => h("a", { class: "button", href: `${location.origin}/admin/${path}` }, label);
  const ways = [
    me.has_password && button("Change my password", () => askPassword(me)),
    has_second_factor ? button("Remove the second factor", remove) : page("Set up a second factor", "second-factor"),
    me.providers.map(({ name, is_connected }) => (is_connected ? h("span", { class: "badge good" }, `Connected to ${name}`) : page(`Connect ${name}`, `sso/${name}?next=/admin/account&link=${me.csrf_token}`))),
  ];
  return [heading("My account"), card("Signing in", h("p", {}, `You sign in as ${me.username}, ${has_second_factor ? "with" : "without"} a second factor.`), h("div", { class: "row" }, ways)), open, record];
}
