//! User groups, rules, collaboration groups and privacy.

use serde_json::{Value as Json, json};

use crate::harness::*;

/// A letter for each of visible, editable, deletable and linkable.
fn rights(client: &Client, name: &str) -> String {
    let checks = [("visible", 'v'), ("editable", 'e'), ("deletable", 'd'), ("linkable", 'l')];
    checks
        .into_iter()
        .filter(|(check, _)| client.model("rsc", &format!("{name}/is_{check}")) == true)
        .map(|(_, letter)| letter)
        .collect()
}

#[test]
fn the_default_rules() {
    let site = Site::new();
    let callers =
        [site.anonymous(), site.user("max", &[]), site.user("eve", &["editors"]), site.user("mia", &["managers"])];
    site.create("page", "text", json!({}));
    site.create("draft", "text", json!({"is_published": false}));
    site.create("own", "text", json!({"is_published": false, "creator_id": "max"}));
    let table = [
        ("page", ["v", "v", "vedl", "vedl"]),
        ("draft", ["", "", "vedl", "vedl"]),
        ("own", ["", "ve", "vedl", "vedl"]),
        ("max", ["v", "ve", "vedl", "vedl"]),
        ("news", ["v", "v", "v", "vedl"]),
        ("person", ["v", "v", "v", "vel"]),
    ];
    for (name, expected) in table {
        assert_eq!(callers.each_ref().map(|client| rights(client, name)), expected, "{name}");
    }
    let [_, member, editor, manager] = &callers;
    member.assert_model("rsc", json!({"max/is_me": true, "eve/is_me": false, "page/is_ingroup": false}));
    editor.assert_model("rsc", json!({"page/is_ingroup": true, "news/is_ingroup": false}));
    assert_eq!(
        [member.find("cat=text"), editor.find("cat=text"), manager.find("cat=text")],
        ["page", "page", "own draft page"]
    );
    member.patch("own", json!({"title": "Mine"})).ok();
    member.patch("page", json!({})).refused(403, "forbidden", "you may not change");
    member.patch("draft", json!({})).refused(404, "not_found", "");
    editor.post("resources", json!({"category": "text", "name": "by_eve", "page_path": "eve"})).ok();
}

#[test]
fn a_rule_is_inherited_and_a_block_beats_allows_in_its_own_group() {
    let site = Site::new();
    site.create("archive", "content_group", json!({}));
    site.create("vault", "content_group", json!({"parent": "archive"}));
    site.create("staff", "acl_user_group", json!({"parent": "acl_user_group_members"}));
    site.create("readers", "acl_user_group", json!({}));
    let callers = [site.user("max", &[]), site.user("sam", &["staff"]), site.user("rae", &["members", "readers"])];
    site.create("letter", "news", json!({"content_group": "vault"}));
    let sees = || {
        callers
            .each_ref()
            .map(|client| (rights(client, "letter"), client.find("cat=text")) == ("v".into(), "letter".into()))
    };
    let rule = |group: &str, is_block: bool, category: Option<&str>| {
        site.rule(json!({"user_group": group, "actions": ["view"], "content_group": "archive", "is_block": is_block, "category": category}))
    };
    assert_eq!(sees(), [false, false, false]);
    rule("acl_user_group_members", false, None);
    assert_eq!(sees(), [true, true, true]);
    let block = rule("acl_user_group_members", true, Some("article"));
    assert_eq!(sees(), [false, false, false]);
    rule("staff", false, Some("text"));
    rule("readers", false, None);
    assert_eq!(sees(), [false, true, true]);
    site.with("Annal-Reason", "Reopened").delete(&format!("access-rules/{block}")).ok();
    assert_eq!(sees(), [true, true, true]);
    assert_has(
        &site.get("log?type=rule_removed").ok()["items"],
        json!([{"actor": 1, "reason": "Reopened",
        "events": [{"rule": {"user_group": "acl_user_group_members", "is_block": true, "category": "article", "actions": ["view"]}}]}]),
    );
    site.post("access-rules", json!({"user_group": "staff", "actions": ["fly"]})).refused(
        422,
        "invalid_value",
        "actions: ",
    );
    site.post("access-rules", json!({"user_group": "letter", "actions": ["view"]})).refused(
        422,
        "unknown_reference",
        "user_group: ",
    );
}

#[test]
fn a_new_resource_lands_in_a_group_that_its_creator_may_insert_into() {
    let site = Site::new();
    let inbox = site.create("inbox", "content_group", json!({}))["id"].take();
    let member = site.user("max", &[]);
    site.rule(json!({"user_group": "acl_user_group_members", "actions": ["insert", "update"], "content_group": "inbox", "is_owner": true}));
    let id = member.post("resources", json!({"category": "event"})).ok()["id"].to_string();
    assert_eq!(member.read(&id)["content_group_id"], inbox);
    member.patch(&id, json!({"category": "news"})).ok();
    member.patch(&id, json!({"content_group": "default_content_group"})).refused(403, "forbidden", "content_group: ");
    member.patch(&id, json!({"o.author": "max"})).refused(403, "forbidden", "o.author: ");
    member.post("resources", json!({"category": "acl_collaboration_group", "content_group": "inbox"})).refused(
        403,
        "forbidden",
        "category: ",
    );
}

#[test]
fn visible_for_limits_viewing_further() {
    let site = Site::new();
    site.create("staff", "acl_user_group", json!({"parent": "acl_user_group_members"}));
    site.rule(json!({"user_group": "staff", "actions": ["update"], "content_group": "default_content_group", "category": "event"}));
    site.rule(json!({"user_group": "staff", "actions": ["view"], "visible_for": 5}));
    let callers = [
        site.anonymous(),
        site.user("max", &[]),
        site.user("sam", &["staff"]),
        site.user("own", &[]),
        site.user("eve", &["editors"]),
    ];
    for level in [0, 1, 2, 3, 5] {
        site.create(&format!("l{level}"), "text", json!({"visible_for": level, "creator_id": "own"}));
    }
    let all = "l0 l1 l2 l3 l5";
    assert_eq!(
        callers.each_ref().map(|client| client.find("cat=text&sort=name")),
        ["l0", "l0 l1", "l0 l1 l2 l5", all, all]
    );
}

#[test]
fn a_collaboration_group_has_its_own_members_managers_and_content() {
    let site = Site::new();
    let [boss, member, peer, outsider] = ["boss", "max", "peer", "out"].map(|name| site.user(name, &[]));
    site.create("club", "acl_collaboration_group", json!({"is_published": false, "o": {"hascollabmanager": ["boss"]}}));
    boss.put("resources/club/o/hascollabmember", json!(["max", "peer"])).ok();
    let id = member.post("resources", json!({"category": "text", "title": "Minutes"})).ok()["id"].to_string();
    assert_eq!([&boss, &member, &peer, &outsider].map(|client| rights(client, &id)), ["vedl", "vedl", "v", ""]);
    assert_eq!([&boss, &member, &outsider].map(|client| rights(client, "club")), ["vel", "v", ""]);
    assert_eq!(peer.model("rsc", &format!("{id}/is_ingroup")), true);
    member.patch(&id, json!({"is_published": true})).ok();
    assert_eq!([peer.find("cat=text"), outsider.find("cat=text")], ["?", ""]);
    member.put("resources/club/o/hascollabmanager/max", Json::Null).refused(403, "forbidden", "");
    site.rule(json!({"collaboration": "members", "actions": ["update"], "content_group": "club"}));
    assert_eq!(rights(&peer, &id), "ve");
}

#[test]
fn each_privacy_level_lets_in_fewer() {
    let site = Site::new();
    site.create("staff", "acl_user_group", json!({"parent": "acl_user_group_members"}));
    let ada = site.user("ada", &["staff", "members"]);
    let callers = [
        site.anonymous(),
        site.user("max", &["members"]),
        site.user("sam", &["staff"]),
        site.user("peer", &[]),
        site.user("boss", &[]),
        ada,
    ];
    site.create(
        "club",
        "acl_collaboration_group",
        json!({"o": {"hascollabmanager": ["boss"], "hascollabmember": ["ada", "peer"]}}),
    );
    site.patch("ada", json!({"email": "a@example.org", "date_start": "1815-12-10", "billing_name": "King", "mail_city": "London", "address_country": "gb"})).ok();
    for (first_reader, privacy) in [0, 10, 20, 30, 40, 50].into_iter().enumerate() {
        site.patch("ada", json!({"privacy": privacy})).ok();
        for (at, client) in callers.iter().enumerate() {
            let ada = client.read("ada");
            let may_read = at >= first_reader;
            let seen = [
                ada["email"].is_string(),
                client.model("rsc", "ada/day_start").is_object(),
                client.find("date_start_before=now") == "ada",
            ];
            assert_eq!(seen, [may_read; 3], "caller {at}, privacy {privacy}");
            assert_eq!(
                (ada["billing_name"].is_string(), &ada["mail_city"], &ada["address_country"]),
                (at == 5, &json!("London"), &json!("gb"))
            );
        }
    }
}

#[test]
fn replacing_edges_keeps_those_that_the_caller_cannot_see() {
    let site = Site::new();
    let member = site.user("max", &[]);
    site.rule(json!({"user_group": "acl_user_group_members", "actions": ["link"], "is_owner": true}));
    ["a", "b", "c"].iter().for_each(|name| _ = site.create(name, "text", json!({})));
    site.create("hidden", "text", json!({"is_published": false}));
    site.put("resources/max/o/relation", json!(["a", "hidden", "b"])).ok();
    member.patch("max", json!({"o": {"relation": ["c", "a"]}})).ok();
    assert_eq!(site.names("resources/max/o/relation"), "c hidden a");
    member.put("resources/max/o/relation/hidden", Json::Null).refused(404, "not_found", "object: there is no resource");
}

#[test]
fn nobody_can_raise_their_own_rights() {
    let site = Site::new();
    site.create("leads", "acl_user_group", json!({"parent": "acl_user_group_editors"}));
    site.rule(json!({"user_group": "leads", "actions": ["mod_acl_user_groups"]}));
    site.rule(json!({"user_group": "leads", "actions": ["insert", "update", "link", "delete"], "content_group": "system_content_group"}));
    let [member, editor, lead, manager] =
        [("max", "members"), ("eve", "editors"), ("lea", "leads"), ("mia", "managers")]
            .map(|(name, group)| site.user(name, &[group]));
    site.create("club", "acl_collaboration_group", json!({}));
    let managers = "acl_user_group_managers";
    let head = site.head();
    for (client, me) in [(&member, "max"), (&editor, "eve"), (&lead, "lea")] {
        let attempts = [
            client.put(&format!("resources/{me}/o/hasusergroup/{managers}"), Json::Null),
            client.put(&format!("resources/{me}/o/hasusergroup"), json!([])),
            client.patch(me, json!({"o.hasusergroup": managers})),
            client.patch(managers, json!({"s.hasusergroup": me})),
            client.post("resources", json!({"category": "person", "o": {"hasusergroup": [managers]}})),
            client.post(&format!("resources/{me}/duplicate"), json!({"o.hasusergroup": managers})),
            client.post(&format!("resources/{me}/merge"), json!({"loser": "mia"})),
            client.post(&format!("/api/model/edge/post/s/{managers}/hasusergroup/{me}"), Json::Null),
            client.put(&format!("resources/club/o/hascollabmanager/{me}"), Json::Null),
            client.patch("leads", json!({"parent": managers})),
            client.post("resources", json!({"category": "acl_user_group", "parent": managers})),
            client.patch(me, json!({"creator_id": "mia"})),
            client.delete("resources/mia"),
            client.post("tokens", json!({"user": "mia"})),
            client.post("users", json!({"username": "new", "password": "long enough", "user": "mia"})),
            client.put("users/1/password", json!({"password": "long enough"})),
            client
                .post("access-rules", json!({"user_group": "acl_user_group_members", "actions": ["mod_admin_config"]})),
            client.delete("access-rules/1"),
        ];
        for (at, reply) in attempts.iter().enumerate() {
            assert_eq!(reply.status, 403, "attempt {at} by {me}: {}", reply.text);
        }
    }
    member.patch("max", json!({"name": "root"})).refused(403, "forbidden", "name: ");
    member.patch("max", json!({"page_path": "/"})).refused(403, "forbidden", "page_path: ");
    manager.post("tokens", json!({"user": 1})).refused(403, "forbidden", "");
    manager.put("users/1/password", json!({"password": "long enough"})).refused(403, "forbidden", "");
    assert_eq!(site.head(), head);
    // What one has, one may pass on.
    lead.put("resources/max/o/hasusergroup/acl_user_group_editors", Json::Null).ok();
}

#[test]
fn an_edge_of_ones_own_making_deletes_nobody_elses_dependent() {
    let site = Site::new();
    let member = site.user("max", &[]);
    let id = site.create("picture", "text", json!({"is_dependent": true}))["id"].take();
    [id, Json::Null].into_iter().for_each(|value| _ = member.patch("max", json!({"picture_id": value})).ok());
    assert_eq!(site.get("resources/picture").status, 200);
}

#[test]
fn a_user_stays_a_person_and_is_never_deleted_as_a_dependent() {
    let site = Site::new();
    site.user("eve", &["editors"]).patch("eve", json!({"category": "article"})).refused(
        422,
        "invalid_value",
        "category: someone with a login",
    );
    let member = site.user("max", &[]);
    site.patch("max", json!({"is_dependent": true, "s.relation": "eve"})).ok();
    site.delete("resources/eve").ok();
    assert_eq!(member.get("session").ok()["name"], "max");
}
