// Builds elements. A string is always a text node, so nothing that users wrote becomes markup.

/** @typedef {Node | string | number | false | null | undefined | any[]} Child */

/** @param {Child[]} children @returns {(Node | string)[]} */
const nodes = (children) =>
  children.flat(9).filter((child) => child !== false && child != null).map((child) => (child instanceof Node ? child : String(child)));

/** @template {Element} E @param {E} element @param {Record<string, any>} attributes @param {Child[]} children */
function build(element, attributes, children) {
  element.append(...nodes(children));
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "value") Object.assign(element, { value: value ?? "" });
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return element;
}

/** @template {keyof HTMLElementTagNameMap} T @param {T} tag @param {Record<string, any>} [attributes] @param {Child[]} children */
export const h = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

/** @param {string} tag @param {Record<string, any>} attributes @param {Child[]} children */
export const svg = (tag, attributes, ...children) => build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {Element} element @param {Child[]} children */
export const fill = (element, ...children) => element.replaceChildren(...nodes(children));

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** Runs `work` once the typing pauses. Its signal ends when a later run starts. @param {(signal: AbortSignal) => unknown} work */
export function debounced(work) {
  let [timer, running] = [0, new AbortController()];
  return () => {
    clearTimeout(timer);
    running.abort();
    running = new AbortController();
    timer = setTimeout(work, 120, running.signal);
  };
}
