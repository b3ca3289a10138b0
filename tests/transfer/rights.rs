//! What an export does with access rules, and with what its reader may not see.

use serde_json::json;

use super::*;
use crate::media::{form, png};

const ANONYMOUS: &str = "acl_user_group_anonymous";

/// Visitors see only `open` and `shelved`, and staff `memo` too.
fn guarded_site() -> Site {
    let site = Site::new();
    site.create("vault", "content_group", json!({"is_published": false, "title": "The Vault"}));
    site.create("staff", "acl_user_group", json!({}));
    site.create("shelf", "content_group", json!({"is_published": false, "title": "The Shelf"}));
    site.create("minutes", "category", json!({"parent": "text"}));
    site.create("poem", "category", json!({"parent": "text", "is_published": false, "title": "The Poem"}));
    site.create("memo", "text", json!({"content_group": "vault"}));
    site.create("board", "minutes", json!({}));
    site.create("shelved", "text", json!({"content_group": "shelf"}));
    site.create("open", "poem", json!({"private_fields": {"price": 90210}, "o": {"relation": ["board", "shelved"]}}));
    site.rule(json!({"user_group": ANONYMOUS, "actions": ["view"], "category": "minutes", "is_block": true}));
    site.rule(json!({"user_group": ANONYMOUS, "actions": ["view"], "content_group": "shelf"}));
    site.rule(json!({"user_group": "staff", "actions": ["view"], "content_group": "vault"}));
    site.rule(json!({"user_group": "staff", "actions": ["view"], "content_group": "default_content_group"}));
    site.delete("access-rules/3").ok();
    site
}

fn rules(site: &Site) -> Vec<String> {
    let mut rules = site.get("access-rules").ok()["items"].take();
    let mut all: Vec<_> =
        rules.as_array_mut().unwrap().iter_mut().map(|rule| (rule["id"].take(), rule.to_string()).1).collect();
    all.sort();
    all
}

#[test]
fn a_copy_has_the_rules_before_it_has_what_they_hide() {
    let site = guarded_site();
    for name in ["out.jsonl", "out.csv"] {
        assert_has(&site.folder.json(&format!("export -o {name}")), json!({"rules": 5}));
        let copy = Site::new();
        let import = format!("import {}", site.folder.0.path().join(name).display());
        assert_has(&copy.folder.json(&import), json!({"rules_added": 4, "rules_removed": 1, "notes": []}));
        copy.await_answer("resources/open", |reply| reply.status == 200);
        assert_eq!(rules(&copy), rules(&site), "{name}");
        assert_eq!(copy.anonymous().find("cat=text&sort=name"), "open shelved");
        assert_eq!([&copy.folder.json(&import)["commits"], &site.folder.json(&import)["commits"]], [0, 0], "{name}");

        let log = copy.get(&format!("log/{}", copy.head())).ok().to_string();
        assert!(log.find(r#""is_block":true"#).unwrap() < log.find(r#""board""#).unwrap(), "{log}");
    }
}

#[test]
fn an_export_of_a_search_has_only_the_rules_that_hide_some_of_it() {
    let site = guarded_site();
    let last = |command: &str| serde_json::from_str::<Json>(site.folder.run(command).lines().last().unwrap()).unwrap();
    let block = json!({"user_group": ANONYMOUS, "actions": ["view"], "is_block": true, "category": "minutes"});
    assert_eq!(last("export name=board"), json!({"access_rule": block}));
    assert_has(&last("export name=shelved"), json!({"name": "shelved"}));
}

#[test]
fn a_rule_that_cannot_be_applied_refuses_the_import() {
    let folder = Folder::new();
    let rule = |more: Json| format!("{}\n{}", json!({"name": "a", "category": "text"}), json!({"access_rule": more}));
    folder.write(
        "typo",
        rule(json!({"user_group": ANONYMOUS, "actions": ["view"], "category": "nwes", "is_block": true})),
    );
    assert!(refusal(&folder, "import typo").contains("typo:2: access_rule: there is no resource `nwes`"));
    folder.write("bad", rule(json!({"user_group": "text", "actions": ["view"]})));
    assert!(refusal(&folder, "import bad").contains("bad:2: access_rule: user_group"));
    assert_has(&folder.json("import bad --skip-invalid"), json!({"created": 1, "left_out": 1, "rules_added": 0}));
    assert_noted(&folder.json("import typo --skip-missing"), "an access rule is left out");
}

#[test]
fn an_earlier_export_whose_groups_stand_before_another_kind_is_imported() {
    let folder = Folder::new();
    let vault = json!({"name": "vault", "category": "content_group", "parent": null, "before": "staff"});
    folder.write("old", format!("{vault}\n{}", json!({"name": "staff", "category": "acl_user_group", "before": null})));
    assert_has(&folder.json("import old"), json!({"created": 2}));
}

#[test]
fn an_export_for_someone_has_only_what_they_may_read() {
    let site = guarded_site();
    site.user("sam", &["staff"]);
    site.create("ada", "person", json!({"email": "ada@example.org"}));
    let (kind, body) = form("plan.png", &png(4, 2), &[("name", "plan"), ("s.depiction", "memo")]);
    site.with("Content-Type", &kind).try_send("POST", "media", &body).unwrap().ok();

    let public = site.folder.run("export --as anonymous");
    for hidden in ["memo", "board", "vault", "shelf\"", "The ", "90210", "ada@", "plan", "access_rule"] {
        assert!(!public.contains(hidden), "{hidden} is in {public}");
    }
    assert_eq!(String::from_utf8(site.get("export?as=anonymous").bytes).unwrap(), public);
    assert!(!site.folder.0.path().join("annal-files").exists());
    let copy = Folder::new();
    copy.write("public", &public);
    assert_has(&copy.json("import public"), json!({"notes": [], "edges_added": 2}));
    assert_has(&found(&copy, "name=open"), json!([{"category": "poem"}]));

    let staff = site.folder.run("export --as sam cat=text");
    assert!(staff.contains("memo") && !staff.contains("vault") && !staff.contains("90210"), "{staff}");
    assert_has(&site.folder.json("export --as sam -o sam.tar"), json!({"files": 1, "rules": 0}));
    assert!(refusal(&site.folder, "export --as nobody").contains("there is no person `nobody`"));
    assert!(refusal(&site.folder, "export --as sam --as-of 1").contains("cannot go with"));
    assert_eq!(site.user("eve", &[]).get("export?as=eve").status, 403);
}

#[test]
fn a_membership_that_shared_nothing_shares_nothing_in_the_copy() {
    let site = Site::new();
    let manager = site.user("max", &[]);
    ["ada", "bea"].iter().for_each(|name| _ = site.create(name, "person", json!({"email": "a@example.org"})));
    site.create(
        "club",
        "acl_collaboration_group",
        json!({"o": {"hascollabmanager": ["max"], "hascollabmember": ["bea"]}}),
    );
    manager.patch("club", json!({"o": {"hascollabmember": ["bea", "ada"]}})).ok();
    for name in ["out.jsonl", "out.csv"] {
        let copy = Folder::new();
        site.folder.run(&format!("export -o {name}"));
        copy.run(&format!("import {}", site.folder.0.path().join(name).display()));
        let copy = Site::on(copy, "");
        let manager = copy.token("--user max");
        assert_eq!(["ada", "bea"].map(|name| manager.read(name)["email"].take()), [Json::Null, "a@example.org".into()]);
    }
}
