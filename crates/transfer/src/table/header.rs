//! Finds a table's header among its first rows, and what parts its cells.

use std::cmp::Reverse;

use annal_domain::Facts;

use super::records::Records;
use super::sheet::Record;
use super::words::{installed_key, is_named_by};
use crate::cells::dates::is_spelled_as_date;
use crate::cells::numbers::is_number;
use crate::cells::types::is_web_address;
use crate::fields::{canonical, without_language};
use crate::options::ImportOptions;
use crate::source::BrokenFile;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is looked for in this many rows.
const SEARCHED_ROWS: usize = 50;

pub(super) struct HeaderFinder<'a> {
    pub options: &'a ImportOptions,
    pub facts: &'a dyn Facts,
}

/// What speaks for a row as the header.
#[derive(Clone, Copy)]
struct Candidate<'r> {
    row: &'r Record,
    filled: usize,
    /// The number of its cells that name something that Annal knows.
    known: usize,
    has_values: bool,
    /// Whether its only cell is what a list of one column is most often headed.
    heads_a_list: bool,
}

impl Candidate<'_> {
    /// Returns whether this row shows that an earlier one is only a title. A row of data may have a word that Annal
    /// knows, so one such word is not enough.
    fn outranks(&self, earlier: &Self) -> bool {
        let is_fuller = self.filled > earlier.filled;
        let is_longer = self.row.cells.len() > earlier.row.cells.len();
        if self.known > earlier.known + 1 {
            true
        } else if self.has_values || self.known < earlier.known {
            false
        } else if self.known > earlier.known {
            is_fuller || earlier.has_values || (self.heads_a_list && self.row.line <= earlier.row.line + 2)
        } else {
            // A header may leave some columns without a name, and so be less full than its rows.
            earlier.known == 0
                && is_fuller
                && (is_longer || earlier.has_values || (earlier.filled == 1 && self.filled > 2))
        }
    }
}

impl HeaderFinder<'_> {
    /// Returns the delimiter and the header's line. `head` is the start of the text.
    pub fn in_text(&self, head: &[u8]) -> Result<(u8, u64), BrokenFile> {
        let stated = self.options.delimiter.or_else(|| stated_delimiter(head));
        let first_rows = |delimiter: u8| {
            let rows = Records::new(head, delimiter).map_while(Result::ok);
            let is_searched = |row: &Record| !row.is_blank() && (row.line > 1 || stated_delimiter(head).is_none());
            (delimiter, rows.filter(is_searched).take(SEARCHED_ROWS).collect::<Vec<_>>())
        };
        let tried: Vec<_> =
            stated.map_or(DELIMITERS.to_vec(), |stated| vec![stated]).into_iter().map(first_rows).collect();
        let scored = tried.iter().filter_map(|(delimiter, rows)| {
            let header = self.best(rows)?;
            let width = header.row.cells.len();
            let as_wide = rows.iter().filter(|row| width > 1 && row.cells.len() == width).count();
            let is_regular = width > 1 && 2 * as_wide > rows.len();
            Some(((header.known, is_regular, Reverse(header.row.line), width), *delimiter, header))
        });
        let best = scored.rev().max_by_key(|(score, ..)| *score);
        Ok((best.map_or(b',', |(_, delimiter, _)| delimiter), self.line_of(best.map(|(.., header)| header))?))
    }

    /// Returns the header's line. None of `rows` may be blank.
    pub fn in_rows(&self, rows: &[Record]) -> Result<u64, BrokenFile> {
        self.line_of(self.best(&rows[..rows.len().min(SEARCHED_ROWS)]))
    }

    fn line_of(&self, header: Option<Candidate>) -> Result<u64, BrokenFile> {
        match (self.options.header_line, header) {
            (Some(line), _) => Ok(line),
            (_, Some(header)) if header.known == 0 && header.has_values => {
                let line = header.row.line;
                let cause = format!(
                    "it has values, and not the names of columns; add a header, or say with --header-line {line} that it is one"
                );
                Err(BrokenFile(line, cause))
            }
            (_, Some(header)) => Ok(header.row.line),
            _ => Err(BrokenFile(1, "there is no header here".into())),
        }
    }

    /// Takes the first row that is about as full as the others, unless a later one shows that it is only a title.
    fn best<'r>(&self, rows: &'r [Record]) -> Option<Candidate<'r>> {
        if let Some(line) = self.options.header_line {
            return rows.iter().find(|row| row.line == line).map(|row| self.candidate(row));
        }
        let mut widths: Vec<usize> = rows.iter().map(|row| row.filled().count()).collect();
        widths.sort_unstable();
        let usual = *widths.get(widths.len() / 2)?;
        let candidates =
            rows.iter().map(|row| self.candidate(row)).filter(|row| 2 * row.filled > usual || row.known > 0);
        candidates.reduce(|first, later| if later.outranks(&first) { later } else { first })
    }

    fn candidate<'r>(&self, row: &'r Record) -> Candidate<'r> {
        // The columns of a table of figures may be years, or be numbered.
        let numbers: Vec<i64> = row.filled().filter_map(|cell| cell.parse().ok()).collect();
        let has_series = numbers.len() > 1 && numbers.windows(2).all(|pair| pair[0].abs_diff(pair[1]) == 1);
        let is_value =
            |cell: &str| (is_number(cell) && !has_series) || is_spelled_as_date(cell) || is_web_address(cell);
        Candidate {
            row,
            filled: row.filled().count(),
            known: row.filled().filter(|cell| self.is_known(cell)).count(),
            has_values: row.filled().any(is_value),
            heads_a_list: row.filled().all(|cell| matches!(installed_key(cell), Some("name" | "title" | "uri"))),
        }
    }

    fn is_known(&self, cell: &str) -> bool {
        let name = canonical(cell);
        let base = without_language(name.strip_suffix(":text").unwrap_or(&name));
        let category = self.options.category.as_ref().and_then(|category| self.facts.find_category(category));
        let mut fields = category.into_iter().flat_map(|category| &self.facts.schemas().of(category.id).fields);
        installed_key(base).is_some()
            || ["o.", "medium."].iter().any(|start| cell.starts_with(start))
            || self.options.renamed(&name).is_some()
            || self.options.key.as_ref() == Some(&name)
            || fields.any(|field| is_named_by(field, cell))
    }
}

/// Reads a first line such as `sep=;`, which spreadsheets understand.
pub(super) fn stated_delimiter(head: &[u8]) -> Option<u8> {
    head.strip_prefix(b"sep=")?.first().copied().filter(|delimiter| DELIMITERS.contains(delimiter))
}
