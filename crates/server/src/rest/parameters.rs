//! Parameters as the OpenAPI description shows them. `Call` reads the real ones.
#![expect(dead_code, reason = "these types only describe")]

use utoipa::IntoParams;

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct RefPath {
    /// An id or a unique name.
    r#ref: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct ListPath {
    /// An id or a unique name.
    r#ref: String,
    #[param(example = "author")]
    predicate: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct EdgePath {
    /// The subject: an id or a unique name.
    r#ref: String,
    #[param(example = "author")]
    predicate: String,
    object: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ReadParameters {
    /// The fields to show, with commas; `*` is all. `id` always shows.
    fields: Option<String>,
    /// The predicates whose objects to add under `o`, with commas.
    expand: Option<String>,
    /// Shows translations as one text in this language, which is also that of plain text that is written.
    lang: Option<String>,
    /// The time zone of dates that state none.
    tz: Option<String>,
    /// Waits up to five seconds until the log has reached this position.
    min_position: Option<u64>,
    /// Reads or writes content in this workspace. The header `Annal-Workspace` does the same.
    workspace: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct WorkspacePath {
    /// The workspace's name.
    name: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Paged {
    #[param(minimum = 1, default = 1)]
    page: Option<u32>,
    #[param(minimum = 1, maximum = 1000, default = 20)]
    pagelen: Option<u32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct Writing {
    /// With the same key and request, a retry gets the first outcome and writes nothing.
    #[param(rename = "Idempotency-Key", nullable = false)]
    idempotency_key: Option<String>,
    /// Why, for the log.
    #[param(rename = "Annal-Reason", nullable = false)]
    reason: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct IfMatch {
    /// The `ETag` that was read. If it is no longer current, the answer is 412.
    #[param(rename = "If-Match", nullable = false)]
    if_match: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct DryRun {
    /// Checks the write, and stores nothing.
    dry_run: Option<bool>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct LogFilters {
    /// Changes to this resource, and edges to or from it.
    resource: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct GraphParameters {
    /// The predicates to follow, with commas; by default all.
    predicates: Option<String>,
    /// `out`, `in` or `both`.
    #[param(default = "both")]
    direction: Option<String>,
    /// The most steps: by default 1, and for a path 20.
    #[param(minimum = 1, maximum = 20)]
    depth: Option<u32>,
    /// The most resources in a neighbourhood.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct AsOf {
    /// Reads the past, at a position or a time.
    as_of: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct IdPath {
    id: u64,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Span {
    /// A position or a time; by default just before the last change.
    from: Option<String>,
    /// A position or a time; by default now.
    to: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SearchSpan {
    /// A position or a time.
    from: String,
    /// A position or a time; by default now.
    to: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct HistoryFilters {
    actor: Option<String>,
    /// A type of event, such as `resource_updated`.
    r#type: Option<String>,
    /// A position or a time, inclusive.
    since: Option<String>,
    /// A position or a time, inclusive.
    until: Option<String>,
    /// The `next` of the page before.
    after: Option<u64>,
    /// `asc` or `desc`.
    order: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct StreamFilters {
    /// The position to go on from; by default the present. The header `Last-Event-ID` overrules it.
    after: Option<u64>,
    /// For administrators, as in the log.
    resource: Option<String>,
    actor: Option<String>,
    r#type: Option<String>,
    since: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct TicketHeader {
    /// A valid upload ticket, instead of a token.
    #[param(rename = "Annal-Ticket", nullable = false)]
    ticket: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ImageParameters {
    #[param(example = "thumbnail")]
    mediaclass: Option<String>,
    width: Option<u32>,
    height: Option<u32>,
    /// `center`, a compass point such as `north_east`, or a focus `x,y`.
    crop: Option<String>,
    extent: Option<bool>,
    upscale: Option<bool>,
    #[param(minimum = 1, maximum = 100)]
    quality: Option<u8>,
    /// `true`, `false` or `auto`.
    lossless: Option<String>,
    /// `jpg`, `png`, `gif` or `webp`.
    format: Option<String>,
    /// A CSS colour.
    background: Option<String>,
    /// Clockwise, a multiple of 90.
    rotate: Option<i32>,
    grey: Option<bool>,
    mono: Option<bool>,
    flip: Option<bool>,
    flop: Option<bool>,
    /// In pixels.
    blur: Option<f32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct UuidPath {
    id: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ImportParameters {
    /// How messages and the log name the file.
    filename: Option<String>,
    /// Checks and counts, shows how each column would be stored, and writes nothing.
    dry_run: Option<bool>,
    /// Leaves out bad lines, and those that refer to them.
    skip_invalid: Option<bool>,
    /// Leaves out references to what neither the site nor the import has.
    skip_missing: Option<bool>,
    /// Adds rows without a name although they look like those of an earlier import.
    all_new: Option<bool>,
    /// Writes all the cells of an exported table, and not only those that were edited.
    restore: Option<bool>,
    /// The name of a workbook's sheet, or its number from 1.
    sheet: Option<String>,
    /// Each text, such as `n/a`, that means no value in a cell.
    empty: Option<Vec<String>>,
    /// For new resources that name none.
    category: Option<String>,
    /// Downloads the files that are at a URL.
    fetch_media: Option<bool>,
    /// `jsonl`, `json`, `csv` or `wxr`. By default the content tells.
    format: Option<String>,
    encoding: Option<String>,
    /// Each `COLUMN=PROPERTY`.
    map: Option<Vec<String>>,
    /// The column that tells which resource a row is.
    key: Option<String>,
    delimiter: Option<String>,
    header_line: Option<u64>,
    /// `point` or `comma`.
    decimal: Option<String>,
    /// `dmy`, `mdy` or `ymd`.
    date_order: Option<String>,
    /// `excel`, `excel1904`, `unix` or `years`.
    date_numbers: Option<String>,
    /// The first year that two digits can stand for.
    years_from: Option<u32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ExportParameters {
    /// `jsonl`, `csv`, `xlsx`, or `tar` for JSON Lines with the files.
    format: Option<String>,
    /// Only what this person, or `anonymous`, may read.
    r#as: Option<String>,
    /// Leaves out each `medium`.
    no_files: Option<bool>,
    /// Starts CSV with a byte-order mark.
    bom: Option<bool>,
    dry_run: Option<bool>,
}
