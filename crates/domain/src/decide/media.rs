//! Gives a resource a file, replaces the file, or takes it away.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_ids::Id;

use super::decider::{Decider, forbidden};
use super::edit::Edit;
use crate::command::Upload;
use crate::input::{EdgeWrite, Input, ResourceInput};
use crate::installed_ids::{DEFAULT_CONTENT_GROUP, DOCUMENT, MEDIA, RELATION, SYSTEM_CONTENT_GROUP};
use crate::model::{
    Action, Change, Direction, Event, FieldChange, Medium, MediumStep, Reference, Resource, SHOWN_WHERE_USED, Target,
    Value,
};
use crate::precondition::Precondition;
use crate::refusal::Refusal;

/// The sender of a delivery may write only these keys.
const DELIVERY_KEYS: [&str; 3] = ["title", "summary", "sender"];

impl Decider<'_> {
    pub(super) fn insert_medium(&mut self, upload: &Upload) -> Result<Id, Refusal> {
        let medium = self.checked_upload(&upload.medium)?;
        self.create_with(medium, &upload.input)
    }

    /// Replaces the medium with the upload, or deletes the medium if there is no upload.
    pub(super) fn replace_medium(
        &mut self,
        target: &Reference,
        upload: Option<&Upload>,
        precondition: &Precondition,
    ) -> Result<Id, Refusal> {
        let current = self.addressed(target)?;
        let id = current.id;
        let version = current.header.version;
        if !self.access().may_edit(&current) {
            return Err(forbidden(format!("change resource {id}")));
        }
        let replaces_lists = upload.is_some_and(|upload| upload.input.replaces_lists());
        self.with_precondition((precondition, target), &current, replaces_lists, |decider| match upload {
            Some(upload) => decider.give_medium(current.clone(), upload),
            None => decider.set_medium(id, None, version).map(|()| id),
        })
    }

    fn give_medium(&mut self, current: Resource, upload: &Upload) -> Result<Id, Refusal> {
        let id = current.id;
        let version = current.header.version;
        let medium = self.checked_upload(&upload.medium)?;
        let mut input = upload.input.clone();
        let is_same =
            |old: &Arc<Medium>| (old.digest, &old.original_filename) == (medium.digest, &medium.original_filename);
        let is_new = !current.medium.as_ref().is_some_and(is_same);
        if is_new && input.category.is_empty() && (MEDIA..=DOCUMENT).contains(&current.header.category) {
            input.category.push(medium.category().into());
        }
        self.save(Some(current), &input)?;
        if is_new { self.set_medium(id, Some(medium), version).map(|()| id) } else { Ok(id) }
    }

    pub(super) fn deliver(&mut self, Upload { medium, input }: &Upload, recipient: Id) -> Result<Id, Refusal> {
        let medium = self.checked_upload(medium)?;
        check_delivery(input)?;
        let group = self.facts().resource(recipient).map(|found| found.header.content_group);
        let group = group.ok_or_else(|| Refusal::invalid("recipient", "it has been deleted"))?;
        let mut input = input.clone();
        // The file goes in the group where those who look after the recipient will see it.
        input.content_group.push(if group == SYSTEM_CONTENT_GROUP { DEFAULT_CONTENT_GROUP } else { group }.into());
        input.properties.push(("is_published".into(), Input::Value(Value::Bool(false))));
        input.edges.push(EdgeWrite {
            direction: Direction::Out,
            predicate: RELATION.into(),
            others: vec![recipient.into()],
            is_whole: true,
        });
        self.is_delivering = true;
        let created = self.create_with(medium, &input);
        self.is_delivering = false;
        created
    }

    /// Copies a medium to a duplicate or to the winner of a merge. `version` is that of `heir` before the operation.
    pub(super) fn copy_medium(&mut self, from: &Resource, heir: Id, version: u32) -> Result<(), Refusal> {
        let copy = from.medium.as_ref().map(|medium| Arc::new(medium.copy_for(heir, self.context.now)));
        copy.map_or(Ok(()), |copy| self.put_back_medium(heir, Some(copy), version))
    }

    /// Sets a medium that was stored before. Its size is not checked again: the bytes are in the store already.
    pub(super) fn put_back_medium(&mut self, id: Id, medium: Option<Arc<Medium>>, version: u32) -> Result<(), Refusal> {
        let is_new =
            |medium: &&Arc<Medium>| self.facts().resource(id).is_some_and(|now| now.medium.as_ref() != Some(medium));
        if let Some(medium) = medium.as_ref().filter(is_new) {
            self.access()
                .upload_limits(self.context.site)
                .check(&medium.mime, 0)
                .map_err(|refusal| refusal.within("medium"))?;
        }
        self.set_medium(id, medium, version)
    }

    /// Moves the files that are shown only with `used_by` to its new content group, whose readers would else miss them.
    pub(super) fn move_files_along(&mut self, used_by: Id, group: Change<Id>) {
        let facts = self.facts();
        let access = self.access();
        let goes_along = |file: &&Resource| {
            file.showing_where_used().is_some()
                && file.header.content_group == group.from
                && facts
                    .incoming(file.id)
                    .iter()
                    .all(|incoming| incoming.subjects.iter().all(|subject| subject == used_by))
                && access.may_edit(file)
                && self.may_put_file_in(group.to, file.header.category)
        };
        let objects = facts.edges(used_by).iter().filter_map(|edge| facts.resource(edge.object));
        for file in objects.filter(goes_along).map(|file| file.id).collect::<BTreeSet<Id>>() {
            self.emit_update(file, vec![FieldChange::ContentGroup(group)], Edit::default());
        }
    }

    fn may_put_file_in(&self, content_group: Id, category: Id) -> bool {
        let access = self.access();
        let target = Target { category, content_group, visible_for: 0, is_owned: true };
        content_group != SYSTEM_CONTENT_GROUP
            && access.visible(content_group).is_some()
            && access.is_allowed(Action::Insert, &target)
    }

    fn checked_upload(&self, medium: &Medium) -> Result<Arc<Medium>, Refusal> {
        self.access()
            .upload_limits(self.context.site)
            .check(&medium.mime, medium.size)
            .map_err(|refusal| refusal.within("file"))?;
        Ok(Arc::new(Medium { created: self.context.now, ..medium.clone() }))
    }

    fn create_with(&mut self, medium: Arc<Medium>, written: &ResourceInput) -> Result<Id, Refusal> {
        let mut input = ResourceInput { category: vec![medium.category().into()], ..ResourceInput::default() };
        input.absorb(written.clone());
        if !input.gives("title") {
            input.properties.push(("title".into(), Input::Value(medium.title().into())));
        }
        if !input.gives("is_published") && !input.gives(SHOWN_WHERE_USED) {
            let used_by = input.subjects().find_map(|subject| self.access().find(subject));
            let flag = if used_by.is_some() { SHOWN_WHERE_USED } else { "is_published" };
            input.properties.push((flag.into(), Input::Value(Value::Bool(true))));
            // The file joins the group of the resource that uses it, or another group's editors would see it.
            let group = used_by.map(|used_by| used_by.header.content_group).filter(|_| input.content_group.is_empty());
            input
                .content_group
                .extend(group.filter(|group| self.may_put_file_in(*group, medium.category())).map(Reference::Id));
        }
        let id = self.save(None, &input)?;
        self.set_medium(id, Some(medium), 0).map(|()| id)
    }

    /// Records a new medium, if it differs. `version` is that before the operation, which raises it only once.
    fn set_medium(&mut self, id: Id, to: Option<Arc<Medium>>, version: u32) -> Result<(), Refusal> {
        let current = self.restorable(id)?;
        let from = current.medium.clone();
        let version = current.header.version.max(version.saturating_add(1));
        let step = match (&from, &to) {
            _ if from == to => return Ok(()),
            (None, _) => MediumStep::Inserted,
            (_, None) => MediumStep::Deleted,
            _ => MediumStep::Replaced,
        };
        self.emit(Event::MediumChanged {
            id,
            step,
            version,
            modified: self.modification(),
            media: Some(Change { from, to }),
        });
        Ok(())
    }
}

/// Refuses the fields that a sender may not set. `is_published` is ignored instead, as read-only keys are.
fn check_delivery(input: &ResourceInput) -> Result<(), Refusal> {
    let keys = input.properties.iter().map(|(key, _)| key.to_string());
    let others = [
        ("category", !input.category.is_empty()),
        ("content_group", !input.content_group.is_empty()),
        ("creator_id", input.creator.is_some()),
    ];
    let mut fields = keys
        .filter(|key| key != "is_published" && !DELIVERY_KEYS.contains(&key.as_str()))
        .chain(others.into_iter().filter(|(_, is_set)| *is_set).map(|(key, _)| key.to_owned()))
        .chain(input.edges.iter().map(EdgeWrite::field));
    fields.next().map_or(Ok(()), |field| {
        Err(forbidden("set it with a guest's ticket, which takes only title and summary").within(&field))
    })
}
