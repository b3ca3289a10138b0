//! Duplicates and merges resources. Each resulting change is checked as if it were made directly, and credentials are
//! never passed on.

use annal_ids::{EdgeId, Id};

use super::decider::{Decider, forbidden};
use super::edit::Edit;
use super::role::Role;
use crate::input::{Input, ResourceInput};
use crate::installed_ids::{HAS_COLLAB_MANAGER, HAS_COLLAB_MEMBER, HAS_USER_GROUP, REFERS};
use crate::model::{
    Action, CategorySchema, Change, FieldChange, FieldType, Reference, Resource, Target, UniqueKey, Value,
};
use crate::refusal::Refusal;
use crate::time::Stamp;

impl Decider<'_> {
    pub(super) fn duplicate(&mut self, original: &Resource, overrides: &ResourceInput) -> Result<Id, Refusal> {
        let access = self.access();
        let is_own = |key: &str| {
            UniqueKey::of_property(key).is_some()
                || matches!(key, "is_protected" | "is_authoritative")
                || self.facts().schema_of(original).field(key).is_some_and(|field| field.unique_within.is_some())
        };
        let copied = original
            .properties
            .filtered(|key| !is_own(key) && !original.derives(key) && access.may_read(original, key));
        let mut input = ResourceInput {
            category: vec![original.header.category.into()],
            copied,
            is_copy: true,
            ..ResourceInput::default()
        };
        if access.is_allowed(Action::Insert, &Target { is_owned: true, ..access.target(original) }) {
            input.content_group.push(original.header.content_group.into());
        }
        if let Some(parent) = self.facts().tree().parent(original.id) {
            input.properties.push(("parent".into(), Input::Value(Value::Int(parent.into()))));
        }
        input.absorb(ResourceInput { edges: Vec::new(), ..overrides.clone() });
        let is_copied =
            |predicate: &Id| !matches!(*predicate, HAS_USER_GROUP | HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER | REFERS);
        let predicates = self
            .predicates_of(original.id)
            .into_iter()
            .filter(|predicate| access.may_edit(original) && is_copied(predicate));
        let lists: Vec<_> =
            predicates.map(|predicate| (predicate, self.visible_edges(original.id, predicate))).collect();
        let id = self.save(None, &input)?;
        self.copied_from = Some(original.header.category);
        for (predicate, edges) in lists {
            self.add_edges(id, predicate, edges.iter().map(|edge| (edge.object, edge.seq)).collect())?;
        }
        self.copy_medium(original, id, 0)?;
        self.save_edges(id, overrides).map(|()| id)
    }

    /// Puts the winner in the loser's place in every list that the caller can see. Other edges go, as in a delete.
    pub(super) fn merge(
        &mut self,
        winner: &Resource,
        loser: &Reference,
        adds_translations: bool,
    ) -> Result<Id, Refusal> {
        if !self.access().may_edit(winner) {
            return Err(forbidden(format!("change resource {}", winner.id)));
        }
        let loser = self.resolve(loser, None).cloned().and_then(|loser| self.check_may_delete(&loser).map(|()| loser));
        let loser = loser.map_err(|refusal| refusal.within("loser"))?;
        if loser.id == winner.id
            || [winner, &loser].iter().any(|resource| self.role(resource.header.category) != Role::Content)
        {
            return Err(Refusal::invalid(
                "loser",
                "only two different resources that are no category, predicate or group can be merged",
            ));
        }
        self.save(Some(winner.clone()), &self.inherited_input(winner, &loser, adds_translations))?;
        if winner.medium.is_none() {
            self.copy_medium(&loser, winner.id, winner.header.version)?;
        }
        let is_neither = |id: &Id| *id != winner.id && *id != loser.id;
        for predicate in self.predicates_of(loser.id).into_iter().filter(|predicate| *predicate != REFERS) {
            let mut objects = self.visible_objects(winner.id, predicate);
            let lacked = self.visible_objects(loser.id, predicate).into_iter().filter(is_neither);
            objects.extend(lacked.filter(|object| !self.facts().has_edge(winner.id, predicate, *object)));
            self.set_objects(winner.id, predicate, objects)?;
        }
        for (_, subject, predicate) in
            self.visible_incoming(loser.id).into_iter().filter(|(_, subject, _)| is_neither(subject))
        {
            let mut objects = self.visible_objects(subject, predicate);
            let has_both = self.facts().has_edge(subject, predicate, winner.id);
            objects.retain(|object| !has_both || *object != loser.id);
            self.set_objects(
                subject,
                predicate,
                objects.into_iter().map(|object| if object == loser.id { winner.id } else { object }).collect(),
            )?;
        }
        self.pass_references(loser.id, winner.id);
        self.pass_ownership(loser.id, winner.id);
        self.remove(loser.id, Some(winner.id));
        // A winner that only the loser pointed at is still wanted.
        self.unlinked.retain(|id| *id != winner.id);
        Ok(winner.id)
    }

    /// Returns what the winner takes over: only `blocks` that it lacks and, if asked, translations.
    fn inherited_input(&self, winner: &Resource, loser: &Resource, adds_translations: bool) -> ResourceInput {
        let mut input = ResourceInput { is_copy: true, ..ResourceInput::default() };
        let (own, other) = (self.facts().schema_of(winner), self.facts().schema_of(loser));
        let is_declared_alike = |key: &str| {
            let form = |schema: &CategorySchema| schema.own_field(key).map(|field| (field.kind, field.is_translated));
            form(own) == form(other)
                && own.field(key).is_none_or(|field| field.is_translated || key == "blocks")
                && own.audience(key).is_within(other.audience(key), self.facts().tree())
        };
        let may_pass = |key: &str| {
            !winner.derives(key)
                && is_declared_alike(key)
                && [winner, loser].iter().all(|side| self.access().may_read(side, key))
        };
        for (key, theirs) in loser.properties.iter().filter(|(key, _)| may_pass(key)) {
            let value = match (winner.properties.value(key), theirs.to_value()) {
                (None, blocks) if key == "blocks" => blocks,
                (Some(own), Value::Trans(mut texts)) if adds_translations && UniqueKey::of_property(key).is_none() => {
                    let language = self.language_of_plain_text(&Edit::of(winner), key);
                    own.texts()
                        .filter(|(_, text)| !text.is_empty())
                        .for_each(|(code, text)| texts.set(code.unwrap_or(&language), text.to_owned()));
                    if own.texts().next().is_some() { Value::Trans(texts) } else { continue }
                }
                _ => continue,
            };
            input.properties.push((key.into(), Input::Value(value)));
        }
        input
    }

    /// Lets the declared references to the loser lead to the winner, where the caller may change them.
    fn pass_references(&mut self, loser: Id, winner: Id) {
        let schemas = self.facts().schemas().clone();
        let [old, new] = [loser, winner].map(|id| Value::Int(id.into()));
        for key in schemas.reference_keys() {
            for id in self.facts().candidates_holding(key, &old).filter(|id| *id != loser).collect::<Vec<_>>() {
                let may_change =
                    |holder: &&Resource| self.access().may_edit(holder) && self.access().may_read(holder, key);
                let Some(holder) = self.facts().resource(id).filter(may_change).cloned() else { continue };
                let schema = schemas.of(holder.header.category);
                let Some((field, mut value)) = schema.field(key).zip(holder.properties.value(key)) else { continue };
                field.each_value(&mut value, &mut |part, item| {
                    if part.kind == FieldType::Reference && *item == old {
                        *item = new.clone();
                    }
                });
                if let Value::List(items) = &mut value
                    && field.kind == FieldType::Reference
                {
                    let mut is_first = true;
                    items.retain(|item| *item != new || std::mem::take(&mut is_first));
                }
                let mut edit = Edit::of(&holder);
                edit.set(key, value);
                self.emit_update(id, Vec::new(), edit);
                self.update_refers(id, &holder.properties, schema);
            }
        }
    }

    /// Gives the winner what the loser created. Owning gives rights, so only an administrator's merge does this.
    /// Responses show the successor either way.
    fn pass_ownership(&mut self, loser: Id, winner: Id) {
        let facts = self.facts();
        let candidates = self.access().is_admin().then(|| facts.all().iter().filter_map(|id| facts.resource(id)));
        let owned = candidates
            .into_iter()
            .flatten()
            .filter(|resource| resource.header.created.by == Some(loser) && resource.id != loser);
        for (id, from) in owned.map(|resource| (resource.id, resource.header.created)).collect::<Vec<_>>() {
            self.emit_update(
                id,
                vec![FieldChange::Created(Change { from, to: Stamp { by: Some(winner), ..from } })],
                Edit::default(),
            );
        }
    }

    fn predicates_of(&self, subject: Id) -> Vec<Id> {
        self.facts()
            .edges(subject)
            .chunk_by(|a, b| a.predicate == b.predicate)
            .map(|edges| edges[0].predicate)
            .collect()
    }

    fn visible_objects(&self, subject: Id, predicate: Id) -> Vec<Id> {
        self.visible_edges(subject, predicate).iter().map(|edge| edge.object).collect()
    }

    /// Returns the id, subject and predicate of each visible incoming edge, oldest first.
    fn visible_incoming(&self, object: Id) -> Vec<(EdgeId, Id, Id)> {
        let facts = self.facts();
        let access = self.access();
        let mut edges = Vec::new();
        for incoming in facts.incoming(object) {
            let subjects = incoming.subjects.iter().filter(|subject| access.visible(*subject).is_some());
            edges.extend(subjects.filter_map(|subject| {
                Some((facts.edge(subject, incoming.predicate, object)?.id, subject, incoming.predicate))
            }));
        }
        edges.sort_unstable();
        edges
    }
}
