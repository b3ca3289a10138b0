//! Finds a table's header among its first rows, and what parts its cells.

use std::cmp::Reverse;

use annal_domain::Facts;
use annal_domain::text::is_email;

use super::records::Records;
use super::sheet::Record;
use super::words::{installed_key, is_named_by};
use crate::cells::Cell;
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
    /// Whether one of those says what a row is or is called, as `title` does.
    names_rows: bool,
    has_values: bool,
}

impl Candidate<'_> {
    /// Returns whether this row shows that an earlier one is only a title. `usual` is how many cells most rows fill.
    /// Rows of data have everyday words and stray cells, so the earlier row has the benefit of the doubt.
    fn outranks(&self, earlier: &Self, usual: usize) -> bool {
        let is_fuller = self.filled > earlier.filled && earlier.filled < usual;
        if self.names_rows && self.known > earlier.known && !earlier.names_rows {
            let is_next_in_list = usual == 1 && self.row.line <= earlier.row.line + 2;
            self.known > 1 || (!self.has_values && (is_fuller || earlier.has_values || is_next_in_list))
        } else {
            let is_title = earlier.filled == 1 || (earlier.has_values && earlier.known == 0);
            is_fuller && is_title && !self.has_values && self.known >= earlier.known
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
            // Commas turn up in any text, but no other sign is in each row equally often by chance.
            let is_certain = *delimiter != b',' && rows.len() > 1 && 10 * as_wide >= 9 * rows.len();
            Some(((is_certain, header.known, is_regular, Reverse(header.row.line), width), *delimiter, rows))
        });
        let best = scored.rev().max_by_key(|(score, ..)| *score);
        Ok((best.map_or(b',', |(_, delimiter, _)| delimiter), self.in_rows(best.map_or(&[], |(.., rows)| rows))?))
    }

    /// Returns the header's line. None of `rows` may be blank.
    pub fn in_rows(&self, rows: &[Record]) -> Result<u64, BrokenFile> {
        if let Some(line) = self.options.header_line {
            return Ok(line);
        }
        let rows = &rows[..rows.len().min(SEARCHED_ROWS)];
        let header = self.best(rows).ok_or_else(|| BrokenFile(1, "there is no header here".into()))?;
        let line = header.row.line;
        let above = self.candidates(rows).take_while(|row| row.row.line < line);
        match above.filter(|row| (row.filled > 1 || row.known > 0) && !row.has_values).last() {
            _ if header.known > 0 && (header.names_rows || !header.has_values) => Ok(line),
            Some(names) if header.has_values && header.known == 0 && names.filled > 1 => Ok(names.row.line),
            _ if header.has_values => {
                let cause = "it has values, and not the names of columns; add a header, or name it with --header-line";
                Err(BrokenFile(line, cause.into()))
            }
            Some(other) => {
                let cause = format!("the header may be this line or line {line}; --header-line says which");
                Err(BrokenFile(other.row.line, cause))
            }
            None => Ok(line),
        }
    }

    /// Takes the first row that is about as full as the others, unless a later one shows that it is only a title.
    fn best<'r>(&self, rows: &'r [Record]) -> Option<Candidate<'r>> {
        if let Some(line) = self.options.header_line {
            return self.candidates(rows).find(|row| row.row.line == line);
        }
        let mut widths: Vec<usize> = rows.iter().map(|row| row.filled().count()).collect();
        widths.sort_unstable();
        let usual = *widths.get(widths.len() / 2)?;
        let candidates = self.candidates(rows).filter(|row| 2 * row.filled > usual || row.known > 0);
        candidates.reduce(|first, later| if later.outranks(&first, usual) { later } else { first })
    }

    fn candidates<'r>(&self, rows: &'r [Record]) -> impl Iterator<Item = Candidate<'r>> {
        rows.iter().enumerate().map(|(at, row)| {
            let has_series = is_series(row) && !rows.get(at + 1).is_some_and(|next| lacks_figures_under(next, row));
            let is_value = |cell: &str| {
                (is_number(cell) && !has_series) || is_spelled_as_date(cell) || is_web_address(cell) || is_email(cell)
            };
            let names_rows = |cell: &str| {
                matches!(installed_key(without_language(cell)), Some("name" | "title" | "uri")) || self.is_in_flag(cell)
            };
            Candidate {
                row,
                filled: row.filled().count(),
                known: row.filled().filter(|cell| self.is_known(cell)).count(),
                names_rows: row.filled().any(names_rows),
                has_values: row.filled().any(is_value) || is_label_with_value(row),
            }
        })
    }

    fn is_in_flag(&self, cell: &str) -> bool {
        let name = canonical(cell);
        self.options.renamed(&name).is_some() || self.options.key.as_ref() == Some(&name)
    }

    fn is_known(&self, cell: &str) -> bool {
        let name = canonical(cell);
        let base = without_language(name.strip_suffix(":text").unwrap_or(&name));
        let category = self.options.category.as_ref().and_then(|category| self.facts.find_category(category));
        let mut fields = category.into_iter().flat_map(|category| &self.facts.schemas().of(category.id).fields);
        installed_key(base).is_some()
            || ["o.", "medium."].iter().any(|start| cell.starts_with(start))
            || self.is_in_flag(cell)
            || fields.any(|field| is_named_by(field, cell))
    }
}

/// Recognises a line such as `Report:,Loans`.
fn is_label_with_value(row: &Record) -> bool {
    row.filled().map(|cell| cell.ends_with(':')).eq([true, false])
}

fn year(cell: &Cell) -> Option<i16> {
    cell.trimmed().parse().ok().filter(|year| (1000..3000).contains(year))
}

/// The columns of a table of figures may be numbered, or be years.
fn is_series(row: &Record) -> bool {
    let numbers: Vec<&Cell> = row.cells.iter().filter(|cell| is_number(cell.trimmed())).collect();
    let counts = (1..).zip(&numbers).all(|(number, cell)| cell.trimmed().parse() == Ok(number));
    (numbers.len() > 1 && counts) || numbers.iter().all(|cell| year(cell).is_some())
}

/// A year heads a column only if that has figures.
fn lacks_figures_under(row: &Record, above: &Record) -> bool {
    above.cells.iter().enumerate().any(|(at, cell)| year(cell).is_some() && !is_figure(row.cell(at)))
}

fn is_figure(cell: &Cell) -> bool {
    is_number(cell.trimmed()) && year(cell).is_none()
}

/// Reads a first line such as `sep=;`, which spreadsheets understand.
pub(super) fn stated_delimiter(head: &[u8]) -> Option<u8> {
    head.strip_prefix(b"sep=")?.first().copied().filter(|delimiter| DELIMITERS.contains(delimiter))
}
