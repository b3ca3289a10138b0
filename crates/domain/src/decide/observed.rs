//! Lets an embedding program change or veto a save.

use serde_json::{Map, Value as Json, json};

use super::Decider;
use super::properties::Edit;
use crate::{Id, Kind, Refusal, Resource, ResourceInput};

/// A save that the caller is allowed to make.
pub struct PendingSave<'a> {
    pub id: Id,
    pub actor: Option<Id>,
    /// The names of its category and the ancestors, root first.
    pub is_a: Vec<String>,
    pub current: Option<&'a Resource>,
}

/// It may be asked more than once about one save, and about a save that is refused later.
pub trait WriteObservers: Sync {
    fn has_any(&self) -> bool;

    /// The changes to make instead, or why there may be none. A null removes a property.
    fn review(
        &self,
        facts: &dyn crate::Facts,
        save: PendingSave,
        changes: Map<String, Json>,
    ) -> Result<Map<String, Json>, String>;
}

impl Decider<'_> {
    /// What the observers want written on top of the edit, if anything.
    pub(super) fn amendments(
        &self,
        id: Id,
        category: Id,
        current: Option<&Resource>,
        edit: &Edit,
    ) -> Result<Option<ResourceInput>, Refusal> {
        let changes: Map<_, _> =
            edit.changes().map(|(key, _, new)| (key.to_owned(), json!(new.as_json(None)))).collect();
        let save =
            PendingSave { id, actor: self.context.caller.user, is_a: self.facts().category_names(category), current };
        let mut wanted = self
            .context
            .observers
            .review(self.facts(), save, changes.clone())
            .map_err(|cause| Refusal::new(Kind::Vetoed, cause))?;
        for key in changes.keys() {
            wanted.entry(key).or_insert_with(|| json!(edit.stored(key).as_json(None)));
        }
        wanted.retain(|key, value| changes.get(key) != Some(value));
        if wanted.is_empty() { Ok(None) } else { ResourceInput::from_json(wanted.into()).map(Some) }
    }
}
