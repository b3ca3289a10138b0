// The REST API, with the session's cookie.

/** @typedef {{ id: number, title: string, username: string, is_admin: boolean, may_propose: boolean, csrf_token: string, languages: string[], time_zone: string, providers: { name: string, is_connected: boolean }[], has_password: boolean, has_second_factor: boolean }} Me */
/** @typedef {{ query?: Record<string, any>, body?: any, ifMatch?: ?(string | number), reason?: string, signal?: AbortSignal }} Options */

/** @type {Me} */
export const me = JSON.parse(document.body.dataset.me ?? "{}");

/** The latest position that an answer had. Reads wait for it, so another node shows nothing older. */
export const known = { position: Number(document.body.dataset.position) };

/** The one that this tab works in; none is the live site. */
export const workspace = { name: sessionStorage.getItem("annal-workspace") ?? "" };

/** Asks the user to sign in again, and says whether they did. */
export const session = { renew: async () => false };

/** @type {?Promise<boolean>} Requests that fail together ask once. */
let renewal = null;

/** Only content is staged. Its history, and who is in which group, are always the live site's. @param {string} path */
const isStaged = (path) => /^(resources|search|bulk|media|import)\b/.test(path) && !/\/(history|blame|diff|revert|erase|hasusergroup)$/.test(path);

export class Problem extends Error {
  /** @param {any} body */
  constructor(body) {
    super(body.detail);
    this.body = body;
  }
}

/** @param {any} fault @returns {string} */
export const causeOf = (fault) => (fault instanceof TypeError && /fetch|load failed/i.test(fault.message) ? "The server cannot be reached. Try again in a moment." : fault.message);

/** @param {Record<string, any>} query */
export function encode(query) {
  const pairs = Object.entries(query).flatMap(([key, values]) => [values].flat().map((value) => [key, value])).filter(([, value]) => value != null && value !== "");
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** @param {string} method @param {string} path @param {Options} [options] @returns {Promise<{ json: any, tag: ?string }>} */
export async function send(method, path, options = {}) {
  const [{ query = {}, body, ifMatch, reason, signal }, token] = [options, me.csrf_token];
  const headers = new Headers({ "X-CSRF-Token": token });
  if (workspace.name && isStaged(path) && !query.as_of) headers.set("Annal-Workspace", workspace.name);
  if (ifMatch) headers.set("If-Match", String(ifMatch));
  if (reason) headers.set("Annal-Reason", String.fromCharCode(...new TextEncoder().encode(reason)));
  const url = `/api/v1/${path}${encode({ ...query, min_position: known.position })}`;
  const response = await fetch(url, { method, headers, signal, cache: "no-store", body: JSON.stringify(body) });
  known.position = Math.max(known.position, Number(response.headers.get("Annal-Position")));
  const json = response.status === 204 ? null : await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
  if (response.ok && method !== "GET" && headers.has("Annal-Workspace")) dispatchEvent(new Event("staged"));
  if (response.ok) return { json, tag: response.headers.get("ETag") };
  if (await isWorthRetrying(json, token)) return send(method, path, options);
  throw new Problem(json);
}

/** A sign-in in another tab replaces the cookie, and so the token that goes with it. */
export async function isSignedIn() {
  const { id, csrf_token } = await (await fetch("/api/v1/session", { cache: "no-store" })).json();
  return id === me.id && Boolean(Object.assign(me, { csrf_token }));
}

/** To someone whose session has ended, things are missing or forbidden. @param {any} problem @param {string} token The one that was sent. */
async function isWorthRetrying({ status }, token) {
  if (![401, 403, 404].includes(status)) return false;
  if (!(await isSignedIn()) && !(await (renewal ??= session.renew().finally(() => (renewal = null))))) throw new Error("Your session has ended.");
  return token !== me.csrf_token;
}

/** @param {string} path @param {Record<string, any>} [query] @param {AbortSignal} [signal] */
export const get = async (path, query, signal) => (await send("GET", path, { query, signal })).json;

/** @param {string} method @param {string} path @param {any} [body] @param {Options} [options] */
export const write = async (method, path, body, options) => (await send(method, path, { body, ...options })).json;

/** Only XMLHttpRequest tells how far an upload is. With `onEvent`, the answer is a stream of events.
 * @param {string} method @param {string} path @param {FormData} form @param {(share: number) => void} onSent
 * @param {{ within?: string, onEvent?: (name: string, data: any) => void }} [options] `within` names the workspace.
 * @returns {Promise<any>} */
export async function upload(method, path, form, onSent, { within = workspace.name, onEvent } = {}) {
  // A refusal may cut off a large body before its cause arrives, so the session is checked first.
  await isWorthRetrying({ status: 401 }, me.csrf_token);
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const events = () => [...request.responseText.matchAll(/event: (\w+)\ndata: (.*)\n\n/g)].slice(-1).map(([, name, data]) => [name, JSON.parse(data)]);
    request.open(method, `/api/v1/${path}`);
    if (within) request.setRequestHeader("Annal-Workspace", within);
    request.setRequestHeader("X-CSRF-Token", me.csrf_token);
    if (onEvent) request.setRequestHeader("Accept", "text/event-stream");
    request.upload.onprogress = (event) => onSent(event.loaded / event.total);
    request.onprogress = () => events().forEach(([name, data]) => onEvent?.(name, data));
    request.onerror = () => reject(new Error("The connection was lost."));
    request.onload = () => {
      try {
        const [name, json] = events()[0] ?? [request.status < 300 ? "answer" : "problem", JSON.parse(request.responseText)];
        known.position = Math.max(known.position, json.position ?? Number(request.getResponseHeader("Annal-Position")));
        if (name === "problem") return reject(new Problem(json));
        if (within) dispatchEvent(new Event("staged"));
        resolve(json);
      } catch {
        reject(new Error(`The server answered ${request.status}.`));
      }
    };
    request.send(form);
  });
}
