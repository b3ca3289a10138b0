//! Finds a table's delimiter and header, and what each column is for.

use std::cmp::Reverse;

use annal_domain::NUMBERED_KEYS;
use annal_domain::text::{lower_composed, quoted, suggestion};

use super::cells::Kind;
use super::records::{Record, Records, trimmed};
use crate::options::ImportOptions;
use crate::reading::Broken;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is among the first so many rows.
const SEARCHED_ROWS: usize = 50;
const OTHER_KEYS: [&str; 7] =
    ["category", "content_group", "creator_id", "parent", "created", "modified", "category_id"];

pub(super) struct Column {
    /// In the form notation. Empty if it is left out.
    pub name: String,
    /// What its header asks for, as in `code:text`.
    pub stated: Option<Kind>,
    pub is_key: bool,
    pub is_unnamed: bool,
}

/// `Date Start` and `dateStart` give `date_start`.
pub(crate) fn canonical(written: &str) -> String {
    let lower = lower_composed(trimmed(written));
    let (base, rest) = lower.split_at(lower.find(['$', ':']).unwrap_or(lower.len()));
    let base =
        base.split('.').map(|part| part.split_whitespace().collect::<Vec<_>>().join("_")).collect::<Vec<_>>().join(".");
    let letters = |text: &str| text.replace(['_', '-'], "");
    let known = NUMBERED_KEYS.into_iter().chain(OTHER_KEYS).find(|known| letters(known) == letters(&base));
    format!("{}{}", known.unwrap_or(&base), rest.replace(char::is_whitespace, ""))
}

fn is_known(cell: &str, options: &ImportOptions) -> bool {
    let name = canonical(cell);
    let base = name.strip_suffix(":text").unwrap_or(&name).split('$').next().unwrap_or_default();
    NUMBERED_KEYS.contains(&base)
        || OTHER_KEYS.contains(&base)
        || ["o.", "s.", "medium."].iter().any(|start| base.starts_with(start))
        || options.renamed(&name).is_some()
        || options.key.as_ref() == Some(&name)
}

/// The delimiter, and the header's line: those with which a row names the most that Annal knows.
pub(super) fn find(head: &[u8], options: &ImportOptions) -> Result<(u8, u64), Broken> {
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
        Some(((.., Reverse(line), _), _)) => Err(Broken(
            line,
            "no column has a name that Annal knows, such as title; --map COLUMN=title gives one, and --header-line says which line has them".into(),
        )),
        None => Err(Broken(options.header_line.unwrap_or(1), "there is no header here".into())),
    }
}

/// Spreadsheets take a first line such as `sep=;`.
pub(super) fn stated_delimiter(head: &[u8]) -> Option<u8> {
    head.strip_prefix(b"sep=")?.first().copied().filter(|delimiter| DELIMITERS.contains(delimiter))
}

pub(super) fn columns(header: &Record, options: &ImportOptions) -> Result<Vec<Column>, Broken> {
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
        return Err(Broken(
            header.line,
            format!(
                "{flag}: there is no column {}{}",
                quoted(name),
                suggestion(name, written.iter().map(String::as_str))
            ),
        ));
    }
    let mut seen = std::collections::HashSet::new();
    let is_single = |name: &&str| !name.is_empty() && !name.contains("[]") && Kind::of_name(name) != Some(Kind::List);
    match columns.iter().map(|column| column.name.as_str()).filter(is_single).find(|name| !seen.insert(*name)) {
        Some(name) => {
            Err(Broken(header.line, format!("two columns are {}; --map gives one another name", quoted(name))))
        }
        None => Ok(columns),
    }
}
