//! Finds a table's delimiter and header, and what each column is for.

use std::cmp::Reverse;

use annal_domain::NUMBERED_KEYS;
use annal_domain::text::{quoted, suggestion};

use super::records::{Record, Records};
use crate::cells::Kind;
use crate::fields::{OTHER_KEYS, canonical, without_language};
use crate::options::ImportOptions;
use crate::source::BrokenFile;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is looked for in this many rows.
const SEARCHED_ROWS: usize = 50;

pub(super) struct Column {
    /// The name is written as a form field, such as `title$nl`. It is empty if the column is left out.
    pub name: String,
    /// The kind that the header states, as in `code:text`.
    pub stated: Option<Kind>,
    pub is_key: bool,
    pub is_unnamed: bool,
}

fn is_known(cell: &str, options: &ImportOptions) -> bool {
    let name = canonical(cell);
    let base = without_language(name.strip_suffix(":text").unwrap_or(&name));
    NUMBERED_KEYS.contains(&base)
        || OTHER_KEYS.contains(&base)
        || ["o.", "s.", "medium."].iter().any(|start| base.starts_with(start))
        || options.renamed(&name).is_some()
        || options.key.as_ref() == Some(&name)
}

/// Returns the delimiter and the header's line, chosen so that the header has the most names that Annal knows.
pub(super) fn find(head: &[u8], options: &ImportOptions) -> Result<(u8, u64), BrokenFile> {
    let stated = options.delimiter.or_else(|| stated_delimiter(head));
    let mut best = None;
    for delimiter in stated.map_or(DELIMITERS.to_vec(), |stated| vec![stated]) {
        let rows: Vec<Record> = Records::new(head, delimiter)
            .map_while(Result::ok)
            .filter(|row| row.filled().next().is_some())
            .take(SEARCHED_ROWS)
            .collect();
        let mut widths: Vec<usize> = rows.iter().map(|row| row.filled().count()).collect();
        widths.sort_unstable();
        let usual = widths.get(widths.len() / 2).copied().unwrap_or(0);
        for row in rows.iter().filter(|row| options.header_line.is_none_or(|line| line == row.line)) {
            let known = row.filled().filter(|cell| is_known(cell, options)).count();
            let score = (known > 0, row.filled().count() * 2 > usual, known, Reverse(row.line), row.cells.len());
            if best.as_ref().is_none_or(|(most, _)| score > *most) {
                best = Some((score, delimiter));
            }
        }
    }
    match best {
        Some(((has_known, _, _, Reverse(line), _), delimiter)) if has_known || options.header_line.is_some() => Ok((delimiter, line)),
        Some(((.., Reverse(line), _), _)) => Err(BrokenFile(
            line,
            "no column has a name that Annal knows, such as title; --map COLUMN=title gives one, and --header-line says which line has them".into(),
        )),
        None => Err(BrokenFile(options.header_line.unwrap_or(1), "there is no header here".into())),
    }
}

/// Reads a first line such as `sep=;`, which spreadsheets understand.
pub(super) fn stated_delimiter(head: &[u8]) -> Option<u8> {
    head.strip_prefix(b"sep=")?.first().copied().filter(|delimiter| DELIMITERS.contains(delimiter))
}

pub(super) fn columns(header: &Record, options: &ImportOptions) -> Result<Vec<Column>, BrokenFile> {
    let written: Vec<String> = header.cells.iter().map(|cell| canonical(cell)).collect();
    let column = |written: &String| {
        let name = options.renamed(written).unwrap_or(written);
        let typed = [(":text", Kind::Verbatim), (":json", Kind::Json)]
            .into_iter()
            .find_map(|(end, kind)| Some((name.strip_suffix(end)?, kind)));
        let (name, stated) = typed.map_or((name, None), |(name, kind)| (name, Some(kind)));
        Column {
            name: name.to_owned(),
            stated,
            is_key: options.key.as_ref() == Some(written),
            is_unnamed: written.is_empty(),
        }
    };
    let mut columns: Vec<Column> = written.iter().map(column).collect();
    if columns.iter().all(|column| !column.is_key) {
        columns.iter_mut().for_each(|column| column.is_key = options.key.as_ref() == Some(&column.name));
    }
    let unmapped = options.renames.iter().map(|(from, _)| ("--map", from)).filter(|(_, from)| !written.contains(from));
    let unkeyed = options.key.iter().map(|key| ("--key", key)).filter(|_| columns.iter().all(|column| !column.is_key));
    if let Some((flag, name)) = unmapped.chain(unkeyed).next() {
        let hint = suggestion(name, written.iter().map(String::as_str));
        return Err(BrokenFile(header.line, format!("{flag}: there is no column {}{hint}", quoted(name))));
    }
    let mut seen = std::collections::HashSet::new();
    let is_single = |name: &&str| !name.is_empty() && !name.contains("[]") && Kind::of_name(name) != Some(Kind::List);
    match columns.iter().map(|column| column.name.as_str()).filter(is_single).find(|name| !seen.insert(*name)) {
        Some(name) => {
            Err(BrokenFile(header.line, format!("two columns are {}; --map gives one another name", quoted(name))))
        }
        None => Ok(columns),
    }
}
