//! The site at one position. Each part of it is read when it is first asked for.

mod buckets;

mod facts;
mod indexes;
mod postings;

use std::sync::Arc;

use annal_domain::{Checkpoint, Facts, IdSet, Position};
use annal_pivot::Indexes;
use annal_resources::Resources;
use annal_search::Postings;

use self::buckets::Buckets;
use self::facts::PastFacts;
use self::indexes::PastIndexes;
use crate::bucket::Whole;
use crate::reader::VersionReader;

/// Reading blocks the thread. What cannot be read seems to be empty, so ask for the [`failure`](Self::failure)
/// before using any answer.
pub struct PastSite {
    pub head: Checkpoint,
    buckets: Arc<Buckets>,
    facts: PastFacts,
    indexes: PastIndexes,
}

impl PastSite {
    /// The reader's checkpoint must not be before `head`.
    pub fn new(reader: VersionReader, head: Checkpoint) -> Self {
        let buckets = Arc::new(Buckets::new(reader, head.position));
        Self { head, facts: PastFacts::new(buckets.clone()), indexes: PastIndexes::new(buckets.clone()), buckets }
    }

    pub fn facts(&self) -> &dyn Facts {
        &self.facts
    }

    pub fn indexes(&self) -> &dyn Indexes {
        &self.indexes
    }

    pub fn postings(&self) -> Arc<dyn Postings> {
        self.buckets.clone()
    }

    /// Returns the logins and the tokens, without any resource.
    pub fn credentials(&self) -> &Resources {
        self.facts.credentials()
    }

    /// Returns the resources that changed, or whose edges did, after an earlier position.
    pub fn changed_after(&self, position: Position) -> IdSet {
        let last_changes =
            self.buckets.column(Whole::Changed.bucket(), |value| postcard::from_bytes::<Position>(value));
        IdSet::from_sorted(last_changes.into_iter().filter(|(last, _)| *last > position).map(|(_, id)| id))
    }

    /// Says why some read so far has failed, if one has.
    pub fn failure(&self) -> Option<&str> {
        self.buckets.failure()
    }
}
