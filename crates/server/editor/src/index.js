// The editor of bodies, on ProseMirror. It knows nothing of the API or of the console's dialogs.

import { baseKeymap } from "prosemirror-commands";
import { dropCursor } from "prosemirror-dropcursor";
import { gapCursor } from "prosemirror-gapcursor";
import { history } from "prosemirror-history";
import { keymap } from "prosemirror-keymap";
import { EditorState, NodeSelection, Plugin } from "prosemirror-state";
import { tableEditing } from "prosemirror-tables";
import { EditorView } from "prosemirror-view";
import { COMMANDS, KEYS, linkAt, linking } from "./commands.js";
import { element, read, write } from "./html.js";
import { cleaned } from "./pasting.js";
import { schema } from "./schema.js";

/** Where each file that is still uploading was pasted or dropped. The places move with the text around them.
 * @type {Plugin<Map<File, number>>} */
const awaited = new Plugin({
  state: {
    init: () => new Map(),
    apply: (transaction, places) => transaction.getMeta(awaited) ?? new Map([...places].map(([file, at]) => [file, transaction.mapping.map(at, -1)])),
  },
});

/** The places of awaited files in a text that has replaced the earlier one. @param {EditorState} earlier @param {import("prosemirror-model").Node} doc */
function carriedOver(earlier, { content }) {
  const was = earlier.doc.content;
  const [start, end] = [was.findDiffStart(content) ?? was.size, was.findDiffEnd(content) ?? { a: was.size, b: was.size }];
  const moved = (/** @type {number} */ at) => (at <= start ? at : at >= end.a ? Math.max(start, at + end.b - end.a) : Math.min(at, end.b));
  return new Map([...(awaited.getState(earlier) ?? [])].map(([file, at]) => [file, moved(at)]));
}

/**
 * @typedef {object} Options
 * @property {string} html
 * @property {string} label
 * @property {boolean} isLocked
 * @property {EditorState} [earlier] If this has the same text, its caret and its undo history are taken over.
 * @property {(html: string) => void} onChange
 * @property {() => void} onSelect The caret has moved, or the text has changed.
 * @property {(kind: string) => void} onOpen The user wants to change the selected `link`, `media` or `footnote`.
 * @property {(files: File[]) => void} onFiles Their places are held for `putFile`.
 * @property {(marker: string) => HTMLElement} drawMedia
 */

/** @param {HTMLElement} place @param {Options} options */
export function mount(place, { html, label, isLocked, earlier, onChange, onSelect, onOpen, onFiles, drawMedia }) {
  const opening = keymap({ "Mod-k": () => (onOpen("link"), true) });
  const plugins = [opening, keymap(KEYS), keymap(baseKeymap), history(), dropCursor(), gapCursor(), tableEditing(), awaited];
  /** @param {string} html @param {EditorState} [earlier] */
  function stateOf(html, earlier) {
    const state = EditorState.create({ doc: read(html), plugins });
    return earlier ? state.apply(state.tr.setMeta(awaited, carriedOver(earlier, state.doc))) : state;
  }
  /** @param {?DataTransfer} data @param {number} [at] @returns {boolean} */
  function takesFiles(data, at = view.state.selection.to) {
    // Word sends a picture of the text beside the text.
    if (!data?.files.length || data.getData("text/plain")) return false;
    const [files, places] = [[...data.files], new Map(awaited.getState(view.state))];
    files.forEach((file) => places.set(file, at));
    view.dispatch(view.state.tr.setMeta(awaited, places));
    onFiles(files);
    return true;
  }
  /** @param {(value: string) => HTMLElement} draw @returns {import("prosemirror-view").NodeViewConstructor} */
  const openable = (draw) => (node, view, place) => {
    const dom = draw(node.attrs.value);
    dom.addEventListener("dblclick", () => {
      if (isLocked) return;
      view.dispatch(view.state.tr.setSelection(NodeSelection.create(view.state.doc, place() ?? 0)));
      onOpen(node.type.name);
    });
    return { dom };
  };
  const view = new EditorView(
    { mount: place },
    {
      state: earlier && write(earlier.doc) === html ? earlier.reconfigure({ plugins }) : stateOf(html, earlier),
      editable: () => !isLocked,
      attributes: { role: "textbox", "aria-multiline": "true", "aria-label": label, dir: "auto" },
      transformPastedHTML: cleaned,
      handlePaste: (_, event) => takesFiles(event.clipboardData),
      handleDrop: (view, event) => takesFiles(event.dataTransfer, view.posAtCoords({ left: event.clientX, top: event.clientY })?.pos) && (event.stopPropagation(), true),
      nodeViews: { media: openable(drawMedia), footnote: openable((text) => element("span", { "data-footnote": text, title: text })) },
      dispatchTransaction(transaction) {
        view.updateState(view.state.apply(transaction));
        if (transaction.docChanged) onChange(write(view.state.doc));
        onSelect();
      },
    },
  );
  /** @param {import("prosemirror-state").Transaction} transaction */
  const apply = (transaction) => (view.dispatch(transaction), view.focus());
  /** The value of the selected thing, if it is of this kind. @param {string} kind @returns {string | undefined} */
  function selected(kind) {
    const { selection } = view.state;
    return selection instanceof NodeSelection && selection.node.type.name === kind ? selection.node.attrs.value : undefined;
  }
  return {
    selected,
    state: () => view.state,
    hasFocus: () => view.hasFocus(),
    focus: () => view.focus(),
    load: (/** @type {string} */ html) => view.updateState(stateOf(html, view.state)),
    can: (/** @type {string} */ command) => COMMANDS[command](view.state),
    run: (/** @type {string} */ command) => (view.focus(), COMMANDS[command](view.state, view.dispatch)),
    /** @returns {string | undefined} */
    link: () => linkAt(view.state).mark?.attrs.extra?.href,
    setLink: (/** @type {string} */ href, /** @type {string} */ text) => apply(linking(view.state, href, text)),
    /** Replaces the selected thing of this kind, or else adds one after the selection. @param {string} kind @param {string} value */
    put(kind, value) {
      const [node, { tr, selection }] = [schema.node(kind, { value }), view.state];
      apply(selected(kind) === undefined ? tr.replaceRangeWith(selection.to, selection.to, node) : tr.replaceSelectionWith(node));
    },
    /** Puts an uploaded file where it was pasted, and leaves the caret and the focus alone. @param {File} file @param {string} value */
    putFile(file, value) {
      const [{ tr, doc }, places] = [view.state, new Map(awaited.getState(view.state))];
      const at = places.get(file) ?? doc.content.size;
      tr.replaceRangeWith(at, at, schema.node("media", { value }));
      places.delete(file);
      // Files that were pasted together stay in their order.
      places.forEach((place, other) => places.set(other, tr.mapping.map(place)));
      view.dispatch(tr.setMeta(awaited, places));
    },
  };
}
