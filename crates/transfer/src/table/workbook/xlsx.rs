//! Reads an .xlsx workbook.

use std::collections::HashSet;
use std::fs::File;
use std::io::BufReader;

use annal_domain::Timestamp;
use calamine::{Data, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::rows::{Rows, SheetName, WorkbookError};
use crate::cells::dates::{DAYS_FROM_1900, DAYS_FROM_1904};
use crate::cells::{Cell, SavedAs};

pub(super) type Book = Xlsx<BufReader<File>>;

pub(super) fn sheets(book: &mut Book) -> Result<Vec<SheetName>, WorkbookError> {
    let all = book.sheets_metadata().to_vec();
    let sheet = |sheet: calamine::Sheet| {
        let has_cells = sheet.typ == SheetType::WorkSheet && has_cells(book, &sheet.name)?;
        Ok(SheetName { name: sheet.name, is_hidden: sheet.visible != SheetVisible::Visible, has_cells })
    };
    all.into_iter().map(sheet).collect()
}

fn has_cells(book: &mut Book, name: &str) -> Result<bool, WorkbookError> {
    let mut cells = book.worksheet_cells_reader(name)?;
    while let Some(next) = cells.next_cell()? {
        if !Data::from(next.get_value().clone()).to_string().trim().is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(super) fn read(book: &mut Book, name: &str, rows: &mut Rows) -> Result<(), WorkbookError> {
    let epoch = if book.has_1904_epoch() { DAYS_FROM_1904 } else { DAYS_FROM_1900 };
    let mut cells = book.worksheet_cells_reader(name)?;
    let mut without_value = HashSet::new();
    while let Some((next, style)) = cells.next_cell_with_style_id()? {
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        match next.get_value().clone().into() {
            Data::Empty => _ = without_value.insert(next.get_position()),
            value => {
                rows.put(next.get_position(), cell(value, format.map_or("", |format| &format.format_code), epoch))?
            }
        }
    }
    drop(cells);
    for merged in book.merge_cells_by_sheet_name(name)? {
        rows.fill_down(merged.start, merged.end.0)?;
    }
    // A program that writes a formula may leave it to the spreadsheet to work out the result.
    let mut cells = book.worksheet_cells_reader(name)?;
    while let Some(formula) = if without_value.is_empty() { None } else { cells.next_formula()? } {
        if !formula.get_value().is_empty() && without_value.contains(&formula.get_position()) {
            rows.refuse_formula(formula.get_position().0);
        }
    }
    Ok(())
}

/// `format` is the cell's number format. Its dates count from `epoch` days before 1970.
fn cell(value: Data, format: &str, epoch: f64) -> Cell {
    let (text, saved_as) = match value {
        Data::Int(whole) => return number(whole as f64, format),
        Data::Float(fraction) => return number(fraction, format),
        Data::String(text) => (text, SavedAs::Text),
        Data::DateTime(date) => (as_shown(date_text(date, epoch), format), SavedAs::Unknown),
        Data::DateTimeIso(date) => (date, SavedAs::Unknown),
        other => (other.to_string(), SavedAs::Unknown),
    };
    Cell { text, saved_as }
}

/// Adds the zeros that a format shows. `00123` is a code, and `1956.10` must stay so in a column of text.
fn number(value: f64, format: &str) -> Cell {
    let is_zeros = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte == b'0');
    if format.len() > 1 && is_zeros(format) && value.fract() == 0.0 && value >= 0.0 {
        return Cell { text: format!("{:0>1$}", value.to_string(), format.len().min(40)), saved_as: SavedAs::Text };
    }
    let decimals = format.strip_prefix("0.").filter(|zeros| is_zeros(zeros) && zeros.len() <= 15);
    let padded = decimals.map(|zeros| format!("{value:.*}", zeros.len())).filter(|text| text.parse() == Ok(value));
    Cell { text: padded.unwrap_or_else(|| value.to_string()), saved_as: SavedAs::Number }
}

/// A date that shows only its year, or its month, is no more exact than that.
fn as_shown(mut date: String, format: &str) -> String {
    let format = format.rsplit(']').next().unwrap_or(format).to_lowercase();
    if format.contains('y') && !format.contains(['d', 'h']) && date.get(4..5) == Some("-") {
        date.truncate(if format.contains('m') { "2031-05".len() } else { "2031".len() });
    }
    date
}

fn date_text(date: ExcelDateTime, epoch: f64) -> String {
    // Past this day is the year 10,000, which a spreadsheet does not show either.
    const LAST_DAY: f64 = 2_958_466.0;
    let days = date.as_f64();
    if !(0.0..LAST_DAY).contains(&days) {
        // Excel has no earlier dates, but other programs count backwards.
        let moment = Timestamp::from_seconds(((days - epoch) * 86_400.0).round() as i64).filter(|_| date.is_datetime());
        return moment.map_or(days.to_string(), |moment| moment.to_utc().to_string().replace("T00:00:00", ""));
    } else if date.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, millis) = date.to_ymd_hms_milli();
    let day = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, millis) {
        (0, 0, 0, 0) => day,
        (.., 0) => format!("{day}T{hour:02}:{minute:02}:{second:02}"),
        _ => format!("{day}T{hour:02}:{minute:02}:{second:02}.{millis:03}"),
    }
}
