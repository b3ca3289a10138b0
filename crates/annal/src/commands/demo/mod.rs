//! The sample site: a small museum of paintings about water, with a little history to audit.

mod sketches;

use std::path::Path;
use std::sync::Arc;

use annal_domain::access::RuleInput;
use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::{Caller, Id, Kind, Operation, Reference};
use annal_engine::{Engine, NewUser, Request, generate_password};
use annal_site::Website;
use annal_transfer::{ImportOptions, Source, import};

use self::sketches::write_sketches;
use crate::failure::Failure;

pub const MEMBER: &str = "member";

const STEPS: [(&str, &str); 5] = [
    ("The demo collection", include_str!("../../../demo/collection.jsonl")),
    ("Correct the year of the wave", r#"{"name": "great_wave", "date_start": "1831-01-01"}"#),
    (
        "Open the exhibition with the wave",
        r#"{"name": "rough_water", "o": {"haspart": ["great_wave", "snow_storm", "ninth_wave", "gulf_stream"]}}"#,
    ),
    (
        "Ready for the spring newsletter",
        r#"{"name": "looking_at_water", "title": "Five ways to paint water", "is_published": true}"#,
    ),
    ("Let members add events", include_str!("../../../demo/members.jsonl")),
];

/// Members may add their own events, and say which events they attend. Attending is an edge from the member's own
/// person, so nobody can say it for someone else.
const RULES: [&str; 4] = [
    r#"{"user_group": "acl_user_group_anonymous", "content_group": "user_content", "actions": ["view"]}"#,
    r#"{"user_group": "acl_user_group_members", "content_group": "user_content", "category": "event", "is_owner": true,
        "actions": ["insert", "update", "delete", "link"]}"#,
    r#"{"user_group": "acl_user_group_members", "category": "person", "is_owner": true, "actions": ["link"]}"#,
    r#"{"user_group": "acl_user_group_editors", "content_group": "user_content",
        "actions": ["insert", "update", "delete", "link"]}"#,
];

macro_rules! site_files {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../../demo/site/", $name)))),*] };
}

const SITE: &[(&str, &str)] = site_files! {
    "lib/css/museum.css"
    "templates/_credit.tpl"
    "templates/_event_fields.tpl"
    "templates/_event_form.tpl"
    "templates/_event_list.tpl"
    "templates/_going.tpl"
    "templates/_list_item.artifact.tpl"
    "templates/base.tpl"
    "templates/home.tpl"
    "templates/page.artifact.tpl"
    "templates/page.artist.tpl"
    "templates/page.name.events.tpl"
    "templates/pivot/facet.artifact.tpl"
    "templates/search.tpl"
    "translations/nl.po"
};

/// Loads the sample and returns its member, but only if the site has never had content, since a log never forgets.
pub async fn load(site: &Website) -> Result<Option<Id>, Failure> {
    let engine = &site.engine;
    let view = engine.view(Caller::ADMINISTRATOR);
    if !view.identify(&FIRST_FREE_ID.into()).is_err_and(|refusal| refusal.kind == Kind::NotFound) {
        tracing::info!("the site already has content, so --demo adds none");
        return Ok(None);
    }
    if !site.folder.path.exists() {
        write_site(&site.folder.path)?;
        site.reload().await?;
    }
    let folder = engine.scratch_folder()?;
    let pictures = ("Give each painting a picture", write_sketches(folder.path())?);
    for (reason, lines) in STEPS.map(|(reason, lines)| (reason, lines.to_owned())).into_iter().chain([pictures]) {
        let reader = Box::new(std::io::Cursor::new(lines));
        let source = Source { name: "demo".into(), size: 0, reader, folder: Some(folder.path().to_owned()) };
        let options = ImportOptions::new(Caller::ADMINISTRATOR, Some(reason.into()));
        import(engine, vec![source], options, Arc::new(())).await?;
    }
    let member = add_member(engine).await?;
    engine.settle().await?;
    Ok(Some(member))
}

async fn add_member(engine: &Engine) -> Result<Id, Failure> {
    let admin = Caller::ADMINISTRATOR;
    let password = generate_password();
    let person = Some(Reference::parse("demo_member"));
    let user = NewUser { username: MEMBER.into(), password, person, title: None, groups: Vec::new() };
    let mut operations = engine.auth.user_addition(admin, user).await?;
    for rule in RULES {
        operations
            .push(Operation::AddRule(RuleInput::from_json(serde_json::from_str(rule).map_err(std::io::Error::from)?)?));
    }
    let request = Request::new(admin, engine.site().locale(), operations);
    let written =
        engine.writer.execute(Request { reason: Some("A member, and what members may do".into()), ..request }).await?;
    Ok(written.targets[0])
}

/// Writes the site folder under another name and then renames it, so that the server never reads half of it.
fn write_site(folder: &Path) -> std::io::Result<()> {
    let partial = folder.with_extension("new");
    for (name, text) in SITE {
        let file = partial.join(name);
        file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::write(file, text)?;
    }
    std::fs::rename(partial, folder)
}
