//! Lets an embedding program change or veto a save.

use annal_ids::Id;
use serde_json::{Map, Value as Json};

use crate::model::{Facts, Resource};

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
        facts: &dyn Facts,
        save: PendingSave,
        changes: Map<String, Json>,
    ) -> Result<Map<String, Json>, String>;
}
