//! The ids, events and operations that the tests are written in.

pub use annal_domain::Event::*;
pub use annal_domain::installed::*;
pub use annal_domain::*;
pub use serde_json::json;

pub use super::harness::given;

/// These two categories are installed, and `NEWS` is below `ARTICLE`.
pub const ARTICLE: Id = Id(106);
pub const NEWS: Id = Id(109);

pub const STORY: Id = Id(1000);
pub const SEQUEL: Id = Id(1001);
pub const ADA: Id = Id(1002);
pub const BOB: Id = Id(1003);
pub const PHOTO: Id = Id(1004);

pub const EDGE_1: EdgeId = EdgeId(1);
pub const EDGE_2: EdgeId = EdgeId(2);
pub const TOKEN: TokenId = TokenId(1);

/// The given events have the stamp `EARLIER`, and the administrator's operation has the stamp `NOW`.
pub const EARLIER: Stamp = Stamp { by: Some(ADMINISTRATOR), at: Timestamp(1_800_000_000_000_000) };
pub const NOW: Stamp = Stamp { by: Some(ADMINISTRATOR), at: Timestamp(1_900_000_000_000_000) };
pub const LATER: Timestamp = Timestamp(2_000_000_000_000_000);

pub const YES: Value = Value::Bool(true);
pub const NO: Value = Value::Bool(false);

type Entries<'a> = &'a [(&'a str, Value)];

pub fn properties(entries: Entries) -> Properties {
    Properties::new(entries.iter().map(|(key, value)| (*key, value)))
}

/// Creates a published resource in the default content group. `own` adds properties, or replaces these.
pub fn created_by(creator: Id, id: Id, category: Id, own: Entries) -> Event {
    let usual = properties(&[
        ("is_published", YES),
        ("publication_start", Value::Date(EARLIER.at)),
        ("publication_end", Value::Date(Timestamp::FOREVER)),
        ("language", Value::List(vec!["en".into()])),
        ("tz", "UTC".into()),
    ]);
    let stamp = Stamp { by: Some(creator), ..EARLIER };
    let header = Header { version: 1, category, content_group: DEFAULT_CONTENT_GROUP, created: stamp, modified: stamp };
    ResourceCreated {
        id,
        header,
        place: None,
        properties: Some(usual.changed(&Properties::default(), &properties(own))),
    }
}

pub fn created(id: Id, category: Id, own: Entries) -> Event {
    created_by(ADMINISTRATOR, id, category, own)
}

pub fn article(id: Id) -> Event {
    created(id, ARTICLE, &[])
}

pub fn person(id: Id) -> Event {
    created(id, PERSON, &[])
}

/// Records the first update of a resource, which changes only properties.
pub fn updated(id: Id, modified: Stamp, from: Entries, to: Entries) -> Event {
    let change = Change { from: properties(from), to: properties(to) };
    ResourceUpdated { id, version: 2, modified, fields: vec![], properties: Some(change), patches: vec![] }
}

pub fn deleted(id: Id) -> Event {
    ResourceDeleted { id, successor: None }
}

pub const fn edge(id: EdgeId, predicate: Id, object: Id, seq: i32) -> Edge {
    Edge { id, predicate, object, seq, created: EARLIER }
}

pub fn linked(subject: Id, edge: Edge) -> Event {
    EdgesAdded { subject, edges: vec![edge] }
}

pub fn unlinked(subject: Id, edge: Edge) -> Event {
    EdgesRemoved { subject, edges: vec![edge] }
}

pub fn login(username: &str) -> Login {
    Login::new(username.into(), "hash".into())
}

pub fn login_set(user: Id, username: &str) -> Event {
    LoginSet { user, login: Some(login(username)) }
}

pub fn token_created(user: Id) -> Event {
    TokenCreated {
        token: Token { id: TOKEN, user, is_read_only: false, created: EARLIER.at, expires: None },
        secret: None,
    }
}

pub fn create(json: serde_json::Value) -> Operation {
    Operation::Create(ResourceInput::from_json(json).unwrap())
}

pub fn update(id: Id, json: serde_json::Value) -> Operation {
    Operation::Update {
        target: id.into(),
        input: ResourceInput::from_json(json).unwrap(),
        precondition: Precondition(None),
    }
}

pub fn update_if(tag: &str, target: impl Into<Reference>, json: serde_json::Value) -> Operation {
    let precondition = Precondition(Some(vec![tag.into()]));
    Operation::Update { target: target.into(), input: ResourceInput::from_json(json).unwrap(), precondition }
}

pub fn triple(subject: Id, predicate: Id, object: Id) -> Triple {
    Triple {
        subject: subject.into(),
        predicate: predicate.into(),
        object: object.into(),
        precondition: Precondition(None),
    }
}

pub fn delete(id: Id) -> Operation {
    Operation::Delete { target: id.into(), successor: None, precondition: Precondition(None) }
}
