//! The later work that an undo can run into.

use annal_ids::{Id, RuleId};

use crate::model::{Edge, Event, Properties};

/// Something that later commits changed, and that an undo would overwrite or needs as it was.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum UndoConflict {
    Property(Id, String),
    /// The resource's category, group, creator or place has changed.
    Fields(Id),
    Existence(Id),
    Medium(Id),
    Edge {
        subject: Id,
        predicate: Id,
        object: Id,
    },
    Credentials(Id),
    /// The caller may no longer make this change to the resource.
    Rights(Id),
    Rule(RuleId),
}

impl UndoConflict {
    /// Returns the resource in whose history the later commits are.
    pub fn resource(&self) -> Option<Id> {
        match self {
            Self::Property(id, _)
            | Self::Fields(id)
            | Self::Existence(id)
            | Self::Medium(id)
            | Self::Rights(id)
            | Self::Credentials(id) => Some(*id),
            Self::Edge { subject, .. } => Some(*subject),
            Self::Rule(_) => None,
        }
    }

    /// Lists everything that an event changes.
    pub fn all_in(event: &Event) -> Vec<Self> {
        let id = event.resource().unwrap_or_default();
        let keys = |properties: &Properties| {
            properties.iter().map(|(key, _)| Self::Property(id, key.into())).collect::<Vec<_>>()
        };
        let edge = |predicate, object| Self::Edge { subject: id, predicate, object };
        match event {
            Event::LogCreated { .. }
            | Event::ReasonsErased { .. }
            | Event::WorkspaceChanged { .. }
            | Event::ChangeStaged { .. }
            | Event::ChangeDropped { .. }
            | Event::ChangePublished { .. } => Vec::new(),
            Event::ResourceCreated { properties, .. } => {
                properties.iter().flat_map(keys).chain([Self::Existence(id), Self::Fields(id)]).collect()
            }
            Event::ResourceUpdated { fields, .. } => {
                let changed = event.updated_keys().map(|key| Self::Property(id, key.into()));
                changed.chain(fields.first().map(|_| Self::Fields(id))).collect()
            }
            Event::ResourceDeleted { .. } | Event::ResourceErased { .. } => vec![Self::Existence(id)],
            Event::MediumChanged { .. } => vec![Self::Medium(id)],
            Event::EdgesAdded { edges, .. } | Event::EdgesRemoved { edges, .. } => {
                edges.iter().map(|changed| edge(changed.predicate, changed.object)).collect()
            }
            Event::EdgesReordered { predicate, moves, .. } => {
                moves.iter().map(|moved| edge(*predicate, moved.object)).collect()
            }
            Event::TokenCreated { .. }
            | Event::TokenRevoked { .. }
            | Event::LoginSet { .. }
            | Event::LoginChanged { .. }
            | Event::LoginRemoved { .. } => {
                vec![Self::Credentials(id)]
            }
            Event::RuleAdded { rule } | Event::RuleRemoved { rule } => vec![Self::Rule(rule.id)],
        }
    }

    pub(super) fn of_edge(subject: Id, edge: &Edge) -> Self {
        Self::Edge { subject, predicate: edge.predicate, object: edge.object }
    }
}
