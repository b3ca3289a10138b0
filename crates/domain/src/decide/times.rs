//! Repairs the times that a clock gave while it was ahead.

use std::collections::BTreeSet;

use annal_ids::Id;

use super::decider::Decider;
use super::edit::Edit;
use crate::model::{Change, Event, FieldChange, Value};
use crate::refusal::Refusal;
use crate::time::{Stamp, Timestamp};

/// An import reads the clock when it begins, and its last commit may come this much later.
const MAX_IMPORT_SECONDS: i64 = 24 * 3600;

impl Decider<'_> {
    /// Resets what the commits at the `wrong`, future times wrote. A chosen date, such as an embargo, stays.
    pub(super) fn reset_times(&mut self, wrong: &BTreeSet<Timestamp>) -> Result<Id, Refusal> {
        self.access().require_admin("resetting times")?;
        let now = self.context.now;
        let is_wrong = |time: Timestamp| {
            time.is_far_after(now) && wrong.range(time..time.plus_seconds(MAX_IMPORT_SECONDS)).next().is_some()
        };
        for id in self.facts().all().clone() {
            let Some(resource) = self.facts().resource(id) else { continue };
            let header = resource.header;
            let mut edit = Edit::of(resource);
            if resource.properties.date("publication_start").is_some_and(is_wrong) {
                edit.set("publication_start", Value::Date(now.whole_seconds()));
            }
            let created = Change { from: header.created, to: Stamp { at: now, ..header.created } };
            let fields = Vec::from_iter(is_wrong(header.created.at).then_some(FieldChange::Created(created)));
            if !fields.is_empty() || !edit.written.is_empty() || is_wrong(header.modified.at) {
                let version = header.version.saturating_add(1);
                let modified = Stamp { at: now, ..header.modified };
                self.emit(Event::ResourceUpdated {
                    id,
                    version,
                    modified,
                    fields,
                    properties: Some(edit.into_change()),
                    patches: Vec::new(),
                });
            }
        }
        for token in
            self.facts().tokens().into_iter().filter(|token| token.expires.is_some() && is_wrong(token.created))
        {
            self.emit(Event::TokenRevoked { id: token.id, user: token.user });
        }
        Ok(Id::NONE)
    }
}
