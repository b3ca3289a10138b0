//! Who gets what, the models and their events, and tickets.

use super::*;
use crate::media::{form, png};

#[test]
fn a_topic_is_for_those_whom_it_concerns() {
    let site = live_site(&[], "");
    let ada = site.user("ada", &[]);
    let ed = site.user("ed", &["editors"]);
    site.create("draft", "text", json!({"is_published": false}));
    let page = |who: &Client, id: &str| Connect {
        client_id: id.into(),
        user_properties: vec![("cotonic_sid".into(), "s".into())],
        ..connect_as(who)
    };
    let mut desk = Mqtt::open(&site.mqtt, page(&ada, "desk"));
    let _kiosk = Mqtt::open(&site.mqtt, page(&site.anonymous(), "kiosk"));
    assert_eq!(
        Mqtt::try_open(&site.mqtt, page(&site.anonymous(), "kiosk")).ack.reason_code,
        ConnectAckReason::ClientIdentifierNotValid
    );
    let mut clients =
        [&site.anonymous(), &site.token("--user ada --read-only"), &ada, &ed, &site].map(|who| site.connect(who));
    // For a guest, Ada who only reads, Ada, an editor and the administrator: may subscribe, may publish.
    for (topic, expected) in [
        ("public/a", "-- -- -- -- sp"),
        ("user/1000/a", "-- s- sp sp sp"),
        ("bridge/desk/a", "-- -- sp -- sp"),
        ("bridge/desk/reply/a", "-p -p sp -p sp"),
        ("bridge/kiosk/a", "-- -- -- -- sp"),
        ("~client/a", "sp sp sp sp sp"),
        ("model/rsc/event/1000/update", "s- s- s- s- s-"),
        ("model/rsc/event/1002/update", "-- -- -- s- s-"),
        ("model/edge/event/1002/o/author", "-- -- -- s- s-"),
        ("model/rsc/event/999999/update", "-- -- -- -- s-"),
    ] {
        let rights = clients.each_mut().map(|client| {
            let marks = [(client.subscribe(topic), 's'), (client.publish(message(topic, 1)) == 0, 'p')];
            marks.map(|(is_allowed, mark)| if is_allowed { mark } else { '-' }).iter().collect::<String>()
        });
        assert_eq!(rights.join(" "), expected, "{topic}");
    }
    assert!(
        ["#", "+/+", "bridge/+/a", "user/+/a", "model/rsc/event/+/update"].iter().all(|filter| !desk.subscribe(filter))
    );
    let routing_id =
        desk.ack.user_properties.iter().find(|(key, _)| key == "cotonic-routing-id").unwrap().1.to_string();
    assert!(routing_id.len() == 22 && desk.subscribe(&format!("bridge/{routing_id}/#")));
    clients[0].publish(message(&format!("bridge/{routing_id}/public/a"), "hi"));
    assert_eq!(desk.next().payload, "hi");
    let elsewhere =
        PublishProperties { response_topic: Some("bridge/desk/zotonic-transport/eval".into()), ..Default::default() };
    assert_eq!(
        clients[0].publish(Publish { properties: Some(elsewhere), ..message("model/rsc/get/1000", "") }),
        NOT_AUTHORIZED
    );
}

#[test]
fn a_bridge_topic_goes_to_the_session_that_holds_it_now() {
    let site = live_site(&[], "");
    let ada = site.user("ada", &[]);
    let bo = site.user("bo", &[]);
    let desk = |who| Mqtt::open(&site.mqtt, Connect { client_id: "desk".into(), ..connect_as(who) });
    let first = desk(&ada);
    let mut watcher = site.connect(&ada);
    assert!(watcher.subscribe("bridge/desk/#") && watcher.subscribe("~user/#"));
    first.hang_up();
    let mut second = desk(&bo);
    second.publish(message("bridge/desk/a", "secret"));
    watcher.publish(message("~user/end", 1));
    assert_eq!(watcher.line(), "user/1000/end 1");
}

#[test]
fn a_model_is_called_with_the_publishers_rights() {
    let site = live_site(&[], "");
    let mut ed = site.connect(&site.user("ed", &["editors"]));
    let mut guest = site.connect(&site.anonymous());
    let id = ed.call("model/rsc/post", json!({"category": "text", "name": "note", "title": "A & B"}))["result"].take();
    assert_eq!(ed.call("model/rsc/get/note/title", ""), json!({"status": "ok", "result": "A &amp; B"}));
    assert_eq!(
        ed.call("model/search/get", json!({"cat": "text", "is_published": "all"}))["result"]["result"],
        json!([id])
    );
    for (topic, payload, error) in [
        ("rsc/get/note", "", "eacces"),
        ("rsc/post", "{}", "eacces"),
        ("nope/get/a", "", "unknown_path"),
        ("rsc/post", "{", "payload"),
    ] {
        assert_has(&guest.call(&format!("model/{topic}"), payload), json!({"status": "error", "error": error}));
    }
    assert_eq!(guest.publish(message("model/rsc/delete/note", "")), NOT_AUTHORIZED);

    let click = json!({"message": {"data-edge-subject": "note", "data-edge-object": "ed"}});
    for (link, unlink, payload) in [
        ("model/edge/post/o/note/author/ed", "model/edge/delete/s/ed/author/note", &Json::Null),
        ("model/edge/post/o/?/author/?", "model/edge/post/delete/o/?/author/?", &click),
        ("edge/post/s/ed/?/note", "edge/delete/EDGE", &json!({"predicate": "author"})),
        ("edge/post/o/note", "model/edge/delete/edge/EDGE", &json!({"predicate": "author", "subject": "ed"})),
    ] {
        let edge = ed.call(link, payload)["result"]["id"].to_string();
        assert_eq!(site.names("resources/note/o/author"), "ed", "{link}");
        ed.call(&unlink.replace("EDGE", &edge), payload);
        assert_eq!(site.names("resources/note/o/author"), "", "{unlink}");
    }
    let user_properties = vec![("annal-reason".into(), "Tidy".into()), ("idempotency-key".into(), "k".into())];
    let once = Publish {
        properties: Some(PublishProperties { user_properties, ..Default::default() }),
        ..message("model/rsc/post", json!({"category": "text"}))
    };
    let head = site.head();
    assert_eq!([ed.publish(once.clone()), ed.publish(once)], [0, 0]);
    assert_has(&site.get(&format!("log?after={head}")).ok()["items"], json!([{"reason": "Tidy"}]));
}

#[test]
fn events_tell_of_each_change_to_those_who_may_see_it_when_it_is_sent() {
    let site = live_site(&[], "");
    let mut admin = site.connect(&site);
    let mut guest = site.connect(&site.anonymous());
    assert!(admin.subscribe("model/+/event/1000/#"));
    site.create("note", "text", json!({}));
    assert_eq!(admin.line(), r#"model/rsc/event/1000/insert {"id":1000,"pre_is_a":[],"post_is_a":["text"]}"#);
    site.create("open", "person", json!({}));
    site.create("hidden", "person", json!({"is_published": false}));
    assert!(
        guest.subscribe("model/rsc/event/1000/+")
            && guest.subscribe("model/edge/event/+/s/#")
            && guest.subscribe("model/edge/event/1000/o/+")
    );
    site.put("resources/note/o/author", json!(["hidden", "open"])).ok();
    let edge =
        json!([{"_type": "edge_insert", "subject_id": 1000, "predicate": "author", "object_id": 1001, "edge_id": 2}]);
    assert_eq!(
        [guest.line(), guest.line()],
        [format!("model/edge/event/1000/o/author {edge}"), format!("model/edge/event/1001/s/author {edge}")]
    );
    assert_has(&admin.json(), json!([{"object_id": 1002}, {"object_id": 1001}]));

    site.patch("note", json!({"category": "news", "is_published": false})).ok();
    assert_eq!(admin.json(), json!({"id": 1000, "pre_is_a": ["text"], "post_is_a": ["text", "article", "news"]}));
    site.put("resources/open/o/relation/open", Json::Null).ok();
    assert_eq!(guest.next().topic, "model/edge/event/1001/s/relation");

    let (kind, body) = form("a.png", &png(3, 2), &[]);
    site.with("Content-Type", &kind).try_send("PUT", "resources/note/medium", &body).unwrap().ok();
    assert_eq!(admin.next().topic, "model/rsc/event/1000/update");
    assert_has(&admin.json(), json!({"id": 1000, "width": 3, "height": 2, "mime": "image/png"}));
    site.delete("resources/note").ok();
    assert_eq!(
        [admin.line(), admin.line()],
        [
            r#"model/rsc/event/1000/delete {"id":1000,"pre_is_a":["text","article","news"]}"#,
            r#"model/media/event/1000/delete {"id":1000}"#
        ]
    );
    assert_has(&admin.json(), json!([{"_type": "edge_delete"}, {"_type": "edge_delete"}]));
}

#[test]
fn a_live_query_matches_for_each_subscriber_as_their_own_search_would() {
    let site = live_site(&[], "");
    site.create("ones", "query", json!({"query": "cat=person\nprop.phone=1", "is_query_live": true}));
    let mut clients = [site.connect(&site), site.connect(&site.anonymous())];
    assert!(clients.iter_mut().all(|client| client.subscribe("model/search/event/1000/match")));
    site.create("private", "person", json!({"phone": "1"}));
    site.create("second", "person", json!({"phone": "2", "privacy": 0}));
    site.create("open", "person", json!({"phone": "1", "privacy": 0}));
    assert_eq!(
        [0, 0, 1].map(|at| clients[at].json()),
        [1001, 1003, 1003].map(|id| json!({"query_id": 1000, "match_id": id}))
    );
}

#[test]
fn a_ticket_is_one_post_as_its_client() {
    let site = live_site(&[], "--languages en,nl");
    let ed = site.user("ed", &["editors"]);
    let guest = site.anonymous();
    let user_properties = vec![("lang".into(), "nl".into()), ("tz".into(), "Asia/Tokyo".into())];
    let mut client = Mqtt::open(&site.mqtt, Connect { user_properties, ..connect_as(&ed) });
    let post = |ticket: &str, topic: &str, body: Json| guest.post(&format!("/mqtt-transport/{ticket}/{topic}"), body);
    let ticket = client.ticket();
    let note = json!({"category": "text", "name": "note", "date_start": "2031-01-01T09:00"});
    assert_eq!((ticket.len(), post(&ticket, "model/rsc/post", note).status), (32, 204));
    assert_has(
        &site.read("note"),
        json!({"creator_id": 1000, "date_start": "2031-01-01T00:00:00Z", "language": ["nl"]}),
    );
    post(&ticket, "model/rsc/delete/note", Json::Null).refused(400, "malformed", "ticket: it is unknown");

    let [revoked, garbled, denied, own, upload, late] = [(); 6].map(|()| client.ticket());
    assert_eq!(client.call(&format!("model/mqtt_ticket/delete/{revoked}"), "")["status"], "ok");
    assert_eq!(guest.try_send("POST", &format!("/mqtt-transport/{garbled}/a"), b"{").unwrap().status, 400);
    assert_eq!([revoked, garbled, denied].map(|ticket| post(&ticket, "a", json!({})).status), [400, 400, 204]);
    let (kind, body) = form("a.txt", b"Hi", &[("a.b", "c")]);
    let send_form = |path: String| {
        guest.with("Content-Type", &kind).try_send("POST", &format!("/mqtt-transport/{path}"), &body).unwrap().status
    };
    assert!(client.subscribe("~client/a") && send_form(format!("{own}/~client/a")) == 204);
    assert_has(
        &client.json(),
        json!({"a": {"b": "c"}, "file": {"filename": "a.txt", "mime": "text/plain", "data": "SGk="}}),
    );
    assert_eq!(
        (send_form(format!("{upload}/model/media/post/note")), &site.read("note")["medium"]["size"]),
        (204, &json!(2))
    );

    let reader = site.connect(&site.token("--user ed --read-only")).ticket();
    assert_eq!(
        (post(&reader, "model/rsc/delete/note", Json::Null).status, site.get("resources/note").status),
        (204, 200)
    );
    site.delete("tokens/2").ok();
    assert_eq!(post(&late, "model/rsc/delete/note", Json::Null).status, 400);
    site.post("/api/model/mqtt_ticket/post/new", Json::Null).fails(400, "no_client");
}

#[test]
fn no_event_tells_of_a_change_until_its_workspace_is_published() {
    let site = live_site(&[], "");
    let mut admin = site.connect(&site);
    assert!(admin.subscribe("model/rsc/event/#"));
    site.workspace("spring").create("staged", "text", json!({}));
    site.create("live", "text", json!({}));
    site.post("workspaces/spring/publish", Json::Null).ok();
    let topics = [admin.line(), admin.line()].map(|line| line.split(' ').next().unwrap().to_owned());
    assert_eq!(topics, ["model/rsc/event/1001/insert", "model/rsc/event/1000/insert"]);
}
