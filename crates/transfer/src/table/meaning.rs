//! Takes one table through the steps that give each column its property and its type.

use std::collections::HashSet;

use annal_domain::text::quoted;
use annal_domain::{Facts, Reference};
use annal_engine::Error;

use super::categories::{Identifying, RowCategories};
use super::claims::Target;
use super::column::Column;
use super::edits::{Edits, SiteAt};
use super::heading::{Heading, headings};
use super::installed::InstalledKeys;
use super::keys::{KeyFinder, named_property};
use super::new_fields::NewFields;
use super::sheet::Sheet;
use super::spelling::spellings;
use super::typing::{Source, Typing};
use super::words::installed_key;
use crate::cells::types::possible_types;
use crate::cells::unescape_formula;
use crate::export::{STAMP_COLUMN, Stamp};
use crate::reading::Reading;
use crate::row::Fault;
use crate::urn::Urns;

pub(super) struct Meaning<'a> {
    pub facts: &'a dyn Facts,
    /// The categories that the import's tables make.
    pub new_categories: &'a HashSet<Reference>,
    pub new_fields: &'a mut NewFields,
    pub site_at: SiteAt<'a>,
}

/// Why a table cannot be imported at all.
pub(crate) enum TableError {
    Header(Fault),
    Engine(Error),
}

/// A schema has room for half as many fields. An export declares none, and so may have more.
const MAX_COLUMNS: usize = 1000;

impl Meaning<'_> {
    pub fn columns(self, sheet: &mut Sheet, reading: &mut Reading) -> Result<Vec<Column>, TableError> {
        let Self { facts, new_categories, new_fields, site_at } = self;
        let options = reading.options;
        let origin = reading.origin(sheet.header.line);
        let refused = |cause| TableError::Header(Fault::new(origin, cause));
        let headings = headings(&sheet.header, options).map_err(refused)?;
        let stamp_column = headings.iter().position(|heading| heading.label == STAMP_COLUMN);
        let source = recognise_export(sheet, &headings, stamp_column, reading.urns);
        let is_export = source != Source::Elsewhere;
        if headings.len() > MAX_COLUMNS && !is_export {
            return Err(refused(format!("it has {} columns, and the limit is {MAX_COLUMNS}", headings.len())));
        }
        let spellings = spellings(sheet, is_export, options);

        let headed = |key| headings.iter().position(|heading| installed_key(&heading.wanted) == Some(key));
        let keys = InstalledKeys { facts, options, new_categories, has_titles: headed("title").is_some() };
        if let Some(at) = headed("name").filter(|_| !is_export) {
            keys.refuse_mixed_names(&headings[at], &sheet.filled(at)).map_err(refused)?;
        }
        let installed = |(at, heading): (usize, &Heading)| {
            let is_exported = |key: &String| is_export && heading.wanted == *key;
            // A second `Name` is that of something else, such as the maker.
            let is_second_name =
                |key: &String| key == "name" && headings[..at].iter().any(|other| other.header == heading.header);
            named_property(heading, is_export)
                .filter(|key| is_exported(key) || (!is_second_name(key) && keys.fits(key, heading, &sheet.filled(at))))
        };
        let mut installed: Vec<Option<String>> = headings.iter().enumerate().map(installed).collect();
        let column_of = |wanted: &str| installed.iter().position(|key| key.as_deref() == Some(wanted));
        let identifying = Identifying {
            category: column_of("category").or(column_of("category_id")),
            name: column_of("name"),
            uri: column_of("uri"),
            import_key: column_of("import_key"),
            key: headings.iter().position(|heading| heading.is_key),
        };
        keep_properties_in_use(sheet, &headings, &identifying, &mut installed, reading);
        let categories = RowCategories::of(sheet, &identifying, new_categories, facts, reading);

        let names = headed("name").map(|at| sheet.filled(at)).unwrap_or_default();
        let has_full_names = 2 * names.iter().filter(|name| name.trimmed().contains([' ', ','])).count() > names.len();
        let finder = KeyFinder {
            has_full_names,
            facts,
            categories: &categories.all,
            new_fields,
            headings: &headings,
            installed: &installed,
            is_export,
        };
        let holds = |at: usize, kind| possible_types(&sheet.filled(at), spellings[at]).types.contains(&kind);
        let targets = finder.targets(holds).map_err(refused)?;
        if is_export && !options.restores {
            let edits = Edits {
                headings: &headings,
                targets: &targets,
                spellings: &spellings,
                identifying: &identifying,
                stamp_column,
                site_at,
            };
            edits.mark(sheet, reading).map_err(TableError::Engine)?;
        }

        let mut typing = Typing { sheet, facts, categories: &categories, source, new_fields };
        let column = |(at, heading)| typing.column((at, heading), &targets[at], spellings[at], reading);
        let columns: Vec<Column> =
            headings.iter().enumerate().map(column).collect::<Result<_, _>>().map_err(refused)?;
        reading.key_fields.extend(identifying.key.map(|at| columns[at].name.clone()));
        note_surprises(sheet, &headings, &targets, &columns, reading);
        Ok(columns)
    }
}

/// Keeps a column to its installed property if the rows update resources that have it, although some cell does not fit.
/// That cell is then refused. In a field of its own, the column would leave the old values standing.
fn keep_properties_in_use(
    sheet: &Sheet,
    headings: &[Heading],
    rows: &Identifying,
    installed: &mut [Option<String>],
    reading: &Reading,
) {
    for (heading, installed) in headings.iter().zip(installed).filter(|(_, installed)| installed.is_none()) {
        let resources = || sheet.records.iter().filter_map(|record| rows.resource(record, reading.present, reading));
        let key = installed_key(&heading.wanted).filter(|key| matches!(*key, "date_start" | "date_end" | "website"));
        *installed =
            key.filter(|key| resources().any(|resource| resource.properties.get(key).is_some())).map(str::to_owned);
    }
}

/// Tells an export by its stamps or its URNs, and takes off the apostrophes that it put before formulas.
fn recognise_export(sheet: &mut Sheet, headings: &[Heading], stamp_column: Option<usize>, urns: &Urns) -> Source {
    let stamp = stamp_column.and_then(|at| sheet.filled(at).iter().find_map(|cell| Stamp::parse(cell.trimmed())));
    let uris =
        headings.iter().position(|heading| heading.label == "uri").map(|at| sheet.filled(at)).unwrap_or_default();
    let source = match &stamp {
        Some(stamp) if stamp.site == urns.0 => Source::OwnExport,
        None if uris.iter().any(|uri| urns.is_own(uri.trimmed())) => Source::OwnExport,
        None if !uris.iter().any(|uri| Urns::is_urn(uri.trimmed())) => return Source::Elsewhere,
        _ => Source::OtherExport,
    };
    if stamp.is_none_or(|stamp| stamp.is_csv) {
        sheet.records.iter_mut().flat_map(|record| &mut record.cells).for_each(unescape_formula);
    }
    source
}

/// Says which new fields do not have the key that their header suggests, and whether the rows will lack titles.
fn note_surprises(sheet: &Sheet, headings: &[Heading], targets: &[Target], columns: &[Column], reading: &mut Reading) {
    let line = sheet.header.line;
    let new = headings.iter().zip(columns).filter(|(_, column)| column.new_field.is_some());
    for (heading, column) in new.clone() {
        if let Some(key) = named_property(heading, false) {
            let (header, name, key) = (&heading.header, quoted(&column.name), quoted(&key));
            reading.note(
                line,
                format!("{header}: it is kept as {name}, since it is not what Annal has as {key}; --map names another"),
            );
        }
    }
    if new.count() > 0 && targets.iter().all(|target| !matches!(target.key(), "title" | "name" | "uri")) {
        reading.note(line, "no column is the title; --map COLUMN=title makes one so");
    }
}
