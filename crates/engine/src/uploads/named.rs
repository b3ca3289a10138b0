//! Collects the files that a log names, for code that reads the log without a read model.

use std::collections::BTreeMap;

use annal_domain::{Digest, Event, Id, IdSet, Position};

#[derive(Default)]
pub(crate) struct NamedFiles(BTreeMap<Digest, Vec<(Position, Id)>>);

impl NamedFiles {
    pub fn note(&mut self, position: Position, event: &Event) {
        if let Some((medium, owner)) = event.new_medium().zip(event.owner()) {
            self.0.entry(medium.digest).or_default().push((position, owner));
        }
    }

    /// Returns the digests of the files that must be in the store.
    pub fn digests(&self, erased: &IdSet) -> Vec<Digest> {
        self.0.keys().filter(|digest| self.first_use(digest, erased).is_some()).copied().collect()
    }

    /// Returns the digests of the files that only erased resources had.
    pub fn erased_digests(&self, erased: &IdSet) -> Vec<Digest> {
        self.0.keys().filter(|digest| self.first_use(digest, erased).is_none()).copied().collect()
    }

    pub fn first_use(&self, digest: &Digest, erased: &IdSet) -> Option<(Position, Id)> {
        self.0.get(digest)?.iter().find(|(_, owner)| !erased.contains(*owner)).copied()
    }
}
