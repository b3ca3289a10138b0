//! The graph around a resource, and the way between two.

use annal_domain::text::{quoted, suggestion};
use annal_domain::{Direction, Edge, EdgeId, Id, Kind, Reference, Refusal};
use annal_engine::{Selection, View};
use annal_query::graph::{Subgraph, Walk};
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::resource::Item;

const MAX_DEPTH: usize = 20;
const MAX_NODES: usize = 1000;

#[derive(Default)]
pub struct GraphRequest {
    predicates: Vec<Reference>,
    direction: Option<Direction>,
    depth: Option<usize>,
    limit: Option<usize>,
}

impl GraphRequest {
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Refusal> {
        let refused = |cause| Refusal::of(Kind::InvalidQuery, key, cause);
        let number = |most: usize| {
            let number = value.parse().ok().filter(|number| (1..=most).contains(number));
            number.ok_or_else(|| refused(format!("{} is not a number from 1 to {most}", quoted(value)))).map(Some)
        };
        match (key, value) {
            ("predicates" | "direction" | "depth" | "limit", "") => {}
            ("predicates", _) => self.predicates.extend(value.split(',').map(Reference::parse)),
            ("direction", "both") => self.direction = None,
            ("direction", "out") => self.direction = Some(Direction::Out),
            ("direction", "in") => self.direction = Some(Direction::In),
            ("direction", _) => return Err(refused("expected out, in or both".into())),
            ("depth", _) => self.depth = number(MAX_DEPTH)?,
            ("limit", _) => self.limit = number(MAX_NODES)?,
            _ => {
                return Err(refused(format!(
                    "unknown parameter{}",
                    suggestion(key, ["predicates", "direction", "depth", "limit"])
                )));
            }
        }
        Ok(())
    }
}

#[derive(Serialize, ToSchema)]
pub struct Graph {
    /// Each node is a resource with its `depth`.
    nodes: Vec<Json>,
    edges: Vec<GraphEdge>,
    is_truncated: bool,
}

#[derive(Serialize, ToSchema)]
struct GraphEdge {
    id: EdgeId,
    subject: Id,
    predicate: String,
    object: Id,
}

impl Graph {
    /// Returns the neighbourhood of `from`. With `to`, it returns a shortest path there, which is empty if there is none.
    pub fn walk(
        view: &View,
        from: &Reference,
        to: Option<&Reference>,
        request: &GraphRequest,
        selection: Selection,
    ) -> Result<Self, Refusal> {
        let access = view.access();
        let predicate = |name| {
            view.predicate(name).map_err(|refusal| Refusal { kind: Kind::InvalidQuery, ..refusal }.within("predicates"))
        };
        let mut predicates: Vec<Id> = request.predicates.iter().map(predicate).collect::<Result<_, _>>()?;
        predicates.sort_unstable();
        predicates.dedup();
        let directions = request.direction.as_ref().map_or(&[Direction::Out, Direction::In][..], std::slice::from_ref);
        let depth = request.depth.unwrap_or(if to.is_some() { MAX_DEPTH } else { 1 }) as u32;
        let walk = Walk { access, budget: view.budget(), predicates: &predicates, directions, depth };
        let from = access.addressed(from)?.id;
        let Subgraph { nodes, edges, is_truncated } = match to {
            Some(to) => walk.path(from, access.addressed(to)?.id),
            None => walk.neighbourhood(from, request.limit.unwrap_or(100)),
        };
        let selection = selection.for_lists();
        let node = |(id, depth): (Id, u32)| {
            // Serialising fails only past the budget, when the graph is thrown away.
            let mut node = serde_json::to_value(Item::new(view, &id.into(), &selection)?).unwrap_or_default();
            node["depth"] = depth.into();
            Ok(node)
        };
        let edge = |(subject, edge): &(Id, Edge)| GraphEdge {
            id: edge.id,
            subject: *subject,
            predicate: view.facts().name_of(edge.predicate).unwrap_or_default().to_owned(),
            object: edge.object,
        };
        let nodes = nodes.into_iter().map(node).collect::<Result<_, Refusal>>()?;
        Ok(Self { nodes, edges: edges.iter().map(edge).collect(), is_truncated })
    }
}
