//! All edges in memory, indexed in both directions.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use annal_domain::{Edge, EdgeId, Event, Id, IdSet, Incoming};
use annal_store::{IdMap, IdSets};

/// A graph holds every edge at one position. A copy takes constant time, and later changes leave it alone.
#[derive(Clone, Default)]
pub struct Graph {
    outgoing: IdMap<Arc<Vec<Edge>>>,
    incoming: IdMap<Arc<Vec<Incoming>>>,
    subjects_using: IdSets,
    objects_using: IdSets,
    pub(crate) last_id: EdgeId,
}

impl Graph {
    /// Returns the subject's edges, sorted by predicate id and then in their own order.
    pub fn edges(&self, subject: Id) -> &[Edge] {
        self.outgoing.get(subject).map_or(&[], |edges| edges)
    }

    pub fn incoming(&self, object: Id) -> &[Incoming] {
        self.incoming.get(object).map_or(&[], |incoming| incoming)
    }

    pub fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.subjects_using.get(predicate)
    }

    pub fn objects_using(&self, predicate: Id) -> &IdSet {
        self.objects_using.get(predicate)
    }

    pub fn next_id(&self) -> EdgeId {
        self.last_id.next()
    }

    pub fn apply(&mut self, event: &Event) {
        match event {
            Event::EdgesAdded { subject, edges } => self.add(*subject, edges),
            Event::EdgesRemoved { subject, edges } => self.remove(*subject, edges),
            Event::EdgesReordered { subject, moves, .. } => {
                let seqs: HashMap<EdgeId, i32> = moves.iter().map(|moved| (moved.edge, moved.seq.to)).collect();
                let edges = self.edges_mut(*subject);
                edges.iter_mut().for_each(|edge| edge.seq = *seqs.get(&edge.id).unwrap_or(&edge.seq));
                edges.sort_by_key(Edge::order);
            }
            Event::ChangeStaged { last_edge, .. } => self.last_id = self.last_id.max(*last_edge),
            Event::LogCreated { .. }
            | Event::WorkspaceChanged { .. }
            | Event::ChangeDropped { .. }
            | Event::ChangePublished { .. }
            | Event::ReasonsErased { .. }
            | Event::ResourceCreated { .. }
            | Event::ResourceUpdated { .. }
            | Event::ResourceDeleted { .. }
            | Event::ResourceErased { .. }
            | Event::MediumChanged { .. }
            | Event::TokenCreated { .. }
            | Event::TokenRevoked { .. }
            | Event::LoginSet { .. }
            | Event::LoginChanged { .. }
            | Event::LoginRemoved { .. }
            | Event::RuleAdded { .. }
            | Event::RuleRemoved { .. } => {}
        }
    }

    /// Returns the subjects whose edges may differ in a copy of this graph.
    pub fn unshared(&self, other: &Self) -> IdSet {
        self.outgoing.unshared(&other.outgoing)
    }

    /// Makes the next edge get the id that it would in `other`.
    pub fn adopt_counter(&mut self, other: &Self) {
        self.last_id = other.last_id;
    }

    /// Replaces all outgoing edges of a subject.
    pub fn put(&mut self, subject: Id, edges: &[Edge]) {
        if let Some(old) = self.outgoing.get(subject).cloned() {
            self.remove(subject, &old);
        }
        self.add(subject, edges);
    }

    fn edges_mut(&mut self, subject: Id) -> &mut Vec<Edge> {
        Arc::make_mut(self.outgoing.slot(subject).get_or_insert_default())
    }

    fn add(&mut self, subject: Id, added: &[Edge]) {
        let edges = self.edges_mut(subject);
        let joint = edges.len().saturating_sub(1);
        edges.reserve_exact(added.len());
        edges.extend_from_slice(added);
        if !edges[joint..].is_sorted_by_key(Edge::order) {
            edges.sort_by_key(Edge::order);
        }
        for edge in added {
            let all = Arc::make_mut(self.incoming.slot(edge.object).get_or_insert_default());
            let at = all.binary_search_by_key(&edge.predicate, |incoming| incoming.predicate).unwrap_or_else(|at| {
                all.reserve_exact(1);
                all.insert(at, Incoming { predicate: edge.predicate, subjects: IdSet::new() });
                self.objects_using.insert(edge.predicate, edge.object);
                at
            });
            all[at].subjects.insert(subject);
            self.last_id = self.last_id.max(edge.id);
        }
        for run in added.chunk_by(|a, b| a.predicate == b.predicate) {
            self.subjects_using.insert(run[0].predicate, subject);
        }
    }

    fn remove(&mut self, subject: Id, removed: &[Edge]) {
        let ids: HashSet<EdgeId> = removed.iter().map(|edge| edge.id).collect();
        self.edges_mut(subject).retain(|edge| !ids.contains(&edge.id));
        for edge in removed {
            let all = Arc::make_mut(self.incoming.slot(edge.object).get_or_insert_default());
            if let Ok(at) = all.binary_search_by_key(&edge.predicate, |incoming| incoming.predicate) {
                all[at].subjects.remove(subject);
                if all[at].subjects.is_empty() {
                    all.remove(at);
                    self.objects_using.remove(edge.predicate, edge.object);
                }
            }
            if self.edges(subject).binary_search_by_key(&edge.predicate, |other| other.predicate).is_err() {
                self.subjects_using.remove(edge.predicate, subject);
            }
        }
    }
}
