//! The edges whose ends a caller may see.

use annal_domain::{Direction, Edge, EdgeId, Facts, Id, Kind, Precondition, Reference, Refusal, Triple};
use serde::Serialize;
use utoipa::ToSchema;

use super::view::View;

pub struct Link {
    pub subject: Id,
    pub edge: Edge,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Edge)]
pub struct EdgeInfo {
    pub id: EdgeId,
    subject: Id,
    predicate: String,
    object: Id,
    seq: i32,
    creator_id: Option<Id>,
    created: String,
}

impl Link {
    pub fn far_end(&self, direction: Direction) -> Id {
        if direction == Direction::Out { self.edge.object } else { self.subject }
    }
}

impl View {
    pub fn edge(&self, subject: Id, predicate: &Reference, object: &Reference) -> Result<EdgeInfo, Refusal> {
        let predicate = self.predicate(predicate)?;
        let object = self.identify(object)?;
        let link = self.access().visible(subject).and_then(|_| self.link_between(subject, predicate, object));
        let Link { edge, .. } = link.ok_or_else(no_edge)?;
        Ok(EdgeInfo {
            id: edge.id,
            subject,
            predicate: self.facts().name_of(predicate).unwrap_or_default().to_owned(),
            object,
            seq: edge.seq,
            creator_id: self.person(edge.created.by),
            created: edge.created.at.to_string(),
        })
    }

    /// Finds a visible edge from the text of its id.
    pub fn triple_of_edge(&self, id: &str) -> Result<Triple, Refusal> {
        let found = id.parse().ok().and_then(|id| edge_with_id(self.facts(), id));
        let is_visible = |end: Id| self.access().visible(end).is_some();
        let (subject, edge) =
            found.filter(|(subject, edge)| is_visible(*subject) && is_visible(edge.object)).ok_or_else(no_edge)?;
        let [subject, predicate, object] = [subject, edge.predicate, edge.object].map(Reference::Id);
        Ok(Triple { subject, predicate, object, precondition: Precondition::default() })
    }

    /// Returns the edges whose far end the caller may see: outgoing ones in their order, incoming ones oldest first.
    pub fn links(&self, near: Id, direction: Direction, predicate: Id) -> Vec<Link> {
        let facts = self.facts();
        let subjects = (direction == Direction::In).then(|| facts.subjects_via(near, predicate)).flatten();
        let count = match direction {
            Direction::Out => facts.edges_via(near, predicate).len(),
            Direction::In => subjects.map_or(0, |subjects| subjects.len() as usize),
        };
        if !self.pay_for_checks(2 * count) || self.budget().allocate(count * size_of::<Link>()).is_err() {
            return Vec::new();
        } else if direction == Direction::Out {
            return self.outgoing(near, predicate).collect();
        }
        let access = self.access();
        // An edge is found by going along its subject's list.
        let steps = |id: &Id| facts.edges_via(*id, predicate).len() as u64 * access.steps_per_check() / 2;
        let paid = subjects
            .into_iter()
            .flatten()
            .take_while(|id| self.budget().is_lifted() || self.budget().spend(steps(id)).is_ok());
        let visible = paid.filter(|id| access.visible(*id).is_some());
        let mut links: Vec<Link> = visible.filter_map(|id| self.link_between(id, predicate, near)).collect();
        links.sort_unstable_by_key(|link| link.edge.id);
        links
    }

    fn link_between(&self, subject: Id, predicate: Id, object: Id) -> Option<Link> {
        self.outgoing(subject, predicate).find(|link| link.edge.object == object)
    }

    fn outgoing(&self, subject: Id, predicate: Id) -> impl Iterator<Item = Link> {
        self.access().edges(subject, predicate).map(move |edge| Link { subject, edge })
    }
}

/// Returns the edge with its subject. Edges are rarely addressed by id, so this scans instead of keeping an index.
fn edge_with_id(facts: &dyn Facts, id: EdgeId) -> Option<(Id, &Edge)> {
    facts
        .all()
        .iter()
        .rev()
        .find_map(|subject| Some((subject, facts.edges(subject).iter().find(|edge| edge.id == id)?)))
}

fn no_edge() -> Refusal {
    Refusal::new(Kind::NotFound, "there is no such edge")
}
