//! Pins the bytes of every event and value. Lines are added to the golden file and never edited:
//! users have such events.

use annal_domain::access::Action::*;
use annal_domain::access::{Holder, Rule};
use annal_domain::workspace::*;
use annal_domain::*;

const STAMP: Stamp = Stamp { by: Some(Id(1)), at: Timestamp(1_900_000_000_000_000) };

fn every_value() -> Properties {
    let values = [
        ("title", Value::Trans([("en", "Dog"), ("nl", "Hond")].into_iter().collect())),
        ("is_published", Value::Bool(true)),
        ("date_start", Value::Date(Timestamp(-1_000_000))),
        ("legs", Value::Int(-4)),
        ("weight", Value::Float(1.5)),
        ("sound", "woof".into()),
        ("tricks", Value::List(vec![Value::Null, Value::Map(vec![("sit".into(), Value::Bool(false))])])),
    ];
    Properties::new(values.iter().map(|(key, value)| (*key, value)))
}

fn samples() -> Vec<Event> {
    let header = Header {
        version: 1,
        category: Id(116),
        content_group: Id(202),
        created: STAMP,
        modified: Stamp { by: None, ..STAMP },
    };
    let place = Place { parent: Some(Id(104)), before: Some(Id(106)) };
    let edges = vec![Edge { id: EdgeId(7), predicate: Id(301), object: Id(1001), seq: -1, created: STAMP }];
    let fields = vec![
        FieldChange::Category(Change { from: Id(104), to: Id(106) }),
        FieldChange::ContentGroup(Change { from: Id(201), to: Id(202) }),
        FieldChange::Created(Change { from: STAMP, to: Stamp { by: Some(Id(1000)), ..STAMP } }),
        FieldChange::Place(Change { from: Place::default(), to: place }),
    ];
    let change = Change {
        from: Properties::new([("title", &"Dog".into())]),
        to: Properties::new([("summary", &"Barks".into())]),
    };
    let token = Token {
        id: TokenId(3),
        user: Id(1000),
        is_read_only: true,
        created: STAMP.at,
        expires: Some(Timestamp::FOREVER),
    };
    let allowed = Rule::new(Holder::UserGroup(Id(212)), &[View, Update, Link, UseAdmin, UseUserGroups]);
    let rule = Rule {
        id: RuleId(4),
        is_block: true,
        content_group: Some(Id(201)),
        category: Some(Id(104)),
        is_owner: false,
        visible_for: Some(5),
        ..allowed
    };
    let text = Medium {
        filename: "2030/3/17/dog-1.txt".into(),
        original_filename: "Dog.txt".into(),
        mime: "text/plain".into(),
        size: 300,
        digest: [3; 32],
        created: STAMP.at,
        picture: None,
    };
    let exif = vec![("make".into(), "Barks".into())];
    let photo = Medium {
        picture: Some(Picture { width: 640, height: 480, orientation: 6, frame_count: 2, has_alpha: true, exif }),
        ..text.clone()
    };
    let medium_event = |step, from: Option<&Medium>, to: Option<&Medium>| {
        let [from, to] = [from, to].map(|side| side.cloned().map(Into::into));
        Event::MediumChanged { id: Id(1000), step, version: 4, modified: STAMP, media: Some(Change { from, to }) }
    };
    let of_workspaces = workspace_samples(header, edges[0], &photo);
    let mut all = vec![
        Event::LogCreated { log_id: [1; 16] },
        Event::ResourceCreated { id: Id(1000), header, place: Some(place), properties: Some(every_value()) },
        Event::ResourceUpdated {
            id: Id(1000),
            version: 2,
            modified: STAMP,
            fields,
            properties: Some(change),
            patches: vec![],
        },
        Event::ResourceDeleted { id: Id(1000), successor: Some(Id(1001)) },
        Event::EdgesAdded { subject: Id(1000), edges: edges.clone() },
        Event::EdgesRemoved { subject: Id(1000), edges },
        Event::EdgesReordered {
            subject: Id(1000),
            predicate: Id(301),
            moves: vec![Move { edge: EdgeId(7), object: Id(1001), seq: Change { from: 2, to: 1 } }],
        },
        Event::TokenCreated { token, secret: Some(TokenSecret { digest: [2; 32], label: Some("site".into()) }) },
        Event::TokenRevoked { id: TokenId(3), user: Id(1000) },
        Event::LoginSet { user: Id(1000), login: Some(Login::new("ada".into(), "$argon2id$".into())) },
        Event::LoginRemoved { user: Id(1000) },
        Event::RuleAdded { rule },
        Event::RuleAdded {
            rule: Rule::new(Holder::CollaborationMembers, &[Insert, Link, UseAdminConfig, UseUserGroups]),
        },
        Event::RuleRemoved { rule: Rule::new(Holder::CollaborationManagers, &[Delete, Link, UseUserGroups]) },
        Event::ResourceCreated {
            id: Id(1000),
            header: Header { version: 3, ..header },
            place: None,
            properties: Some(Properties::default()),
        },
        Event::ResourceErased { id: Id(1000) },
        medium_event(MediumStep::Inserted, None, Some(&photo)),
        medium_event(MediumStep::Replaced, Some(&photo), Some(&text)),
        medium_event(MediumStep::Deleted, Some(&text), None),
        Event::ReasonsErased { commits: vec![Position(3), Position(7)] },
    ];
    all.extend(of_workspaces);
    all
}

fn workspace_samples(header: Header, edge: Edge, photo: &Medium) -> Vec<Event> {
    let (workspace, id) = (WorkspaceId(2), Id(1000));
    let step = |step, text: Option<&str>| Event::WorkspaceChanged {
        workspace,
        step,
        writer: text.map(|_| Id(1)),
        text: text.map(Into::into),
    };
    let staged = |draft: Draft| Event::ChangeStaged { workspace, id, last_edge: EdgeId(9), draft: Some(draft.into()) };
    let authors = Authors::from([(Id(1), ["Barks".to_owned()].into())]);
    let edited = Draft {
        existence: Existence::Kept,
        category: Some(Change { from: Id(104), to: Id(106) }),
        content_group: Some(Change { from: Id(201), to: Id(202) }),
        created: Some(Change { from: STAMP, to: Stamp { by: None, ..STAMP } }),
        properties: Change { from: Properties::new([("title", &"Dog".into())]), to: every_value() },
        medium: Some(Change { from: None, to: Some(photo.clone().into()) }),
        lists: vec![ListDraft {
            predicate: Id(301),
            objects: Change { from: vec![Id(1002)], to: vec![Id(1001)] },
            added: vec![edge],
        }],
        versions: 2,
        modified: Some(STAMP),
        keeps_modified: true,
        has_automatic_start: false,
        authors: authors.clone(),
    };
    let base = Resource { id, header, properties: every_value(), medium: None };
    let deletion =
        Deletion { base, links: [[id, Id(301), Id(1001)]].into(), successor: Some(Id(1001)), deleted: STAMP };
    vec![
        step(WorkspaceStep::Opened { name: "spring".into() }, Some("Dog")),
        step(WorkspaceStep::Retitled, None),
        step(WorkspaceStep::MembersSet { members: vec![Id(1001)] }, None),
        step(WorkspaceStep::Unscheduled, None),
        step(WorkspaceStep::PreviewMade { digest: [4; 32], expires: STAMP.at }, None),
        step(WorkspaceStep::PreviewRevoked { id: 1 }, None),
        step(WorkspaceStep::Submitted, Some("Barks")),
        step(WorkspaceStep::Returned, Some("Barks")),
        step(WorkspaceStep::Scheduled { at: STAMP.at, resources: Some(vec![id]) }, None),
        step(WorkspaceStep::Published { is_whole: true }, None),
        step(WorkspaceStep::Discarded, None),
        step(WorkspaceStep::Failed { cause: "a conflict".into() }, None),
        staged(edited),
        staged(Draft { existence: Existence::Created(header), ..Draft::default() }),
        staged(Draft { existence: Existence::Deleted(Box::new(deletion)), ..Draft::default() }),
        Event::ChangeDropped { workspace, id },
        Event::ChangePublished { workspace, id, authors: Some(authors) },
        login_changed(LoginStep::SecondFactorSet),
        login_changed(LoginStep::SecondFactorRemoved),
        login_changed(LoginStep::RecoveryCodeUsed),
        login_changed(LoginStep::Suspended),
        login_changed(LoginStep::Resumed),
        login_changed(LoginStep::IdentityLinked),
        login_changed(LoginStep::IdentitiesUnlinked),
    ]
}

fn login_changed(step: LoginStep) -> Event {
    let guards = LoginGuards {
        second_factor: Some(SecondFactor { secret: [4; 20], recovery_codes: vec![[5; 32]] }),
        is_suspended: true,
        cutoffs: 2,
        identities: vec![Identity { issuer: "https://id.example.org".into(), subject: "7".into() }],
    };
    let guards = if step == LoginStep::SecondFactorSet { guards } else { LoginGuards::default() };
    Event::LoginChanged {
        user: Id(1000),
        step,
        login: Some(Login { guards, ..Login::new("ada".into(), "$argon2id$".into()) }),
    }
}

#[test]
fn events_match_the_golden_file() {
    let line = |event: &Event| {
        let (permanent, content) = event.encode();
        assert_eq!(&Event::decode(&permanent, content.as_deref()).unwrap(), event);
        format!("{} {} {}\n", event.kind().name(), hex::encode(permanent), content.map_or("-".into(), hex::encode))
    };
    assert_eq!(samples().iter().map(line).collect::<String>(), include_str!("golden/events-1.txt"));
}

#[test]
fn every_kind_of_event_has_a_sample() {
    let mut kinds: Vec<EventKind> = samples().iter().map(Event::kind).collect();
    kinds.dedup();
    assert_eq!(kinds, EventKind::NAMED.map(|(kind, _)| kind));
}

#[test]
fn key_numbers_match_the_golden_file() {
    let key = |number: u8| Some(format!("{}\n", Properties::from_bytes(&[number, 1, 0])?.iter().next()?.0));
    assert_eq!((1..=255).filter_map(key).collect::<String>(), include_str!("golden/keys-1.txt"));
}

#[test]
fn each_numbered_key_is_found_by_its_own_name_alone() {
    let keys = || include_str!("golden/keys-1.txt").lines().chain(["other"]);
    for key in keys() {
        let made = Properties::new([(key, &Value::Int(7))]);
        for properties in [Properties::from_bytes(made.as_bytes()).unwrap(), made] {
            assert_eq!(keys().filter(|key| properties.int(key) == Some(7)).collect::<Vec<_>>(), [key]);
        }
    }
}

#[test]
fn no_content_is_among_the_permanent_bytes() {
    for event in samples() {
        let permanent = event.encode().0;
        let erased = format!("{:?}", Event::decode(&permanent, None).unwrap());
        assert!(
            !["Dog", "Barks", "site", "digest: [2", "digest: [3", "argon2"]
                .iter()
                .any(|content| erased.contains(content)),
            "{erased}"
        );
    }
}

proptest::proptest! {
    #[test]
    fn damaged_bytes_never_panic(sample in 0..samples().len(), at: proptest::sample::Index, byte: u8) {
        let (mut permanent, content) = samples()[sample].encode();
        let mut content = content.unwrap_or(vec![0]);
        let whole = [permanent.clone(), content.clone()].concat();
        let split = permanent.len();
        match at.index(whole.len()) {
            at if at < split => permanent[at] = byte,
            at => content[at - split] = byte,
        }
        let shown = format!("{:?}", Event::decode(&permanent, Some(&content)));
        proptest::prop_assert!(shown.starts_with("Ok(") || shown.starts_with("Err("));
    }
}
