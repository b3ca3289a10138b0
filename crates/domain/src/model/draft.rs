//! What a workspace changes in one resource.
//!
//! Invariant: these types are stored, so fields never change and variants are only appended.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_ids::Id;
use serde::{Deserialize, Serialize};

use super::change::Change;
use super::edge::Edge;
use super::medium::Medium;
use super::properties::Properties;
use super::resource::{Header, Resource};
use crate::time::Stamp;

/// Has for each user the fields that they wrote, named as in a conflict.
pub type Authors = BTreeMap<Id, BTreeSet<String>>;

/// Each change has the live value that it was made on as its `from`. That tells a later live change from the draft's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Draft {
    pub existence: Existence,
    pub category: Option<Change<Id>>,
    pub content_group: Option<Change<Id>>,
    pub created: Option<Change<Stamp>>,
    /// Holds only the keys that changed. A key that is missing from `to` was removed.
    pub properties: Change<Properties>,
    pub medium: Option<Change<Option<Arc<Medium>>>>,
    /// The lists are sorted by predicate.
    pub lists: Vec<ListDraft>,
    /// The resource's version in the workspace is this much higher than the live one.
    pub versions: u32,
    /// It is `None` if only edges changed.
    pub modified: Option<Stamp>,
    /// An import stated the time in `modified`, so publishing keeps it.
    pub keeps_modified: bool,
    /// Nobody chose the `publication_start`, so publishing sets it to its own time.
    pub has_automatic_start: bool,
    pub authors: Authors,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Existence {
    #[default]
    Kept,
    /// The resource is new, or comes back from a delete.
    Created(Header),
    Deleted(Box<Deletion>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Deletion {
    /// This is the live resource that was deleted.
    pub base: Resource,
    /// It had these edges, in and out, each as its subject, predicate and object.
    pub links: BTreeSet<[Id; 3]>,
    pub successor: Option<Id>,
    pub deleted: Stamp,
}

/// The objects of one predicate, in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ListDraft {
    pub predicate: Id,
    pub objects: Change<Vec<Id>>,
    /// These edges were made in the workspace. They keep their ids when they are published.
    pub added: Vec<Edge>,
}

impl Draft {
    /// Returns the file that the draft gives its resource.
    pub fn new_medium(&self) -> Option<&Arc<Medium>> {
        self.medium.as_ref()?.to.as_ref()
    }

    pub fn list(&self, predicate: Id) -> Option<&ListDraft> {
        self.lists.iter().find(|list| list.predicate == predicate)
    }

    pub fn deletes_dependent(&self) -> bool {
        matches!(&self.existence, Existence::Deleted(deletion) if deletion.base.properties.flag("is_dependent"))
    }

    /// Takes the draft's values out of a resource that it is merged into. A value that the live site has won stays.
    pub fn taken_out_of(&self, merged: &Resource) -> Resource {
        let Change { from, to } = &self.properties;
        let is_own = |key: &str| merged.properties.get(key) == to.get(key);
        let mut header = merged.header;
        header.content_group =
            self.content_group.filter(|it| it.to == header.content_group).map_or(header.content_group, |it| it.from);
        header.category = self.category.map_or(header.category, |it| it.from);
        Resource {
            header,
            properties: merged.properties.changed(&to.filtered(is_own), &from.filtered(is_own)),
            ..merged.clone()
        }
    }

    pub fn is_made_by(&self, user: Option<Id>) -> bool {
        matches!(self.existence, Existence::Created(header) if header.created.by == user)
    }

    pub fn has_only_edges(&self) -> bool {
        self.existence == Existence::Kept
            && (self.category, self.content_group, self.created) == (None, None, None)
            && self.properties == Change::default()
            && self.medium.is_none()
    }

    pub fn is_empty(&self) -> bool {
        self.has_only_edges() && self.lists.is_empty()
    }
}
