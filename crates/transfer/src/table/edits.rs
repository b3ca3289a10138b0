//! Finds the cells of an exported table that someone has edited, so that the others undo no later change on the site.

use std::collections::HashMap;

use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::schema::FieldType;
use annal_domain::text::quoted;
use annal_domain::{Access, Caller, Facts, Id, Reference, Resource, Timestamp};
use annal_engine::{Error, View};
use serde_json::Value as Json;

use super::categories::Identifying;
use super::claims::Target;
use super::heading::Heading;
use super::likeness::{Likeness, likeness, would_store};
use super::sheet::{Record, Sheet};

use crate::cells::types::Spelling;
use crate::export::{Lines, Stamp, cell_of, text_of, value_in};
use crate::fields::{Fields, UNVOUCHED, canonical};
use crate::reading::Reading;
use crate::rules;

/// Each keeps in memory what is read of its moment.
const MAX_EXPORTS: usize = 20;
const RESTORE: &str = "--restore writes the file as it is";

/// Gives the site as it was when a table was exported, or `None` if its log does not have that moment.
pub(crate) type SiteAt<'a> = &'a dyn Fn(&Stamp) -> Result<Option<View>, Error>;

pub(super) struct Edits<'a> {
    pub headings: &'a [Heading],
    pub targets: &'a [Target],
    pub spellings: &'a [Spelling],
    pub identifying: &'a Identifying,
    pub stamp_column: Option<usize>,
    pub site_at: SiteAt<'a>,
}

/// What becomes of a row.
enum Verdict {
    Kept,
    LeftOut(&'static str),
    Refused(String),
}

impl Edits<'_> {
    /// Marks the unedited cells, and takes out the rows that cannot be written.
    pub fn mark(&self, sheet: &mut Sheet, reading: &mut Reading) -> Result<(), Error> {
        let mut sites: HashMap<String, Option<View>> = HashMap::new();
        let first_later_id = self.first_id_after_export(sheet, reading)?;
        for mut record in std::mem::take(&mut sheet.records) {
            let current = self.identifying.resource(&record, reading.present, reading);
            let added = current.filter(|current| first_later_id.is_some_and(|first| current.id >= first));
            let written = self.stamp_column.map_or("", |at| record.cell(at).trimmed()).to_owned();
            let verdict = match Stamp::parse(&written).filter(|stamp| stamp.site == reading.urns.0) {
                _ if let Some(current) = added => self.keep_added(&mut record, current, reading),
                None => self.without_stamp(&record, &written, reading),
                Some(_) if !self.says_what_it_is(&record) && self.identifying.uri.is_some() => Verdict::Kept,
                Some(_) if !self.says_what_it_is(&record) => Verdict::Refused(
                    "it is from an export, but without the column uri it does not say of which resource".into(),
                ),
                Some(_) if sites.len() == MAX_EXPORTS && !sites.contains_key(&written) => {
                    Verdict::Refused(format!("a table has the rows of at most {MAX_EXPORTS} exports"))
                }
                Some(stamp) => {
                    if !sites.contains_key(&written) {
                        sites.insert(written.clone(), (self.site_at)(&stamp)?);
                    }
                    match &sites[&written] {
                        Some(then) => self.compare(&mut record, then, &stamp, reading),
                        None => Verdict::Refused(format!("this site's history does not have its export; {RESTORE}")),
                    }
                }
            };
            match verdict {
                Verdict::Kept => sheet.records.push(record),
                Verdict::LeftOut(why) => reading.leave_out(record.line, format!("it is left out, as {why}; {RESTORE}")),
                Verdict::Refused(cause) => reading.fault(record.line, cause),
            }
        }
        sites.values().flatten().try_for_each(View::check_past)
    }

    /// Returns the id from which resources were made after the last of this site's exports in the table.
    fn first_id_after_export(&self, sheet: &Sheet, reading: &Reading) -> Result<Option<Id>, Error> {
        let cells = self.stamp_column.map(|at| sheet.filled(at)).unwrap_or_default();
        let stamps = cells.iter().filter_map(|cell| Stamp::parse(cell.trimmed()));
        let last = stamps.filter(|stamp| stamp.site == reading.urns.0).max_by_key(|stamp| stamp.position);
        let Some(last) = last else { return Ok(None) };
        let Some(then) = (self.site_at)(&last)? else { return Ok(None) };
        let first = then.facts().next_id();
        then.check_past().map(|()| Some(first))
    }

    /// A row that was copied to make a new resource has a stamp, but neither a name nor a URI.
    fn says_what_it_is(&self, record: &Record) -> bool {
        let columns =
            [self.identifying.uri, self.identifying.name, self.identifying.import_key, self.column(rules::KEY)];
        columns.into_iter().flatten().any(|at| !record.cell(at).is_empty())
    }

    fn column(&self, key: &str) -> Option<usize> {
        self.targets.iter().position(|target| target.key() == key)
    }

    /// Without its stamp a row cannot be merged, but its `modified` still shows that it would undo a change.
    fn without_stamp(&self, record: &Record, stamp: &str, reading: &mut Reading) -> Verdict {
        let current = self.identifying.resource(record, reading.present, reading);
        let Some(current) = current.filter(|current| current.id >= FIRST_FREE_ID) else { return Verdict::Kept };
        let modified = self
            .column("modified")
            .and_then(|at| reading.time("modified", Some(record.cell(at).trimmed().into())).ok()?);
        if modified.is_none_or(|modified| modified >= current.header.modified.at) {
            return Verdict::Kept;
        }
        let now = lines(reading.present, Caller::ADMINISTRATOR, reading.now, reading).of(current);
        let is_compared = |at: &usize| !matches!(self.targets[*at].key(), "" | "modified");
        match (0..self.targets.len())
            .filter(is_compared)
            .find(|at| self.likeness(record, *at, &self.cell_now(&now, *at)) == Likeness::Other)
        {
            None => Verdict::Kept,
            Some(at) => {
                let why =
                    if stamp.is_empty() { "it has no exported_from" } else { "it was exported from another site" };
                let header = &self.headings[at].header;
                Verdict::Refused(format!(
                    "{header}: the resource has changed since the export, and this row may undo that, as {why}; {RESTORE}"
                ))
            }
        }
    }

    fn compare(&self, record: &mut Record, then: &View, stamp: &Stamp, reading: &mut Reading) -> Verdict {
        let (reader, time) = stamp.reader.unwrap_or((Caller::ADMINISTRATOR, then.now()));
        let exported = lines(then.facts(), reader, time, reading);
        if let Some(rule) =
            self.column(rules::KEY).and_then(|at| serde_json::from_str::<Json>(record.cell(at).trimmed()).ok())
        {
            let has = |lines: Lines| lines.rules(None).iter().any(|line| line[rules::KEY] == rule);
            let is_undone = has(exported) && !has(lines(reading.present, Caller::ADMINISTRATOR, time, reading));
            return if is_undone {
                Verdict::LeftOut("the access rule was changed after the export")
            } else {
                Verdict::Kept
            };
        }
        let Some(base) = self.identifying.resource(record, then.facts(), reading) else {
            let uri = self.identifying.uri.map_or("", |at| record.cell(at).trimmed());
            return if reading.urns.is_erased(uri, reading.present) {
                Verdict::LeftOut("its resource was erased")
            } else {
                Verdict::Kept
            };
        };
        let current = reading.present.resource(base.id);
        if reading.present.gone(base.id).is_some_and(|gone| gone.is_erased) {
            return Verdict::LeftOut("its resource was erased");
        }
        let before = exported.of(base);
        let mut edited = Vec::new();
        for at in (0..self.targets.len()).filter(|at| self.targets[*at] != Target::LeftOut) {
            let was = self.cell_before(&before, at);
            match self.likeness(record, at, &was) {
                Likeness::Same => {}
                Likeness::Reformatted => {
                    let header = &self.headings[at].header;
                    let note = "a cell that a spreadsheet seems to have reformatted counts as unedited; an .xlsx export has no such trouble";
                    reading.note(record.line, format!("{header}: {note}"));
                }
                Likeness::Other => edited.push((at, was)),
            }
        }
        match current {
            Some(current) => self.keep_edits(record, edited, current, reading),
            None if edited.is_empty() => Verdict::LeftOut("its resource was deleted after the export"),
            None => {
                Verdict::Refused(format!("it was edited, but its resource was deleted after the export; {RESTORE}"))
            }
        }
    }

    /// A row that was added to an export, and has been imported before, counts as an edit of empty cells.
    fn keep_added(&self, record: &mut Record, current: &Resource, reading: &Reading) -> Verdict {
        let is_filled = |at: &usize| self.targets[*at] != Target::LeftOut && !record.cell(*at).is_empty();
        let is_content = |at: &usize| !matches!(self.targets[*at].key(), "created" | "creator_id" | "uri");
        let edited = (0..self.targets.len()).filter(is_filled).filter(is_content).map(|at| (at, Json::Null)).collect();
        self.keep_edits(record, edited, current, reading)
    }

    /// `edited` has each edited column with the cell that the export had there.
    fn keep_edits(
        &self,
        record: &mut Record,
        edited: Vec<(usize, Json)>,
        current: &Resource,
        reading: &Reading,
    ) -> Verdict {
        record.id = Some(current.id);
        record.unedited = vec![true; self.targets.len()];
        if edited.is_empty() {
            return Verdict::Kept;
        }
        let now = lines(reading.present, Caller::ADMINISTRATOR, reading.now, reading).of(current);
        for (at, was) in edited {
            let is = self.cell_now(&now, at);
            if self.targets[at].key() == "modified" || self.likeness(record, at, &is) == Likeness::Same {
                continue;
            } else if text_of(&is) != text_of(&was) {
                if self.is_applied(record, at, &is, current, reading) {
                    continue;
                }
                let [was, is, wanted] = [&text_of(&was), &text_of(&is), record.cell(at).trimmed()].map(quoted);
                let header = &self.headings[at].header;
                return Verdict::Refused(format!(
                    "{header}: it was {was}, and has been changed to {wanted} here and to {is} on the site; {RESTORE}"
                ));
            }
            record.unedited[at] = false;
        }
        // These cells mean something only along with others.
        let writes = |record: &Record, start: &str| {
            (0..self.targets.len()).any(|at| record.writes(at) && self.targets[at].key().starts_with(start))
        };
        for (key, start) in [(UNVOUCHED, "o."), ("medium.path", "medium.")] {
            if let Some(at) = self.column(key).filter(|_| writes(record, start)) {
                record.unedited[at] = false;
            }
        }
        Verdict::Kept
    }

    /// Returns whether the site has a cell's edit already, as it does when a file is imported again.
    fn is_applied(&self, record: &Record, at: usize, stored: &Json, current: &Resource, reading: &Reading) -> bool {
        let cell = record.cell(at);
        let key = self.targets[at].key();
        let id = |written: &str| {
            let by_urn = reading.urns.local_id(written.trim(), reading.present);
            by_urn.or_else(|| Some(reading.present.find(&Reference::parse(written))?.id))
        };
        let ids = |text: &str| text.split('|').map(id).collect::<Option<Vec<_>>>();
        match key.starts_with("o.") || matches!(key, "name" | "category" | "content_group") {
            true => ids(cell.trimmed()).is_some_and(|wanted| Some(wanted) == ids(&text_of(stored))),
            false => would_store(cell, stored, self.spellings[at], &current.zone()),
        }
    }

    /// The header has the key that the field had then, which may have been renamed since.
    fn cell_before(&self, line: &Fields, at: usize) -> Json {
        let heading = &self.headings[at];
        let former = canonical(&heading.wanted);
        let is_renamed = matches!(self.targets[at], Target::Field(_))
            && !line.contains_key(self.targets[at].key())
            && line.contains_key(&former);
        let value = value_in(line, &heading.name_for(if is_renamed { &former } else { self.targets[at].key() }));
        cell_of(value, heading.stated == Some(FieldType::Json))
    }

    fn cell_now(&self, line: &Fields, at: usize) -> Json {
        let heading = &self.headings[at];
        let value = value_in(line, &heading.name_for(self.targets[at].key()));
        // A text that has been translated since has changed, although it no longer shows in this column.
        let is_json = heading.stated == Some(FieldType::Json) || value.is_object();
        cell_of(value, is_json)
    }

    fn likeness(&self, record: &Record, at: usize, exported: &Json) -> Likeness {
        likeness(record.cell(at), exported, self.headings[at].stated, self.spellings[at])
    }
}

fn lines<'a>(facts: &'a dyn Facts, reader: Caller, time: Timestamp, reading: &Reading<'a>) -> Lines<'a> {
    Lines { access: Access::new(facts, reader, time), urns: reading.urns, has_files: true }
}
