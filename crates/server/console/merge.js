// Joins two people's changes to one text, paragraph by paragraph.

import { pieces } from "./diff.js";

/** @typedef {{ from: number, to: number, put: string[] }} Edit Replaces those paragraphs of the original. */

/** @param {string} text @param {boolean} isHtml */
const paragraphs = (text, isHtml) => (isHtml ? withNotesInPlace(text).split(/(?<=<\/(?:p|h[1-6]|li|tr|blockquote|pre|figure|ul|ol|table)>)/) : text.split("\n"));

const FOOTNOTES = /<ol class="footnotes">((?:<li id="note-\d+">[^<]*<\/li>)+)<\/ol>$/;
const FOOTNOTE_MARK = /<sup class="footnote"><a href="#note-(\d+)">\d+<\/a><\/sup>/g;

/** Each footnote goes to its paragraph, and so loses its number. @param {string} html */
function withNotesInPlace(html) {
  const notes = [...(html.match(FOOTNOTES)?.[1] ?? "").matchAll(/">([^<]*)</g)].map(([, text]) => text);
  const numbers = [...html.matchAll(FOOTNOTE_MARK)].map(([, number]) => Number(number));
  if (numbers.length !== notes.length || numbers.some((number, at) => number !== at + 1)) return html;
  return html.replace(FOOTNOTES, "").replace(FOOTNOTE_MARK, (_, number) => `<footnote>${notes[number - 1]}</footnote>`);
}

/** @param {string} html */
function withNotesAtTheEnd(html) {
  /** @type {string[]} */
  const items = [];
  const marked = html.replace(/<footnote>([^<]*)<\/footnote>/g, (_, text) => {
    const number = items.push(`<li id="note-${items.length + 1}">${text}</li>`);
    return `<sup class="footnote"><a href="#note-${number}">${number}</a></sup>`;
  });
  return items.length ? `${marked}<ol class="footnotes">${items.join("")}</ol>` : marked;
}

/** @param {string[]} base @param {string[]} changed @returns {Edit[]} */
function editsOf(base, changed) {
  const distinct = [...new Set([...base, ...changed])];
  const numbers = new Map(distinct.map((paragraph, at) => [paragraph, at]));
  // To the diff of words, each paragraph is one tag.
  const [from, to] = [base, changed].map((all) => all.map((paragraph) => `<${numbers.get(paragraph)}>`).join(""));
  /** @type {Edit[]} */
  const edits = [];
  let [at, start] = [0, 0];
  for (const [kind, tags] of pieces(from, to)) {
    const put = (tags.match(/\d+/g) ?? []).map((number) => distinct[Number(number)]);
    if (kind !== "ins") [start, at] = [at, at + put.length];
    else if (put.length === at - start) edits.push(...put.map((paragraph, offset) => ({ from: start + offset, to: start + offset + 1, put: [paragraph] })));
    else edits.push({ from: start, to: at, put });
  }
  return edits;
}

/** `choose` says what goes where both changed the same paragraphs.
 * @param {string[]} texts The original, theirs and mine. @param {boolean} isHtml @param {(theirs: string[], mine: string[]) => string[]} choose */
export function joinTexts(texts, isHtml, choose) {
  const [base, ...sides] = texts.map((text) => paragraphs(text, isHtml));
  const edits = sides.flatMap((side, whose) => editsOf(base, side).map((edit) => ({ ...edit, whose }))).sort((one, other) => one.from - other.from || one.to - other.to);
  /** @type {string[]} */
  const joined = [];
  let done = 0;
  for (let first; (first = edits.shift()); ) {
    const [group, { from }] = [[first], first];
    let { to } = first;
    while (edits.length && (edits[0].from < to || edits[0].to === from)) {
      to = Math.max(to, edits[0].to);
      group.push(...edits.splice(0, 1));
    }
    const [theirs, mine] = [0, 1].map((whose) => {
      const own = group.filter((edit) => edit.whose === whose);
      const part = base.slice(from, to);
      own.toReversed().forEach((edit) => part.splice(edit.from - from, edit.to - edit.from, ...edit.put));
      return own.length ? part : null;
    });
    joined.push(...base.slice(done, from), ...(theirs && mine && theirs.join() !== mine.join() ? choose(theirs, mine) : (mine ?? theirs ?? [])));
    done = to;
  }
  joined.push(...base.slice(done));
  return isHtml ? withNotesAtTheEnd(joined.join("")) : joined.join("\n");
}
