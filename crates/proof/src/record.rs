//! Folds the commits of a proof into what the resource said.

use std::collections::BTreeMap;

use annal_domain::{Event, Id, Position, Resource};
use annal_graph::Graph;
use annal_resources::Resources;
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use crate::checkpoint::SignedCheckpoint;
use crate::document::Proof;
use crate::excerpt::Opened;

/// What a proof shows.
#[derive(Serialize)]
pub struct Proved {
    pub id: Id,
    /// This is the commit that last changed the resource.
    #[serde(flatten)]
    pub last: ProvedCommit,
    /// The site states that nothing else changed it up to this position.
    pub as_of: Position,
    /// This is null if the resource was deleted.
    pub resource: Option<Map<String, Json>>,
    pub commits: Vec<ProvedCommit>,
    pub origin: String,
    /// The log had this many commits when the proof was made.
    pub size: u64,
}

#[derive(Clone, Default, Serialize)]
pub struct ProvedCommit {
    pub position: Position,
    pub time: String,
    pub actor: Option<Id>,
    pub actor_name: Option<String>,
    pub reason: Option<String>,
    /// Each is the type of an event, with the keys that it changed or the authors whose draft it published.
    pub events: Vec<String>,
}

struct Names(BTreeMap<Id, String>);

pub(crate) fn fold(proof: &Proof, opened: &[Opened], checkpoint: SignedCheckpoint) -> Proved {
    let names = Names(proof.names.iter().cloned().collect());
    let mut resources = Resources::default();
    let mut graph = Graph::default();
    for commit in opened {
        for event in &commit.events {
            resources.apply(event, commit.stamp);
            graph.apply(event);
        }
    }
    let parent = resources.tree().parent(proof.resource);
    let commits: Vec<_> = opened.iter().map(|commit| names.commit(commit)).collect();
    Proved {
        id: proof.resource,
        last: commits.last().cloned().unwrap_or_default(),
        as_of: proof.as_of,
        resource: resources.get(proof.resource).map(|resource| names.resource(resource, parent, &graph)),
        commits,
        origin: checkpoint.origin,
        size: checkpoint.head.size(),
    }
}

impl Names {
    fn of(&self, id: Id) -> String {
        self.0.get(&id).cloned().unwrap_or_else(|| id.to_string())
    }

    fn commit(&self, commit: &Opened) -> ProvedCommit {
        let event = |event: &Event| {
            let mut details: Vec<String> = match event {
                Event::ChangePublished { authors, .. } => {
                    authors.iter().flatten().map(|(id, _)| self.of(*id)).collect()
                }
                _ => event.changed_keys().map(str::to_owned).collect(),
            };
            details.sort_unstable();
            details.dedup();
            let name = event.kind().name();
            if details.is_empty() { name.to_owned() } else { format!("{name} ({})", details.join(", ")) }
        };
        ProvedCommit {
            position: commit.position,
            time: commit.stamp.at.to_string(),
            actor: commit.stamp.by,
            actor_name: commit.stamp.by.and_then(|actor| self.0.get(&actor).cloned()),
            reason: commit.reason.clone(),
            events: commit.events.iter().map(event).collect(),
        }
    }

    /// Has the keys of the REST API, with the ids of the objects under `o`.
    fn resource(&self, resource: &Resource, parent: Option<Id>, graph: &Graph) -> Map<String, Json> {
        let header = resource.header;
        let mut objects: BTreeMap<String, Vec<Id>> = BTreeMap::new();
        for edge in graph.edges(resource.id) {
            objects.entry(self.of(edge.predicate)).or_default().push(edge.object);
        }
        let medium = resource.medium.as_ref().map(|file| {
            let digest = hex::encode(file.digest);
            json!({"original_filename": file.original_filename, "mime": file.mime, "size": file.size, "digest": digest})
        });
        let leading = [
            ("id", json!(resource.id)),
            ("name", Json::Null),
            ("version", json!(header.version)),
            ("category", json!(self.of(header.category))),
        ];
        let trailing = [
            ("content_group_id", json!(header.content_group)),
            ("creator_id", json!(header.created.by)),
            ("created", json!(header.created.at.to_string())),
            ("modifier_id", json!(header.modified.by)),
            ("modified", json!(header.modified.at.to_string())),
            ("o", json!(objects)),
        ];
        let properties = resource.properties.iter().map(|(key, value)| (key, json!(value.to_value().as_json(None))));
        let parent = parent.map(|parent| ("parent", json!(self.of(parent))));
        let all = leading
            .into_iter()
            .chain(parent)
            .chain(properties)
            .chain(medium.map(|medium| ("medium", medium)))
            .chain(trailing);
        all.map(|(key, value)| (key.to_owned(), value)).collect()
    }
}
