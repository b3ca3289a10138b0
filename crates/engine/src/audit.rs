//! The audit log: who changed what, when, why, and from what to what.

use annal_audit::Key;
use annal_domain::input::DateInput;
use annal_domain::text::{is_digits, quoted, suggestion};
use annal_domain::{Change, Commit, Event, EventKind, Facts, FieldChange, Id, Kind, Position, Properties, Reference};
use annal_domain::{Refusal, Timestamp};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use crate::{Engine, Error, View, codec};

const MAX_LIMIT: usize = 1000;
/// A page ends early at the commit that takes it past this, since an import's commits are large.
const MAX_EVENTS_PER_PAGE: usize = 5000;

/// A point in history.
#[derive(Clone, Copy, Debug)]
pub enum Moment {
    Position(Position),
    Time(DateInput),
}

impl Moment {
    pub fn parse(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(position) if is_digits(text) => Ok(Self::Position(position)),
            _ => DateInput::parse(text).map(Self::Time),
        }
    }
}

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
}

impl LogFilter {
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Refusal> {
        self.try_set(key, value.trim()).map_err(|cause| Refusal::of(Kind::InvalidQuery, key, cause))
    }

    fn try_set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let keys = ["resource", "actor", "type", "since", "until", "after", "order", "limit"];
        let expected = |what: &str| format!("expected {what}, not {}", quoted(value));
        match key {
            _ if !keys.contains(&key) => return Err(format!("unknown filter{}", suggestion(key, keys))),
            _ if value.is_empty() => {}
            "resource" => self.resource = Some(Reference::parse(value)),
            "actor" => self.actor = Some(Reference::parse(value)),
            "type" => {
                let known = EventKind::NAMED.iter().find(|(_, name)| *name == value);
                let names = || format!("one of {}", EventKind::NAMED.map(|(_, name)| name).join(", "));
                self.kind = Some(known.ok_or_else(|| expected(&names()))?.0);
            }
            "since" => self.since = Some(Moment::parse(value)?),
            "until" => self.until = Some(Moment::parse(value)?),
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
        let id = |field, reference: &Option<Reference>| {
            reference.as_ref().map(|reference| known_id(view, field, reference)).transpose()
        };
        let keys = [
            id("resource", &filter.resource)?.map(Key::Resource),
            id("actor", &filter.actor)?.map(Key::Actor),
            filter.kind.map(Key::Kind),
        ];
        let keys: Vec<Key> = keys.into_iter().flatten().collect();
        let (mut low, mut high) = (1, view.position());
        match filter.since {
            Some(Moment::Position(position)) => low = position,
            Some(Moment::Time(time)) => {
                low = 1 + self.last_commit_at(view, Timestamp(instant(view, "since", time)?.0 - 1)).await?
            }
            None => {}
        }
        match filter.until {
            Some(Moment::Position(position)) => high = high.min(position),
            Some(Moment::Time(time)) => high = self.last_commit_at(view, instant(view, "until", time)?).await?,
            None => {}
        }
        match filter.after {
            Some(after) if filter.is_descending => high = high.min(after.saturating_sub(1)),
            Some(after) => low = low.max(after.saturating_add(1)),
            None => {}
        }
        let (mut items, mut shown_events, mut last) = (Vec::new(), 0, None);
        let mut walk = self.walk(&keys, low..=high, filter.is_descending).await;
        while let Some(commit) = walk.next().await? {
            let events: Vec<&Event> =
                commit.events.iter().filter(|event| keys.iter().all(|key| key.matches_event(&commit, event))).collect();
            if events.is_empty() {
                continue;
            }
            if items.len() >= filter.limit.unwrap_or(100) || shown_events >= MAX_EVENTS_PER_PAGE {
                return Ok(LogPage { items, next: last });
            }
            (shown_events, last) = (shown_events + events.len(), Some(commit.position));
            items.push(commit_json(view.facts(), &commit, events));
        }
        Ok(LogPage { items, next: None })
    }

    /// One commit with all its events. For administrators.
    pub async fn commit(&self, view: &View, position: Position) -> Result<Json, Error> {
        view.access().require_admin("the log")?;
        if !(1..=view.position()).contains(&position) {
            return Err(Refusal::new(
                Kind::NotFound,
                format!("there is no commit {position}; the last is {}", view.position()),
            )
            .into());
        }
        let commit = codec::read_commit(&*self.0.core.log, position).await?;
        Ok(commit_json(view.facts(), &commit, commit.events.iter().collect()))
    }

    /// Time never runs backwards in the log, so a binary search finds it. 0 if there is none.
    async fn last_commit_at(&self, view: &View, time: Timestamp) -> Result<Position, Error> {
        let (mut low, mut high) = (0, view.position());
        while low < high {
            let middle = (low + high).div_ceil(2);
            if codec::read_stored(&*self.0.core.log, middle).await?.time <= time.0 {
                low = middle
            } else {
                high = middle - 1
            }
        }
        Ok(low)
    }
}

fn instant(view: &View, field: &str, time: DateInput) -> Result<Timestamp, Refusal> {
    time.instant(&view.site.zone, view.now).map_err(|cause| Refusal::of(Kind::InvalidQuery, field, cause))
}

/// A deleted resource has a history too, under its id.
fn known_id(view: &View, field: &str, reference: &Reference) -> Result<Id, Refusal> {
    match (view.facts().find(reference), reference) {
        (Some(resource), _) => Ok(resource.id),
        (None, Reference::Id(id)) if view.facts().gone(*id).is_some() => Ok(*id),
        _ => Err(Refusal::of(
            Kind::NotFound,
            field,
            format!("there is no resource {reference}; a deleted one is known by its id"),
        )),
    }
}

fn commit_json(facts: &dyn Facts, commit: &Commit, events: Vec<&Event>) -> Json {
    let mut json = json!({
        "position": commit.position,
        "time": commit.stamp.at.to_string(),
        "actor": commit.stamp.by,
        "actor_name": commit.stamp.by.and_then(|actor| facts.name_of(actor)),
        "reason": commit.reason,
        "run": commit.run.map(hex::encode),
        "hash": hex::encode(commit.hash),
        "event_count": commit.events.len(),
    });
    json["events"] = events.into_iter().map(|event| event_json(facts, event)).collect();
    json
}

fn event_json(facts: &dyn Facts, event: &Event) -> Json {
    // Categories and predicates show under today's name, or their id if they are gone.
    let name = |id: Id| facts.name_of(id).map_or(Json::from(id), Json::from);
    let change = |from: Json, to: Json| json!({"from": from, "to": to});
    let details = match event {
        Event::LogCreated { log_id } => json!({"log_id": hex::encode(log_id)}),
        Event::ResourceCreated { header, place, properties, .. } => {
            let mut changes =
                property_changes(&Change { from: Properties::default(), to: properties.clone().unwrap_or_default() });
            changes.insert("category".into(), change(Json::Null, name(header.category)));
            changes.insert("content_group_id".into(), change(Json::Null, header.content_group.into()));
            changes.insert("creator_id".into(), change(Json::Null, header.created.by.into()));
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
                    FieldChange::Created(Change { from, to }) => add("creator_id", from.by.into(), to.by.into()),
                    FieldChange::Place(Change { from, to }) => {
                        add("parent", from.parent.map(name).into(), to.parent.map(name).into());
                        add("before", from.before.map(name).into(), to.before.map(name).into());
                    }
                }
            }
            json!({"version": version, "changes": changes})
        }
        Event::ResourceDeleted { successor, .. } => json!({"successor": successor}),
        Event::EdgesAdded { edges, .. } | Event::EdgesRemoved { edges, .. } => {
            let rows = edges.iter().map(|edge| json!({"id": edge.id, "predicate": name(edge.predicate), "object": edge.object, "seq": edge.seq}));
            json!({"edges": rows.collect::<Json>()})
        }
        Event::EdgesReordered { predicate, moves, .. } => {
            let rows = moves.iter().map(|moved| json!({"id": moved.edge, "predicate": name(*predicate), "object": moved.object, "seq": moved.seq}));
            json!({"edges": rows.collect::<Json>()})
        }
        Event::TokenCreated { token, .. } => {
            json!({"token": token.id, "is_read_only": token.is_read_only, "expires": token.expires.map(|at| at.to_string())})
        }
        Event::TokenRevoked { id, .. } => json!({"token": id}),
        Event::LoginSet { login, .. } => json!({"username": login.as_ref().map(|login| &login.username)}),
        Event::LoginRemoved { .. } => json!({}),
        Event::RuleAdded { rule } | Event::RuleRemoved { rule } => json!({"rule": rule.to_json(facts)}),
    };
    let mut json =
        Map::from_iter([("type".into(), event.kind().name().into()), ("resource".into(), event.resource().into())]);
    if let Json::Object(details) = details {
        json.extend(details);
    }
    json.into()
}

fn property_changes(change: &Change<Properties>) -> Map<String, Json> {
    let mut changes = Map::new();
    for (side, properties) in [("to", &change.to), ("from", &change.from)] {
        for (key, value) in properties.iter() {
            changes.entry(key).or_insert_with(|| json!({"from": null, "to": null}))[side] =
                json!(value.to_value().as_json(None));
        }
    }
    changes
}
