//! Works out how each column writes numbers and dates. Its own cells say so; if they do not, the other columns do.

use super::sheet::Sheet;
use crate::cells::Cell;
use crate::cells::dates::{DateSpelling, is_spelled_as_date, proven_order};
use crate::cells::numbers::{NumberSpelling, proven_mark};
use crate::cells::types::{Spelling, could_be_number};
use crate::options::ImportOptions;

pub(super) fn spellings(sheet: &Sheet, is_export: bool, options: &ImportOptions) -> Vec<Spelling> {
    let proofs = |at: usize| {
        let cells = sheet.filled(at);
        let marks = mostly(&cells, could_be_number).iter().filter_map(|cell| proven_mark(cell));
        let dates = mostly(&cells, |cell| is_spelled_as_date(cell.trimmed()));
        (marks.collect::<Vec<_>>(), dates.iter().find_map(|cell| proven_order(cell.trimmed())))
    };
    let (marks, orders): (Vec<_>, Vec<_>) = (0..sheet.header.cells.len()).map(proofs).unzip();
    let common_mark = unanimous(marks.iter().flatten().copied());
    let common_order = unanimous(orders.iter().flatten().copied());
    let spelling = |(marks, order): (Vec<_>, Option<_>)| Spelling {
        numbers: NumberSpelling {
            mark: options.decimal.or(unanimous(marks.into_iter())).or(common_mark),
            prefers_point: sheet.has_commas || is_export,
        },
        dates: DateSpelling { proven_order: order.or(common_order), ..options.dates },
    };
    marks.into_iter().zip(orders).map(spelling).collect()
}

/// Returns the cells if at least half are of a kind, and else none. A stray `1,5` among titles proves nothing.
fn mostly<'a, 'c>(cells: &'a [&'c Cell], is_such: impl Fn(&Cell) -> bool) -> &'a [&'c Cell] {
    if cells.iter().filter(|cell| !is_such(cell)).nth(cells.len() / 2).is_none() { cells } else { &[] }
}

/// Returns the value, if all the values are the same.
fn unanimous<T: Copy + PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    values.next().filter(|first| values.all(|other| other == *first))
}
