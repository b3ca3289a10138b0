//! The part of creating a resource that needs no facts, and that another thread can therefore do ahead.

use super::Decider;
use super::refers::referred;
use super::save::{MAX_RESOURCE_BYTES, Role};
use crate::{Draft, Event, Header, Id, Properties, Refusal, UniqueKey};

/// The properties that a draft gives, if an import makes new content of it.
#[derive(Clone)]
pub struct Prepared(Properties);

impl Decider<'_> {
    /// It holds for any decider with the same context. `None` if the properties would be refused, or involve other resources.
    pub fn prepare(&self, draft: &Draft) -> Option<Prepared> {
        let properties = self.edit_properties(None, Role::Content, draft, true).ok()?.into_change().to;
        let stands_alone = properties.get("query").is_none() && referred(&properties).is_empty();
        (stands_alone && properties.as_bytes().len() <= MAX_RESOURCE_BYTES).then_some(Prepared(properties))
    }

    /// Whether neither a rule nor an observer has a say in the properties.
    pub(super) fn is_unchecked(&self) -> bool {
        self.access().is_admin() && !self.context.observers.has_any()
    }

    pub(super) fn create_prepared(
        &mut self,
        id: Id,
        header: Header,
        Prepared(properties): Prepared,
    ) -> Result<(), Refusal> {
        for key in UniqueKey::ALL {
            self.check_unique(id, key, properties.value(key.property()).as_ref())?;
        }
        self.emit(Event::ResourceCreated { id, header, place: None, properties: Some(properties) });
        Ok(())
    }
}
