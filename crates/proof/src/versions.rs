//! The versions of a resource are numbered in the log, so not even the site can leave one out before a later one.

use annal_domain::{Event, Position};

use crate::error::ProofError;

/// Checks that the events start with the creation, and skip no version.
pub(crate) fn check_unbroken<'a>(events: impl Iterator<Item = (Position, &'a Event)>) -> Result<(), ProofError> {
    let mut last: u32 = 0;
    let mut exists = false;
    for (position, event) in events {
        let next = last.saturating_add(1);
        let is_creation = matches!(event, Event::ResourceCreated { .. });
        let version = match *event {
            Event::ResourceCreated { header, .. } => header.version,
            // A file that is written with its resource shares that version.
            Event::MediumChanged { version, .. } if version == last => continue,
            Event::ResourceUpdated { version, .. } | Event::MediumChanged { version, .. } => version,
            Event::ResourceDeleted { .. } => {
                exists = false;
                continue;
            }
            _ => continue,
        };
        if version != next {
            return Err(ProofError::at(position, format!("has version {version}, so version {next} is left out")));
        } else if is_creation == exists {
            return Err(ProofError::at(position, "follows a deletion or a restoration that is left out"));
        }
        (last, exists) = (version, true);
    }
    if last == 0 {
        Err(ProofError::Unreadable("the commit that created the resource is left out".into()))
    } else {
        Ok(())
    }
}
