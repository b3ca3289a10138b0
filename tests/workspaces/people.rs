use serde_json::{Value as Json, json};

use super::site_with_notes;
use crate::harness::*;

fn proposer(site: &Site, name: &str) -> Client {
    if site.get("resources/writers").status == 404 {
        site.create("writers", "acl_user_group", json!({"parent": "acl_user_group_members"}));
        site.rule(json!({"user_group": "writers", "actions": ["propose"], "category": "text"}));
    }
    site.user(name, &["writers"])
}

#[test]
fn a_proposal_is_sent_back_and_then_published_in_its_writers_name() {
    let site = site_with_notes();
    let (pat, eve) = (proposer(&site, "pat"), site.user("eve", &["editors"]));
    assert_eq!(pat.patch("notes", json!({"title": "Storm"})).status, 403);
    let spring = pat.workspace("spring");
    spring.patch("notes", json!({"title": "Strom"})).ok();
    spring.post("resources", json!({"category": "text", "title": "Poem"})).ok();
    assert_eq!(spring.patch("ada", json!({"title": "Not a text"})).status, 403);
    pat.publish("spring").refused(403, "forbidden", "you may not make all these changes");
    assert_eq!(pat.post("workspaces/spring/publish", json!({"at": "+1 day"})).status, 403);
    assert_eq!(pat.post("workspaces/spring/submit", Json::Null).ok()["state"], "submitted");
    eve.send("PATCH", "workspaces/spring", json!({"state": "open", "note": "A typo"})).ok();
    assert_has(&pat.get("workspaces").ok()["items"], json!([{"state": "open", "note": "A typo"}]));
    spring.patch("notes", json!({"title": "Storm"})).ok();
    eve.publish("spring").ok();

    let pats = site.read("pat")["id"].take();
    let commit = site.get("resources/notes/history?order=desc").ok()["items"][0].take();
    assert_has(
        &commit,
        json!({"actor_name": "eve", "events": [{}, {"type": "change_published", "authors": [{"name": "pat"}]}]}),
    );
    assert_has(
        &site.get("resources/notes/blame").ok()["fields"]["title"],
        json!({"actor_name": "eve", "authors": [pats]}),
    );
    assert_eq!(site.get("search?text=poem&fields=creator_id").ok()["items"][0]["creator_id"], pats);
}

#[test]
fn a_workspace_is_for_its_members_and_publishers_within_their_own_rights() {
    let site = site_with_notes();
    let (pat, eve) = (proposer(&site, "pat"), site.user("eve", &["editors"]));
    site.put("categories/text/schema", json!({"fields": [{"name": "worth", "type": "text", "read_by": "editors"}]}))
        .ok();
    let spring = eve.workspace("spring");
    spring.patch("notes", json!({"title": "Storm", "worth": "Secret"})).ok();
    spring.create("di", "person", json!({"title": "Secret", "is_published": false}));
    site.patch("notes", json!({"worth": "Secret too"})).ok();
    pat.get("resources/notes?workspace=spring").refused(404, "not_found", "there is no workspace `spring`");
    assert_eq!(
        (pat.get("workspaces").ok()["total"].take(), pat.get("workspaces/spring/changes").status),
        (json!(0), 404)
    );
    assert_eq!(site.anonymous().get("resources/notes?workspace=spring").status, 401);
    assert_eq!(site.user("max", &["editors"]).changes("spring").as_array().unwrap().len(), 2);

    eve.send("PATCH", "workspaces/spring", json!({"members": ["pat"]})).ok();
    let changes = pat.changes("spring");
    assert_has(&changes, json!([{"title": "Storm", "conflicts": []}]));
    assert!(
        !changes.to_string().contains("Secret") && !pat.get("search?workspace=spring&fields=*").text.contains("Secret")
    );
    assert_eq!(pat.delete("workspaces/spring").status, 403);
    eve.delete("workspaces/spring").ok();
    assert_eq!(site.read("notes")["title"], "Harbour");
}

#[test]
fn a_preview_shows_what_visitors_will_see_and_nothing_else() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    spring.patch("notes", json!({"title": "Storm", "page_path": "/notes"})).ok();
    spring.create("draft", "text", json!({"is_published": false}));
    let preview = site.post("workspaces/spring/previews", Json::Null).ok();
    let (visitor, token) = (site.bearer(&preview), preview["token"].as_str().unwrap());
    assert!(preview["url"].as_str().unwrap().ends_with(&format!("/?preview={token}")));
    assert_eq!((visitor.read("notes")["title"].take(), visitor.find("cat=text")), (json!("Storm"), "notes".into()));
    let others = ["workspaces", "workspaces/spring/changes", "resources/notes/history", "log/stream", "export"];
    assert_eq!(others.map(|path| visitor.get(path).status), [401; 5]);
    assert_eq!(visitor.patch("notes", json!({})).status, 401);

    let page = site.anonymous().get(&format!("/notes?preview={token}"));
    assert!(page.text.contains("Storm"));
    assert_eq!([page.header("cache-control"), page.header("x-robots-tag")], ["private, no-store", "noindex, nofollow"]);
    let browser = site.anonymous().with("Cookie", page.header("set-cookie").split(';').next().unwrap());
    assert!(browser.get("/notes").text.contains("Storm"));
    site.delete(&format!("workspaces/spring/previews/{}", preview["id"])).ok();
    assert_eq!([visitor.get("resources/notes").status, browser.get("/notes").status], [401, 404]);

    let soon = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(2);
    let brief = site.bearer(&site.post("workspaces/spring/previews", json!({"expires": soon.to_string()})).ok());
    brief.await_answer("resources/notes", |reply| reply.status == 401).refused(
        401,
        "unauthenticated",
        "the preview is unknown, expired",
    );
}

#[test]
fn the_right_to_propose_shows_ones_own_drafts_and_nothing_that_is_hidden_live() {
    let site = site_with_notes();
    site.put("categories/text/schema", json!({"fields": [{"name": "worth", "type": "text", "read_by": "editors"}]}))
        .ok();
    site.create("embargoed", "text", json!({"title": "Secret", "is_published": false}));
    site.patch("notes", json!({"worth": "Secret"})).ok();
    let spring = proposer(&site, "pat").workspace("spring");
    spring.patch("notes", json!({"is_published": false})).ok();
    let mine = spring.post("resources", json!({"category": "text", "title": "Mine"})).ok();
    spring.patch(&mine["id"].to_string(), json!({"worth": "Little"})).ok();
    let found = spring.get("search?cat=text&is_published=all&fields=title,worth&sort=id").ok()["items"].take();
    assert_has(&found, json!([{"title": "Harbour", "worth": null}, {"title": "Mine", "worth": "Little"}]));
    assert_eq!(spring.get("search?prop.worth=Secret&is_published=all").ok()["total"], 0);
    assert_eq!(spring.patch("embargoed", json!({})).status, 404);
    assert_eq!(spring.post("resources/notes/revert", json!({"to": site.head()})).status, 403);
    for (path, body) in
        [("notes/duplicate".into(), Json::Null), (format!("{}/merge", mine["id"]), json!({"loser": "notes"}))]
    {
        spring.post(&format!("resources/{path}"), body);
        assert!(!spring.get("search?cat=text&is_published=all&fields=*").text.contains("Secret"), "{path}");
    }
}

#[test]
fn a_proposal_cannot_open_private_properties() {
    let site = site_with_notes();
    let spring = proposer(&site, "pat").workspace("spring");
    site.rule(json!({"user_group": "writers", "actions": ["propose"], "category": "person"}));
    site.patch("ada", json!({"email": "ada@example.org"})).ok();
    spring.patch("ada", json!({"privacy": 0})).refused(403, "forbidden", "you may not stage a change that would show");
    assert_eq!(spring.patch("ada", json!({"title": "Lovelace"})).ok()["email"], Json::Null);
}

#[test]
fn a_reviewer_can_insist_on_what_they_saw() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    spring.patch("notes", json!({"title": "Reviewed"})).ok();
    let reviewing = || site.with("If-Match", site.get("workspaces/spring/changes").header("etag"));
    let earlier = reviewing();
    spring.patch("notes", json!({"summary": "Unreviewed"})).ok();
    earlier.publish("spring").refused(412, "stale", "If-Match: the workspace has been edited");
    reviewing().publish("spring").ok();
}

#[test]
fn a_member_cannot_drop_values_that_they_cannot_read() {
    let site = site_with_notes();
    let field = json!({"name": "worth", "type": "text", "read_by": "acl_user_group_managers"});
    site.put("categories/text/schema", json!({"fields": [field]})).ok();
    site.workspace("spring").patch("notes", json!({"worth": "Much"})).ok();
    let eve = site.user("eve", &["editors"]);
    assert_eq!(eve.get("workspaces/spring").status, 404);
    site.send("PATCH", "workspaces/spring", json!({"members": ["eve"]})).ok();
    assert_eq!(eve.delete("workspaces/spring/changes/notes").status, 403);
}

#[test]
fn no_draft_shows_what_the_live_site_has_hidden_since() {
    let site = site_with_notes();
    let spring = proposer(&site, "pat").workspace("spring");
    site.rule(json!({"user_group": "writers", "actions": ["propose"], "category": "person"}));
    site.patch("ada", json!({"privacy": 0})).ok();
    spring.patch("notes", json!({"publication_start": "2020-01-01"})).ok();
    spring.patch("ada", json!({"privacy": 10})).ok();
    site.with("Annal-Workspace", "spring").patch("bo", json!({"category": "text"})).ok();
    site.patch("notes", json!({"publication_start": "2090-01-01", "title": "Secret"})).ok();
    site.patch("ada", json!({"privacy": 50, "email": "Secret"})).ok();
    site.patch("bo", json!({"email": "Secret"})).ok();
    let found = spring.get("search?cat=text,person&is_published=all&fields=*").ok().to_string();
    assert!(
        found.contains("ada") && !found.contains("Secret") && spring.get("resources/notes").status == 404,
        "{found}"
    );
    site.post("workspaces/spring/publish", json!({"resources": ["bo"]})).ok();
    assert_has(&site.anonymous().read("bo"), json!({"category": "text", "email": null}));
}
