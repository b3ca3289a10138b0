use serde_json::json;

use crate::harness::*;

#[test]
fn the_form_signs_in_without_script_and_leads_to_what_was_asked_for() {
    let site = Site::with_flags("--site-title <b>");
    site.post("users", json!({"username": "eve", "password": "long enough", "title": "\"><b>"})).ok();
    let post = |client: Client, body: &str| client.try_send("POST", "/admin/trash?page=2", body.as_bytes()).unwrap();
    let wrong = post(site.anonymous(), "username=%22%3E%3Cb%3E&password=x");
    assert!(wrong.status == 401 && wrong.text.contains("is wrong") && !wrong.text.contains("<b>"), "{}", wrong.text);
    assert_eq!(
        post(site.anonymous().with("Origin", "https://other.example"), "username=eve&password=long+enough").status,
        403
    );
    let right = post(site.anonymous(), "username=eve&password=long+enough");
    assert_eq!((right.status, right.header("location")), (303, "/admin/trash?page=2"));
    let page = site.anonymous().with("Cookie", right.header("set-cookie").split(';').next().unwrap()).get("/admin");
    assert!(page.text.contains("main.js") && !page.text.contains("<b>"));
    assert!(page.header("content-security-policy").starts_with("default-src 'none'; script-src 'self';"));
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../server/console")).unwrap() {
        let path = format!("/admin/files/{}", file.unwrap().file_name().display());
        assert_eq!(site.anonymous().get(&path).status, 200, "{path}");
    }
}

#[test]
fn activity_counts_each_commit_once() {
    let site = Site::served();
    (0..20).for_each(|number| _ = site.create(&format!("n{number}"), "text", json!({})));
    let total = |range: &str| -> u64 {
        let spans = site.get(&format!("log/activity?{range}")).ok();
        spans["items"].as_array().unwrap().iter().map(|span| span["commits"].as_u64().unwrap()).sum()
    };
    assert_eq!([total(""), total("since=5&until=9"), total("since=7&until=7")], [site.head(), 5, 1]);
    site.get("log/activity?since=9&until=5").refused(400, "invalid_query", "since: it is after");
    assert_eq!(site.user("ed", &["editors"]).get("log/activity").status, 403);
}

#[test]
fn a_historical_date_says_how_it_is_read() {
    let site = Site::new();
    for (text, first, last) in [
        ("c.+1850s", json!("1850"), json!("1859")),
        ("March+1850", json!("March 1850"), json!("March 1850")),
        ("12+March+1850", json!("12 March 1850"), json!("12 March 1850")),
        ("5th+century+BC", json!("500 BC"), json!("401 BC")),
        ("before+1900", json!(null), json!("1899")),
        ("undated", json!(null), json!(null)),
    ] {
        assert_eq!(site.get(&format!("historical-date?text={text}")).ok(), json!({"first": first, "last": last}));
    }
    site.get("historical-date?text=soon").refused(400, "invalid_query", "`soon` is not a date");
}

#[test]
fn the_trash_is_searched_by_title_and_id() {
    let site = Site::new();
    let dutch = json!({"title": {"_type": "trans", "tr": {"en": "Quay", "nl": "Oude kadé"}}});
    site.create("one", "text", dutch);
    site.create("two", "text", json!({"title": "Old pier"}));
    ["one", "two"].iter().for_each(|name| _ = site.delete(&format!("resources/{name}")).ok());
    let total = |terms: &str| site.get(&format!("trash?{terms}")).ok()["total"].take();
    assert_eq!(["", "text=KADE+oude", "text=trans", "id=1001", "id=1001&text=quay"].map(total), [2, 1, 0, 1, 0]);
}

#[test]
fn an_administrator_sees_what_a_person_may_do() {
    let site = Site::new();
    let member = site.user("mo", &["members"]);
    site.create("open", "news", json!({"is_published": true}));
    site.create("draft", "news", json!({"is_published": false}));
    let news = |query: &str| {
        let rights = site.get(&format!("users/mo/rights?{query}")).ok();
        let news = rights["categories"].as_array().unwrap().iter().find(|it| it["category"] == "news").unwrap();
        ["total", "visible", "editable"].map(|key| news[key].clone())
    };
    assert_eq!([news(""), news("resource=draft")], [[2, 1, 0], [1, 0, 0]]);
    assert_eq!(member.get("users/mo/rights").status, 403);
}

#[test]
#[ignore = "needs Chromium, Firefox, Node.js, and `npm ci` in tests/clients"]
fn bodies_are_edited_in_two_browsers() {
    crate::live::real_clients::node("prose.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn editors_lose_no_work() {
    crate::live::real_clients::node("saving.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn forms_follow_the_schema_and_the_editors_zone() {
    crate::live::real_clients::node("fields.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn drafts_are_made_and_reviewed() {
    crate::live::real_clients::node("workspaces.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn lists_are_edited_in_bulk_and_the_log_is_followed() {
    crate::live::real_clients::node("lists.test.js");
}

#[test]
#[ignore = "needs Chromium, Node.js, and `npm ci` in tests/clients"]
fn every_screen_works_in_a_browser() {
    crate::live::real_clients::node("console.test.js");
}
