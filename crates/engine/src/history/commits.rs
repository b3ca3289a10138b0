//! Commits and their events, as the audit log, the feed and webhooks show them.

use std::sync::Arc;

use annal_domain::workspace::WorkspaceStep;
use annal_domain::{Change, Commit, Event, FieldChange, Id, Medium, Position, Properties};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};
use utoipa::ToSchema;

use crate::read::{View, medium_json};

#[derive(Serialize, ToSchema)]
#[schema(as = Commit)]
pub struct LoggedCommit {
    pub position: Position,
    time: String,
    actor: Option<Id>,
    actor_name: Option<String>,
    reason: Option<String>,
    /// The commits of one import share a run.
    run: Option<String>,
    hash: String,
    /// For administrators, this also counts the events that a filter left out.
    event_count: usize,
    events: Vec<LoggedEvent>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Event)]
struct LoggedEvent {
    r#type: &'static str,
    resource: Option<Id>,
    /// The other fields of an event depend on its type.
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Json>)]
    details: Json,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HashMap<String, ValueChange>>)]
    changes: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    is_erased: Option<bool>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Change)]
pub(crate) struct ValueChange {
    pub from: Json,
    pub to: Json,
}

impl LoggedCommit {
    /// Shows a commit with some of its events.
    pub(crate) fn new(view: &View, commit: &Commit, events: &[Event]) -> Self {
        let actor = view.shown_id(commit.stamp.by);
        let erased = view.today().state.facts.resources.erased();
        let shown = |event: &Event| {
            let mut details = details(view, event);
            LoggedEvent {
                r#type: event.kind().name(),
                resource: if matches!(event, Event::WorkspaceChanged { .. }) { None } else { event.owner() },
                changes: details.as_object_mut().and_then(|fields| fields.shift_remove("changes")),
                details,
                is_erased: event.resource().is_some_and(|id| erased.contains(id)).then_some(true),
            }
        };
        Self {
            position: commit.position,
            time: commit.stamp.at.to_string(),
            actor,
            actor_name: actor.and_then(|actor| view.facts().name_of(actor)).map(str::to_owned),
            reason: commit.reason.clone(),
            run: commit.run.map(hex::encode),
            hash: hex::encode(commit.hash),
            event_count: if view.access().is_admin() { commit.events.len() } else { events.len() },
            events: events.iter().map(shown).collect(),
        }
    }
}

fn details(view: &View, event: &Event) -> Json {
    let facts = view.facts();
    let name = |id: Id| json!(view.schema_name(id));
    // Only administrators get `seq`, since its gaps would reveal hidden edges.
    let is_admin = view.access().is_admin();
    let change = |from: Json, to: Json| json!({"from": from, "to": to});
    let workspace =
        event.workspace().and_then(|id| view.today().facts().workspaces().get(id)).map(|it| &it.record.name);
    match event {
        Event::WorkspaceChanged { step, text, .. } => match step {
            WorkspaceStep::Opened { .. } | WorkspaceStep::Retitled => json!({"workspace": workspace, "title": text}),
            WorkspaceStep::Submitted | WorkspaceStep::Returned => json!({"workspace": workspace, "note": text}),
            WorkspaceStep::MembersSet { members } => json!({"workspace": workspace, "members": members}),
            WorkspaceStep::Scheduled { at, .. } => json!({"workspace": workspace, "at": at.to_string()}),
            WorkspaceStep::Unscheduled => json!({"workspace": workspace, "at": null}),
            WorkspaceStep::Published { is_whole } => json!({"workspace": workspace, "is_whole": is_whole}),
            WorkspaceStep::Failed { cause } => json!({"workspace": workspace, "cause": cause}),
            WorkspaceStep::PreviewMade { expires, .. } => {
                json!({"workspace": workspace, "preview_expires": expires.to_string()})
            }
            WorkspaceStep::PreviewRevoked { id } => json!({"workspace": workspace, "revoked_preview": id}),
            WorkspaceStep::Discarded => json!({"workspace": workspace}),
        },
        Event::ChangeStaged { .. } | Event::ChangeDropped { .. } => json!({"workspace": workspace}),
        Event::ChangePublished { authors, .. } => {
            let author = |(id, fields): (&Id, _)| {
                let id = view.shown_id(Some(*id));
                json!({"id": id, "name": id.and_then(|id| facts.name_of(id)), "fields": fields})
            };
            json!({"workspace": workspace, "authors": authors.iter().flatten().map(author).collect::<Json>()})
        }
        Event::LogCreated { log_id } => json!({"log_id": hex::encode(log_id)}),
        Event::ResourceCreated { header, place, properties, .. } => {
            let mut changes =
                property_changes(&Change { from: Properties::default(), to: properties.clone().unwrap_or_default() });
            changes.insert("category".into(), change(Json::Null, name(header.category)));
            changes.insert("content_group_id".into(), change(Json::Null, header.content_group.into()));
            changes.insert("creator_id".into(), change(Json::Null, view.shown_id(header.created.by).into()));
            changes.extend(
                place.and_then(|place| place.parent).map(|parent| ("parent".into(), change(Json::Null, name(parent)))),
            );
            json!({"version": header.version, "changes": changes})
        }
        Event::ResourceUpdated { version, fields, properties, .. } => {
            let mut changes = properties.as_ref().map(property_changes).unwrap_or_default();
            let mut add = |key: &str, from: Json, to: Json| {
                changes.extend((from != to).then(|| (key.to_owned(), change(from, to))))
            };
            for field in fields {
                match *field {
                    FieldChange::Category(Change { from, to }) => add("category", name(from), name(to)),
                    FieldChange::ContentGroup(Change { from, to }) => add("content_group_id", from.into(), to.into()),
                    FieldChange::Created(Change { from, to }) => {
                        add("creator_id", view.shown_id(from.by).into(), view.shown_id(to.by).into())
                    }
                    FieldChange::Place(Change { from, to }) => {
                        add("parent", from.parent.map(name).into(), to.parent.map(name).into());
                        add("before", from.before.map(name).into(), to.before.map(name).into());
                    }
                }
            }
            json!({"version": version, "changes": changes})
        }
        Event::MediumChanged { id, version, media, .. } => {
            json!({"version": version, "medium": media.as_ref().map(|change| medium_change(*id, change))})
        }
        Event::ResourceDeleted { successor, .. } => json!({"successor": view.shown_id(*successor)}),
        Event::EdgesAdded { edges, .. } | Event::EdgesRemoved { edges, .. } => {
            let rows = edges.iter().map(|edge| json!({"id": edge.id, "predicate": name(edge.predicate), "object": edge.object, "seq": is_admin.then_some(edge.seq)}));
            json!({"edges": rows.collect::<Json>()})
        }
        Event::EdgesReordered { predicate, moves, .. } => {
            let rows = moves.iter().map(|moved| json!({"id": moved.edge, "predicate": name(*predicate), "object": moved.object, "seq": moved.seq}));
            json!({"predicate": name(*predicate), "edges": rows.filter(|_| is_admin).collect::<Json>()})
        }
        Event::TokenCreated { token, .. } => {
            json!({"token": token.id, "is_read_only": token.is_read_only, "expires": token.expires.map(|at| at.to_string())})
        }
        Event::TokenRevoked { id, .. } => json!({"token": id}),
        Event::LoginSet { login, .. } | Event::LoginChanged { login, .. } => {
            json!({"username": login.as_ref().map(|login| &login.username)})
        }
        Event::LoginRemoved { .. } | Event::ResourceErased { .. } => json!({}),
        Event::ReasonsErased { commits } => json!({"commits": commits}),
        Event::RuleAdded { rule } | Event::RuleRemoved { rule } => json!({"rule": rule.to_json(facts)}),
    }
}

pub(super) fn property_changes(change: &Change<Properties>) -> Map<String, Json> {
    let mut changes = Map::new();
    for (side, properties) in [("to", &change.to), ("from", &change.from)] {
        for (key, value) in properties.iter() {
            changes.entry(key).or_insert_with(|| json!({"from": null, "to": null}))[side] =
                json!(value.to_value().as_json(None));
        }
    }
    changes
}

pub(crate) fn medium_change(owner: Id, change: &Change<Option<Arc<Medium>>>) -> ValueChange {
    let [from, to] = [&change.from, &change.to].map(|side| {
        side.as_ref().map(|medium| {
            let mut record = medium_json(owner, medium, true);
            record["url"] = medium.url().into();
            record
        })
    });
    ValueChange { from: from.into(), to: to.into() }
}
