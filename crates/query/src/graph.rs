//! Walks along edges, breadth first. Each resource is visited once, so cycles end, and only
//! through what the caller may see.

use std::collections::{HashMap, VecDeque};

use annal_domain::{Access, Direction, Edge, Id, IdSet};
use annal_limits::Budget;

/// Edges among a thousand resources may be a million.
const EDGES_PER_NODE: usize = 20;

pub struct Walk<'a> {
    pub access: Access<'a>,
    /// Past the budget, a walk follows no more edges.
    pub budget: &'a Budget,
    /// An empty list follows all predicates.
    pub predicates: &'a [Id],
    pub directions: &'a [Direction],
    pub depth: u32,
}

#[derive(Default)]
pub struct Subgraph {
    /// Each node comes with its distance from the start, nearest first.
    pub nodes: Vec<(Id, u32)>,
    /// Each edge comes with its subject.
    pub edges: Vec<(Id, Edge)>,
    pub is_truncated: bool,
}

impl Walk<'_> {
    /// Returns at most `limit` resources within the depth, with the edges that the walk can follow between them.
    pub fn neighbourhood(&self, start: Id, limit: usize) -> Subgraph {
        let mut found = Subgraph { nodes: vec![(start, 0)], ..Subgraph::default() };
        let mut seen = IdSet::from([start]);
        let mut expanded = IdSet::new();
        'walk: while let Some(&(id, distance)) =
            found.nodes.get(expanded.len() as usize).filter(|(_, distance)| *distance < self.depth)
        {
            expanded.insert(id);
            for (next, ..) in self.steps(id) {
                if !seen.contains(next) && self.access.visible(next).is_some() {
                    found.is_truncated = found.nodes.len() >= limit;
                    if found.is_truncated {
                        break 'walk;
                    }
                    seen.insert(next);
                    found.nodes.push((next, distance + 1));
                }
            }
        }
        let is_followed = |(subject, edge): &(Id, Edge)| {
            let near_end = |direction: &Direction| if *direction == Direction::Out { *subject } else { edge.object };
            seen.contains(edge.object)
                && self.follows(edge.predicate)
                && self.directions.iter().any(|direction| expanded.contains(near_end(direction)))
        };
        let mut edges = found
            .nodes
            .iter()
            .flat_map(|(id, _)| self.access.facts.edges(*id).iter().map(|edge| (*id, *edge)))
            .filter(is_followed);
        found.edges = edges.by_ref().take(limit * EDGES_PER_NODE).collect();
        found.is_truncated |= edges.next().is_some();
        found
    }

    /// Returns a shortest path within the depth, or an empty subgraph. It costs at most one look at each edge.
    pub fn path(&self, from: Id, to: Id) -> Subgraph {
        let mut reached_from: HashMap<Id, (Id, Id, Direction)> = HashMap::new();
        let mut seen = IdSet::from([from]);
        let mut queue = VecDeque::from([(from, 0)]);
        while let Some((id, distance)) =
            queue.pop_front().filter(|(_, distance)| *distance < self.depth && !seen.contains(to))
        {
            for (next, predicate, direction) in self.steps(id) {
                if seen.insert(next) && self.access.visible(next).is_some() {
                    reached_from.insert(next, (id, predicate, direction));
                    queue.push_back((next, distance + 1));
                }
            }
        }
        let mut ids: Vec<Id> =
            std::iter::successors(Some(to).filter(|to| seen.contains(*to)), |id| Some(reached_from.get(id)?.0))
                .collect();
        ids.reverse();
        let edge = |id: &Id| {
            let (previous, predicate, direction) = *reached_from.get(id)?;
            let (subject, object) = if direction == Direction::Out { (previous, *id) } else { (*id, previous) };
            Some((subject, *self.access.facts.edge(subject, predicate, object)?))
        };
        Subgraph {
            edges: ids.iter().filter_map(edge).collect(),
            nodes: ids.into_iter().zip(0..).collect(),
            is_truncated: false,
        }
    }

    /// Yields the edges to follow lazily, so that a hub costs only as many of its edges as are wanted.
    fn steps(&self, id: Id) -> impl Iterator<Item = (Id, Id, Direction)> {
        let facts = self.access.facts;
        let goes = |direction| self.directions.contains(&direction);
        let outgoing = if goes(Direction::Out) { facts.edges(id) } else { &[] };
        let incoming = if goes(Direction::In) { facts.incoming(id) } else { &[] };
        let objects = outgoing
            .iter()
            .filter(|edge| self.follows(edge.predicate))
            .map(|edge| (edge.object, edge.predicate, Direction::Out));
        let lists = incoming.iter().filter(|incoming| self.follows(incoming.predicate));
        let subjects = lists
            .flat_map(|incoming| incoming.subjects.iter().map(|subject| (subject, incoming.predicate, Direction::In)));
        _ = self.budget.spend((outgoing.len() * (1 + self.predicates.len() / 8) / 8) as u64);
        let steps = self.access.steps_per_check();
        objects.chain(subjects).take_while(move |_| self.budget.spend(steps).is_ok())
    }

    fn follows(&self, predicate: Id) -> bool {
        self.predicates.is_empty() || self.predicates.contains(&predicate)
    }
}
