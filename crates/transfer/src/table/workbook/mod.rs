//! Reads the cells of one sheet of a workbook.

mod rows;

mod ods;
mod xlsx;

use std::io::BufReader;

use annal_domain::text::quoted;
use calamine::Reader;

use self::rows::{Rows, SheetName, WorkbookError};
use super::sheet::Record;
use crate::archive::{WorkbookFormat, Zip};
use crate::reading::Reading;

/// Returns the rows of the chosen sheet that are not blank.
pub(super) fn records(
    mut zip: Zip,
    format: WorkbookFormat,
    reading: &mut Reading,
) -> Result<Vec<Record>, WorkbookError> {
    let mut rows = Rows { records: Vec::new(), bytes_left: zip.limit };
    match format {
        WorkbookFormat::Xlsx => {
            let mut book = xlsx::Book::new(BufReader::new(zip.into_file()?))?;
            let sheets = xlsx::sheets(&mut book)?;
            if let Some(at) = choose(&sheets, reading)? {
                xlsx::read(&mut book, &sheets[at].name, &mut rows)?;
            }
        }
        WorkbookFormat::Ods => {
            let (sheets, mut records) = ods::read(BufReader::new(zip.entry("content.xml")?), &mut rows)?;
            rows.records = choose(&sheets, reading)?.map(|at| records.swap_remove(at)).unwrap_or_default();
        }
    }
    rows.records.retain(|record| !record.is_blank());
    Ok(rows.records)
}

/// Returns the place of the sheet that `--sheet` names, else of the only one that shows any cells.
fn choose(sheets: &[SheetName], reading: &mut Reading) -> Result<Option<usize>, WorkbookError> {
    let listed =
        |places: &[usize]| places.iter().take(20).map(|at| quoted(&sheets[*at].name)).collect::<Vec<_>>().join(", ");
    let all: Vec<usize> = (0..sheets.len()).collect();
    if let Some(wanted) = &reading.options.sheet {
        let named = sheets.iter().position(|sheet| sheet.name.trim().to_lowercase() == wanted.to_lowercase());
        let found = named.or_else(|| all.get(wanted.parse::<usize>().ok()?.checked_sub(1)?).copied());
        return found.map(Some).ok_or_else(|| WorkbookError::NoSuchSheet(quoted(wanted), listed(&all)));
    }
    let (hidden, mut shown): (Vec<usize>, Vec<usize>) =
        all.into_iter().filter(|at| sheets[*at].has_cells).partition(|at| sheets[*at].is_hidden);
    for at in hidden {
        reading.note(1, format!("the hidden sheet {} is left out; --sheet imports it", listed(&[at])));
    }
    if shown.len() > 1 { Err(WorkbookError::SeveralSheets(listed(&shown))) } else { Ok(shown.pop()) }
}
