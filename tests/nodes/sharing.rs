use super::*;
use crate::live::tokens;
use crate::logins::{PASSWORD, browser_after, sign_in};
use crate::media::png;
use crate::second_factor::{Authenticator, with_code};
use crate::webhooks::Receiver;

#[test]
#[ignore = "needs PostgreSQL"]
fn what_one_node_did_or_signed_holds_on_another() {
    let postgres = Postgres::start();
    let blobs = Folder::new();
    let flags = format!("--mqtt 127.0.0.1:0 --blobs {}", blobs.data().display());
    let [one, two] = nodes([flags.clone(), flags], || {
        let folder = folder_on(&postgres.url());
        folder.write("data/site/templates/home.tpl", "{% wire id='a' action={update template='_a.tpl'} %}{% script %}");
        folder.write("data/site/templates/_a.tpl", "Answered");
        folder
    });
    let keyed = one.with("Idempotency-Key", "once");
    let story = json!({"name": "story", "category": "news", "title": "Whale"});
    let first = keyed.post("resources", story.clone());
    assert_eq!(keyed.at(&two).post("resources", story).ok()["id"], first.json["id"]);
    assert_eq!(two.find(&format!("text=whale&min_position={}", first.position())), "story");

    let mut listener = two.connect(&two);
    assert!(listener.subscribe("model/rsc/event/+/update"));
    one.patch("story", json!({"title": "Narwhal"})).ok();
    assert_eq!(listener.json()["id"], first.json["id"]);
    let token = tokens(&one.page("/")).remove(0);
    assert_eq!(two.connect(&two).postback(&token, &[])[0]["update"]["html"], "Answered");

    let position = one.upload("a.png", &png(40, 20), &[("name", "photo")]).position();
    let preview = one.get("resources/photo/image?width=10");
    two.get(&format!("categories?min_position={position}")).ok();
    assert_eq!(two.get(preview.json["url"].as_str().unwrap()).header("content-type"), "image/jpeg");

    let (eve, csrf) = browser(&one);
    assert_eq!(eve.at(&two).get("session").ok()["username"], "eve");
    eve.at(&two).with("X-CSRF-Token", &csrf).delete("session").ok();
    assert_eq!(eve.get("session").json["id"], Json::Null);
    let token = one.post("tokens", json!({})).ok();
    two.bearer(&token).get("tokens").ok();
    let position = one.delete(&format!("tokens/{}", token["id"])).position();
    assert_eq!(two.bearer(&token).get(&format!("tokens?min_position={position}")).status, 401);

    let position = one.post("resources/story/erase", Json::Null).position();
    assert_eq!(two.find(&format!("text=narwhal&min_position={position}")), "");
    two.await_answer("/health/live", |_| !two.folder.holds(b"arwhal"));
    let copy = Folder::new();
    one.folder.run(&format!("backup {} --blobs {}", copy.data().display(), blobs.data().display()));
    assert!(!copy.holds(b"arwhal"));
    assert_sound(&two);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_schema_that_one_node_declared_holds_on_another() {
    let postgres = Postgres::start();
    let [one, two] = nodes([String::new(), String::new()], || folder_on(&postgres.url()));
    let schema = json!({"fields": [{"name": "number", "type": "integer", "is_unique": true}]});
    one.put("categories/artifact/schema", schema).ok();
    let create = |node: &Site, number: Json| node.post("resources", json!({"category": "artifact", "number": number}));
    assert_has(&create(&two, "many".into()).json["errors"], json!([{"field": "number", "code": "wrong_type"}]));
    for number in 0..20 {
        let mut statuses = std::thread::scope(|scope| {
            [&one, &two]
                .map(|node| scope.spawn(move || create(node, number.into()).status))
                .map(|race| race.join().unwrap())
        });
        statuses.sort_unstable();
        assert_eq!(statuses, [201, 409]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn one_node_at_a_time_delivers_a_webhook_and_another_takes_over() {
    let postgres = Postgres::start();
    let receiver = Receiver::new();
    let start = || Site::on(folder_on(&postgres.url()), "--webhooks-allow-private");
    let first = start();
    first.post("webhooks", json!({"url": receiver.url("127.0.0.1"), "types": ["resource_created"]})).ok();
    let deliver = |site: &Site, name: String| {
        site.create(&name, "text", json!({}));
        let position = site.head();
        let delivered = receiver.answer(200);
        assert_eq!(delivered["position"], position);
        site.await_answer("webhooks/1", |hook| hook.json["position"] == position);
    };
    deliver(&first, "start".into());
    let second = start();
    (0..20).for_each(|number| deliver(&second, format!("n{number}")));
    drop(first);
    deliver(&second, "end".into());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_site_moves_to_postgresql_and_back_with_its_hashes() {
    let postgres = Postgres::start();
    let site = Site::with_flags("--demo");
    site.post("resources/storm/erase", Json::Null).ok();
    let head = assert_sound(&site)["hash"].take();
    let moved = folder_on(&postgres.url());
    let files = moved.data().join("media");
    let copy = format!("copy-log --to {} --to-blobs {}", postgres.url(), files.display());
    assert_eq!(site.folder.json(&copy)["hash"], head);
    assert_has(&moved.json("verify"), json!({"is_ok": true, "hash": head}));
    moved.run("copy-log --to sqlite://back/data/log.sqlite");
    assert_has(
        &moved.json("verify --log sqlite://back/data/log.sqlite --blobs back/data/media"),
        json!({"is_ok": true, "hash": head}),
    );
    assert!(Site::served().folder.try_run(&format!("copy-log --to {}", postgres.url())).stderr.contains("another log"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_workspace_is_the_same_on_each_node_and_is_published_by_one() {
    let postgres = Postgres::start();
    let [one, two] = nodes([String::new(), String::new()], || folder_on(&postgres.url()));
    let spring = one.workspace("spring");
    spring.at(&two).create("story", "news", json!({"title": "Whale"}));
    assert_eq!(spring.find(&format!("text=whale&min_position={}", two.head())), "story");
    let soon = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(2);
    assert_eq!(one.post("workspaces/spring/publish", json!({"at": soon.to_string()})).status, 202);
    for node in [&one, &two] {
        node.await_answer("resources/story", |reply| reply.status == 200);
        assert_has(&node.get("log?type=workspace_published").ok(), json!({"items": [{}]}));
        assert_has(&node.get("workspaces/spring").ok(), json!({"state": "published", "failure": null}));
        assert_sound(node);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_link_and_a_code_work_once_on_whichever_node() {
    let postgres = Postgres::start();
    let [a, b] = nodes([(); 2].map(|()| String::new()), || folder_on(&postgres.url()));
    let token = a.post("invitations", json!({"email": "eve@example.org"})).ok()["token"].take();
    let accept = |node: &Site, name| {
        node.anonymous()
            .post("invitations/accept", json!({"token": token, "username": name, "password": PASSWORD}))
            .status
    };
    assert_eq!([accept(&b, "eve"), accept(&a, "other")], [201, 410]);
    let eve = browser_after(&a, sign_in(&a, "eve", PASSWORD));
    let app = Authenticator::set_up(&eve.at(&b), PASSWORD);
    for code in [&app.code(1), &app.recovery[0]] {
        assert_eq!([&a, &b].map(|node| with_code(node, PASSWORD, code).status), [200, 401]);
    }
    let position = b.put("users/eve/suspension", Json::Null).position();
    assert_eq!(eve.get(&format!("session?min_position={position}")).ok()["id"], Json::Null);
}
