//! Importing and exporting. These types only describe.
#![allow(dead_code)]

use utoipa::{IntoParams, ToSchema};

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ImportParameters {
    /// How messages and the log name the file.
    filename: Option<String>,
    /// Checks and counts, and writes nothing.
    dry_run: Option<bool>,
    /// Leaves out bad lines, and those that refer to them.
    skip_invalid: Option<bool>,
    /// Leaves out references to what neither the site nor the import has.
    skip_missing: Option<bool>,
    /// Adds rows without a name although they look like those of an earlier import.
    all_new: Option<bool>,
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
    /// `jsonl`, `csv`, or `tar` for JSON Lines with the files.
    format: Option<String>,
    /// Only what this person, or `anonymous`, may read.
    r#as: Option<String>,
    /// Leaves out each `medium`.
    no_files: Option<bool>,
    /// Starts CSV with a byte-order mark.
    bom: Option<bool>,
    dry_run: Option<bool>,
}

#[derive(ToSchema)]
pub(crate) struct Imported {
    created: u64,
    updated: u64,
    unchanged: u64,
    /// The bad lines, and the items that are no content.
    left_out: u64,
    /// Dependents that lost their last incoming edge.
    deleted: u64,
    edges_added: u64,
    edges_removed: u64,
    rules_added: u64,
    rules_removed: u64,
    files: u64,
    skipped: Vec<BadLine>,
    notes: Vec<ImportNote>,
    commits: u64,
    position: u64,
}

#[derive(ToSchema)]
pub(crate) struct BadLine {
    file: String,
    line: u64,
    message: String,
}

/// What was left out, or read in a way that one might not expect: where it first was so, and how often.
#[derive(ToSchema)]
pub(crate) struct ImportNote {
    file: String,
    line: u64,
    message: String,
    count: u64,
}

#[derive(ToSchema)]
pub(crate) struct Exported {
    resources: u64,
    edges: u64,
    files: u64,
    files_left_out: u64,
    /// The access rules that were added to those of a new site, or taken from them.
    rules: u64,
    position: u64,
}
