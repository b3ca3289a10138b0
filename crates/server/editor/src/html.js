// Between a stored body and the editor's document. A block that is not edited is written back letter for letter, and one
// that the editor would lose something of is not opened at all.

import { DOMParser as Parser, DOMSerializer } from "prosemirror-model";
import { schema } from "./schema.js";

/** @typedef {import("prosemirror-model").Node} Block */

const BLOCKS = /^(address|article|aside|blockquote|center|details|div|dl|figure|footer|h[1-6]|header|hgroup|hr|main|nav|ol|p|pre|section|table|ul)$/;
/** These only wrap, and the editor adds or drops them as it needs. */
const WRAPPERS = ["<p>", "<tbody>"];
const [parser, serializer] = [Parser.fromSchema(schema), DOMSerializer.fromSchema(schema)];
/** Nothing in this document loads or runs. */
const inert = document.implementation.createHTMLDocument();
/** @type {WeakMap<Block, string>} */
const originals = new WeakMap();

/** @param {string} tag @param {Record<string, string>} attributes @param {(Node | string)[]} children */
export function element(tag, attributes = {}, ...children) {
  const made = inert.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

/** @param {string} html */
export const boxOf = (html) => Object.assign(element("div"), { innerHTML: html });

/** @param {Element} box @returns {Comment[]} */
export function commentsIn(box) {
  const [walker, found] = [inert.createTreeWalker(box, NodeFilter.SHOW_COMMENT), /** @type {Comment[]} */ ([])];
  while (walker.nextNode()) found.push(/** @type {Comment} */ (walker.currentNode));
  return found;
}

/** @param {HTMLElement} box */
function markAtoms(box) {
  box.querySelectorAll("iframe, video, audio, math, picture, ruby, wbr, a:empty").forEach((whole) => whole.replaceWith(element("span", { "data-kept": whole.outerHTML })));
  for (const comment of commentsIn(box)) {
    const marker = comment.data.match(/^ z-media (\d.*) $/s)?.[1];
    comment.replaceWith(element("span", marker ? { "data-media": marker } : { "data-kept": `<!--${comment.data}-->` }));
  }
  return box;
}

/** Moves the texts of our own list of footnotes to their marks. Any other list stays ordinary HTML. @param {HTMLElement} box */
function gatherFootnotes(box) {
  const [notes, marks] = [[...box.querySelectorAll(":scope > ol.footnotes:last-child > li")], [...box.querySelectorAll("sup.footnote")]];
  const isOurs = (/** @type {Element} */ note, /** @type {number} */ at) => !note.children.length && marks[at].outerHTML === footnoteMark(at + 1).outerHTML && note.id === `note-${at + 1}`;
  if (!notes.length || notes.length !== marks.length || !notes.every(isOurs)) return;
  marks.forEach((mark, at) => mark.replaceWith(element("span", { "data-footnote": notes[at].textContent ?? "" })));
  box.lastElementChild?.remove();
}

/** @param {number} number */
const footnoteMark = (number) => element("sup", { class: "footnote" }, element("a", { href: `#note-${number}` }, String(number)));

/** Whether `after` has all the text, elements and attributes of `before`. @param {HTMLElement} before @param {HTMLElement} after */
function keepsAll(before, after) {
  /** @param {Element} part */
  const signature = (part) => `<${[part.localName, ...part.getAttributeNames().sort().map((name) => `${name}=${name === "style" ? /** @type {HTMLElement} */ (part).style.cssText : part.getAttribute(name)}`)].join(" ")}>`;
  const tags = (/** @type {HTMLElement} */ box) => [...box.querySelectorAll("*")].map(signature);
  const kept = new Set([...WRAPPERS, ...tags(after)]);
  after.querySelectorAll("[data-kept], [data-media], [data-footnote]").forEach((atom) => atom.replaceChildren());
  const [was, is] = [before, after].map((box) => box.textContent?.replace(/\s/g, ""));
  const [headRows, keptHeadRows] = [before, after].map((box) => box.querySelectorAll("thead > tr").length);
  return was === is && headRows <= keptHeadRows && tags(before).every((tag) => kept.has(tag));
}

/** The editor's tables have only rows, so a first row of headings is made their head. @param {Block} block */
function drawn(block) {
  const box = element("div", {}, serializer.serializeNode(block, { document: inert }));
  for (const table of box.querySelectorAll("table:has(> tbody > tr:first-child > th):not(:has(> tbody > tr:first-child > :is(td, [rowspan])))")) {
    table.prepend(element("thead", {}, /** @type {HTMLTableElement} */ (table).rows[0]));
  }
  return box;
}

/** @param {HTMLElement} box One block element, or a run of text between two. @param {boolean} isElement */
function blockOf(box, isElement) {
  const html = box.innerHTML;
  const { firstChild, childCount } = parser.parse(markAtoms(box));
  if (!firstChild || childCount > 1 || !keepsAll(box, drawn(firstChild))) return schema.node("kept_block", { value: html });
  if (isElement) originals.set(firstChild, html);
  return firstChild;
}

/** @param {string} html */
export function read(html) {
  const whole = boxOf(html);
  gatherFootnotes(whole);
  /** @type {{ box: HTMLElement, isElement: boolean }[]} */
  const parts = [];
  for (const node of [...whole.childNodes]) {
    const [last, isElement] = [parts.at(-1), BLOCKS.test(node.nodeName.toLowerCase())];
    const isSpace = node.nodeType === Node.TEXT_NODE && !/[^ \t\r\n]/.test(node.textContent ?? "");
    if (last && (isSpace || !(isElement || last.isElement))) last.box.append(node);
    else if (!isSpace) parts.push({ box: element("div", {}, node), isElement });
  }
  return schema.node("doc", null, parts.length ? parts.map(({ box, isElement }) => blockOf(box, isElement)) : schema.node("paragraph"));
}

/** @param {Block} block */
function written(block) {
  const box = drawn(block);
  for (const paragraph of box.querySelectorAll(":is(li, td, th, figure) > p:only-of-type, p:has(> [data-media]:only-child)")) {
    const isOwnLine = paragraph.childNodes.length === 1 || paragraph.parentElement?.matches("li, td, th, figure");
    if (isOwnLine && !paragraph.hasAttributes() && (paragraph.parentElement === box || !paragraph.parentElement?.querySelector(":scope > p ~ p"))) paragraph.replaceWith(...paragraph.childNodes);
  }
  box.querySelectorAll("[data-media]").forEach((atom) => atom.replaceWith(inert.createComment(` z-media ${atom.getAttribute("data-media")} `)));
  box.querySelectorAll("[data-kept]").forEach((atom) => atom.replaceWith(...boxOf(atom.getAttribute("data-kept") ?? "").childNodes));
  return box.innerHTML;
}

/** @param {Block} doc */
export function write(doc) {
  const html = doc.children.map((block) => originals.get(block) ?? written(block)).join("");
  if (!html.includes("data-footnote")) return html === "<p></p>" ? "" : html;
  const box = boxOf(html);
  const notes = [...box.querySelectorAll("span[data-footnote]")].map((mark, at) => {
    mark.replaceWith(footnoteMark(at + 1));
    return element("li", { id: `note-${at + 1}` }, mark.getAttribute("data-footnote") ?? "");
  });
  if (notes.length) box.append(element("ol", { class: "footnotes" }, ...notes));
  return box.innerHTML;
}
