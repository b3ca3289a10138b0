//! Reads tables, as people save them: CSV, TSV and workbooks.
//!
//! All tables of an import are read before any row is made, since the last cell may say what type the first has.
//! Each module below uses only those that are listed before it.

mod sheet;
mod words;

mod records;
mod workbook;

mod content;
mod header;
mod heading;

mod categories;
mod claims;
mod column;
mod installed;
mod likeness;
mod new_fields;
mod spelling;

mod declaring;
mod keys;

mod edits;
mod rows;
mod typing;

mod meaning;

use std::collections::HashSet;
use std::io::BufRead;

use annal_domain::Facts;

use self::header::HeaderFinder;
use self::meaning::Meaning;
use self::new_fields::NewFields;
use self::records::Records;
use self::sheet::Sheet;
use crate::archive::{WorkbookFormat, Zip};
use crate::cells::Kind;
use crate::reading::Reading;
use crate::row::Origin;
use crate::source::BrokenFile;

pub(crate) use self::edits::SiteAt;
pub(crate) use self::meaning::TableError;

#[derive(Default)]
pub(crate) struct Tables(Vec<Sheet>);

/// What an import adds to the schemas.
#[derive(Default)]
pub(crate) struct Declared {
    pub fields: u64,
    /// The rows that write them.
    pub origins: Vec<Origin>,
}

impl Tables {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `head` is the start of `text`.
    pub fn read_text(&mut self, head: &[u8], text: impl BufRead, reading: &mut Reading) -> Result<(), BrokenFile> {
        let (delimiter, header_line) =
            HeaderFinder { options: reading.options, facts: reading.present }.in_text(head)?;
        let records = Records::new(text, delimiter).skip(usize::from(header::stated_delimiter(head).is_some()));
        self.0.push(content::sheet(records, header_line, Some(delimiter), reading)?);
        Ok(())
    }

    pub fn read_workbook(&mut self, zip: Zip, format: WorkbookFormat, reading: &mut Reading) -> Result<(), BrokenFile> {
        let records = workbook::records(zip, format, reading).map_err(|cause| BrokenFile(1, cause.to_string()))?;
        if records.is_empty() {
            reading.note(1, "it is empty");
            return Ok(());
        }
        let header_line = HeaderFinder { options: reading.options, facts: reading.present }.in_rows(&records)?;
        self.0.push(content::sheet(records.into_iter().map(Ok), header_line, None, reading)?);
        Ok(())
    }

    /// Makes the rows, and those that declare fields for them. `facts` has the categories of the import's other files too.
    pub fn add_rows(self, facts: &dyn Facts, site_at: SiteAt, reading: &mut Reading) -> Result<Declared, TableError> {
        let default = reading.options.category.as_ref();
        let new_categories: HashSet<_> = self.0.iter().flat_map(|sheet| categories::made_in(sheet, default)).collect();
        let mut new_fields = NewFields::default();
        let mut tables = Vec::new();
        for mut sheet in self.0 {
            reading.file = sheet.file;
            let meaning = Meaning { facts, new_categories: &new_categories, new_fields: &mut new_fields, site_at };
            let columns = meaning.columns(&mut sheet, reading)?;
            tables.push((sheet, columns));
        }
        for (sheet, mut columns) in tables {
            for column in columns.iter_mut().filter(|column| column.declared.is_none()) {
                let Some(field) = column.new_field.map(|at| &new_fields.0[at]) else { continue };
                column.declared = Some(field.kind());
                if column.kind == Kind::Text {
                    column.kind = if field.is_list { Kind::List } else { Kind::of_type(field.kind()) };
                }
            }
            reading.file = sheet.file;
            rows::add_rows(sheet, &columns, reading);
        }
        // Of two lines about one resource the later wins, so the files keep their order.
        reading.rows.sort_by_key(|row| row.origin.file);
        Ok(Declared { fields: new_fields.0.len() as u64, origins: new_fields.write(facts, reading) })
    }
}
