//! Giving a resource a file, replacing that, and taking it away.

use std::sync::Arc;

use super::{Decider, forbidden};
use crate::input::{EdgeWrite, Input};
use crate::installed::{DEFAULT_CONTENT_GROUP, DOCUMENT, MEDIA, RELATION, SYSTEM_CONTENT_GROUP};
use crate::{Change, Direction, Draft, Event, Id, Medium, MediumStep, Precondition, Reference, Refusal};
use crate::{Resource, Upload, Value};

/// All that the sender of a delivery may write.
const DELIVERY_KEYS: [&str; 3] = ["title", "summary", "sender"];

impl Decider<'_> {
    pub(super) fn insert_medium(&mut self, upload: &Upload) -> Result<Id, Refusal> {
        let medium = self.admitted(&upload.medium)?;
        self.create_with(medium, &upload.draft)
    }

    /// Without an upload, it deletes the medium.
    pub(super) fn replace_medium(
        &mut self,
        target: &Reference,
        upload: Option<&Upload>,
        precondition: &Precondition,
    ) -> Result<Id, Refusal> {
        let current = self.addressed(target)?;
        let (id, version) = (current.id, current.header.version);
        if !self.access().may_edit(&current) {
            return Err(forbidden(format!("change resource {id}")));
        }
        precondition.check(|| version.to_string())?;
        let Some(upload) = upload else { return self.set_medium(id, None, version).map(|()| id) };
        let (medium, mut draft) = (self.admitted(&upload.medium)?, upload.draft.clone());
        let is_same =
            |old: &Arc<Medium>| (old.digest, &old.original_filename) == (medium.digest, &medium.original_filename);
        let is_new = !current.medium.as_ref().is_some_and(is_same);
        if is_new && draft.category.is_empty() && (MEDIA..=DOCUMENT).contains(&current.header.category) {
            draft.category.push(medium.category().into());
        }
        self.save(Some(current), &draft)?;
        if is_new { self.set_medium(id, Some(medium), version).map(|()| id) } else { Ok(id) }
    }

    pub(super) fn deliver(&mut self, Upload { medium, draft }: &Upload, recipient: Id) -> Result<Id, Refusal> {
        let medium = self.admitted(medium)?;
        check_delivery(draft)?;
        let group = self.facts().resource(recipient).map(|found| found.header.content_group);
        let group = group.ok_or_else(|| Refusal::invalid("recipient", "it has been deleted"))?;
        let mut draft = draft.clone();
        // Where those who look after the recipient will see it.
        draft.content_group.push(if group == SYSTEM_CONTENT_GROUP { DEFAULT_CONTENT_GROUP } else { group }.into());
        draft.properties.push(("is_published".into(), Input::Value(Value::Bool(false))));
        draft.edges.push(EdgeWrite {
            direction: Direction::Out,
            predicate: RELATION.into(),
            others: vec![recipient.into()],
            is_whole: true,
        });
        self.is_delivering = true;
        let created = self.create_with(medium, &draft);
        self.is_delivering = false;
        created
    }

    /// For a duplicate, and for the winner of a merge. `version` is that of `heir` before the operation.
    pub(super) fn copy_medium(&mut self, from: &Resource, heir: Id, version: u32) -> Result<(), Refusal> {
        let copy = from.medium.as_ref().map(|medium| Arc::new(medium.copy_for(heir, self.context.now)));
        copy.map_or(Ok(()), |copy| self.put_back_medium(heir, Some(copy), version))
    }

    /// The size is not checked again: the bytes are in the store already.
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

    fn admitted(&self, medium: &Medium) -> Result<Arc<Medium>, Refusal> {
        self.access()
            .upload_limits(self.context.site)
            .check(&medium.mime, medium.size)
            .map_err(|refusal| refusal.within("file"))?;
        Ok(Arc::new(Medium { created: self.context.now, ..medium.clone() }))
    }

    fn create_with(&mut self, medium: Arc<Medium>, written: &Draft) -> Result<Id, Refusal> {
        let mut draft = Draft { category: vec![medium.category().into()], ..Draft::default() };
        // A form sends the fields that were left empty too.
        let is_given = |input: &Input| !matches!(input, Input::Value(value) if value.is_blank());
        draft.absorb(written.clone());
        for (key, default) in [("title", medium.title().into()), ("is_published", Value::Bool(true))] {
            if !draft.properties.iter().any(|(other, input)| &**other == key && is_given(input)) {
                draft.properties.push((key.into(), Input::Value(default)));
            }
        }
        let id = self.save(None, &draft)?;
        self.set_medium(id, Some(medium), 0).map(|()| id)
    }

    /// Emits nothing if nothing changes. `version` is that before the operation, which raises it only once.
    fn set_medium(&mut self, id: Id, to: Option<Arc<Medium>>, version: u32) -> Result<(), Refusal> {
        let current = self.restorable(id)?;
        let (from, version) = (current.medium.clone(), current.header.version.max(version.saturating_add(1)));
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

/// `is_published` is not the sender's to set, and is ignored as other read-only keys are.
fn check_delivery(draft: &Draft) -> Result<(), Refusal> {
    let keys = draft.properties.iter().map(|(key, _)| key.to_string());
    let others = [
        ("category", !draft.category.is_empty()),
        ("content_group", !draft.content_group.is_empty()),
        ("creator_id", draft.creator.is_some()),
    ];
    let mut fields = keys
        .filter(|key| key != "is_published" && !DELIVERY_KEYS.contains(&key.as_str()))
        .chain(others.into_iter().filter(|(_, is_set)| *is_set).map(|(key, _)| key.to_owned()))
        .chain(draft.edges.iter().map(EdgeWrite::field));
    fields.next().map_or(Ok(()), |field| {
        Err(forbidden("set it with a guest's ticket, which takes only title and summary").within(&field))
    })
}
