// The toolbar and the dialogs around the editor of a body. The server sanitises what it gives.

import { get, workspace } from "./api.js";
import { fill, h } from "./dom.js";
import { titleOf } from "./format.js";
import { picker } from "./picker.js";
import { mount } from "./prose.js";
import { fileChooser, jobList, uploadAll } from "./uploads.js";
import { button, dialog, field, input, labelled, report, select } from "./widgets.js";

/** @typedef {ReturnType<NonNullable<typeof mount>>} Editor */
/** @typedef {{ id: number, isLocked: boolean, language: string, isShown: () => boolean }} Owner The resource that the form is of. */
/** @typedef {{ editor: Editor, embed: (file: File, id: number) => boolean }} Drawn `embed` says whether its form could take the file. */

const TOOLS = [["B", "Bold", "bold"], ["I", "Italic", "italic"], ["H2", "Heading H2", "heading"], ["H3", "Subheading H3", "subheading"], ["¶", "Paragraph", "paragraph"], ["❝", "Quotation", "quotation"], ["•", "Bulleted list", "bullets"], ["1.", "1. Numbered list", "numbers"], ["Table", "Insert a table", "table"], ["↶", "Undo typing", "undo"], ["↷", "Redo typing", "redo"]];
const TABLE_TOOLS = [["Add a row", "addRow"], ["Add a column", "addColumn"], ["Remove the row", "deleteRow"], ["Remove the column", "deleteColumn"], ["Remove the table", "deleteTable"]];
const SIZES = [["small", "Small"], ["medium", "Medium"], ["large", "Large"]];

/** The editors of the last form, by their label and language. A save draws it anew, and writing goes on where it was. */
let last = { id: 0, editors: /** @type {Map<string, Drawn>} */ (new Map()) };

/** @param {string} [marker] @returns {[string, Record<string, any>]} */
function readMarker(marker = "") {
  const [, id = "", options] = marker.match(/^(\d+)\s*(.*)$/s) ?? [];
  try {
    return [id, JSON.parse(options)];
  } catch {
    return [id, { size: "medium" }];
  }
}

/** A marker is an HTML comment, which no caption may end. @param {string | number} id @param {object} options */
const marker = (id, options) => `${id} ${JSON.stringify(options).replace(/[<>]|-(?=-)/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`)}`;

/** @param {string} marker */
function drawMedia(marker) {
  const [id, { caption }] = readMarker(marker);
  const box = h("span", { class: "embed" }, `Media ${id}`);
  const draw = (/** @type {any} */ { items: [found] }) => found && fill(box, found.thumbnail_url && h("img", { src: found.thumbnail_url, alt: "" }), caption || titleOf(found));
  if (id) get("search", { id, is_published: "all", fields: "title,name,thumbnail_url" }).then(draw, report);
  return box;
}

/** Adds the scheme that people leave out of an email address or a site's. @param {string} typed */
function addressOf(typed) {
  if (/^[^\s@/:?#]+@[^\s@/]+\.[^\s@/]+$/.test(typed)) return `mailto:${typed}`;
  return /^([\p{L}\p{N}_-]+(\.[\p{L}\p{N}_-]+)+|localhost)(:\d+)?([/?#]|$)/u.test(typed) ? `https://${typed}` : typed;
}

/** @param {Editor} editor */
function askLink(editor) {
  const [href, set] = [editor.link(), (/** @type {string} */ href, /** @type {string} */ text) => (box.close(), editor.setLink(href, text))];
  const content = [
    input("Address", "url", { required: true, value: href }),
    labelled("Or a page of this site", picker("Link to", () => ({ cat_exclude: "meta" }), (item) => set(`/id/${item.id}`, titleOf(item)))),
    href !== undefined && h("div", {}, button("Remove the link", () => set("", ""))),
  ];
  const box = dialog("Link", content, "Set the link", ({ url }) => set(url === href ? url : addressOf(url.trim()), url));
  box.classList.add("tall");
}

/** @param {Editor} editor @param {number} user The resource that uses what is uploaded. */
function askMedia(editor, user) {
  let [id, options] = readMarker(editor.selected("media"));
  const [chosen, jobs] = [h("div", {}, id && drawMedia(id)), h("div", { class: "stack" })];
  const choose = (/** @type {any} */ item) => fill(chosen, drawMedia((id = String(item.id))));
  const content = [
    picker("Media to embed", () => ({ hasmedium: true }), choose),
    fileChooser("Or upload a file", (files) => uploadAll(files, { "s.depiction": user }, jobs, choose)),
    jobs,
    chosen,
    input("Caption", "caption", { value: options.caption }),
    field("Size", select(SIZES, { name: "size", value: options.size })),
  ];
  const box = dialog("Embed media", content, "Embed", ({ caption, size }) => {
    if (!id) throw new Error("Choose a file first.");
    box.close();
    editor.put("media", marker(id, { ...options, size: size || options.size, caption: caption || undefined }));
  });
}

/** @param {Editor} editor */
function askFootnote(editor) {
  const text = h("textarea", { name: "text", rows: 3, required: true, value: editor.selected("footnote") });
  const box = dialog("Footnote", field("Text", text), "Set the footnote", () => (box.close(), editor.put("footnote", text.value)));
}

/** @param {string} label @param {string} html @param {(html: string) => void} onChange @param {Owner} owner */
export function richText(label, html, onChange, { id, isLocked, language, isShown }) {
  const source = h("textarea", { class: "code", rows: 12, value: html, oninput: () => onChange(source.value) });
  if (!mount) return field(label, source, "This is HTML source. The server was built without npm, and so without the visual editor.");

  const key = `${label} ${language}`;
  const [area, jobs] = [h("div", { class: "prose" }), jobList(`${id} ${key}`)];
  /** @type {Record<string, () => void>} */
  const dialogs = { link: () => askLink(editor), media: () => askMedia(editor, id), footnote: () => askFootnote(editor) };
  const inTable = h("div", { role: "group", class: "tools", "aria-label": "Table", hidden: true }, TABLE_TOOLS.map(([name, command]) => button(name, () => editor.run(command), "quiet")));
  if (last.id !== id) last = { id, editors: new Map() };
  const earlier = last.editors.get(key)?.editor;
  const editor = mount(area, {
    html: html ?? "",
    label,
    isLocked,
    earlier: earlier?.state(),
    drawMedia,
    onChange: (html) => onChange((source.value = html)),
    onSelect: () => (inTable.hidden = isLocked || !editor.can("deleteTable")),
    onOpen: (kind) => dialogs[kind](),
    onFiles,
  });

  last.editors.set(key, { editor, embed });
  if (earlier?.hasFocus()) addEventListener("shown", editor.focus, { once: true });

  /** @type {Drawn["embed"]} */
  function embed(file, medium) {
    if (isLocked || !isShown()) return false;
    if (!source.hidden) editor.load(source.value);
    editor.putFile(file, marker(medium, { size: "medium" }));
    return true;
  }

  /** @param {File[]} files */
  function onFiles(files) {
    const pastedIn = workspace.name;
    // A save may draw the form anew meanwhile. What is uploaded in a workspace exists only there.
    const successor = () => (last.id === id && ["", workspace.name].includes(pastedIn) ? last.editors.get(key) : undefined);
    uploadAll(files, { "s.depiction": id }, jobs, (item, file) => embed(file, item.id) || successor()?.embed(file, item.id));
  }

  function toggleSource() {
    if (!source.hidden) editor.load(source.value);
    [source.hidden, area.hidden, inTable.hidden] = [!source.hidden, Boolean(source.hidden), true];
    tools.forEach((tool) => (tool.disabled = Boolean(area.hidden)));
  }

  Object.assign(source, { hidden: true, ariaLabel: `${label} as HTML` });
  const tools = [
    ...TOOLS.map(([sign, name, command]) => button(sign, () => editor.run(command), "quiet", name)),
    button("Link", dialogs.link, "quiet"),
    button("Media", dialogs.media, "quiet", "Embed media"),
    button("Footnote", dialogs.footnote, "quiet"),
  ];
  const bar = !isLocked && h("div", { role: "group", class: "tools", "aria-label": `${label} formatting` }, tools, button("HTML", toggleSource, "quiet"));
  return labelled(label, h("div", { class: "rich" }, bar, area, source, inTable), jobs);
}
