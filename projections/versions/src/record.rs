//! What is kept for an id.

use annal_domain::{Properties, Resource, Tombstone};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) enum Record<R = Resource, T = Tombstone> {
    Alive(R),
    Gone(T),
}

impl Record {
    /// Returns the record as an erasure leaves it.
    pub fn blank(mut self) -> Self {
        let (Self::Alive(resource) | Self::Gone(Tombstone { remains: resource, .. })) = &mut self;
        (resource.properties, resource.medium) = (Properties::default(), None);
        self
    }
}
