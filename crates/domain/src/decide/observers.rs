//! Lets an embedding program change or veto a save.

use annal_ids::Id;
use serde_json::{Map, Value as Json};

use crate::model::{Facts, Resource};

/// A save that the caller is allowed to make.
pub struct PendingSave<'a> {
    pub id: Id,
    pub actor: Option<Id>,
    /// Holds the names of the resource's category and its ancestors, root first.
    pub is_a: Vec<String>,
    pub current: Option<&'a Resource>,
}

/// Reviews saves. An observer may be asked more than once about one save, and about a save that is refused later.
pub trait WriteObservers: Sync {
    fn has_any(&self) -> bool;

    /// Returns the changes to make instead, or the reason for a veto. A null removes a property.
    fn review(
        &self,
        facts: &dyn Facts,
        save: PendingSave,
        changes: Map<String, Json>,
    ) -> Result<Map<String, Json>, String>;
}
