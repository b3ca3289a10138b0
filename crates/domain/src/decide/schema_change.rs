//! Follows a change of the schemas through: their own soundness, what they leave behind, and the existing content.
//!
//! All of it goes into the commit that makes the change, so that no kill can leave a field half renamed.

use std::collections::{BTreeMap, BTreeSet};

use annal_ids::{Id, IdSet};
use serde_json::json;

use super::carry_over::Origin;
use super::decider::Decider;
use super::edit::Edit;
use crate::command::Operation;
use crate::input::{ResourceInput, value_from_json};
use crate::installed_ids::CATEGORY;
use crate::model::{
    Audience, CategorySchema, Declaration, DeclaredField, Event, FORMER_FIELDS_KEY, FieldType, FormerField,
    FormerFields, Header, Properties, Resource, SCHEMA_KEY, Schemas, UniqueKey, Value,
};
use crate::refusal::{Faults, Kind, Refusal};
use crate::schema::{audience_name, check_record};

impl Decider<'_> {
    /// Deals with every record whose schema differs from that in `before`, and takes those out of `origins`.
    /// An import may name what a later line creates.
    pub(super) fn change_schemas(
        &mut self,
        before: &Schemas,
        first: usize,
        (operation, target): (&Operation, Id),
        origins: &mut BTreeMap<Id, Origin>,
    ) -> Result<(), Refusal> {
        let is_import = matches!(operation, Operation::Upsert(_));
        let renaming = (!self.renamings.is_empty()).then_some(target);
        let events = &self.decision.events[first..];
        let is_category = |id: &Id| self.facts().members(CATEGORY).contains(*id);
        let is_declaring = |event: &&Event| {
            event.redeclared_category().is_some()
                || event.written_values().is_some_and(|values| values.get(SCHEMA_KEY).is_some())
        };
        let declared: BTreeSet<Id> = events
            .iter()
            .filter(is_declaring)
            .filter_map(Event::resource)
            .chain(renaming)
            .filter(is_category)
            .collect();
        let moved: BTreeSet<Id> = events.iter().filter_map(Event::moved_node).filter(is_category).collect();
        self.check_declarations(before, &declared, is_import)?;
        self.follow_group_names(before);
        for category in declared.union(&moved) {
            self.remember_former_fields(*category, before, declared.contains(category));
        }
        renaming.into_iter().try_for_each(|category| self.check_renamings(category))?;
        declared.iter().try_for_each(|category| self.check_defaults(*category, is_import))?;

        let after = self.facts().schemas().clone();
        let has_references = !after.reference_keys().is_empty();
        let names_categories =
            |schema: &CategorySchema| has_references || schema.edges.iter().any(|edges| !edges.categories.is_empty());
        let is_affected = |id: &Id| {
            renaming.is_some_and(|renaming| self.facts().tree().is_within(*id, renaming))
                || before.of(*id) != after.of(*id)
                || (!moved.is_empty() && names_categories(after.of(*id)))
        };
        let mut misfits = Faults::default();
        let mut records = Vec::new();
        let affected = self.facts().categories().into_iter().filter(is_affected);
        let is_orphan =
            |origin: &Origin| origin.moved_from.is_some_and(|category| self.facts().resource(category).is_none());
        let orphans = origins.iter().filter(|(_, origin)| is_orphan(origin)).map(|(id, _)| *id);
        for id in affected.flat_map(|category| self.facts().members(category)).chain(orphans).collect::<IdSet>() {
            let faults = self.carry_over(id, before, &origins.remove(&id).unwrap_or_default());
            records.extend(faults.is_empty().then_some(id));
            faults.into_iter().for_each(|fault| misfits.push(fault.about(id)));
        }
        for record in records.into_iter().filter_map(|id| self.facts().resource(id)) {
            check_record(self.facts(), record, &|_| true)
                .into_iter()
                .for_each(|fault| misfits.push(fault.about(record.id)));
        }
        if misfits.total > 0 {
            self.access().require_admin("a change that existing content does not fit")?;
        }
        let with_lead = |refusal: Refusal| Refusal {
            cause: format!("existing content does not fit: {}", refusal.cause),
            ..refusal
        };
        misfits.check_as(Kind::Conflict).map_err(with_lead)
    }

    /// Refuses what the operation made unsound in any schema.
    fn check_declarations(&self, before: &Schemas, declared: &BTreeSet<Id>, is_import: bool) -> Result<(), Refusal> {
        let after = self.facts().schemas();
        let name = |id: Id| self.facts().name_of(id).unwrap_or_default();
        if let Some((category, refusal)) = after.contradictions.iter().find(|new| !before.contradictions.contains(new))
        {
            let elsewhere =
                || Refusal::new(Kind::InvalidValue, format!("in the schema of `{}`, {refusal}", name(*category)));
            return Err(if declared.contains(category) { refusal.clone() } else { elsewhere() });
        }
        let is_new = |(category, refusal): &&(Id, Refusal)| {
            declared.contains(category)
                || !before.unresolved.iter().any(|(other, old)| other == category && old.field == refusal.field)
        };
        match after.unresolved.iter().find(is_new).filter(|(category, _)| !(is_import && declared.contains(category))) {
            Some((category, refusal)) if declared.contains(category) => Err(refusal.clone()),
            Some((category, _)) => Err(Refusal::new(
                Kind::InUse,
                format!("the schema of `{}` names it; change that first", name(*category)),
            )),
            None => Ok(()),
        }
    }

    /// Refuses to rename a field that a category below declares too, whose records would stay behind.
    fn check_renamings(&self, category: Id) -> Result<(), Refusal> {
        for (old, _) in &self.renamings {
            let mut declaring = self.facts().schemas().declaring(old).map(|(other, _)| other);
            if let Some(other) = declaring.find(|other| self.facts().tree().is_within(*other, category)) {
                let name = self.facts().name_of(other).unwrap_or_default();
                let cause = format!(
                    "`{name}` still declares or inherits it; rename it where it is first declared, after taking it out of the schemas below"
                );
                return Err(Refusal::invalid(old, cause));
            }
        }
        Ok(())
    }

    /// Keeps former fields with their group when that is renamed or deleted, since another could take its name.
    fn follow_group_names(&mut self, before: &Schemas) {
        for (id, schema) in before.iter() {
            let Some(category) = self.facts().resource(id).cloned() else { continue };
            let mut former = category.former_fields();
            for (key, entry) in &mut former {
                let is_lost = |name: &String| {
                    Audience::NAMED.iter().all(|(_, word)| word != name)
                        && self.facts().holder(UniqueKey::Name, name).is_none()
                };
                if let Audience::Group(group) = schema.audience(key)
                    && group != Id::NONE
                    && entry.read_by.as_ref().is_some_and(is_lost)
                {
                    entry.read_by = Some(audience_name(self.facts(), Audience::Group(group)));
                }
            }
            self.store_former_fields(&category, &former);
        }
    }

    /// Refuses a default that its own field would refuse, since no record could then be made without a value.
    fn check_defaults(&mut self, category: Id, is_import: bool) -> Result<(), Refusal> {
        let schemas = self.facts().schemas().clone();
        let is_checked = |field: &&DeclaredField| !(is_import && field.has_part(FieldType::Reference));
        let fields = schemas.of(category).fields.iter().filter(is_checked);
        let defaults: serde_json::Map<_, _> =
            fields.filter_map(|field| Some((field.name.clone(), field.default.clone()?))).collect();
        let input = ResourceInput { is_exported: true, ..ResourceInput::from_json(defaults.into())? };
        let read = self.read_properties(category, None, &input)?;
        let values = read.iter().filter_map(|(key, input)| Some((&**key, input.sent()?)));
        let Some(declarer) = self.facts().resource(category) else { return Ok(()) };
        let header = Header { category, ..declarer.header };
        let sample = Resource { id: Id::NONE, header, properties: Properties::new(values), medium: None };
        let broken = check_record(self.facts(), &sample, &|_| true);
        broken.into_iter().filter(|fault| fault.code != Kind::Taken.code()).for_each(|fault| self.faults.push(fault));
        std::mem::take(&mut self.faults).check().map_err(|refusal| refusal.within("default"))
    }

    /// Notes on a category the keys that it no longer declares, and keeps each as private as it was.
    fn remember_former_fields(&mut self, id: Id, before: &Schemas, is_redeclared: bool) {
        let Some(category) = self.facts().resource(id).cloned() else { return };
        let after = self.facts().schemas().clone();
        let (old, new) = (before.of(id), after.of(id));
        let own = if is_redeclared { category.declaration() } else { Declaration::default() };
        let states_readers = |key: &str| own.field(key).is_some_and(|field| field.read_by.is_some());
        let mut former = category.former_fields();

        let mut renamings = if is_redeclared { self.renamings.clone() } else { Vec::new() };
        for field in old.fields.iter().filter(|field| new.field(&field.name).is_none()) {
            former.entry(field.name.clone()).or_default().renamed_to = None;
            // A field that comes back in the place of the one it was renamed to gets its values back.
            let is_returning =
                |earlier: &&DeclaredField| old.renamed(&earlier.name).is_some_and(|later| later.name == field.name);
            renamings
                .extend(new.fields.iter().find(is_returning).map(|earlier| (field.name.clone(), earlier.name.clone())));
        }
        let tree = self.facts().tree();
        let keep_private = |former: &mut FormerFields, key: &str, audience: Audience| {
            if !new.audience(key).is_within(audience, tree) && !states_readers(key) {
                former.entry(key.to_owned()).or_default().read_by = Some(audience_name(self.facts(), audience));
            }
        };
        let has_records = !self.facts().members_within(id).is_empty();
        for key in old.audiences.keys().chain(new.audiences.keys().filter(|_| has_records)) {
            keep_private(&mut former, key, old.audience(key));
        }
        // Under a new parent, values can arrive at a key that was renamed there.
        for key in old.audiences.keys().filter(|key| old.renamed(key).is_none()) {
            if let Some(field) = new.renamed(key) {
                keep_private(&mut former, &field.name, old.audience(key));
            }
        }
        for (from, to) in renamings {
            keep_private(&mut former, &to, old.audience(&from));
            former.entry(from).or_default().renamed_to = Some(to);
        }
        for field in &own.fields {
            let Some(entry) = former.get_mut(&field.name) else { continue };
            entry.read_by.take_if(|_| field.read_by.is_some());
            // If the key is only used anew, what was stored under it before still belongs to the renamed field.
            entry.renamed_to.take_if(|next| new.field(next).is_none());
            if *entry == FormerField::default() {
                former.remove(&field.name);
            }
        }

        self.store_former_fields(&category, &former);
    }

    fn store_former_fields(&mut self, category: &Resource, former: &FormerFields) {
        if *former != category.former_fields() {
            let mut edit = Edit::of(category);
            let stored = value_from_json(json!(former), 0).ok().filter(|_| !former.is_empty());
            edit.set(FORMER_FIELDS_KEY, stored.unwrap_or(Value::Null));
            self.emit_update(category.id, Vec::new(), edit);
        }
    }
}
