// Import with a preview, and export.

import { Problem, causeOf, get, upload } from "./api.js";
import { TYPES } from "./declared.js";
import { fill, h } from "./dom.js";
import { number, words } from "./format.js";
import { categoryOptions } from "./names.js";
import { href } from "./router.js";
import { attempt, button, card, check, field, heading, input, select, table } from "./widgets.js";

/** @typedef {{ name: string, type?: string }} Mapping What the user has said of a column in the preview. */

const COUNTS = { created: "New", updated: "Changed", unchanged: "Unchanged", left_out: "Left out", fields_declared: "New fields", edges_added: "Connections added", edges_removed: "Connections removed", files: "Files" };
const SHOWN_LINES = 100;

/** The other types need more than a name. */
const COLUMN_TYPES = TYPES.filter(([type]) => !["choice", "reference", "group"].includes(type));
/** @type {Record<string, string>} The server names its options as the command line does. */
const OPTIONS = {
  "all-new": "All rows are new",
  category: "Category of rows that name none",
  "date-numbers": "Date numbers",
  "date-order": "Date order",
  decimal: "Decimal mark",
  delimiter: "Delimiter",
  empty: "Text that means no value",
  encoding: "Encoding",
  "fetch-media": "Download attachments",
  "header-line": "Header line",
  key: "Column that identifies a row",
  map: "Rename columns",
  restore: "Restore exported values",
  sheet: "Sheet",
  "skip-invalid": "Leave out bad lines",
  "skip-missing": "Leave out missing references",
  "years-from": "Years from",
};

/** @param {string} message */
const inOurWords = (message) => message.replace(/--([a-z][a-z-]+)/g, (flag, name) => (OPTIONS[name] ? `“${OPTIONS[name]}”` : flag));

/** @param {any[]} lines @param {string} title */
const lineTable = (lines, title) =>
  lines.length > 0 && table(["Line", title], lines.slice(0, SHOWN_LINES).map(({ file, line, message, count }) => [`${file}:${line}`, inOurWords(count > 1 ? `${message} (${number(count)} times)` : message)]), "");

/** @param {any} value */
const shown = (value) => (typeof value === "string" ? value : JSON.stringify(value ?? undefined) ?? "").slice(0, 80);

/** @param {any[]} columns @param {((header: string, change: Mapping) => void) | null} remap None once it is imported. */
function columnTable(columns, remap) {
  /** @param {any} column */
  function row({ header, field, type, is_new, values }) {
    const [rename, retype] = [() => remap?.(header, { name: name.value }), () => remap?.(header, { name: name.value, type: kind.value })];
    const name = h("input", { value: field, placeholder: "Left out", "aria-label": `Store ${header} as`, disabled: !remap, onchange: rename });
    const kind = select(COLUMN_TYPES.some(([known]) => known === type) ? COLUMN_TYPES : [[type, words(type)], ...COLUMN_TYPES], { value: type, "aria-label": `Type of ${header}`, disabled: !remap || !is_new, onchange: retype });
    return [[header, is_new && h("span", { class: "badge" }, "New field")], name, field && kind, values.map(shown).join(" · ")];
  }
  return columns.length > 0 && table(["Column", "Stored as", "Type", "Its first values"], columns.map(row), "");
}

/** @param {any[]} samples */
const changeTable = (samples) =>
  samples.length > 0 &&
  table(["Line", "Field", "Before", "After"], samples.flatMap(({ file, line, changes }) => Object.entries(changes).map(([key, { from, to }]) => [`${file}:${line}`, key, shown(from), shown(to)])), "");

/** @param {string} label @param {string} name @param {string[][]} options */
const guess = (label, name, options) => field(label, select([["", "From the file"], ...options], { name }));

/** @type {import("./router.js").Screen} */
export async function transfer() {
  const outcome = h("div", { class: "stack", role: "status" });

  /** @type {Map<string, Mapping>} */
  const mapped = new Map();
  const remap = attempt((/** @type {string} */ header, /** @type {Mapping} */ change) => (mapped.set(header, { ...mapped.get(header), ...change }), run(true)));
  const forgetMapping = () => (mapped.clear(), run(true));

  /** @param {boolean} isPreview */
  async function run(isPreview) {
    const [body, stage, bar] = [new FormData(), h("span", {}, "Sending"), h("progress", { max: 1, "aria-label": "Import" })];
    new FormData(form).forEach((value, key) => value && body.append(key, value));
    mapped.forEach(({ name, type }, header) => body.append("map", `${header}=${name}${name && type ? `:${type}` : ""}`));
    body.append("dry_run", String(isPreview));
    fill(outcome, h("p", { class: "notice" }, stage, bar));
    const onEvent = (/** @type {string} */ name, /** @type {any} */ data) => name === "progress" && ([stage.textContent, bar.value] = [data.stage, data.done / (data.total || 1)]);
    try {
      const summary = await upload("POST", "import", body, (share) => (bar.value = share), { onEvent });
      const figures = h("dl", { class: "figures" }, Object.entries(COUNTS).map(([key, label]) => h("div", {}, h("dd", {}, number(summary[key])), h("dt", {}, label))));
      const next = isPreview ? button("Import", () => run(false), "primary") : [h("a", { class: "button primary", href: href("") }, "See the content"), h("a", { class: "button", href: href("/audit") }, "Undo in the audit log")];
      fill(outcome, card(isPreview ? "Preview: nothing is written yet" : "Imported", figures, h("div", { class: "row" }, next)), columnTable(summary.columns, isPreview ? remap : null), changeTable(summary.samples), lineTable(summary.skipped, "Left out"), lineTable(summary.notes, "Note"));
    } catch (fault) {
      const back = mapped.size > 0 && h("div", {}, button("Read the columns as at first", forgetMapping));
      fill(outcome, h("p", { class: "notice bad" }, inOurWords(causeOf(fault))), back, fault instanceof Problem && lineTable(fault.body.problems ?? [], "Problem"));
    }
  }

  const form = h(
    "form",
    { class: "card", onsubmit: attempt(() => run(true)), oninput: () => fill(outcome) },
    input("Files", "file", { type: "file", multiple: true, required: true, onchange: () => mapped.clear() }, "CSV, a workbook, JSON, a WordPress or Zotonic export, or an archive of those"),
    h(
      "div",
      { class: "pair" },
      field("Category of rows that name none", select([["", "None"], ...categoryOptions((await get("categories")).items)], { name: "category" })),
      input("Column that identifies a row", "key", { placeholder: "name" }),
    ),
    input("Rename columns", "map", { placeholder: "name=title,url=website" }),
    h(
      "details",
      {},
      h("summary", {}, "If the file leaves something open"),
      h(
        "div",
        { class: "pair" },
        guess("Date order", "date_order", [["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]),
        guess("Decimal mark", "decimal", [["point", "Point"], ["comma", "Comma"]]),
        guess("Date numbers", "date_numbers", [["excel", "Excel's days"], ["excel1904", "Excel's days from 1904"], ["unix", "Unix seconds"], ["years", "Years"]]),
        guess("Delimiter", "delimiter", [["comma", "Comma"], ["semicolon", "Semicolon"], ["tab", "Tab"]]),
        input("Years from", "years_from", { type: "number", placeholder: "1950" }),
        input("Header line", "header_line", { type: "number", min: 1 }),
        input("Sheet", "sheet"),
        input("Text that means no value", "empty", { placeholder: "n/a" }),
        input("Encoding", "encoding", { placeholder: "windows-1252" }),
      ),
    ),
    h("div", { class: "row" }, check("Leave out bad lines", { name: "skip_invalid" }), check("Leave out missing references", { name: "skip_missing" }), check("All rows are new", { name: "all_new" }), check("Restore exported values", { name: "restore" }), check("Download attachments", { name: "fetch_media" })),
    h("div", {}, h("button", { class: "primary" }, "Preview")),
  );
  const download = (/** @type {string[]} */ [query, label]) => h("a", { class: "button", href: `/api/v1/export?${query}` }, label);
  const downloads = [["format=tar", "Archive with files"], ["format=jsonl", "JSON Lines"], ["format=xlsx", "Workbook"], ["format=csv&bom", "CSV"]].map(download);
  return [heading("Import and export"), form, outcome, card("Export", h("div", { class: "row" }, downloads), h("small", {}, "Without logins and history."))];
}
