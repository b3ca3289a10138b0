use annal_domain::{Commit, Event, EventKind, Id};

/// Something that a commit can be found by. The most selective come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// It changes this resource or its outgoing edges.
    Subject(Id),
    /// That, or it adds or removes an edge to this resource.
    Resource(Id),
    Actor(Id),
    Kind(EventKind),
}

impl Key {
    pub fn matches_event(self, commit: &Commit, event: &Event) -> bool {
        match self {
            Self::Subject(id) => event.resource() == Some(id),
            Self::Resource(id) => event.resource() == Some(id) || event.edges().iter().any(|edge| edge.object == id),
            Self::Actor(id) => commit.stamp.by == Some(id),
            Self::Kind(kind) => event.kind() == kind,
        }
    }

    /// Its number in the table, and whether only rows with `is_subject` count.
    pub(crate) fn column(self) -> (i64, bool) {
        match self {
            Self::Subject(id) => (i64::from(id) * 4, true),
            Self::Resource(id) => (i64::from(id) * 4, false),
            Self::Actor(id) => (i64::from(id) * 4 + 1, false),
            Self::Kind(kind) => (kind as i64 * 4 + 2, false),
        }
    }

    pub(crate) fn all_of(commit: &Commit) -> impl Iterator<Item = Self> {
        let of_events = commit.events.iter().flat_map(|event| {
            let objects = event.edges().iter().map(|edge| Self::Resource(edge.object));
            event.resource().map(Self::Subject).into_iter().chain(objects).chain([Self::Kind(event.kind())])
        });
        of_events.chain(commit.stamp.by.map(Self::Actor))
    }
}
