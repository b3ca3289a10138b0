// The REST API, with the session's cookie.

/** @typedef {{ id: number, title: string, username: string, is_admin: boolean, csrf_token: string, languages: string[] }} Me */
/** @typedef {{ query?: Record<string, any>, body?: any, ifMatch?: ?(string | number), reason?: string, signal?: AbortSignal }} Options */

/** @type {Me} */
export const me = JSON.parse(document.body.dataset.me ?? "{}");

/** The latest position that an answer had. Reads wait for it, so another node shows nothing older. */
export const known = { position: Number(document.body.dataset.position) };

export class Problem extends Error {
  /** @param {any} body */
  constructor(body) {
    super(body.status === 401 ? "Your session has ended. Sign in again in another tab, then try again here." : body.detail);
    this.body = body;
  }
}

/** @param {Record<string, any>} query */
export function encode(query) {
  const pairs = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** @param {string} method @param {string} path @param {Options} [options] @returns {Promise<{ json: any, tag: ?string }>} */
export async function send(method, path, { query = {}, body, ifMatch, reason, signal } = {}) {
  const headers = new Headers({ "X-CSRF-Token": me.csrf_token });
  if (ifMatch) headers.set("If-Match", String(ifMatch));
  if (reason) headers.set("Annal-Reason", String.fromCharCode(...new TextEncoder().encode(reason)));
  const url = `/api/v1/${path}${encode({ ...query, min_position: known.position })}`;
  const response = await fetch(url, { method, headers, signal, cache: "no-store", body: JSON.stringify(body) });
  known.position = Math.max(known.position, Number(response.headers.get("Annal-Position")));
  const json = response.status === 204 ? null : await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
  if (!response.ok) throw (await renewed(json)) ? new Error("You have signed in anew. Please try that again.") : new Problem(json);
  return { json, tag: response.headers.get("ETag") };
}

/** A sign-in in another tab replaces the cookie, and so the token that goes with it. @param {any} problem */
async function renewed(problem) {
  if (problem.status !== 403) return false;
  const { id, csrf_token } = await (await fetch("/api/v1/session")).json();
  return id === me.id && csrf_token !== me.csrf_token && Boolean(Object.assign(me, { csrf_token }));
}

/** @param {string} path @param {Record<string, any>} [query] @param {AbortSignal} [signal] */
export const get = async (path, query, signal) => (await send("GET", path, { query, signal })).json;

/** @param {string} method @param {string} path @param {any} [body] @param {Options} [options] */
export const write = async (method, path, body, options) => (await send(method, path, { body, ...options })).json;

/** Only XMLHttpRequest tells how far an upload is. With `onEvent`, the answer is a stream of events.
 * @param {string} path @param {FormData} form @param {(share: number) => void} onSent @param {(name: string, data: any) => void} [onEvent]
 * @returns {Promise<any>} */
export function upload(path, form, onSent, onEvent) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const events = () => [...request.responseText.matchAll(/event: (\w+)\ndata: (.*)\n\n/g)].slice(-1).map(([, name, data]) => [name, JSON.parse(data)]);
    request.open("POST", `/api/v1/${path}`);
    request.setRequestHeader("X-CSRF-Token", me.csrf_token);
    if (onEvent) request.setRequestHeader("Accept", "text/event-stream");
    request.upload.onprogress = (event) => onSent(event.loaded / event.total);
    request.onprogress = () => events().forEach(([name, data]) => onEvent?.(name, data));
    request.onerror = () => reject(new Error("The connection was lost."));
    request.onload = () => {
      try {
        const [name, json] = events()[0] ?? [request.status < 300 ? "answer" : "problem", JSON.parse(request.responseText)];
        known.position = Math.max(known.position, json.position ?? Number(request.getResponseHeader("Annal-Position")));
        if (name === "problem") reject(new Problem(json));
        else resolve(json);
      } catch {
        reject(new Error(`The server answered ${request.status}.`));
      }
    };
    request.send(form);
  });
}
