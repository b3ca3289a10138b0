use serde_json::{Value as Json, json};

use crate::harness::*;

#[test]
fn others_read_only_what_is_published() {
    let site = Site::new();
    let hidden = [
        json!({"is_published": false}),
        json!({"publication_start": "+1 day"}),
        json!({"publication_end": "-1 day"}),
        json!({"visible_for": 3}),
    ];
    for (number, mut properties) in hidden.into_iter().enumerate() {
        properties["title"] = "Secret".into();
        site.create(&format!("hidden{number}"), "person", properties);
    }
    site.create("ada", "person", json!({}));
    site.create(
        "book",
        "text",
        json!({"o": {"author": ["hidden0", "ada", "hidden1"], "about": ["hidden2"]}, "s": {"relation": ["hidden3"]}}),
    );
    for client in [site.anonymous(), site.token("--user ada")] {
        (0..4).for_each(|number| {
            client.get(&format!("resources/hidden{number}")).refused(404, "not_found", "there is no resource")
        });
        assert_has(&client.get("resources/book/o/author").ok(), json!({"total": 1, "items": [{"name": "ada"}]}));
        assert_eq!(names(&client.read("book?expand=author")["o"]["author"]), "ada");
        assert_eq!(client.names("resources/book/s/relation"), "");
        assert_has(&client.get("search?cat=person&pagelen=1").ok(), json!({"total": 2, "items": [{"name": "ada"}]}));
        for terms in [
            "hasobject=hidden0",
            "hassubject=hidden3",
            "hasobject=*,about",
            "hassubject=*,relation",
            "id=hidden1",
            "text=secret",
        ] {
            assert_eq!(client.find(&format!("{terms}&min_position={}", site.head())), "", "{terms}");
            assert_ne!(site.find(terms), "", "{terms}");
        }
    }
}

#[test]
fn private_properties_neither_show_nor_match_nor_sort() {
    let site = Site::new();
    let private =
        json!({"email": "a@example.org", "address_city": "Ockham", "date_start": "1815-12-10", "billing_name": "King"});
    site.create("ada", "person", private.clone());
    site.create("bo", "person", json!({"date_start": "1900-01-01", "privacy": 0}));
    let visitor = site.anonymous();
    for key in private.as_object().unwrap().keys() {
        assert!(
            visitor.read("ada").get(key).is_none() && visitor.read(&format!("ada?fields={key}"))[key].is_null(),
            "{key}"
        );
        assert!(site.read("ada").get(key).is_some());
    }
    assert_eq!(
        [visitor.find("date_start_before=2000-01-01"), visitor.find("id=ada,bo&sort=date_start")],
        ["bo", "bo ada"]
    );
    assert_eq!([site.find("id=ada,bo&sort=date_start"), site.find("text=ockham")], ["ada bo", ""]);
}

#[test]
fn visitors_members_and_read_only_tokens_neither_write_nor_audit() {
    let site = Site::new();
    let callers = [
        (site.anonymous(), 401, "unauthenticated"),
        (site.user("ada", &[]), 403, "forbidden"),
        (site.token("--user administrator --read-only"), 403, "forbidden"),
    ];
    let head = site.head();
    for (client, status, code) in &callers {
        client.post("resources", json!({"category": "text"})).refused(*status, code, "");
        client.patch("1", json!({"title": "Mine"})).refused(*status, code, "");
        client.delete("resources/ada").refused(*status, code, "");
        client.put("resources/1/o/relation/ada", Json::Null).refused(*status, code, "");
        client.post("batch", json!({"operations": [{"op": "delete", "ref": "news"}]})).refused(*status, code, "");
        client.post("/api/model/rsc/post/1", json!({"title": "Mine"})).fails(403, "eacces");
    }
    for path in ["log", "log/1", "projections", "users", "access-rules"] {
        assert_eq!(callers.each_ref().map(|(client, ..)| client.get(path).status), [401, 403, 200], "{path}");
    }
    assert_eq!(site.head(), head);
}

#[test]
fn a_token_is_stored_nowhere_and_ends_with_its_revocation_or_its_user() {
    let site = Site::served();
    site.create("ada", "person", json!({}));
    let tokens = ["", "--label second"]
        .map(|flags| site.folder.run(&format!("token create --user ada {flags}")).trim().to_owned());
    let status =
        |token: &str| site.anonymous().with("Authorization", &format!("Bearer {token}")).get("resources/1").status;
    assert_eq!([status(&tokens[0]), status(&tokens[1]), status("annal_wrong")], [200, 200, 401]);
    assert!(!site.folder.holds(&tokens[0].as_bytes()[6..]));
    assert_has(
        &site.folder.json("token list")["items"],
        json!([{"id": 1}, {"id": 2, "user_name": "ada"}, {"label": "second"}]),
    );
    let head = site.head();
    site.folder.run("token revoke 2");
    site.get(&format!("resources/1?min_position={}", head + 1)).ok();
    assert_eq!([status(&tokens[0]), status(&tokens[1])], [401, 200]);
    site.delete("resources/ada").ok();
    assert_eq!(status(&tokens[1]), 401);
    assert_eq!(site.folder.try_run("token create --user text").stderr, "error: user: there is no person `text`\n");
}

#[test]
fn private_fields_are_for_editors_whatever_the_privacy() {
    let site = Site::new();
    site.create("vase", "artifact", json!({"private_fields": "insured"}));
    for (reader, sees) in
        [(site.anonymous(), false), (site.user("mo", &[]), false), (site.user("eve", &["editors"]), true)]
    {
        assert_eq!(reader.read("vase")["private_fields"] == "insured", sees);
        assert_eq!(reader.find("prop.private_fields=insured") == "vase", sees);
    }
}

#[test]
fn adding_someone_to_a_group_gives_nothing_of_theirs() {
    let site = Site::new();
    let manager = site.user("max", &[]);
    let friend = site.user("fay", &[]);
    site.create("ada", "person", json!({"email": "ada@example.org", "date_start": "1815-12-10"}));
    site.create("club", "acl_collaboration_group", json!({"o": {"hascollabmanager": ["max"]}}));
    let assert_shared = |is_shared: bool| {
        for reader in [&manager, &friend] {
            assert_eq!(reader.read("ada")["email"].is_string(), is_shared);
            assert_eq!(reader.find("prop.email=ada@example.org") == "ada", is_shared);
            assert_eq!(reader.find("pivot.date_start_month_day=1210") == "ada", is_shared);
        }
    };
    manager.put("resources/club/o/hascollabmember", json!(["ada", "fay"])).ok();
    assert_shared(false);
    site.delete("resources/club/o/hascollabmember/ada").ok();
    let added = site.put("resources/club/o/hascollabmember/ada", json!(null)).position();
    assert_shared(true);
    site.delete("resources/club/o/hascollabmember/ada").ok();
    manager.post("resources/club/revert", json!({"to": added})).ok();
    assert_eq!(manager.names("resources/club/o/hascollabmember"), "fay ada");
    assert_shared(false);
}
