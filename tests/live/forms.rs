//! Postback tokens, and `mod_crud`.

use super::*;
use crate::media::form;

const FORMS: &str = r#"
    {% wire id="f" type="submit" delegate="mod_crud" postback={create cat="event" name="title" name="summary" name="file" name="o.about[]"
        props=%{summary: "Fixed", subtitle: "Fixed" "o.author": 1} on_success={growl text="Made"} on_success={redirect id=1}} %}
    {% wire id="f" type="submit" delegate="mod_crud" postback={update id=q.id name="title" name="o.relation" error_message="No <luck>"
        unlink_when_empty=["o.relation", m.edge.id[q.id].relation[1]] unlink_when_empty=["other", undefined]} %}
    {% wire id="f" delegate="mod_crud" postback={delete id=q.id} %}
    {% wire id="f" delegate="mod_crud" postback={create cat="event"} %}"#;

#[track_caller]
fn assert_fails(actions: Json, text: &str) {
    assert!(
        actions[0]["growl"]["type"] == "error" && actions[0]["growl"]["html"].as_str().unwrap().contains(text),
        "{actions}"
    );
}

#[test]
fn a_form_writes_only_what_its_template_lists_in_one_commit() {
    let site = live_site(&[("home.tpl", FORMS)], "");
    let ed = site.user("ed", &["editors"]);
    let mut page = site.connect(&ed);
    let head = site.head();
    let extra = [
        ("title$nl", "x"),
        ("title~2", "x"),
        ("subtitle", "x"),
        ("is_published", "1"),
        ("category", "person"),
        ("o.author", "ed"),
    ];
    let actions = page.postback(
        &tokens(&ed.page("/"))[0],
        &[&[("title", "Fair"), ("summary", "Mine"), ("o.about[]", "")][..], &extra].concat(),
    );
    assert_has(
        &actions,
        json!([{"growl": {"html": "Made"}}, {"redirect": {"location": site.model("rsc", "1/page_url")}}]),
    );
    let made = json!({"title": "Fair", "summary": "Mine", "subtitle": "Fixed", "category": "event", "is_published": false, "creator_id": 1000, "o": {"author": [{"id": 1}]}});
    assert_has(&site.read("1001?expand=author"), made);

    let mut update = |fields: &[(&str, &str)]| page.postback(&tokens(&ed.page("/?id=1001"))[1], fields);
    for _ in 0..2 {
        assert_has(&update(&[("o.relation", "1")]), json!([{"form_saved": {"target": "f"}}]));
    }
    assert_fails(update(&[("title", "Lost"), ("o.relation", "nobody")]), "No &lt;luck&gt;");
    assert_eq!(site.names("resources/1001/o/relation"), "administrator");
    update(&[("title", "Market")]);
    assert_has(&site.read("1001?expand=relation"), json!({"title": "Market", "o": {"relation": []}}));
    assert_eq!(site.head(), head + 3);

    let tokens = tokens(&ed.page("/?id=1001"));
    assert_fails(page.postback(&tokens[3], &[]), "from a submit wire");
    assert_eq!((page.postback(&tokens[2], &[("id", "1")]), site.get("resources/1001").status), (json!([]), 410));

    let (kind, body) = form(
        "a.txt",
        b"Hi",
        &[("z_postback", &postback_event(&tokens[0], &[("title", "Flyer")]).to_string()), ("subtitle", "x")],
    );
    let path = format!("/mqtt-transport/{}/zotonic-transport/postback", page.ticket());
    site.anonymous().with("Content-Type", &kind).try_send("POST", &path, &body).unwrap().ok();
    assert_eq!(page.json()["actions"][0]["growl"]["html"], "Made");
    assert_has(
        &site.read("1002"),
        json!({"title": "Flyer", "subtitle": "Fixed", "category": "event", "is_published": false, "medium": {"size": 2}}),
    );
    assert_eq!(site.head(), head + 5);
}

#[test]
fn a_token_is_good_only_unaltered_for_its_user_and_gives_no_rights() {
    let mut site = live_site(&[("home.tpl", FORMS)], "");
    let ed = site.user("ed", &["editors"]);
    let max = site.user("max", &[]);
    let token = tokens(&ed.page("/")).remove(0);
    let reader = site.token("--user ed --read-only");
    let mut page = site.connect(&ed);
    let head = site.head();
    for at in (0..token.len()).step_by(5) {
        let altered = format!("{}{}{}", &token[..at], if &token[at..=at] == "A" { "B" } else { "A" }, &token[at + 1..]);
        assert_fails(page.postback(&altered, &[]), "not one that this page was given");
    }
    assert_fails(page.postback("", &[]), "not one that this page was given");
    for other in [&max, &site.anonymous(), &site] {
        assert_fails(site.connect(other).postback(&token, &[]), "you have signed in or out");
    }
    for (who, cause) in [(&max, "you may not"), (&site.anonymous(), "writing needs"), (&reader, "read-only")] {
        assert_fails(site.connect(who).postback(&tokens(&who.page("/"))[0], &[]), cause);
    }
    assert_eq!(site.head(), head);
    site.restart();
    assert_eq!(site.connect(&ed).postback(&token, &[])[0]["growl"]["html"], "Made");
}

#[test]
fn a_token_expires() {
    let site = live_site(
        &[("home.tpl", "{% wire action={update template='_a.tpl'} %}"), ("_a.tpl", "a")],
        "--live-postback-seconds 1",
    );
    let token = tokens(&site.page("/")).remove(0);
    let mut page = site.connect(&site);
    let answers = std::iter::repeat_with(|| page.postback(&token, &[]));
    assert_fails(
        answers.take(100_000).find(|actions| actions[0]["update"].is_null()).unwrap(),
        "this page has expired",
    );
}

#[test]
fn a_template_is_rendered_when_its_action_runs_as_the_page_was() {
    let home = "{% wire id='b' action={update template='_a.tpl' id='note' body='note'.body at='note'.date_start then={hide}} %}";
    let part = "{{ id.title }} {{ body }} {{ at|date:'H' }} {{ q.x }} {{ z_language }}{% wire id='c' action=then %}";
    let site = live_site(&[("home.tpl", home), ("_a.tpl", part)], "--languages en,nl");
    site.create("note", "text", json!({"title": "Old", "body": "<p>Sea</p>", "date_start": "2031-01-01T10:00:00Z"}));
    let reply = site.anonymous().with("Cookie", "z.tz=Asia%2FTokyo").get("/nl/");
    let nonce = reply.header("content-security-policy").split("'nonce-").nth(1).unwrap().split('\'').next().unwrap();
    assert_eq!(reply.text.matches(&format!("<script nonce={nonce}")).count(), 2);
    let token = tokens(&reply.text).remove(0);
    let mut page = site.connect(&site.anonymous());
    site.patch("note", json!({"title": "New"})).ok();
    let wires = json!([{"id": "c", "actions": [{"hide": {"target": "c"}}]}]);
    assert_has(
        &page.postback(&token, &[("x", "<")]),
        json!([{"update": {"target": "b", "html": "New <p>Sea</p> 19 &lt; nl", "wires": wires}}]),
    );
    site.patch("note", json!({"is_published": false})).ok();
    assert!(!page.postback(&token, &[]).to_string().contains("New"));
}

#[test]
fn a_wire_that_cannot_work_names_its_fault() {
    for (wire, fault) in [
        ("id='a'", "a `wire` needs an `action` or a `postback`"),
        ("id='a' action={hdie}", "there is no action `hdie`; did you mean `hide`?"),
        ("type='submit' action={hide}", "a wire of type `submit` needs an `id`"),
        ("type={mqtt} action={hide}", "a wire of type `mqtt` needs a `topic`"),
        ("action=7", "expected an action, not `7`"),
        ("action={redirect dispatch='nope'}", "redirect: there is no URL rule `nope`"),
    ] {
        let text = live_site(&[("home.tpl", &format!("{{% wire {wire} %}}"))], "").get("/").text;
        assert!(text.contains(&format!("home.tpl:1:1: {fault}")), "{text}");
    }
}
