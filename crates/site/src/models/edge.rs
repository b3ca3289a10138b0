//! Reading the `edge` model.

use std::collections::BTreeSet;

use annal_domain::query::Argument;
use annal_domain::{Direction, Id, Kind, Reference, Refusal, Value as Stored};
use annal_engine::Link;
use annal_template::Value;
use serde_json::Value as Json;

use super::cost::json_size;
use super::handle::{ModelError, Models, Partial};
use super::rsc::direction_of;

const GRAPH_LIMIT: usize = 5000;
/// An edge of a graph with its node takes this many steps of a budget.
const GRAPH_STEPS: u64 = 30;

impl Models<'_> {
    pub(super) fn edge<'p>(&self, path: &'p [&'p str], payload: &Json) -> Partial<'p> {
        let links = |key, side: &str, predicate| -> Result<Vec<Link>, Refusal> {
            let id = self.required(key)?.id;
            let direction = direction_of(side);
            let predicate = self.facts().find_predicate(&Reference::parse(predicate));
            Ok(predicate.map(|predicate| self.view.links(id, direction, predicate.id)).unwrap_or_default())
        };
        let edge_id = |key, predicate, object| -> Result<Value, Refusal> {
            let object = self.visible(object).map(|object| object.id);
            Ok(links(key, "o", predicate)?
                .iter()
                .find(|link| Some(link.edge.object) == object)
                .map(|link| edge_id_value(link.edge.id))
                .into())
        };
        Ok(match path {
            [side @ ("o" | "s"), key, predicate, rest @ ..] => {
                let far_end = |link: &Link| link.far_end(direction_of(side));
                (
                    links(key, side, predicate)?
                        .iter()
                        .map(|link| Value::from_iter([far_end(link).into(), edge_id_value(link.edge.id)]))
                        .collect(),
                    rest,
                )
            }
            [side @ ("o_props" | "s_props"), key, predicate, rest @ ..] => {
                (links(key, side, predicate)?.iter().map(|link| self.row(link)).collect(), rest)
            }
            ["id", key, predicate, object, rest @ ..] => (edge_id(key, predicate, object)?, rest),
            ["graph", rest @ ..] => (self.graph(payload)?, rest),
            [] | ["o" | "s" | "o_props" | "s_props" | "id", ..] | ["edges"] => return Err(ModelError::UnknownPath),
            ["edges", key, rest @ ..] | [key, rest @ ..] => {
                let id = self.required(key)?.id;
                let rows = |(name, predicate): (&str, Id)| {
                    let rows = self
                        .view
                        .links(id, Direction::Out, predicate)
                        .into_iter()
                        .map(|link| self.row(&link).with([("name", name.into())]));
                    (name.to_owned(), rows.collect())
                };
                let lists: Vec<(String, Value)> = self.predicates_in_use(id, Direction::Out).map(rows).collect();
                // No edges give an empty list and not an empty map, as in Zotonic, where a map is a list of pairs.
                (if lists.is_empty() { Value::List(Default::default()) } else { Value::map(lists) }, rest)
            }
        })
    }

    fn row(&self, Link { subject, edge }: &Link) -> Value {
        self.paid(|| {
            Value::map([
                ("id", edge_id_value(edge.id)),
                ("subject_id", (*subject).into()),
                ("predicate_id", edge.predicate.into()),
                ("object_id", edge.object.into()),
                ("seq", Value::Int(edge.seq.into())),
                ("creator_id", self.person(edge.created.by)),
                ("created", Value::Date(edge.created.at)),
            ])
        })
    }

    /// Returns the listed resources, their neighbours, and the edges between the two.
    fn graph(&self, payload: &Json) -> Result<Value, Refusal> {
        let unreadable = |field| move |cause| Refusal::of(Kind::Malformed, field, cause);
        let argument = |key| {
            payload[key]
                .as_str()
                .map_or_else(|| Ok(Argument::from_json(&payload[key])), Argument::parse)
                .map_err(unreadable(key))
        };
        let limit = match argument("limit")? {
            blank if blank.is_blank() => GRAPH_LIMIT,
            limit => limit
                .text()
                .ok()
                .and_then(|limit| limit.parse().ok())
                .ok_or_else(|| unreadable("limit")("expected a number".into()))?,
        };
        // The ids are paid for first, since reading very many is work too.
        let steps = (json_size(&payload["ids"]) / 10) as u64;
        let listed = if self.view.budget().spend(steps).is_ok() { argument("ids")? } else { Argument::Null };
        let limit = limit.min(GRAPH_LIMIT);
        let centres: BTreeSet<Id> =
            listed.items().iter().filter_map(|item| Some(self.visible(item.text().ok()?)?.id)).collect();
        let sides = centres.iter().flat_map(|id| [(*id, Direction::Out), (*id, Direction::In)]);
        let around = sides.flat_map(|(id, direction)| {
            let links = self
                .predicates_in_use(id, direction)
                .flat_map(move |(_, predicate)| self.view.links(id, direction, predicate));
            // An edge between two listed resources is found from both ends, and counts once.
            let centres = &centres;
            links.filter(move |link| direction == Direction::Out || !centres.contains(&link.subject))
        });
        let mut links: Vec<Link> = around.take(limit + 1).collect();
        let is_truncated = links.len() > limit;
        links.truncate(limit);
        if self.view.budget().spend((links.len() + centres.len()) as u64 * GRAPH_STEPS).is_err() {
            return Ok(Value::Undefined);
        }
        let ids: BTreeSet<Id> = links.iter().flat_map(|link| [link.subject, link.edge.object]).chain(centres).collect();
        let nodes = ids.into_iter().filter_map(|id| self.facts().resource(id)).map(|node| {
            let category = self.facts().name_of(node.header.category);
            Value::map([
                ("id", node.id.into()),
                ("label", self.label(node.id)),
                ("category_id", node.header.category.into()),
                ("category", category.into()),
            ])
        });
        let edges = links.iter().map(|Link { subject, edge }| {
            let ends = [("id", edge_id_value(edge.id)), ("from", (*subject).into()), ("to", edge.object.into())];
            Value::map(ends).with([("label", self.label(edge.predicate)), ("predicate_id", edge.predicate.into())])
        });
        Ok(Value::map([("nodes", nodes.collect()), ("edges", edges.collect()), ("is_truncated", is_truncated.into())]))
    }

    fn label(&self, id: Id) -> Value {
        self.title(id).or_else(|| self.facts().name_of(id).map(str::to_owned)).unwrap_or_else(|| id.to_string()).into()
    }

    /// Returns a resource's title in the reader's language, if the caller may see the resource.
    pub(crate) fn title(&self, id: Id) -> Option<String> {
        let title = self.view.access().visible(id)?.properties.get("title")?;
        self.view.budget().allocate(title.bytes().len()).ok()?;
        match title.to_value() {
            Stored::Trans(texts) => Some(texts.pick(self.language, &self.view.site).to_owned()),
            other => other.as_text().map(str::to_owned),
        }
    }
}

pub(super) fn edge_id_value(edge_id: annal_domain::EdgeId) -> Value {
    Value::Int(edge_id.0 as i64)
}

/// Says whether the first part of a path is a keyword of this model, and not the name of a subject.
pub(crate) fn is_edge_path(first: &str) -> bool {
    matches!(first, "o" | "s" | "o_props" | "s_props" | "id" | "graph" | "edges")
}
