//! The options of an import, which have the same names on the command line and over HTTP.

use std::path::PathBuf;

use annal_domain::input::is_true;
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Caller, Reference};
use encoding_rs::Encoding;

use crate::cells::dates::{DateNumbers, DateOrder, DateSpelling};
use crate::cells::numbers::DecimalMark;
use crate::fields::canonical;
use crate::files::Fetcher;
use crate::source::Format;

const KEYS: &str = "dry_run skip_invalid skip_missing all_new restore category format encoding map key sheet empty delimiter \
    header_line decimal date_order date_numbers years_from";

#[derive(Clone, Default)]
pub struct ImportOptions {
    pub caller: Caller,
    pub reason: Option<String>,
    /// Without a fetcher, files that are only at a URL are left out.
    pub fetcher: Option<Fetcher>,
    /// Where the paths of files start, if not beside the file that names them.
    pub files: Option<PathBuf>,
    pub(crate) is_dry_run: bool,
    /// Leaves out bad rows, and the rows that need them, instead of refusing all.
    pub(crate) skips_invalid: bool,
    /// Leaves out the references to what is neither here nor in the import.
    pub(crate) skips_missing: bool,
    /// The rows that have no name are new, however much they look like those of an earlier import.
    pub(crate) are_all_new: bool,
    /// Writes all the cells of an exported table, and not only those that were edited.
    pub(crate) restores: bool,
    /// The category of new resources that name none.
    pub(crate) category: Option<Reference>,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// Maps a column, in its canonical spelling, to its new name. An empty new name leaves the column out.
    pub(crate) renames: Vec<(String, String)>,
    pub(crate) key: Option<String>,
    /// The name of a workbook's sheet, or its number from 1.
    pub(crate) sheet: Option<String>,
    /// A cell with one of these texts has no value.
    pub(crate) empty_texts: Vec<String>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) header_line: Option<u64>,
    pub(crate) decimal: Option<DecimalMark>,
    pub(crate) dates: DateSpelling,
}

fn one_of<T: Copy>(value: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
    let names = || choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    found.map(|(_, choice)| Some(*choice)).ok_or_else(|| format!("{} is not one of {}", quoted(value), names()))
}

impl ImportOptions {
    pub fn new(caller: Caller, reason: Option<String>) -> Self {
        Self { caller, reason, ..Self::default() }
    }

    /// Sets an option by its name. The error gives only the cause, and does not repeat `key`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let expected = |what: &str| format!("expected {what}, not {}", quoted(value));
        match key {
            "dry_run" => self.is_dry_run = is_true(value),
            "skip_invalid" => self.skips_invalid = is_true(value),
            "skip_missing" => self.skips_missing = is_true(value),
            "all_new" => self.are_all_new = is_true(value),
            "restore" => self.restores = is_true(value),
            "sheet" => self.sheet = Some(value.trim().to_owned()),
            "empty" => self.empty_texts.push(value.trim().to_lowercase()),
            "category" => self.category = Some(Reference::parse(value)),
            "format" => self.format = one_of(value, &Format::NAMED)?,
            "encoding" => {
                let found = Encoding::for_label_no_replacement(value.as_bytes());
                self.encoding = Some(found.ok_or_else(|| expected("a name such as utf-8 or windows-1252"))?);
            }
            "map" => {
                let is_list = value.split(',').all(|pair| pair.contains('='));
                for pair in value.split(|c| is_list && c == ',') {
                    let (from, to) = pair.rsplit_once('=').ok_or_else(|| expected("COLUMN=PROPERTY"))?;
                    self.renames.push((canonical(from), to.trim().to_owned()));
                }
            }
            "key" => self.key = Some(canonical(value)),
            "delimiter" => {
                let named =
                    [(",", b','), (";", b';'), ("|", b'|'), ("tab", b'\t'), ("comma", b','), ("semicolon", b';')];
                self.delimiter = one_of(if matches!(value, "\t" | "\\t") { "tab" } else { value }, &named)?;
            }
            "header_line" => self.header_line = Some(value.parse().map_err(|_| expected("the number of a line"))?),
            "decimal" => self.decimal = one_of(value, &[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)])?,
            "date_order" => {
                self.dates.stated_order =
                    one_of(value, &[("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy), ("ymd", DateOrder::Ymd)])?;
            }
            "date_numbers" => self.dates.numbers = one_of(value, &DateNumbers::NAMED)?,
            "years_from" => {
                let year = value.parse::<i32>().ok().filter(|year| (1000..9900).contains(year));
                self.dates.years_from = Some(year.ok_or_else(|| expected("a year such as 1950"))?);
            }
            _ => return Err(format!("unknown parameter{}", suggestion(key, KEYS.split_whitespace()))),
        }
        Ok(())
    }

    /// Returns the new name that `--map` gives a column or a key.
    pub(crate) fn renamed(&self, canonical: &str) -> Option<&str> {
        self.renames.iter().rfind(|(from, _)| from == canonical).map(|(_, to)| to.as_str())
    }
}
