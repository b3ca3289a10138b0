//! The site as it is in one workspace: a copy of the live state, with the drafts laid over it.
//!
//! Since that is a [`State`] like any other, every read and every rule works on it unchanged. The next overlay is made
//! from the last, by laying only what differs. That is found by comparing pointers, so the two may come in any order.

use std::sync::Arc;

use annal_domain::workspace::{Draft, Existence, Workspace, merge};
use annal_domain::{Edge, Event, Facts, Id, IdSet, Site, Timestamp};
use annal_resources::unique_values;
use annal_search::Layers;
use imbl::ordmap::DiffItem;
use parking_lot::Mutex;

use super::facts::MemoryFacts;
use super::memory::State;

/// What is laid is no longer shared with the live state. After so many live changes, a fresh copy takes less memory.
const MAX_FOLLOWED: u64 = 20_000;

pub(crate) struct Overlay {
    pub live: Arc<State>,
    pub drafts: imbl::OrdMap<Id, Arc<Draft>>,
    pub state: Arc<State>,
    /// The first text search fills this, and later overlays take it over.
    pub text: Arc<Mutex<Option<IndexedText>>>,
    followed: u64,
}

/// The text indexes of what the workspace changed, with the state and the time that they are of.
pub(crate) struct IndexedText {
    pub state: Arc<State>,
    pub time: Timestamp,
    pub layers: Layers,
}

impl Overlay {
    /// Returns the overlay of a workspace without drafts.
    pub fn empty(live: Arc<State>) -> Self {
        Self { state: live.clone(), live, drafts: imbl::OrdMap::new(), text: Arc::default(), followed: 0 }
    }

    /// Returns the overlay of `workspace`, which is as it is in `live`.
    pub fn moved_to(&self, live: &Arc<State>, workspace: &Workspace, site: &Site) -> Self {
        let (old, new) = (&self.live.facts, &live.facts);
        let mut changed = old.unshared(new);
        let followed = self.followed + changed.len();
        if followed > MAX_FOLLOWED
            || !Arc::ptr_eq(old.schemas(), new.schemas())
            || old.rules() != new.rules()
            || old.resources.erased().len() != new.resources.erased().len()
        {
            return Self::empty(live.clone()).moved_to(live, workspace, site);
        }
        changed.extend(self.drafts.diff(&workspace.drafts).map(|item| match item {
            DiffItem::Add(id, _) | DiffItem::Remove(id, _) | DiffItem::Update { new: (id, _), .. } => *id,
        }));
        let mut state = State { facts: self.state.facts.clone(), ..live.without_pivots() };
        state.facts.resources.adopt_rest(&new.resources);
        let mut laying = Laying { facts: &mut state.facts, live: new, workspace };
        let relinked = laying.resources(&changed) | &changed;
        relinked.iter().for_each(|subject| laying.edges(subject));
        state.facts.graph.adopt_counter(&new.graph);
        if let Some(mut pivots) = self.state.pivots.get().cloned() {
            if !changed.is_empty() {
                pivots.refresh(&state.facts, site, &changed);
            }
            state.pivots = pivots.into();
        }
        let (live, drafts, text) = (live.clone(), workspace.drafts.clone(), self.text.clone());
        Self { live, drafts, state: Arc::new(state), text, followed }
    }
}

struct Laying<'a> {
    facts: &'a mut MemoryFacts,
    live: &'a MemoryFacts,
    workspace: &'a Workspace,
}

impl Laying<'_> {
    /// Lays these resources, and returns the subjects that may have edges to those that came or went.
    fn resources(&mut self, ids: &IdSet) -> IdSet {
        let Self { live, workspace, .. } = *self;
        let (mut subjects, mut outdone, mut has_any_returned) = (IdSet::new(), IdSet::new(), false);
        for id in ids {
            let (existed, was_gone) = (self.facts.resource(id).is_some(), self.facts.gone(id).is_some());
            if let Some(resource) = live.resource(id).filter(|_| !workspace.drafts.contains_key(&id)) {
                let values = unique_values(&resource.properties).into_iter();
                let holders = values.filter_map(|(key, value)| self.facts.holder(key, &value));
                outdone.extend(holders.filter(|holder| workspace.drafts.contains_key(holder)));
            }
            self.resource(id);
            if existed != self.facts.resource(id).is_some() {
                has_any_returned |= was_gone;
                live.incoming(id).iter().chain(self.facts.incoming(id)).for_each(|list| subjects |= &list.subjects);
            }
        }
        // Of two that have one name, the one that was put last is found. That must be the workspace's own.
        for id in outdone {
            self.facts.resources.adopt(id, &MemoryFacts::default());
            self.resource(id);
        }
        if has_any_returned {
            subjects.extend(workspace.drafts.iter().filter(|(_, draft)| !draft.lists.is_empty()).map(|(id, _)| *id));
        }
        subjects
    }

    fn resource(&mut self, id: Id) {
        let resources = &mut self.facts.resources;
        if let Some(resource) = merge(self.live, self.workspace, id).resource {
            return resources.put(resource);
        }
        resources.adopt(id, self.live);
        if let Some(Existence::Deleted(deletion)) = self.workspace.drafts.get(&id).map(|draft| &draft.existence) {
            resources.apply(&Event::ResourceDeleted { id, successor: deletion.successor }, deletion.deleted);
        }
    }

    fn edges(&mut self, subject: Id) {
        let has_lists = self.workspace.drafts.get(&subject).is_some_and(|draft| !draft.lists.is_empty());
        let mut edges = self.live.edges(subject).to_vec();
        if has_lists {
            for (predicate, list) in merge(self.live, self.workspace, subject).lists {
                edges.retain(|edge| edge.predicate != predicate);
                edges.extend(list);
            }
            edges.sort_by_key(Edge::order);
        }
        edges.retain(|edge| [subject, edge.object].iter().all(|end| self.facts.resource(*end).is_some()));
        if self.facts.edges(subject) != edges {
            self.facts.graph.put(subject, &edges);
        }
    }
}
