//! The keys of the audit index.

use annal_domain::{Commit, Event, EventKind, FieldChange, Id};

/// A key is something that a commit can be found by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// The commit changes this resource or its outgoing edges.
    Subject(Id),
    /// The commit matches `Subject`, adds or removes an edge to this resource, or has content of it in a workspace.
    Resource(Id),
    /// The commit belongs to this import.
    Run([u8; 16]),
    /// The commit changes a resource's category, or restores a resource, which may do so too.
    Recategorised,
    /// The commit has both this actor and this kind. Each may be common while the two together are rare.
    ActorAndKind(Id, EventKind),
    Actor(Id),
    Kind(EventKind),
}

impl Key {
    pub fn matches_event(self, commit: &Commit, event: &Event) -> bool {
        match self {
            Self::Subject(id) => event.resource() == Some(id),
            Self::Resource(id) => event.ends().any(|end| end == id),
            Self::Actor(id) => commit.stamp.by == Some(id),
            Self::Kind(kind) => event.kind() == kind,
            Self::ActorAndKind(id, kind) => commit.stamp.by == Some(id) && event.kind() == kind,
            Self::Run(run) => commit.run == Some(run),
            Self::Recategorised => {
                event.kind() == EventKind::ResourceRestored
                    || event.fields().iter().any(|field| matches!(field, FieldChange::Category(_)))
            }
        }
    }

    /// Returns the key's number in the table, and whether only rows with `is_subject` count.
    pub(crate) fn column(self) -> (i64, bool) {
        let (number, family) = match self {
            Self::Subject(id) | Self::Resource(id) => (i64::from(id), 0),
            Self::Actor(id) => (i64::from(id), 1),
            Self::Kind(kind) => (kind as i64, 2),
            Self::ActorAndKind(id, kind) => (i64::from(id) << 8 | kind as i64, 3),
            // Runs that share these bytes are told apart when their commits are read.
            Self::Run(run) => (run[..7].iter().fold(0, |number, byte| number << 8 | i64::from(*byte)), 4),
            Self::Recategorised => (0, 5),
        };
        (number * 8 + family, matches!(self, Self::Subject(_)))
    }

    pub(crate) fn all_of(commit: &Commit) -> impl Iterator<Item = Self> {
        let of_events = commit.events.iter().flat_map(|event| {
            let objects = event.edges().iter().map(|edge| Self::Resource(edge.object));
            let own = [
                event.resource().map(Self::Subject).or(event.owner().map(Self::Resource)),
                Some(Self::Kind(event.kind())),
                commit.stamp.by.map(|actor| Self::ActorAndKind(actor, event.kind())),
                Some(Self::Recategorised).filter(|key| key.matches_event(commit, event)),
            ];
            objects.chain(own.into_iter().flatten())
        });
        of_events.chain(commit.stamp.by.map(Self::Actor)).chain(commit.run.map(Self::Run))
    }
}
