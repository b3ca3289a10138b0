//! The audit log: who changed what, when, why, and from what to what.

use std::sync::Arc;

use annal_audit::{Key, Wanted};
use annal_domain::input::DateInput;
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Change, Commit, Event, EventKind, FieldChange, Id, Kind, Position, Properties, Reference};
use annal_domain::{Medium, Refusal, Timestamp, Zone};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use crate::moment::last_commit_at;
use crate::{Datum, Engine, Error, Moment, View};

const MAX_LIMIT: usize = 1000;
/// A page ends early at the commit that takes it past this, since an import's commits are large.
const MAX_EVENTS_PER_PAGE: usize = 5000;

#[derive(Clone, Debug, Default)]
pub struct LogFilter {
    pub resource: Option<Reference>,
    pub actor: Option<Reference>,
    pub kind: Option<EventKind>,
    /// Both are inclusive.
    pub since: Option<Moment>,
    pub until: Option<Moment>,
    /// Go on from the `next` of the page before.
    pub after: Option<Position>,
    pub is_descending: bool,
    pub limit: Option<usize>,
    /// Of times that state none; by default the site's.
    pub zone: Option<Zone>,
}

impl LogFilter {
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Refusal> {
        self.try_set(key, value.trim()).map_err(|cause| Refusal::of(Kind::InvalidQuery, key, cause))
    }

    /// Replaces names by ids, since a name may change or go while the log is followed.
    pub fn pin(&mut self, view: &View) -> Result<(), Refusal> {
        for (field, reference) in [("resource", &mut self.resource), ("actor", &mut self.actor)] {
            *reference = known_id(view, field, reference)?.map(Reference::Id);
        }
        Ok(())
    }

    fn try_set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let keys = ["resource", "actor", "type", "since", "until", "after", "order", "limit"];
        let expected = |what: &str| format!("expected {what}, not {}", quoted(value));
        match key {
            _ if !keys.contains(&key) => return Err(format!("unknown filter{}", suggestion(key, keys))),
            _ if value.is_empty() => {}
            "resource" => self.resource = Some(Reference::parse(value)),
            "actor" => self.actor = Some(Reference::parse(value)),
            "type" => self.kind = Some(EventKind::parse(value)?),
            "since" => self.since = Some(Moment::parse(key, value).map_err(|refusal| refusal.cause)?),
            "until" => self.until = Some(Moment::parse(key, value).map_err(|refusal| refusal.cause)?),
            "after" => self.after = Some(value.parse().map_err(|_| expected("a position"))?),
            "order" if matches!(value, "asc" | "desc") => self.is_descending = value == "desc",
            "order" => return Err(expected("asc or desc")),
            _ => {
                let limit = value.parse().ok().filter(|limit| (1..=MAX_LIMIT).contains(limit));
                self.limit = Some(limit.ok_or_else(|| expected(&format!("a number from 1 to {MAX_LIMIT}")))?);
            }
        }
        Ok(())
    }
}

#[derive(Serialize)]
pub struct LogPage {
    pub items: Vec<Json>,
    /// The `after` of the next page, if there is one.
    pub next: Option<Position>,
}

impl Engine {
    /// The commits that match, each with its matching events. For administrators.
    pub async fn log(&self, view: &View, filter: &LogFilter) -> Result<LogPage, Error> {
        view.access().require_admin("the log")?;
        let resource = known_id(view, "resource", &filter.resource)?.map(Key::Resource);
        self.log_page(view, resource, filter, |_, event| Some(event.clone())).await
    }

    /// `shown` gives a matching event as the caller may see it, if at all.
    pub(crate) async fn log_page(
        &self,
        view: &View,
        resource: Option<Key>,
        filter: &LogFilter,
        shown: impl Fn(&Commit, &Event) -> Option<Event>,
    ) -> Result<LogPage, Error> {
        let other = match (known_id(view, "actor", &filter.actor)?, filter.kind) {
            (Some(actor), Some(kind)) => Some(Key::ActorAndKind(actor, kind)),
            (actor, kind) => actor.map(Key::Actor).or(kind.map(Key::Kind)),
        };
        let keys: Vec<Key> = resource.into_iter().chain(other).collect();
        let log = &*self.0.core.log;
        let zone = filter.zone.as_ref().unwrap_or(&view.site.zone);
        let instant = |field, time: DateInput| {
            time.instant(zone, view.now).map_err(|cause| Refusal::of(Kind::InvalidQuery, field, cause))
        };
        let (mut low, mut high) = (1, view.position());
        match filter.since {
            Some(Moment::Position(position)) => low = position,
            Some(Moment::Time(time)) => {
                low = 1 + last_commit_at(log, high, Timestamp(instant("since", time)?.0 - 1)).await?
            }
            None => {}
        }
        match filter.until {
            Some(Moment::Position(position)) => high = high.min(position),
            Some(Moment::Time(time)) => high = last_commit_at(log, high, instant("until", time)?).await?,
            None => {}
        }
        match filter.after {
            Some(after) if filter.is_descending => high = high.min(after.saturating_sub(1)),
            Some(after) => low = low.max(after.saturating_add(1)),
            None => {}
        }
        let mut items = Vec::new();
        let mut shown_events = 0;
        let mut last = None;
        let mut walk = self.walk(Wanted::AllOf(&keys), low..=high).descending(filter.is_descending);
        while let Some(commit) = walk.next().await? {
            let matching =
                commit.events.iter().filter(|event| keys.iter().all(|key| key.matches_event(&commit, event)));
            let events: Vec<Event> = matching.filter_map(|event| shown(&commit, event)).collect();
            if events.is_empty() {
                continue;
            }
            if items.len() >= filter.limit.unwrap_or(100) || shown_events >= MAX_EVENTS_PER_PAGE {
                return Ok(LogPage { items, next: last });
            }
            (shown_events, last) = (shown_events + events.len(), Some(commit.position));
            items.push(commit_json(view, &commit, &events));
        }
        Ok(LogPage { items, next: None })
    }

    /// One commit with all its events. For administrators.
    pub async fn commit(&self, view: &View, position: Position) -> Result<Json, Error> {
        view.access().require_admin("the log")?;
        let commit = self.0.core.commit_at(view.existing_commit(position)?).await?;
        Ok(commit_json(view, &commit, &commit.events))
    }
}

impl View {
    pub(crate) fn existing_commit(&self, position: Position) -> Result<Position, Refusal> {
        let missing =
            || Refusal::new(Kind::NotFound, format!("there is no commit {position}; the last is {}", self.position()));
        (1..=self.position()).contains(&position).then_some(position).ok_or_else(missing)
    }
}

/// A deleted resource has a history too, under its id or its last name.
fn known_id(view: &View, field: &str, reference: &Option<Reference>) -> Result<Option<Id>, Refusal> {
    let id = |reference| {
        let known = view.shown_id(view.facts().find_last_known(reference).map(|resource| resource.id));
        known.ok_or_else(|| Refusal::of(Kind::NotFound, field, format!("there is no resource {reference}")))
    };
    reference.as_ref().map(id).transpose()
}

pub(crate) fn commit_json(view: &View, commit: &Commit, events: &[Event]) -> Json {
    let actor = view.shown_id(commit.stamp.by);
    let mut json = json!({
        "position": commit.position,
        "time": commit.stamp.at.to_string(),
        "actor": actor,
        "actor_name": actor.and_then(|actor| view.facts().name_of(actor)),
        "reason": commit.reason,
        "run": commit.run.map(hex::encode),
        "hash": hex::encode(commit.hash),
        "event_count": if view.access().is_admin() { commit.events.len() } else { events.len() },
    });
    json["events"] = events.iter().map(|event| event_json(view, event)).collect();
    json
}

fn event_json(view: &View, event: &Event) -> Json {
    let facts = view.facts();
    let name = |id: Id| view.schema_name(id);
    // Gaps in `seq` would tell others than administrators of edges that they cannot see.
    let is_admin = view.access().is_admin();
    let change = |from: Json, to: Json| json!({"from": from, "to": to});
    let details = match event {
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
        Event::LoginSet { login, .. } => json!({"username": login.as_ref().map(|login| &login.username)}),
        Event::LoginRemoved { .. } | Event::ResourceErased { .. } => json!({}),
        Event::ReasonsErased { commits } => json!({"commits": commits}),
        Event::RuleAdded { rule } | Event::RuleRemoved { rule } => json!({"rule": rule.to_json(facts)}),
    };
    let mut json =
        Map::from_iter([("type".into(), event.kind().name().into()), ("resource".into(), event.resource().into())]);
    if let Json::Object(details) = details {
        json.extend(details);
    }
    if event.resource().is_some_and(|id| view.today().state.ledger.resources.erased().contains(id)) {
        json.insert("is_erased".into(), true.into());
    }
    json.into()
}

pub(crate) fn property_changes(change: &Change<Properties>) -> Map<String, Json> {
    let mut changes = Map::new();
    for (side, properties) in [("to", &change.to), ("from", &change.from)] {
        for (key, value) in properties.iter() {
            changes.entry(key).or_insert_with(|| json!({"from": null, "to": null}))[side] =
                json!(value.to_value().as_json(None));
        }
    }
    changes
}

pub(crate) fn medium_change(owner: Id, change: &Change<Option<Arc<Medium>>>) -> Json {
    let [from, to] = [&change.from, &change.to].map(|side| {
        side.as_ref()
            .map(|medium| Datum::of_medium(owner, medium, true).with([("url", medium.url().into())]).plain(None))
    });
    json!({"from": from, "to": to})
}
