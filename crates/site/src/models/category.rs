//! The `category` model.

use std::collections::HashMap;

use annal_domain::installed::{CATEGORY, META};
use annal_domain::{Facts, Id, Reference};
use annal_template::Value;

use super::handle::{ModelError, Models, Partial};

const WHOLE: usize = usize::MAX;
/// Making one category's record takes this many steps of a budget.
const NODE_STEPS: u64 = 10;

impl Models<'_> {
    pub(super) fn category<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        let facts = self.facts();
        let nodes = self.nodes();
        _ = self.view.budget().spend(nodes.numbers.len() as u64 * NODE_STEPS);
        let named = |key: &str| facts.find_category(&Reference::parse(key)).map(|category| category.id);
        Ok(match path {
            [] => return Err(ModelError::UnknownPath),
            ["tree", rest @ ..] => (nodes.below(None, WHOLE), rest),
            ["tree2", rest @ ..] => (nodes.below(None, 2), rest),
            ["menu", rest @ ..] => (nodes.menu(None), rest),
            ["tree_flat", rest @ ..] => {
                (nodes.flat(facts.categories().into_iter().filter(|id| !facts.tree().is_within(*id, META))), rest)
            }
            ["tree_flat_meta", rest @ ..] => (nodes.flat(facts.categories().into_iter()), rest),
            ["is_used", key, rest @ ..] => {
                (named(key).is_some_and(|id| self.is_any_visible(&facts.members_within(id))).into(), rest)
            }
            [key, rest @ ..] => match (named(key), rest) {
                (None, _) => (Value::Undefined, &[]),
                (Some(id), ["tree", rest @ ..]) => (nodes.node(id, WHOLE), rest),
                (Some(id), ["tree1", rest @ ..]) => (nodes.below(Some(id), WHOLE), rest),
                (Some(id), ["tree2", rest @ ..]) => (nodes.node(id, 2), rest),
                (Some(id), ["tree_flat", rest @ ..]) => (nodes.flat(facts.tree().subtree(Some(id)).into_iter()), rest),
                (Some(id), ["image", rest @ ..]) => (self.random_picture(id), rest),
                (Some(id), rest) => (self.category_record(id), rest),
            },
        })
    }

    pub(super) fn category_record(&self, id: Id) -> Value {
        self.nodes().node(id, WHOLE).with([("is_a", self.facts().category_names(id).into_iter().collect())])
    }

    fn nodes(&self) -> Nodes<'_> {
        let facts = self.facts();
        let numbers: HashMap<Id, usize> = facts.categories().into_iter().zip(1..).collect();
        _ = self.view.budget().spend(numbers.len() as u64);
        Nodes { facts, numbers }
    }
}

struct Nodes<'a> {
    facts: &'a dyn Facts,
    /// Each category's number in a pre-order walk of the tree, from 1.
    numbers: HashMap<Id, usize>,
}

impl Nodes<'_> {
    fn children(&self, parent: Option<Id>) -> impl Iterator<Item = Id> {
        self.facts.tree().children(parent).iter().copied().filter(|id| self.facts.members(CATEGORY).contains(*id))
    }

    /// Returns a category's record, with `depth` levels of children.
    fn node(&self, id: Id, depth: usize) -> Value {
        let tree = self.facts.tree();
        let left = self.numbers.get(&id).copied().unwrap_or(1);
        Value::map([
            ("id", id.into()),
            ("name", self.facts.name_of(id).into()),
            ("parent_id", tree.parent(id).into()),
            ("level", tree.lineage(id).count().into()),
            ("children", self.below(Some(id), depth)),
            ("path", tree.lineage(id).skip(1).collect()),
            ("left", left.into()),
            ("right", (left + tree.subtree(Some(id)).len() - 1).into()),
        ])
    }

    fn below(&self, parent: Option<Id>, depth: usize) -> Value {
        self.children(parent).filter(|_| depth > 0).map(|id| self.node(id, depth - 1)).collect()
    }

    fn menu(&self, parent: Option<Id>) -> Value {
        self.children(parent).map(|id| Value::from_iter([id.into(), self.menu(Some(id))])).collect()
    }

    fn flat(&self, ids: impl Iterator<Item = Id>) -> Value {
        let indent = |id| Value::html("&nbsp;".repeat(4 * self.facts.tree().lineage(id).skip(1).count()));
        ids.map(|id| self.node(id, 0).with([("indent", indent(id))])).collect()
    }
}
