// Edits a body. The server sanitises it, and the page's security policy runs nothing in it meanwhile.

import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { titleOf } from "./format.js";
import { picker } from "./picker.js";
import { button, dialog, input, report } from "./widgets.js";

const COMMANDS = [["B", "Bold", "bold"], ["I", "Italic", "italic"], ["H2", "Heading", "formatBlock", "h2"], ["¶", "Paragraph", "formatBlock", "p"], ["❝", "Quotation", "formatBlock", "blockquote"], ["•", "Bulleted list", "insertUnorderedList"], ["1.", "Numbered list", "insertOrderedList"]];

/** Stands for a media marker or a player, which it gives back unchanged. @param {string} html */
function embedded(html) {
  const id = html.match(/^<!-- z-media (\d+)/)?.[1];
  const box = h("span", { class: "embed", contenteditable: "false", "data-html": html }, id ? `Media ${id}` : "Embedded player");
  const draw = (/** @type {any} */ { items: [found] }) => found && fill(box, found.thumbnail_url && h("img", { src: found.thumbnail_url, alt: "" }), titleOf(found));
  if (id) get("search", { id, is_published: "all", fields: "title,name,thumbnail_url" }).then(draw, report);
  return box;
}

/** @param {string} html */
function parse(html) {
  const { body } = new DOMParser().parseFromString(`<body>${html}`, "text/html");
  body.querySelectorAll("iframe, video, audio").forEach((player) => player.replaceWith(embedded(player.outerHTML)));
  const [walker, comments] = [document.createTreeWalker(body, NodeFilter.SHOW_COMMENT), /** @type {Comment[]} */ ([])];
  while (walker.nextNode()) comments.push(/** @type {Comment} */ (walker.currentNode));
  comments.filter(({ data }) => data.startsWith(" z-media ")).forEach((marker) => marker.replaceWith(embedded(`<!--${marker.data}-->`)));
  return [...body.childNodes];
}

/** @param {HTMLElement} area */
function serialise(area) {
  const { body } = new DOMParser().parseFromString(`<body>${area.innerHTML}`, "text/html");
  body.querySelectorAll("span[data-html]").forEach((box) => (box.outerHTML = box.getAttribute("data-html") ?? ""));
  return /^(<p>)?(<br>)?(<\/p>)?$/.test(body.innerHTML) ? "" : body.innerHTML;
}

/** @param {string} label @param {string} html @param {(html: string) => void} onChange @param {boolean} isLocked */
export function richText(label, html, onChange, isLocked) {
  const source = h("textarea", { class: "code", rows: 12, hidden: true, "aria-label": `${label} as HTML`, oninput: () => onChange(source.value) });
  const area = h("div", { class: "prose", role: "textbox", "aria-multiline": "true", "aria-label": label, contenteditable: String(!isLocked) }, parse(html || "<p><br></p>"));
  /** @type {Range | undefined} Where the caret was before a dialog took the focus. */
  let caret;
  area.oninput = () => onChange(serialise(area));
  area.onfocus = () => document.execCommand("defaultParagraphSeparator", false, "p");
  area.onblur = () => (caret = getSelection()?.rangeCount ? getSelection()?.getRangeAt(0).cloneRange() : undefined);
  area.onpaste = (event) => {
    event.preventDefault();
    document.execCommand("insertText", false, event.clipboardData?.getData("text/plain"));
  };

  function refocus() {
    const [place, had] = [caret, document.activeElement === area];
    area.focus();
    if (!had && place && area.contains(place.startContainer)) getSelection()?.setBaseAndExtent(place.startContainer, place.startOffset, place.endContainer, place.endOffset);
  }

  /** @param {string} command @param {string} [value] */
  const run = (command, value) => (refocus(), document.execCommand(command, false, value));

  function addLink() {
    const box = dialog("Link", input("Address", "url", { required: true }), "Add link", ({ url }) => (box.close(), run("createLink", url)));
  }

  function addMedia() {
    const insert = (/** @type {any} */ { id }) => {
      box.close();
      refocus();
      const range = getSelection()?.getRangeAt(0);
      range?.insertNode(embedded(`<!-- z-media ${id} {"size":"medium"} -->`));
      range?.collapse();
      onChange(serialise(area));
    };
    const box = dialog("Embed media", picker("Media to embed", () => ({ hasmedium: true }), insert), "Close");
    box.classList.add("tall");
  }

  function toggleSource() {
    if (source.hidden) source.value = serialise(area);
    else fill(area, parse(source.value));
    [source.hidden, area.hidden] = [!source.hidden, Boolean(source.hidden)];
    tools.forEach((tool) => (tool.disabled = Boolean(area.hidden)));
  }

  const tools = [...COMMANDS.map(([sign, name, command, value]) => button(sign, () => run(command, value), "quiet", name)), button("Link", addLink, "quiet"), button("Media", addMedia, "quiet", "Embed media")];
  const bar = !isLocked && h("div", { role: "group", class: "tools", "aria-label": `${label} formatting` }, tools, button("HTML", toggleSource, "quiet"));
  return h("div", { class: "field" }, h("span", { class: "label" }, label), h("div", { class: "rich" }, bar, area, source));
}
