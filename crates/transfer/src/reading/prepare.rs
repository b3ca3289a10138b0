//! Checks the rows against the present site, and merges them, before they are planned.

mod moved_links;
mod server_paths;

use std::collections::HashSet;

use annal_domain::input::Input;
use annal_domain::schema::SCHEMA_KEY;
use annal_domain::text::quoted_path;
use annal_domain::{Reference, UniqueKey, Value};

use super::Reading;
use crate::links::resolve;
use crate::row::{Fault, Row, merge_repeats};
use crate::rules::RuleLine;

impl Reading<'_> {
    /// Returns the rows to write, and the number of stand-ins that the site has already.
    pub fn prepare_rows(&mut self) -> (Vec<Row>, u64) {
        let mut rows = std::mem::take(&mut self.rows);
        rows.iter_mut().for_each(|row| self.resolve_local_urns(row));
        for reference in self.rules.iter_mut().flat_map(RuleLine::references) {
            self.urns.replace_with_local_id(reference, self.present);
        }
        let mut known = HashSet::new();
        let mut existing_stand_ins = 0;
        // Only lenient rows and rows with links look at `known`, which is costly to fill for a large import.
        if rows.iter().any(|row| row.is_lenient || row.linked.is_some()) {
            known.extend(rows.iter().filter(|row| !row.is_stand_in).flat_map(|row| row.input.identities()));
            if !self.options.skips_invalid {
                known.extend(self.faults.iter().flat_map(|fault| fault.names.iter().cloned()));
            }
        }
        rows.retain(|row| match row.is_stand_in.then(|| row.input.identities().next()).flatten() {
            Some(identity) if self.present.find(&identity).is_some() => {
                existing_stand_ins += u64::from(known.insert(identity));
                false
            }
            Some(identity) => known.insert(identity),
            None => true,
        });
        let mut rows = merge_repeats(rows, &mut self.faults);
        // A schema says how the values of its records are read, so it is written before them.
        if rows.iter().any(|row| row.input.gives(SCHEMA_KEY)) {
            rows.sort_by_key(|row| !row.input.gives(SCHEMA_KEY));
        }
        self.move_server_paths(&mut rows);
        let mut paths = HashSet::new();
        for row in &mut rows {
            self.keep_later_modification(row);
            self.check_links(row, &known);
            if row.is_lenient {
                self.drop_missing(row, &known);
                self.drop_taken_path(row, &mut paths);
            }
        }
        (rows, existing_stand_ins)
    }

    /// Replaces this site's own URNs by ids, since its resources do not store those URNs as their `uri`.
    fn resolve_local_urns(&self, row: &mut Row) {
        let input = &mut row.input;
        let others = input.edges.iter_mut().flat_map(|write| &mut write.others);
        for reference in others.chain(&mut input.creator).chain(&mut input.content_group).chain(&mut input.unvouched) {
            self.urns.replace_with_local_id(reference, self.present);
        }
        for (_, input) in input.properties.iter_mut().filter(|(key, _)| matches!(&**key, "parent" | "before")) {
            if let Input::Value(value) = input
                && let Some(id) = value.as_text().and_then(|uri| self.urns.local_id(uri, self.present))
            {
                *value = Value::Int(id.into());
            }
        }
    }

    /// Keeps a row's `modified` only if it is later than the resource's. A file that was edited by hand has the old
    /// time.
    fn keep_later_modification(&self, row: &mut Row) {
        let current = row.input.modified.and_then(|_| row.resource(self.present));
        row.input.modified =
            row.input.modified.filter(|given| current.is_none_or(|current| *given > current.header.modified.at));
    }

    fn check_links(&mut self, row: &Row, known: &HashSet<Reference>) {
        for (key, mut value) in row.linked.iter().flat_map(|linked| (**linked).clone()) {
            resolve(&key, &mut value, &mut |written| {
                let reference = Reference::parse(written);
                let exists = self.urns.local_id(written, self.present).is_some()
                    || known.contains(&reference)
                    || self.present.find(&reference).is_some();
                match (exists, row.is_lenient) {
                    (true, _) => {}
                    (_, true) => self.notes.add(row.origin, missing_note(&key)),
                    _ => self.faults.push(Fault::new(row.origin, format!("{key}: there is no resource {reference}"))),
                }
                None
            });
        }
    }

    fn drop_missing(&mut self, row: &mut Row, known: &HashSet<Reference>) {
        let exists = |reference: &Reference| known.contains(reference) || self.present.find(reference).is_some();
        if row.input.creator.take_if(|creator| !creator.is_self() && !exists(creator)).is_some() {
            self.notes.add(row.origin, missing_note("creator_id"));
        }
        let before = row.input.references("before").and_then(Result::ok).unwrap_or_default();
        row.input.properties.retain(|(key, _)| &**key != "before" || before.iter().all(exists));
        row.input.edges.retain_mut(|write| {
            let field = write.field();
            let has_predicate = exists(&write.predicate);
            write
                .others
                .extract_if(.., |other| !has_predicate || !exists(other))
                .for_each(|_| self.notes.add(row.origin, missing_note(&field)));
            has_predicate
        });
    }

    fn drop_taken_path(&mut self, row: &mut Row, paths: &mut HashSet<String>) {
        let own = row.resource(self.present).map(|resource| resource.id);
        row.input.properties.retain(|(key, input)| {
            let clean = match input {
                Input::Value(value) if &**key == "page_path" => value,
                Input::Cleaned(both) if &**key == "page_path" => &both.1,
                _ => return true,
            };
            let is_taken = |path: &&str| {
                paths.contains(*path)
                    || self.present.holder(UniqueKey::PagePath, path).is_some_and(|holder| Some(holder) != own)
            };
            let written = || clean.texts().map(|(_, path)| path).filter(|path| !path.is_empty());
            if let Some(path) = written().find(is_taken) {
                let note = format!("page_path: {} is left out, as another resource has it", quoted_path(path));
                self.notes.add(row.origin, note);
                return false;
            }
            paths.extend(written().map(str::to_owned));
            true
        });
    }
}

fn missing_note(field: &str) -> String {
    format!("{field}: a reference is left out, as neither the site nor the import has what it refers to")
}
