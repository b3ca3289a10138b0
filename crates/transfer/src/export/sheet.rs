//! Writes the rows of a table as CSV, or as a workbook.

use std::io::{self, Seek, Write};
use std::path::Path;

use annal_domain::text::quoted;
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};
use serde_json::Value as Json;

use super::table::{ExportedColumn, text_of};
use crate::cells::looks_like_formula;

pub(super) fn write_csv(
    columns: &[ExportedColumn],
    rows: impl Iterator<Item = Vec<Json>>,
    out: impl Write,
) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(out);
    let cell = |value: &Json| match text_of(value) {
        text if value.is_string() && looks_like_formula(&text) => format!("'{text}"),
        text => text,
    };
    let failed = |cause: csv::Error| match cause.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    };
    writer.write_record(columns.iter().map(|column| &column.header)).map_err(failed)?;
    for row in rows {
        writer.write_record(row.iter().map(cell)).map_err(failed)?;
    }
    writer.flush()
}

/// Writes nothing to `out` unless all of the table fits in a sheet. Temporary files go in `scratch`.
pub(super) fn write_xlsx(
    columns: &[ExportedColumn],
    rows: impl Iterator<Item = Vec<Json>>,
    scratch: &Path,
    mut out: impl Write,
) -> io::Result<()> {
    let mut workbook = Workbook::new();
    let sheet =
        workbook.set_tempdir(scratch).and_then(Workbook::add_worksheet_with_low_memory).map_err(io::Error::other)?;
    write_header(sheet, columns).map_err(|cause| unfit(&cause, "the header"))?;
    for (row, values) in (1..).zip(rows) {
        for ((at, column), value) in (0..).zip(columns).zip(&values) {
            let written = match value {
                Json::Null => continue,
                Json::Bool(flag) => sheet.write_boolean(row, at, *flag),
                Json::Number(number) => sheet.write_number(row, at, number.as_f64().unwrap_or_default()),
                text => sheet.write_string(row, at, text_of(text)),
            };
            written
                .map_err(|cause| unfit(&cause, &format!("{} of {}", quoted(&column.header), text_of(&values[0]))))?;
        }
    }
    let mut file = tempfile::tempfile_in(scratch)?;
    workbook.save_to_writer(&mut file).map_err(io::Error::other)?;
    file.rewind()?;
    io::copy(&mut file, &mut out).map(drop)
}

fn write_header(sheet: &mut Worksheet, columns: &[ExportedColumn]) -> Result<(), XlsxError> {
    let (bold, as_text) = (Format::new().set_bold(), Format::new().set_num_format("@"));
    sheet.set_freeze_panes(1, 0)?;
    for (at, column) in (0..).zip(columns) {
        sheet.set_column_width(at, 20)?.write_string_with_format(0, at, &column.header, &bold)?;
        if column.has_only_text {
            // This keeps a spreadsheet from making a number of `007` when someone types that here.
            sheet.set_column_format(at, &as_text)?;
        }
    }
    Ok(())
}

fn unfit(cause: &XlsxError, what: &str) -> io::Error {
    let message = match cause {
        XlsxError::MaxStringLengthExceeded => {
            format!("{what} has more than the 32,767 characters of a workbook's cell")
        }
        XlsxError::RowColumnLimitError => "a sheet has at most 1,048,576 rows and 16,384 columns".to_owned(),
        other => return io::Error::other(other.to_string()),
    };
    io::Error::new(io::ErrorKind::FileTooLarge, format!("{message}; export less, or as CSV"))
}
