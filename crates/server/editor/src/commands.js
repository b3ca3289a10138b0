// What the toolbar and the keys do.

import { chainCommands, lift, setBlockType, toggleMark, wrapIn } from "prosemirror-commands";
import { redo, undo } from "prosemirror-history";
import { liftListItem, sinkListItem, splitListItem, wrapInList } from "prosemirror-schema-list";
import { TextSelection } from "prosemirror-state";
import { addColumnAfter, addRowAfter, deleteColumn, deleteRow, deleteTable, goToNextCell, isInTable } from "prosemirror-tables";
import { schema } from "./schema.js";

/** @typedef {import("prosemirror-state").Command} Command */
/** @typedef {import("prosemirror-state").EditorState} State */

const { nodes, marks } = schema;

/** @param {() => import("prosemirror-model").Node} make @returns {Command} */
const inserting = (make) => (state, dispatch) => (dispatch?.(state.tr.replaceSelectionWith(make()).scrollIntoView()), true);

/** Takes the selection out of such a node, or else puts it in one. @param {string} name @param {Command} put @param {Command} takeOut @returns {Command} */
const toggling = (name, put, takeOut) => (state, dispatch) => {
  const { $from } = state.selection;
  const isInside = Array.from({ length: $from.depth }, (_, depth) => $from.node(depth + 1)).some((node) => node.type.name === name);
  return (isInside ? takeOut : put)(state, dispatch);
};

function newTable() {
  const row = (/** @type {string} */ cell) => schema.node("table_row", null, [0, 1].map(() => schema.node(cell, null, schema.node("paragraph"))));
  return schema.node("table", null, ["table_header", "table_cell", "table_cell"].map(row));
}

/** Leaves the caret in its first cell. @type {Command} */
function insertTable(state, dispatch) {
  if (isInTable(state)) return false;
  const tr = state.tr.replaceSelectionWith(newTable());
  // It may land before or after the caret's paragraph.
  tr.mapping.maps.at(-1)?.forEach((_from, _to, start, end) =>
    tr.doc.nodesBetween(start, end, (node, at) => void (node.type === nodes.table && tr.setSelection(TextSelection.near(tr.doc.resolve(at + 1))))),
  );
  dispatch?.(tr.scrollIntoView());
  return true;
}

/** @type {Record<string, Command>} */
export const COMMANDS = {
  bold: toggleMark(marks.bold),
  italic: toggleMark(marks.italic),
  heading: setBlockType(nodes.heading, { level: 2 }),
  subheading: setBlockType(nodes.heading, { level: 3 }),
  paragraph: setBlockType(nodes.paragraph),
  quotation: toggling("blockquote", wrapIn(nodes.blockquote), lift),
  bullets: toggling("bullet_list", wrapInList(nodes.bullet_list), liftListItem(nodes.list_item)),
  numbers: toggling("ordered_list", wrapInList(nodes.ordered_list), liftListItem(nodes.list_item)),
  table: insertTable,
  addRow: addRowAfter,
  addColumn: addColumnAfter,
  deleteRow,
  deleteColumn,
  deleteTable,
  undo,
  redo,
};

/** @type {Record<string, Command>} */
export const KEYS = {
  "Mod-b": COMMANDS.bold,
  "Mod-i": COMMANDS.italic,
  "Mod-z": undo,
  "Mod-y": redo,
  "Shift-Mod-z": redo,
  Enter: splitListItem(nodes.list_item),
  "Shift-Enter": inserting(() => schema.node("line_break")),
  Tab: chainCommands(goToNextCell(1), sinkListItem(nodes.list_item)),
  "Shift-Tab": goToNextCell(-1),
  "Mod-[": liftListItem(nodes.list_item),
};

/** The whole link that the selection starts in, or else the selection. @param {State} state */
export function linkAt({ selection }) {
  // A selection of everything starts outside the first paragraph.
  const { $from, from, to } = TextSelection.between(selection.$from, selection.$to);
  const mark = marks.link.isInSet($from.nodeAfter?.marks ?? []) ?? (from === to ? marks.link.isInSet($from.nodeBefore?.marks ?? []) : undefined);
  /** @type {{ from: number, to: number }[]} */
  const runs = [];
  $from.parent.forEach((node, offset) => {
    const [start, last] = [$from.start() + offset, runs.at(-1)];
    if (!mark?.isInSet(node.marks)) return;
    if (last?.to === start) last.to += node.nodeSize;
    else runs.push({ from: start, to: start + node.nodeSize });
  });
  const run = runs.find((run) => run.from <= from && from <= run.to);
  return { mark, from: run?.from ?? from, to: Math.max(run?.to ?? to, to) };
}

/** Without `href` the link goes. `text` is written where nothing is selected. @param {State} state @param {string} href @param {string} text */
export function linking(state, href, text) {
  const { mark, from, to } = linkAt(state);
  const link = marks.link.create({ extra: { ...mark?.attrs.extra, href } });
  if (!href) return state.tr.removeMark(from, to, marks.link);
  return from === to ? state.tr.replaceSelectionWith(schema.text(text, [link]), false) : state.tr.addMark(from, to, link);
}
