//! Tells the rows of data from what else people put in a table: titles, rules, comments, units and totals.

use super::sheet::{Record, Sheet};
use crate::cells::Cell;
use crate::cells::numbers::{DecimalMark, number};
use crate::cells::types::could_be_number;
use crate::reading::Reading;
use crate::source::BrokenFile;

const TOTALS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "totaal", "summe", "gesamt"];
const MAX_UNIT_LENGTH: usize = 12;

/// Collects the header and the rows of data. `delimiter` is `None` for a workbook, whose rows may have any length.
pub(super) fn sheet(
    records: impl Iterator<Item = Result<Record, BrokenFile>>,
    header_line: u64,
    delimiter: Option<u8>,
    reading: &mut Reading,
) -> Result<Sheet, BrokenFile> {
    let mut records = records.filter(|record| !record.as_ref().is_ok_and(Record::is_blank)).peekable();
    let mut header = loop {
        match records.next().transpose()? {
            Some(above) if above.line < header_line => {
                let note =
                    format!("it is left out, as the header is on line {header_line}; --header-line names another");
                reading.note(above.line, note);
            }
            Some(Record { line, fault: Some(cause), .. }) => return Err(BrokenFile(line, cause)),
            found => {
                let found = found.filter(|header| header.line == header_line);
                break found.ok_or_else(|| BrokenFile(header_line, "there is no header here".into()))?;
            }
        }
    };
    while let Some(lower) = records.next_if(|next| next.as_ref().is_ok_and(|next| next.continues_above)) {
        join_header(&mut header, &lower?);
    }
    let mut kept = Vec::new();
    for record in records {
        let mut record = record?;
        if let Some(why) = not_data(&record, &header) {
            reading.leave_out(record.line, format!("it is left out, as it is {why}"));
        } else if let Some(cause) = record.fault.take().or_else(|| delimiter.and_then(|_| misfit(&record, &header))) {
            reading.fault(record.line, cause);
        } else {
            clear_placeholders(&mut record, &reading.options.empty_texts);
            kept.extend(Some(record).filter(|record| !record.is_blank()));
        }
    }
    let sums = kept.split_last().map(|(last, others)| sums_in(last, others, &header)).unwrap_or_default();
    match kept.pop_if(|_| sums.contains(&true)) {
        Some(last) if sums.contains(&false) => {
            let cause = "it may be a row of totals; --skip-invalid leaves it out, and a record belongs further up";
            reading.fault(last.line, cause.into());
        }
        Some(last) => reading.leave_out(last.line, "it is left out, as it is a row of totals"),
        None => {}
    }
    if kept.split_first().is_some_and(|(first, others)| has_units(first, others, &header)) {
        let cause =
            "it looks like the units of the columns; put those in the header, or --skip-invalid leaves the row out";
        reading.fault(kept.remove(0).line, cause.into());
    }
    let used = |record: &Record| record.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let width = kept.iter().chain([&header]).map(used).max().unwrap_or_default();
    header.cells.resize(width, Cell::default());
    Ok(Sheet { file: reading.file, header, records: kept, has_commas: delimiter == Some(b',') })
}

/// Joins the rows of a header whose cells are merged: `Size` over `Height` and `Width` gives `Size Height` and `Size Width`.
fn join_header(header: &mut Record, lower: &Record) {
    header.cells.resize(header.cells.len().max(lower.cells.len()), Cell::default());
    let mut group = String::new();
    for (upper, lower) in header.cells.iter_mut().zip(&lower.cells) {
        if lower.is_empty() || lower.trimmed() == upper.trimmed() {
            group.clear();
            continue;
        }
        if !upper.is_empty() {
            group = upper.trimmed().to_owned();
        }
        upper.text = format!("{group} {}", lower.trimmed());
    }
}

fn clear_placeholders(record: &mut Record, placeholders: &[String]) {
    for cell in record.cells.iter_mut().filter(|_| !placeholders.is_empty()) {
        if placeholders.contains(&cell.trimmed().to_lowercase()) {
            *cell = Cell::default();
        }
    }
}

/// Says what a record is, if it is no row of data.
fn not_data(record: &Record, header: &Record) -> Option<&'static str> {
    let is_divider = |cell: &str| cell.len() > 2 && cell.chars().all(|c| "-=_*".contains(c));
    let comment_mark = if record.cells.len() == 1 { "#" } else { "# " };
    if record.fault.is_some() {
        None
    } else if record.filled().all(is_divider) || record.filled().eq(header.filled()) {
        Some("a rule, or the header again")
    } else if record.cell(0).trimmed().starts_with(comment_mark)
        && record.filled().count() == 1
        && header.filled().count() > 1
    {
        Some("a comment")
    } else {
        None
    }
}

fn misfit(record: &Record, header: &Record) -> Option<String> {
    let (count, width) = (record.cells.len(), header.cells.len());
    let named = header.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    if record.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
        Some(format!("it has {count} cells, and the header {width}; a cell with the delimiter in it needs quotes"))
    } else if count < named {
        Some(format!("it has {count} {}, and the header {named}", if count == 1 { "cell" } else { "cells" }))
    } else {
        None
    }
}

/// For a row that is called a total, says of each of its numbers whether it is the sum of its column.
fn sums_in(record: &Record, others: &[Record], header: &Record) -> Vec<bool> {
    let is_sum = |at: usize, mark: DecimalMark| {
        let amount = |row: &Record| number(row.cell(at).trimmed(), mark)?.as_f64();
        amount(record).is_some_and(|total| (total - others.iter().filter_map(amount).sum::<f64>()).abs() < 0.05)
    };
    let mut filled = record.cells.iter().filter(|cell| !cell.is_empty());
    let is_so_called = filled
        .next()
        .is_some_and(|first| TOTALS.contains(&first.trimmed().trim_end_matches(':').to_lowercase().as_str()));
    if !(is_so_called && header.filled().count() > 1 && filled.all(could_be_number)) {
        return Vec::new();
    }
    let numbers = (0..record.cells.len()).filter(|at| could_be_number(record.cell(*at)));
    numbers.map(|at| is_sum(at, DecimalMark::Point) || is_sum(at, DecimalMark::Comma)).collect()
}

/// Returns whether a row has only short words over columns of numbers, and lacks something that all other rows have.
fn has_units(record: &Record, others: &[Record], header: &Record) -> bool {
    let below = |at: usize| others.iter().map(move |row| row.cell(at));
    let is_unit = |(at, cell): (usize, &Cell)| {
        cell.is_empty()
            || (cell.trimmed().chars().count() <= MAX_UNIT_LENGTH
                && !cell.trimmed().starts_with(char::is_numeric)
                && !could_be_number(cell)
                && below(at).any(could_be_number)
                && below(at).all(|cell| cell.is_empty() || could_be_number(cell)))
    };
    record.cells.iter().enumerate().all(is_unit)
        && (0..header.cells.len()).any(|at| record.cell(at).is_empty() && below(at).all(|cell| !cell.is_empty()))
}
