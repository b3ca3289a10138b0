//! The categories, predicates and groups that every site starts with, in commit 1.

use annal_ids::{Id, RuleId};

use crate::model::{Action, Event, Header, Holder, Place, Properties, Rule, Value};
use crate::text;
use crate::time::{Stamp, Timestamp};

pub use crate::installed_ids::*;

/// A new resource has these values unless it is given others.
pub(crate) const DEFAULTS: [(&str, Value); 8] = [
    ("is_authoritative", Value::Bool(true)),
    ("is_published", Value::Bool(false)),
    ("is_featured", Value::Bool(false)),
    ("is_protected", Value::Bool(false)),
    ("is_dependent", Value::Bool(false)),
    ("is_unfindable", Value::Bool(false)),
    ("visible_for", Value::Int(0)),
    ("publication_end", Value::Date(Timestamp::FOREVER)),
];

/// The id, name, English title and Dutch title of an installed resource.
type Named = (Id, &'static str, &'static str, &'static str);

/// The categories in tree order, each with its parent and whether it is protected.
const CATEGORIES: [(Named, Option<Id>, bool); 26] = [
    ((OTHER, "other", "Uncategorized", "Zonder categorie"), None, true),
    ((Id(104), "text", "Text", "Tekst"), None, false),
    ((Id(106), "article", "Article", "Artikel"), Some(Id(104)), false),
    ((Id(109), "news", "News", "Nieuws"), Some(Id(106)), false),
    ((PERSON, "person", "Person", "Persoon"), None, true),
    ((Id(119), "location", "Location", "Locatie"), None, false),
    ((WEBSITE, "website", "Website", "Website"), Some(Id(119)), false),
    ((Id(108), "event", "Event", "Evenement"), None, false),
    ((Id(103), "artifact", "Artifact", "Artefact"), None, false),
    ((MEDIA, "media", "Media", "Media"), None, true),
    ((IMAGE, "image", "Image", "Afbeelding"), Some(MEDIA), true),
    ((VIDEO, "video", "Video", "Video"), Some(MEDIA), true),
    ((AUDIO, "audio", "Audio", "Geluid"), Some(MEDIA), true),
    ((DOCUMENT, "document", "Document", "Document"), Some(MEDIA), true),
    ((Id(120), "collection", "Collection", "Collectie"), None, false),
    ((QUERY, "query", "Search query", "Zoekopdracht"), Some(Id(120)), false),
    ((Id(122), "categorization", "Categorization", "Categorisatie"), None, true),
    ((Id(123), "keyword", "Keyword", "Trefwoord"), Some(Id(122)), true),
    ((Id(131), "menu", "Menu", "Menu"), Some(Id(122)), true),
    ((META, "meta", "Meta", "Meta"), None, true),
    ((CATEGORY, "category", "Category", "Categorie"), Some(META), true),
    ((PREDICATE, "predicate", "Predicate", "Predicaat"), Some(META), true),
    ((CONTENT_GROUP, "content_group", "Content group", "Inhoudsgroep"), Some(META), true),
    ((USER_GROUP, "acl_user_group", "User group", "Gebruikersgroep"), Some(META), true),
    ((COLLABORATION_GROUP, "acl_collaboration_group", "Collaboration group", "Samenwerkingsgroep"), Some(META), true),
    ((Id(130), "organization", "Organization", "Organisatie"), None, true),
];

/// The predicates, each with the categories that are valid as subject and as object. An empty list allows any.
const PREDICATES: [(Named, &[Id], &[Id]); 13] = [
    ((Id(300), "about", "About", "Over"), &[Id(104)], &[]),
    ((AUTHOR, "author", "Author", "Auteur"), &[], &[PERSON]),
    ((RELATION, "relation", "Relation", "Relatie"), &[], &[]),
    ((DEPICTION, "depiction", "Depiction", "Afbeelding"), &[], &[MEDIA]),
    (
        (Id(308), "subject", "Keyword", "Trefwoord"),
        &[Id(104), PERSON, Id(119), Id(108), Id(103), MEDIA, DOCUMENT],
        &[Id(123)],
    ),
    ((Id(309), "hasdocument", "Document", "Document"), &[PERSON, Id(103), Id(104), Id(119)], &[DOCUMENT]),
    ((Id(310), "haspart", "Contains", "Bevat"), &[Id(120)], &[]),
    ((HAS_USER_GROUP, "hasusergroup", "In user group", "In gebruikersgroep"), &[PERSON], &[USER_GROUP]),
    ((HAS_COLLAB_MEMBER, "hascollabmember", "Member", "Lid"), &[COLLABORATION_GROUP], &[PERSON]),
    ((HAS_COLLAB_MANAGER, "hascollabmanager", "Manager", "Beheerder"), &[COLLABORATION_GROUP], &[PERSON]),
    ((Id(323), "hasmenu", "Has menu", "Heeft menu"), &[], &[Id(131)]),
    ((Id(324), "hasmenupart", "Menu item", "Menu-onderdeel"), &[Id(131)], &[]),
    ((REFERS, "refers", "Refers", "Verwijst naar"), &[], &[]),
];

/// The groups, each with its category and its parent.
const GROUPS: [(Named, Id, Option<Id>); 6] = [
    ((DEFAULT_CONTENT_GROUP, "default_content_group", "Default content", "Standaardinhoud"), CONTENT_GROUP, None),
    ((SYSTEM_CONTENT_GROUP, "system_content_group", "System content", "Systeeminhoud"), CONTENT_GROUP, None),
    ((ANONYMOUS_GROUP, "acl_user_group_anonymous", "Anonymous", "Anoniem"), USER_GROUP, None),
    ((MEMBERS_GROUP, "acl_user_group_members", "Members", "Leden"), USER_GROUP, Some(ANONYMOUS_GROUP)),
    ((EDITORS_GROUP, "acl_user_group_editors", "Editors", "Redacteuren"), USER_GROUP, Some(MEMBERS_GROUP)),
    ((MANAGERS_GROUP, "acl_user_group_managers", "Managers", "Beheerders"), USER_GROUP, Some(EDITORS_GROUP)),
];

/// Returns the events of commit 1.
pub fn events(log_id: [u8; 16], now: Timestamp) -> Vec<Event> {
    let under = |parent| Some(Place { parent, before: None });
    let ids = |ids: &[Id]| Value::List(ids.iter().map(|id| Value::Int((*id).into())).collect());
    let mut events = vec![Event::LogCreated { log_id }];
    for (named, parent, is_protected) in CATEGORIES {
        events.push(created(named, CATEGORY, under(parent), vec![("is_protected", Value::Bool(is_protected))], now));
    }
    for (named, subjects, objects) in PREDICATES {
        let mut own = vec![("subject_categories", ids(subjects)), ("object_categories", ids(objects))];
        own.retain(|(_, list)| !list.items().is_empty());
        if (HAS_USER_GROUP..=REFERS).contains(&named.0) {
            own.push(("is_object_noindex", Value::Bool(true)));
        }
        events.push(created(named, PREDICATE, None, own, now));
    }
    events.extend(GROUPS.map(|(named, category, parent)| created(named, category, under(parent), vec![], now)));
    events.push(created((Id(221), "main_menu", "Main menu", "Hoofdmenu"), Id(131), None, vec![], now));
    events.push(created((ADMINISTRATOR, "administrator", "Site Administrator", ""), PERSON, None, vec![], now));
    events.extend(
        rules().into_iter().zip((1..).map(RuleId)).map(|(rule, id)| Event::RuleAdded { rule: Rule { id, ..rule } }),
    );
    events
}

pub fn rules() -> [Rule; 10] {
    use Action::*;
    use Holder::*;
    const ALL: &[Action] = &[View, Insert, Update, Delete, Link];
    let within = |content_group, group, actions| Rule {
        content_group: Some(content_group),
        ..Rule::new(UserGroup(group), actions)
    };
    [
        within(DEFAULT_CONTENT_GROUP, ANONYMOUS_GROUP, &[View]),
        within(SYSTEM_CONTENT_GROUP, ANONYMOUS_GROUP, &[View]),
        Rule { is_owner: true, ..within(DEFAULT_CONTENT_GROUP, MEMBERS_GROUP, &[Update]) },
        within(DEFAULT_CONTENT_GROUP, EDITORS_GROUP, ALL),
        Rule::new(UserGroup(EDITORS_GROUP), &[UseAdmin]),
        within(SYSTEM_CONTENT_GROUP, MANAGERS_GROUP, ALL),
        Rule::new(UserGroup(MANAGERS_GROUP), &[UseAdminConfig, UseUserGroups]),
        Rule::new(CollaborationMembers, &[View, Insert]),
        Rule { is_owner: true, ..Rule::new(CollaborationMembers, &[Update, Delete, Link]) },
        Rule::new(CollaborationManagers, ALL),
    ]
}

fn created(
    (id, name, en, nl): Named,
    category: Id,
    place: Option<Place>,
    own: Vec<(&str, Value)>,
    now: Timestamp,
) -> Event {
    let translated = |change: fn(&str) -> String| match nl {
        "" => Value::Text(change(en)),
        _ => Value::Trans([("en", change(en)), ("nl", change(nl))].into_iter().collect()),
    };
    let languages = if nl.is_empty() { &["en"][..] } else { &["en", "nl"] };
    let mut properties = std::collections::BTreeMap::from(DEFAULTS);
    properties.extend([
        ("name", name.into()),
        ("title", translated(str::to_owned)),
        ("title_slug", translated(text::slug)),
        ("slug", Value::Text(text::slug(en))),
        ("language", Value::List(languages.iter().map(|code| Value::from(*code)).collect())),
        ("tz", "UTC".into()),
        ("is_published", Value::Bool(true)),
        ("is_protected", Value::Bool(true)),
        ("publication_start", Value::Date(now.whole_seconds())),
    ]);
    properties.extend(own);
    let stamp = Stamp { by: Some(ADMINISTRATOR), at: now };
    // The administrator is system content, so that an editor cannot rename or unpublish them.
    let header = Header { version: 1, category, content_group: SYSTEM_CONTENT_GROUP, created: stamp, modified: stamp };
    let properties = Properties::new(properties.iter().map(|(key, value)| (*key, value)));
    Event::ResourceCreated { id, header, place, properties: Some(properties) }
}
