use serde_json::json;
use sha2::{Digest, Sha256};

use super::*;

const OPEN: &str = "--tickets-guest-uploads --tickets-pow-bits 8";

fn open_site(flags: &str) -> Site {
    let site = Site::with_flags(&format!("{OPEN} {flags}"));
    site.create("inbox", "collection", json!({}));
    site
}

/// The first number that is, or is not, a proof of 8 bits.
fn proof(ticket: &Json, is_right: bool) -> Json {
    let data = ticket["pow"]["data"].as_str().unwrap();
    let result =
        (1u64..).find(|number| (Sha256::digest(Sha256::digest(format!("{data}{number:x}")))[0] == 0) == is_right);
    json!({"pow": {"result": result}})
}

impl Client {
    fn ask(&self, more: Json) -> Reply {
        let mut body = json!({"sender": "ada@example.org", "recipient": "inbox"});
        body.as_object_mut().unwrap().extend(more.as_object().cloned().unwrap_or_default());
        self.post("/ticket", body)
    }

    fn prove(&self, ticket: &Json, proof: Json) -> Reply {
        self.post(&format!("/ticket/{}", ticket["ticket_id"].as_str().unwrap()), proof)
    }

    fn holding(&self, ticket: &Json) -> Self {
        self.with("Annal-Ticket", ticket["ticket_id"].as_str().unwrap())
    }

    fn earn(&self) -> Self {
        let ticket = self.ask(Json::Null).ok();
        self.holding(&self.prove(&ticket, proof(&ticket, true)).ok())
    }
}

#[test]
fn a_guest_proves_work_and_leaves_one_unpublished_file() {
    let site = open_site("");
    let guest = site.anonymous();
    let first = guest.ask(json!({"preference": ["captcha", "math", "pow"]})).ok();
    assert_has(&first, json!({"valid": false, "worktype": "pow", "pow": {"bits": 8}}));
    guest.holding(&first).upload("a.txt", b"Hi", &[]).refused(
        401,
        "unauthenticated",
        "Annal-Ticket: its work has not been proven",
    );
    let second = guest.prove(&first, proof(&first, false)).ok();
    assert_has(&second, json!({"valid": false, "ticket_id": first["ticket_id"], "expires": first["expires"]}));
    assert_ne!(second["pow"]["data"], first["pow"]["data"]);
    let valid = guest.prove(&second, proof(&second, true)).ok();
    assert_has(&valid, json!({"valid": true, "pow": null}));
    assert_eq!(guest.prove(&valid, json!({})).ok(), valid);

    let holder = guest.with("X-Bitmaelum-Ticket", valid["ticket_id"].as_str().unwrap());
    holder.upload("a.txt", b"Hi", &[("sender", "bo")]).refused(
        400,
        "malformed",
        "sender: it is not that of the ticket",
    );
    let reply =
        holder.upload("a.txt", b"Hi", &[("title", "For you"), ("is_published", "true"), ("recipient", "inbox")]);
    assert_eq!((reply.status, &reply.json), (201, &json!({"id": 1001})));
    let arrived = site.read("1001?expand=relation");
    assert_has(
        &arrived,
        json!({"title": "For you", "sender": "ada@example.org", "is_published": false, "creator_id": null, "o": {"relation": [{"name": "inbox"}]}}),
    );
    assert_eq!(
        (guest.follow(&arrived["medium_url"]).status, &site.get(&format!("log/{}", reply.position())).json["actor"]),
        (404, &Json::Null)
    );
    holder.upload("a.txt", b"Hi", &[]).refused(401, "unauthenticated", "Annal-Ticket");
    guest.prove(&valid, json!({})).refused(404, "not_found", "there is no such ticket");
}

#[test]
fn a_ticket_gives_no_other_right_and_only_a_few_tries() {
    let site = open_site("");
    let guest = site.anonymous();
    let head = site.head();
    for field in [
        ("name", "x"),
        ("category", "category"),
        ("content_group", "system_content_group"),
        ("creator_id", "1"),
        ("s.depiction", "inbox"),
    ] {
        guest.earn().upload("a.txt", b"Hi", &[field]).refused(403, "forbidden", field.0);
    }
    let holder = guest.earn();
    holder.replace("inbox", "a.txt", b"Hi").refused(401, "unauthenticated", "writing");
    holder.post("media", json!({"url": format!("{}/health/live", site.url)})).refused(403, "forbidden", "url");
    holder.upload("a.txt", b"Hi", &[("recipient", "administrator")]).refused(400, "malformed", "recipient");
    holder.upload("a.html", b"<html>", &[]).refused(422, "file_not_allowed", "file");
    holder.upload("a.txt", b"Hi", &[]).refused(401, "unauthenticated", "Annal-Ticket");
    assert_eq!((site.head(), files(&site, "media").len()), (head, 0));
    site.patch("inbox", json!({"is_published": false})).ok();
    guest.ask(Json::Null).refused(400, "malformed", "recipient: there is no resource");
    guest.ask(json!({"sender": null})).refused(400, "malformed", "sender: it is missing");
}

#[test]
fn of_those_who_race_with_one_ticket_one_wins() {
    let site = open_site("");
    let holder = &site.anonymous().earn();
    let barrier = &std::sync::Barrier::new(8);
    let mut statuses: Vec<u16> = std::thread::scope(|scope| {
        let race = |_| scope.spawn(move || (barrier.wait(), holder.upload("a.txt", b"Hi", &[]).status).1);
        (0..8).map(race).collect::<Vec<_>>().into_iter().map(|racer| racer.join().unwrap()).collect()
    });
    statuses.sort_unstable();
    assert_eq!(
        (statuses, &site.get("search?hasmedium").json["total"]),
        ([vec![201], vec![401; 7]].concat(), &json!(1))
    );
}

#[test]
fn a_sum_is_offered_only_if_it_is_enabled() {
    let site = open_site("--tickets-math");
    let guest = site.anonymous();
    assert_eq!(guest.ask(Json::Null).ok()["worktype"], "pow");
    let ticket = guest.ask(json!({"preference": ["math", "pow"]})).ok();
    let ticket = guest.prove(&ticket, json!({"pow": {"result": 1}})).ok();
    let terms: Vec<i64> =
        ticket["math"]["data"].as_str().unwrap().split(' ').filter_map(|term| term.parse().ok()).collect();
    assert_eq!(guest.prove(&ticket, json!({"math": {"result": terms[0] + terms[1] - terms[2]}})).ok()["valid"], true);
}

#[test]
fn a_users_ticket_is_valid_at_once_and_has_that_users_rights() {
    let site = Site::new();
    site.create("inbox", "collection", json!({}));
    let guest = site.anonymous();
    let editor = site.user("ed", &["editors"]);
    let member = site.user("max", &[]);
    guest.ask(Json::Null).refused(403, "forbidden", "this site takes no uploads from guests");
    guest.post("/address/inbox/ticket", json!({})).refused(401, "unauthenticated", "");
    let ticket = editor.post("/account/ed/ticket", json!({"sender-hash": "ed", "recipient-hash": "inbox"})).ok();
    assert_eq!(ticket["valid"], true);
    let created =
        guest.holding(&ticket).send_file("POST", "media?expand=relation", "a.txt", b"Hi", &[("name", "note")]).ok();
    assert_has(
        &created,
        json!({"creator_id": site.read("ed")["id"], "is_published": true, "o": {"relation": [{"name": "inbox"}]}}),
    );
    member.post("/address/inbox/ticket", Json::Null).refused(403, "forbidden", "you may not add media");
}

#[test]
fn a_subscription_waives_the_work_while_its_issuer_may_edit_the_recipient() {
    let mut site = open_site("");
    let editor = site.user("ed", &["editors"]);
    let member = site.user("max", &[]);
    let wanted = json!({"sender": "ada@example.org", "recipient": "inbox"});
    member.post("upload-subscriptions", wanted.clone()).refused(403, "forbidden", "recipient");
    let subscription = editor.post("upload-subscriptions", wanted.clone()).ok();
    assert_eq!([&editor, &member].map(|client| client.get("upload-subscriptions").ok()["total"].take()), [1, 0]);
    let path = format!("upload-subscriptions/{}", subscription["id"].as_str().unwrap());
    member.delete(&path).refused(404, "not_found", "");
    site.patch("inbox", json!({"is_published": false})).ok();
    site.restart();
    let guest = site.anonymous();
    let subscribed = json!({"subscription_id": subscription["subscription_id"]});
    guest.holding(&guest.ask(subscribed.clone()).ok()).upload("a.txt", b"Hi", &[]).ok();
    for (key, other) in [("sender", "bo"), ("recipient", "ed"), ("subscription_id", "guess")] {
        let mut wrong = subscribed.clone();
        wrong[key] = other.into();
        guest.ask(wrong).refused(400, "malformed", "subscription_id");
    }
    let demotion = site.delete("resources/ed/o/hasusergroup/acl_user_group_editors").position();
    assert_eq!(guest.ask(subscribed.clone()).status, 400);
    site.post(&format!("log/{demotion}/undo"), Json::Null).ok();
    assert_eq!(
        [guest.ask(subscribed.clone()).status, site.delete(&path).status, guest.ask(subscribed).status],
        [200, 204, 400]
    );
    site.post("upload-subscriptions", wanted).ok();
    site.post("resources/inbox/erase", Json::Null).ok();
    assert_eq!(site.get("upload-subscriptions").ok()["total"], 0);
}

#[test]
fn open_tickets_are_bounded() {
    let site = open_site("--tickets-max-open 10");
    let guest = site.anonymous();
    let unproven = guest.ask(Json::Null).ok();
    let users = (0..11).map(|number| site.user(&format!("u{number}"), &[])).collect::<Vec<_>>();
    guest.ask(Json::Null).refused(429, "rate_limited", "you hold too many");
    let tickets: Vec<Json> = users[..10].iter().map(|user| user.ask(Json::Null).ok()).collect();
    guest.prove(&unproven, proof(&unproven, true)).refused(404, "not_found", "");
    users[10].ask(Json::Null).refused(429, "rate_limited", "too many tickets are open");
    assert_eq!(guest.delete(&format!("/ticket/{}", tickets[0]["ticket_id"].as_str().unwrap())).status, 204);
    users[10].ask(Json::Null).ok();
}

#[test]
fn a_ticket_ends_with_what_it_was_issued_on_and_a_delivery_is_nobodys() {
    let site = open_site("");
    let max = site.user("max", &[]);
    let guest = site.anonymous();
    site.rule(json!({"user_group": "acl_user_group_members", "actions": ["update"], "is_owner": true}));
    let id = guest.holding(&max.ask(Json::Null).ok()).upload("a.txt", b"Hi", &[]).ok()["id"].to_string();
    assert_eq!(
        (max.patch(&id, json!({"is_published": true})).status, &site.read(&id)["creator_id"]),
        (404, &Json::Null)
    );

    let subscription =
        site.post("upload-subscriptions", json!({"sender": "ada@example.org", "recipient": "inbox"})).ok();
    let tickets = [max.ask(Json::Null).ok(), guest.ask(json!({"subscription_id": subscription["id"]})).ok()];
    site.delete("tokens/2").ok();
    site.delete(&format!("upload-subscriptions/{}", subscription["id"].as_str().unwrap())).ok();
    for ticket in tickets {
        guest.holding(&ticket).upload("a.txt", b"Hi", &[]).refused(401, "unauthenticated", "Annal-Ticket");
    }
}
