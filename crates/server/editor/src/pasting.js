// Keeps the structure of what is pasted from Word, Google Docs or a page, and drops its looks.

import { boxOf, commentsIn, element } from "./html.js";

const KEPT_ATTRIBUTES = ["href", "src", "alt", "colspan", "rowspan", "start"];

/** Word writes a list as paragraphs that each start with their own bullet. @param {HTMLElement} box */
function mendWordLists(box) {
  /** @type {HTMLElement[]} The lists that are open, by level. */
  let open = [];
  for (const item of box.querySelectorAll("p[style*='mso-list']")) {
    const level = Number(item.getAttribute("style")?.match(/level(\d)/)?.[1] ?? 1);
    const bullet = item.querySelector("[style*='mso-list']");
    const tag = /^\s*\w+[.)]/.test(bullet?.textContent ?? "") ? "ol" : "ul";
    bullet?.remove();
    open = item.previousElementSibling === open[0] ? open.slice(0, level) : [];
    if (open.length === level && open.at(-1)?.localName !== tag) open.pop();
    if (open.length < level) {
      const [list, parent] = [element(tag), open.at(-1)?.lastElementChild];
      if (parent) parent.append(list);
      else item.before(list);
      open.push(list);
    }
    open.at(-1)?.append(element("li", {}, ...item.childNodes));
    item.remove();
  }
}

/** Takes Word's footnotes and endnotes out of the text, and gives them by the link that marks each. @param {HTMLElement} box */
function takeWordNotes(box) {
  /** @type {Map<Element, string>} */
  const notes = new Map();
  for (const mark of box.querySelectorAll("a[href]")) {
    const [, kind, number] = mark.getAttribute("href")?.match(/#_(ftn|edn)(\d+)$/) ?? [];
    if (!kind) continue;
    const back = box.querySelector(`a[href$="#_${kind}ref${number}"]`);
    const note = back?.closest(`div[id="${kind}${number}"]`) ?? back?.closest("p, li");
    if (!note) {
      mark.removeAttribute("href");
      continue;
    }
    back?.remove();
    note.remove();
    note.querySelectorAll("p, br").forEach((part) => part.after(" "));
    // A footnote is plain text, so a link's address is written out.
    note.querySelectorAll("a[href^='http']").forEach((link) => link.textContent?.includes("://") || link.after(` (${link.getAttribute("href")})`));
    notes.set(mark, (note.textContent ?? "").replace(/\s+/g, " ").trim());
  }
  box.querySelectorAll("a[href*='#_ftnref'], a[href*='#_ednref']").forEach((back) => back.removeAttribute("href"));
  box.querySelectorAll("[style*='mso-element'][style*='note-list']").forEach((list) => list.textContent?.trim() || list.remove());
  return notes;
}

/** Google Docs says with styles what others say with tags. @param {HTMLElement} part */
function styleToTags(part) {
  const { fontWeight, fontStyle, verticalAlign, textDecoration } = part.style;
  const has = { b: /^(bold|[6-9]00)/.test(fontWeight), i: fontStyle === "italic", sup: verticalAlign === "super", sub: verticalAlign === "sub", s: textDecoration.includes("line-through") };
  for (const [tag, isSet] of Object.entries(has)) {
    if (isSet && !part.closest("h1, h2, h3, h4, h5, h6")) part.append(element(tag, {}, ...part.childNodes));
  }
  part.replaceWith(...part.childNodes);
}

/** @param {string} html */
export function cleaned(html) {
  // The editor's own clipboard is exact.
  if (html.includes("data-pm-slice")) return html;
  const box = boxOf(html);
  box.querySelectorAll("style, script, meta, link, title, xml, img:not([src^='http'], [src^='data:image/'])").forEach((part) => part.remove());
  commentsIn(box).forEach((comment) => comment.remove());
  const notes = takeWordNotes(box);
  mendWordLists(box);
  box.querySelectorAll("b[id^='docs-internal'], a:not([href])").forEach((wrapper) => wrapper.replaceWith(...wrapper.childNodes));
  box.querySelectorAll("span").forEach(styleToTags);
  for (const part of box.querySelectorAll("*")) {
    part.getAttributeNames().filter((name) => !KEPT_ATTRIBUTES.includes(name)).forEach((name) => part.removeAttribute(name));
    if (part.matches("p:not(:has(img))") && !part.textContent?.trim()) part.remove();
  }
  for (const [mark, text] of notes) {
    const raised = mark.closest("sup");
    (raised?.textContent === mark.textContent ? raised : mark).replaceWith(element("span", { "data-footnote": text }));
  }
  return box.innerHTML;
}
