//! CSV and TSV, as people save them.

mod cells;
mod dates;
mod header;
mod numbers;
mod records;
mod rows;

use std::io::BufRead;

use annal_domain::input::{is_date_key, is_flag_key};
use serde_json::Value as Json;

use self::records::{Record, Records, trimmed};
use self::rows::Table;
use crate::json::MIXED;
use crate::options::ImportOptions;
use crate::reading::{Broken, Reading};

pub(crate) use self::cells::{Kind, Tally, looks_like_formula};
pub(crate) use self::dates::{DateNumbers, DateOrder};
pub(crate) use self::header::canonical;
pub(crate) use self::numbers::Mark;
pub(crate) use self::rows::OTHERS;

const TOTALS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "totaal", "summe", "gesamt"];

/// `head` is the start of `text`. All rows are read before any is understood, as the last may tell how to read the first.
pub(crate) fn read(head: &[u8], text: impl BufRead, reading: &mut Reading) -> Result<(), Broken> {
    let (delimiter, header_line) = header::find(head, reading.options)?;
    let mut records = Records::new(text, delimiter)
        .filter(|record| !record.as_ref().is_ok_and(|record| record.filled().next().is_none()));
    let header = loop {
        match records.next().transpose()? {
            Some(above) if above.line == 1 && header::stated_delimiter(head).is_some() => {}
            Some(above) if above.line < header_line => {
                reading.note(
                    above.line,
                    format!("it is left out, as the header is on line {header_line}; --header-line names another"),
                );
            }
            found => break found.ok_or_else(|| Broken(header_line, "there is no header here".into()))?,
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

/// Holds a text in a JSON record to the rules of a table: the API would take `input` for true.
pub(crate) fn read_as_cell(key: &str, value: &mut Json, options: &ImportOptions) -> Result<(), String> {
    let has_date_options = options.date_order.is_some() || options.years_from.is_some();
    match value.as_str().map(trimmed).filter(|text| !text.is_empty()) {
        Some(text) if is_flag_key(key) => *value = cells::flag(text)?.into(),
        Some(text) if has_date_options && is_date_key(key) => {
            *value = dates::date(text, options.date_order, options)?.into()
        }
        _ => {}
    }
    Ok(())
}

/// Else it says why not.
fn is_content(record: &Record, header: &Record, reading: &mut Reading) -> bool {
    let line = record.line;
    let width = header.cells.len();
    let count = record.cells.len();
    let named = header.cells.iter().rposition(|cell| !trimmed(cell).is_empty()).map_or(0, |last| last + 1);
    let is_ruled = |cell: &str| cell.len() > 2 && cell.chars().all(|c| "-=_*".contains(c));
    if !record.is_utf_8 {
        reading.fault(line, MIXED.into(), Vec::new());
    } else if record.filled().all(is_ruled) || record.filled().eq(header.filled()) {
        reading.leave_out(line, "it is left out, as it is a rule, or the header again");
    } else if named > 1
        && record.filled().count() == 1
        && trimmed(&record.cells[0]).starts_with(if count == 1 { "#" } else { "# " })
    {
        reading.leave_out(line, "it is left out, as it is a comment");
    } else if record.cells.iter().skip(width).any(|cell| !trimmed(cell).is_empty()) {
        reading.fault(
            line,
            format!("it has {count} cells, and the header {width}; a cell with the delimiter in it needs quotes"),
            Vec::new(),
        );
    } else if count < named {
        reading.fault(
            line,
            format!("it has {count} {}, and the header {named}", if count == 1 { "cell" } else { "cells" }),
            Vec::new(),
        );
    } else {
        return true;
    }
    false
}

fn is_total(record: &Record, others: &[Record], header: &Record) -> bool {
    let is_sum = |at: usize, mark: Mark| {
        let number = |row: &Record| numbers::number(trimmed(row.cells.get(at)?), mark)?.as_f64();
        number(record).is_some_and(|total| (total - others.iter().filter_map(number).sum::<f64>()).abs() < 0.05)
    };
    let mut filled = record.filled();
    filled.next().is_some_and(|first| TOTALS.contains(&first.trim_end_matches(':').to_lowercase().as_str()))
        && header.filled().count() > 1
        && filled.all(|cell| !Tally::default().add(cell))
        && (0..record.cells.len()).any(|at| is_sum(at, Mark::Point) || is_sum(at, Mark::Comma))
}
