//! The ordered forest in which categories and groups nest.

use std::collections::BTreeMap;

use annal_ids::{Id, IdSet, Union};
use serde::{Deserialize, Serialize};

/// The position of a node in the tree. It is stored, so its fields never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub parent: Option<Id>,
    /// Names the next sibling, or is `None` for the last place.
    pub before: Option<Id>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tree {
    parents: BTreeMap<Id, Option<Id>>,
    children: BTreeMap<Option<Id>, Vec<Id>>,
}

impl Tree {
    pub fn contains(&self, id: Id) -> bool {
        self.parents.contains_key(&id)
    }

    pub fn parent(&self, id: Id) -> Option<Id> {
        *self.parents.get(&id)?
    }

    /// Returns the children of a node, or the roots for `None`.
    pub fn children(&self, parent: Option<Id>) -> &[Id] {
        self.children.get(&parent).map_or(&[], Vec::as_slice)
    }

    pub fn place(&self, id: Id) -> Option<Place> {
        let parent = *self.parents.get(&id)?;
        let before = self.children(parent).iter().skip_while(|sibling| **sibling != id).nth(1).copied();
        Some(Place { parent, before })
    }

    /// Yields `id`, and then its ancestors up to the root.
    pub fn lineage(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |id| self.parent(*id)).take(self.parents.len().max(1))
    }

    pub fn is_within(&self, id: Id, ancestor: Id) -> bool {
        self.lineage(id).any(|node| node == ancestor)
    }

    /// Returns `root` and its descendants in pre-order, or every node for `None`.
    pub fn subtree(&self, root: Option<Id>) -> Vec<Id> {
        let mut stack: Vec<Id> =
            root.map_or_else(|| self.children(None).iter().rev().copied().collect(), |id| vec![id]);
        let mut nodes = Vec::new();
        while let Some(id) = stack.pop() {
            nodes.push(id);
            stack.extend(self.children(Some(id)).iter().rev());
        }
        nodes
    }

    /// Returns the union of the sets of `root` and of its descendants.
    pub fn union_within<'a>(&self, root: Id, set_of: impl Fn(Id) -> &'a IdSet) -> IdSet {
        self.subtree(Some(root)).into_iter().map(set_of).union()
    }

    /// Adds or moves a node, with its descendants.
    pub fn put(&mut self, id: Id, place: Place) {
        self.remove(id);
        self.parents.insert(id, place.parent);
        let siblings = self.children.entry(place.parent).or_default();
        let at = siblings.iter().position(|sibling| Some(*sibling) == place.before).unwrap_or(siblings.len());
        siblings.insert(at, id);
    }

    pub fn remove(&mut self, id: Id) {
        if let Some(siblings) = self.parents.remove(&id).and_then(|parent| self.children.get_mut(&parent)) {
            siblings.retain(|sibling| *sibling != id);
        }
    }
}
