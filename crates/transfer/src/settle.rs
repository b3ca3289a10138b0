//! Holds the rows against the site as it is, before they are planned.

use std::collections::HashSet;

use annal_domain::input::Input;
use annal_domain::text::quoted;
use annal_domain::{Reference, UniqueKey, Value};

use crate::links::resolve;
use crate::reading::Reading;
use crate::row::{Fault, Row, reconcile};
use crate::rules::RuleLine;

impl Reading<'_> {
    /// Gives the rows to write, and the number of stand-ins that the site has already.
    pub fn settle(&mut self) -> (Vec<Row>, u64) {
        let mut rows = std::mem::take(&mut self.rows);
        rows.iter_mut().for_each(|row| self.find_own(row));
        for reference in self.rules.iter_mut().flat_map(RuleLine::references) {
            self.urns.put_own_id(reference, self.present);
        }
        let mut known = HashSet::new();
        let mut present = 0;
        // A large import that has no use for this need not pay for it.
        if rows.iter().any(|row| row.is_lenient || row.linked.is_some()) {
            known.extend(rows.iter().filter(|row| !row.is_stand_in).flat_map(|row| row.input.identities()));
            known.extend(
                self.faults
                    .iter()
                    .flat_map(|fault| fault.names.iter().cloned())
                    .filter(|_| !self.options.skips_invalid),
            );
        }
        rows.retain(|row| match row.is_stand_in.then(|| row.input.identities().next()).flatten() {
            Some(identity) if self.present.find(&identity).is_some() => {
                present += u64::from(known.insert(identity));
                false
            }
            Some(identity) => known.insert(identity),
            None => true,
        });
        let mut rows = reconcile(rows, &mut self.faults);
        let mut paths = HashSet::new();
        for row in &mut rows {
            self.keep_later_modification(row);
            self.check_links(row, &known);
            if row.is_lenient {
                self.drop_missing(row, &known);
                self.drop_taken_path(row, &mut paths);
            }
        }
        (rows, present)
    }

    /// An export that comes back to its own site names resources that have no such `uri` there.
    fn find_own(&self, row: &mut Row) {
        let input = &mut row.input;
        let others = input.edges.iter_mut().flat_map(|write| &mut write.others);
        for reference in others.chain(&mut input.creator).chain(&mut input.content_group).chain(&mut input.unvouched) {
            self.urns.put_own_id(reference, self.present);
        }
        for (_, input) in input.properties.iter_mut().filter(|(key, _)| matches!(&**key, "parent" | "before")) {
            if let Input::Value(value) = input
                && let Some(id) = value.as_text().and_then(|uri| self.urns.own(uri, self.present))
            {
                *value = Value::Int(id.into());
            }
        }
    }

    /// A file that was edited still has the old time, and the change is of now.
    fn keep_later_modification(&self, row: &mut Row) {
        let current =
            row.input.modified.and_then(|_| row.input.identities().find_map(|identity| self.present.find(&identity)));
        row.input.modified =
            row.input.modified.filter(|given| current.is_none_or(|current| *given > current.header.modified.at));
    }

    fn check_links(&mut self, row: &Row, known: &HashSet<Reference>) {
        for (key, mut value) in row.linked.iter().flat_map(|linked| (**linked).clone()) {
            resolve(&key, &mut value, &mut |written| {
                let reference = Reference::parse(written);
                let is_there = self.urns.own(written, self.present).is_some()
                    || known.contains(&reference)
                    || self.present.find(&reference).is_some();
                match (is_there, row.is_lenient) {
                    (true, _) => {}
                    (_, true) => self.notes.add(row.origin, missing(&key)),
                    _ => self.faults.push(Fault::new(row.origin, format!("{key}: there is no resource {reference}"))),
                }
                None
            });
        }
    }

    fn drop_missing(&mut self, row: &mut Row, known: &HashSet<Reference>) {
        let is_there = |reference: &Reference| known.contains(reference) || self.present.find(reference).is_some();
        if row.input.creator.take_if(|creator| !creator.is_self() && !is_there(creator)).is_some() {
            self.notes.add(row.origin, missing("creator_id"));
        }
        let before = row.input.references("before").and_then(Result::ok).unwrap_or_default();
        row.input.properties.retain(|(key, _)| &**key != "before" || before.iter().all(is_there));
        row.input.edges.retain_mut(|write| {
            let field = write.field();
            let has_predicate = is_there(&write.predicate);
            write
                .others
                .extract_if(.., |other| !has_predicate || !is_there(other))
                .for_each(|_| self.notes.add(row.origin, missing(&field)));
            has_predicate
        });
    }

    fn drop_taken_path(&mut self, row: &mut Row, paths: &mut HashSet<String>) {
        let own = row.input.identities().find_map(|identity| self.present.find(&identity)).map(|resource| resource.id);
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
            match written().find(is_taken) {
                Some(path) => self
                    .notes
                    .add(row.origin, format!("page_path: {} is left out, as another resource has it", quoted(path))),
                None => {
                    paths.extend(written().map(str::to_owned));
                    return true;
                }
            }
            false
        });
    }
}

fn missing(field: &str) -> String {
    format!("{field}: a reference is left out, as neither the site nor the import has what it refers to")
}
