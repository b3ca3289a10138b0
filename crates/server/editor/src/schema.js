// What the editor can hold. Attributes that it has no use for are carried along in `extra`.

import { Schema } from "prosemirror-model";
import { tableNodes } from "prosemirror-tables";

/** @typedef {import("prosemirror-model").NodeSpec} NodeSpec */
/** @typedef {import("prosemirror-model").Node} Node */

const OTHER_INLINE = "span u s del ins sub sup small mark abbr cite q kbd samp var dfn time bdi".split(" ");

/** @param {Element} element @param {string[]} [known] */
function extraOf(element, known = []) {
  const kept = [...element.attributes].filter(({ name }) => !known.includes(name) && !/^(on|data-pm-)/.test(name));
  return kept.length ? Object.fromEntries(kept.map(({ name, value }) => [name, value])) : null;
}

/** @param {string} tag @param {NodeSpec} more @returns {NodeSpec} */
const block = (tag, more) => ({
  group: "block",
  attrs: { extra: { default: null } },
  parseDOM: [{ tag, preserveWhitespace: more.code && "full", getAttrs: (element) => ({ extra: extraOf(element) }) }],
  toDOM: (node) => (more.content ? [tag, node.attrs.extra ?? {}, 0] : [tag, node.attrs.extra ?? {}]),
  ...more,
});

/** Something that is edited as a whole. Its value is in an attribute, so it survives the clipboard.
 * @param {string} tag @param {string} name @param {(value: string) => string} shown @returns {NodeSpec} */
const atom = (tag, name, shown) => ({
  group: tag === "span" ? "inline" : "block",
  inline: tag === "span",
  atom: true,
  draggable: true,
  attrs: { value: {} },
  parseDOM: [{ tag: `${tag}[data-${name}]`, priority: 60, getAttrs: (element) => ({ value: element.getAttribute(`data-${name}`) }) }],
  toDOM: ({ attrs: { value } }) => [tag, { [`data-${name}`]: value }, shown(value)],
});

/** @param {string} html */
const excerpt = (html) => (new DOMParser().parseFromString(html, "text/html").body.textContent?.trim() || html).slice(0, 200);

/** Keeps which of its tags was written. @param {string[]} tags @returns {import("prosemirror-model").MarkSpec} */
const mark = (tags) => ({
  attrs: { tag: { default: tags[0] }, extra: { default: null } },
  parseDOM: tags.map((tag) => ({ tag, getAttrs: (element) => ({ tag, extra: extraOf(element) }) })),
  toDOM: ({ attrs }) => [attrs.tag, attrs.extra ?? {}, 0],
});

const table = tableNodes({
  tableGroup: "block",
  cellContent: "block+",
  cellAttributes: {
    extra: { default: null, getFromDOM: (cell) => extraOf(cell, ["colspan", "rowspan"]), setDOMAttr: (extra, attributes) => void Object.assign(attributes, extra) },
  },
});

export const schema = new Schema({
  nodes: {
    doc: { content: "block+" },
    paragraph: block("p", { content: "inline*" }),
    heading: block("h2", {
      content: "inline*",
      defining: true,
      attrs: { level: { default: 2 }, extra: { default: null } },
      parseDOM: [1, 2, 3, 4, 5, 6].map((level) => ({ tag: `h${level}`, getAttrs: (element) => ({ level, extra: extraOf(element) }) })),
      toDOM: ({ attrs }) => [`h${attrs.level}`, attrs.extra ?? {}, 0],
    }),
    blockquote: block("blockquote", { content: "block+", defining: true }),
    code_block: block("pre", { content: "text*", code: true, defining: true }),
    rule: block("hr", {}),
    bullet_list: block("ul", { content: "list_item+" }),
    ordered_list: block("ol", { content: "list_item+" }),
    list_item: block("li", { group: undefined, content: "paragraph block*", defining: true }),
    figure: block("figure", { content: "block+ caption?", defining: true }),
    caption: block("figcaption", { group: undefined, content: "inline*" }),
    ...table,
    table: { ...table.table, ...block("table", { content: "table_row+" }), toDOM: ({ attrs }) => ["table", attrs.extra ?? {}, ["tbody", 0]] },
    kept_block: atom("div", "kept", excerpt),
    text: { group: "inline" },
    line_break: { group: "inline", inline: true, selectable: false, parseDOM: [{ tag: "br" }], toDOM: () => ["br"] },
    image: block("img", { group: "inline", inline: true, draggable: true }),
    media: atom("span", "media", () => "Media"),
    footnote: atom("span", "footnote", () => ""),
    kept: atom("span", "kept", excerpt),
  },
  marks: {
    link: { ...mark(["a"]), inclusive: false },
    bold: mark(["b", "strong"]),
    italic: mark(["i", "em"]),
    code: mark(["code"]),
    other: { ...mark(OTHER_INLINE), excludes: "" },
  },
});
