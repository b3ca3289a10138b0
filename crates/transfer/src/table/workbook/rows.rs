//! Collects the cells of a sheet as rows, within a limit.

use crate::cells::Cell;
use crate::table::sheet::Record;

/// Besides its text, each place in a row counts for this many bytes of the limit.
const PLACE_COST: u64 = 8;

#[derive(Debug, thiserror::Error)]
pub(crate) enum WorkbookError {
    #[error("it cannot be read as an .xlsx workbook: {0}")]
    Xlsx(#[from] calamine::XlsxError),
    #[error("it cannot be read as an .ods workbook: {0}")]
    Ods(#[from] quick_xml::Error),
    #[error("it cannot be read: {0}")]
    Io(#[from] std::io::Error),
    #[error("there is no sheet {0}; it has {1}")]
    NoSuchSheet(String, String),
    #[error("it has several sheets: {0}; --sheet names the one to import")]
    SeveralSheets(String),
    #[error("its cells take far more room than the file does; save the sheet as CSV")]
    TooLarge,
    #[error("its cells are not in order; open it in a spreadsheet, and save it again")]
    OutOfOrder,
}

pub(super) struct SheetName {
    pub name: String,
    pub is_hidden: bool,
    pub has_cells: bool,
}

pub(super) struct Rows {
    pub records: Vec<Record>,
    pub bytes_left: u64,
}

impl Rows {
    /// Rows and columns count from 0, and must come in order.
    pub fn put(&mut self, (row, column): (u32, u32), cell: Cell) -> Result<(), WorkbookError> {
        let (line, column) = (u64::from(row) + 1, column as usize);
        if self.records.last().is_none_or(|last| last.line < line) {
            self.records.push(Record::new(line));
        }
        let record = self.records.last().filter(|last| last.line == line && last.cells.len() <= column);
        let filled = record.ok_or(WorkbookError::OutOfOrder)?.cells.len();
        self.pay(PLACE_COST * (column + 1 - filled) as u64 + cell.text.len() as u64)?;
        if let Some(Record { cells, .. }) = self.records.last_mut() {
            cells.resize(column, Cell::default());
            cells.push(cell);
        }
        Ok(())
    }

    /// Adds copies of the last row, if that is the given one.
    pub fn repeat(&mut self, row: u32, times: u32) -> Result<(), WorkbookError> {
        let last =
            self.records.last().filter(|last| times > 0 && last.line == u64::from(row) + 1 && !last.cells.is_empty());
        let Some(cells) = last.map(|last| last.cells.clone()) else { return Ok(()) };
        let size: u64 = cells.iter().map(|cell| PLACE_COST + cell.text.len() as u64).sum();
        self.pay((size + PLACE_COST).saturating_mul(times.into()))?;
        let copy = |offset: u32| Record { cells: cells.clone(), ..Record::new(u64::from(row) + u64::from(offset) + 1) };
        self.records.extend((1..=times).map(copy));
        Ok(())
    }

    /// Gives a merged cell's value to each of its rows that has other cells. The rows must all have been put.
    pub fn fill_down(&mut self, (row, column): (u32, u32), last_row: u32) -> Result<(), WorkbookError> {
        let column = column as usize;
        let Ok(first) = self.records.binary_search_by_key(&(u64::from(row) + 1), |record| record.line) else {
            return Ok(());
        };
        let cell = self.records[first].cell(column).clone();
        let end = self.records.partition_point(|record| record.line <= u64::from(last_row) + 1);
        for at in (first + 1..end).take_while(|_| !cell.is_empty()) {
            let width = self.records[at].cells.len();
            self.pay(PLACE_COST * (column.saturating_sub(width) + 1) as u64 + cell.text.len() as u64)?;
            let record = &mut self.records[at];
            if record.cell(column).is_empty() && !record.is_blank() {
                record.cells.resize(width.max(column + 1), Cell::default());
                record.cells[column] = cell.clone();
                record.continues_above = true;
            }
        }
        Ok(())
    }

    pub fn pay(&mut self, bytes: u64) -> Result<(), WorkbookError> {
        self.bytes_left = self.bytes_left.checked_sub(bytes).ok_or(WorkbookError::TooLarge)?;
        Ok(())
    }

    pub fn refuse_formula(&mut self, row: u32) {
        let line = u64::from(row) + 1;
        let at = self.records.binary_search_by_key(&line, |record| record.line).unwrap_or_else(|at| {
            self.records.insert(at, Record::new(line));
            at
        });
        self.records[at].fault = Some("a formula has no result; open the file in a spreadsheet, and save it".into());
    }
}
