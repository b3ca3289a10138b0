// The editor of bodies, on ProseMirror. It knows nothing of the API or of the console's dialogs.

import { baseKeymap } from "prosemirror-commands";
import { dropCursor } from "prosemirror-dropcursor";
import { gapCursor } from "prosemirror-gapcursor";
import { history } from "prosemirror-history";
import { keymap } from "prosemirror-keymap";
import { EditorState, NodeSelection } from "prosemirror-state";
import { tableEditing } from "prosemirror-tables";
import { EditorView } from "prosemirror-view";
import { COMMANDS, KEYS, linkAt, linking } from "./commands.js";
import { element, read, write } from "./html.js";
import { cleaned } from "./pasting.js";
import { schema } from "./schema.js";

/**
 * @typedef {object} Options
 * @property {string} html
 * @property {string} label
 * @property {boolean} isLocked
 * @property {EditorState} [earlier] If this has the same text, its caret and its undo history are taken over.
 * @property {(html: string) => void} onChange
 * @property {() => void} onSelect The caret has moved, or the text has changed.
 * @property {(kind: string) => void} onOpen The user wants to change the selected `link`, `media` or `footnote`.
 * @property {(files: File[]) => void} onFiles
 * @property {(marker: string) => HTMLElement} drawMedia
 */

/** @param {HTMLElement} place @param {Options} options */
export function mount(place, { html, label, isLocked, earlier, onChange, onSelect, onOpen, onFiles, drawMedia }) {
  const opening = keymap({ "Mod-k": () => (onOpen("link"), true) });
  const plugins = [opening, keymap(KEYS), keymap(baseKeymap), history(), dropCursor(), gapCursor(), tableEditing()];
  const stateOf = (/** @type {string} */ html) => EditorState.create({ doc: read(html), plugins });
  /** Word sends a picture of the text beside the text. @param {?DataTransfer} data */
  const takesFiles = (data) => Boolean(data?.files.length && !data.getData("text/plain") && (onFiles([...data.files]), true));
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
      state: earlier && write(earlier.doc) === html ? earlier.reconfigure({ plugins }) : stateOf(html),
      editable: () => !isLocked,
      attributes: { role: "textbox", "aria-multiline": "true", "aria-label": label, dir: "auto" },
      transformPastedHTML: cleaned,
      handlePaste: (_, event) => takesFiles(event.clipboardData),
      handleDrop: (_, event) => takesFiles(event.dataTransfer) && (event.stopPropagation(), true),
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
    load: (/** @type {string} */ html) => view.updateState(stateOf(html)),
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
  };
}
