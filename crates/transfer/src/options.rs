//! What can be said about an import, by the same names on the command line and over HTTP.

use std::path::PathBuf;

use annal_domain::input::is_true;
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Caller, Reference};
use encoding_rs::Encoding;

use crate::files::Fetcher;
use crate::source::Format;
use crate::table::{DateNumbers, DateOrder, Mark, canonical};

const KEYS: &str = "dry_run skip_invalid skip_missing all_new category format encoding map key delimiter header_line decimal date_order \
    date_numbers years_from";

#[derive(Clone, Default)]
pub struct ImportOptions {
    pub caller: Caller,
    pub reason: Option<String>,
    /// Without one, files that are only at a URL are left out.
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
    /// For new resources that name none.
    pub(crate) category: Option<Reference>,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// From a column in its canonical spelling. An empty name leaves it out.
    pub(crate) renames: Vec<(String, String)>,
    pub(crate) key: Option<String>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) header_line: Option<u64>,
    pub(crate) decimal: Option<Mark>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) date_numbers: Option<DateNumbers>,
    pub(crate) years_from: Option<i32>,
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

    /// The error is the cause, without the key.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let expected = |what: &str| format!("expected {what}, not {}", quoted(value));
        match key {
            "dry_run" => self.is_dry_run = is_true(value),
            "skip_invalid" => self.skips_invalid = is_true(value),
            "skip_missing" => self.skips_missing = is_true(value),
            "all_new" => self.are_all_new = is_true(value),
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
            "decimal" => self.decimal = one_of(value, &[("point", Mark::Point), ("comma", Mark::Comma)])?,
            "date_order" => {
                self.date_order =
                    one_of(value, &[("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy), ("ymd", DateOrder::Ymd)])?;
            }
            "date_numbers" => self.date_numbers = one_of(value, &DateNumbers::NAMED)?,
            "years_from" => {
                self.years_from = Some(
                    value
                        .parse()
                        .ok()
                        .filter(|year| (1000..9900).contains(year))
                        .ok_or_else(|| expected("a year such as 1950"))?,
                );
            }
            _ => return Err(format!("unknown parameter{}", suggestion(key, KEYS.split_whitespace()))),
        }
        Ok(())
    }

    /// What `map` makes of a column or a key.
    pub(crate) fn renamed(&self, canonical: &str) -> Option<&str> {
        self.renames.iter().rfind(|(from, _)| from == canonical).map(|(_, to)| to.as_str())
    }
}
