//! A table as a file has it: a header and rows of cells, before any column has a meaning.

use annal_domain::Id;

use crate::cells::{Cell, SavedAs};

pub(super) struct Record {
    pub line: u64,
    pub cells: Vec<Cell>,
    /// Says why the row could not be read.
    pub fault: Option<String>,
    /// Whether it shares a merged cell with the row above.
    pub continues_above: bool,
    /// An exported row is known to be about this resource.
    pub id: Option<Id>,
    /// For an exported row, says of each column whether its cell is to be left alone.
    pub unedited: Vec<bool>,
}

pub(super) struct Sheet {
    /// The number of the file.
    pub file: usize,
    pub header: Record,
    pub records: Vec<Record>,
    /// Whether commas part the cells, so that they are unlikely to be decimal marks.
    pub has_commas: bool,
}

impl Record {
    pub fn new(line: u64) -> Self {
        Self { line, cells: Vec::new(), fault: None, continues_above: false, id: None, unedited: Vec::new() }
    }

    /// Returns a cell. Those past the end of the row are empty.
    pub fn cell(&self, at: usize) -> &Cell {
        static EMPTY: Cell = Cell { text: String::new(), saved_as: SavedAs::Unknown };
        self.cells.get(at).unwrap_or(&EMPTY)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(Cell::trimmed).filter(|cell| !cell.is_empty())
    }

    pub fn is_blank(&self) -> bool {
        self.fault.is_none() && self.filled().next().is_none()
    }

    pub fn writes(&self, at: usize) -> bool {
        self.unedited.get(at) != Some(&true)
    }
}

impl Sheet {
    /// Returns the cells of a column that are not empty.
    pub fn filled(&self, at: usize) -> Vec<&Cell> {
        self.records.iter().map(|record| record.cell(at)).filter(|cell| !cell.is_empty()).collect()
    }
}
