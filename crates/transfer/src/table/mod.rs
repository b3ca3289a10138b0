//! Reads CSV and TSV, as people save them.

mod header;
mod records;
mod rows;

use std::io::BufRead;

use self::records::{Record, Records};
use self::rows::Table;
use crate::cells::numbers::{DecimalMark, number};
use crate::cells::{Tally, trimmed};
use crate::encoding::NOT_UTF_8;
use crate::reading::Reading;
use crate::source::BrokenFile;

pub(crate) use self::rows::OTHER_PROPERTIES;

const TOTALS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "totaal", "summe", "gesamt"];

/// Reads all records before converting any, as the last may tell how to read the first. `head` is the start of `text`.
pub(crate) fn read(head: &[u8], text: impl BufRead, reading: &mut Reading) -> Result<(), BrokenFile> {
    let (delimiter, header_line) = header::find(head, reading.options)?;
    let mut records = Records::new(text, delimiter)
        .filter(|record| !record.as_ref().is_ok_and(|record| record.filled().next().is_none()));
    let header = loop {
        match records.next().transpose()? {
            Some(above) if above.line == 1 && header::stated_delimiter(head).is_some() => {}
            Some(above) if above.line < header_line => {
                let note =
                    format!("it is left out, as the header is on line {header_line}; --header-line names another");
                reading.note(above.line, note);
            }
            found => break found.ok_or_else(|| BrokenFile(header_line, "there is no header here".into()))?,
        }
    };
    let columns = header::columns(&header, reading.options)?;
    let mut kept = Vec::new();
    for record in records {
        let mut record = record?;
        if is_content(&record, &header, reading) {
            let unused =
                record.cells.iter_mut().zip(&columns).filter(|(_, column)| column.name.is_empty() && !column.is_key);
            for (cell, column) in unused {
                if !trimmed(&std::mem::take(cell)).is_empty() && column.is_unnamed {
                    reading.note(record.line, "a cell is left out, as its column has no name");
                }
            }
            kept.push(record);
        }
    }
    let has_total = kept.split_last().is_some_and(|(last, others)| is_total(last, others, &header));
    if let Some(total) = kept.pop_if(|_| has_total) {
        reading.leave_out(total.line, "it is left out, as it is a row of totals");
    }
    let table = Table::new(columns, &kept, delimiter, reading);
    let first = reading.rows.len();
    let mut digest = blake3::Hasher::new();
    kept.into_iter().for_each(|record| table.add(&record, &mut digest, reading));
    reading.identify_by_place(first, digest.finalize(), |at, _| at as u64);
    Ok(())
}

/// Returns whether a record is a row of data. If it is not, this adds a note or a fault.
fn is_content(record: &Record, header: &Record, reading: &mut Reading) -> bool {
    let line = record.line;
    let width = header.cells.len();
    let count = record.cells.len();
    let named = header.cells.iter().rposition(|cell| !trimmed(cell).is_empty()).map_or(0, |last| last + 1);
    let is_divider = |cell: &str| cell.len() > 2 && cell.chars().all(|c| "-=_*".contains(c));
    if !record.is_utf_8 {
        reading.fault(line, NOT_UTF_8.into());
    } else if record.filled().all(is_divider) || record.filled().eq(header.filled()) {
        reading.leave_out(line, "it is left out, as it is a rule, or the header again");
    } else if named > 1
        && record.filled().count() == 1
        && trimmed(&record.cells[0]).starts_with(if count == 1 { "#" } else { "# " })
    {
        reading.leave_out(line, "it is left out, as it is a comment");
    } else if record.cells.iter().skip(width).any(|cell| !trimmed(cell).is_empty()) {
        let cause =
            format!("it has {count} cells, and the header {width}; a cell with the delimiter in it needs quotes");
        reading.fault(line, cause);
    } else if count < named {
        reading.fault(
            line,
            format!("it has {count} {}, and the header {named}", if count == 1 { "cell" } else { "cells" }),
        );
    } else {
        return true;
    }
    false
}

fn is_total(record: &Record, others: &[Record], header: &Record) -> bool {
    let is_sum = |at: usize, mark: DecimalMark| {
        let amount = |row: &Record| number(trimmed(row.cells.get(at)?), mark)?.as_f64();
        amount(record).is_some_and(|total| (total - others.iter().filter_map(amount).sum::<f64>()).abs() < 0.05)
    };
    let mut filled = record.filled();
    filled.next().is_some_and(|first| TOTALS.contains(&first.trim_end_matches(':').to_lowercase().as_str()))
        && header.filled().count() > 1
        && filled.all(|cell| !Tally::default().add(cell))
        && (0..record.cells.len()).any(|at| is_sum(at, DecimalMark::Point) || is_sum(at, DecimalMark::Comma))
}
