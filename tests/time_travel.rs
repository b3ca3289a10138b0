use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::random_history::{NAMES, WORDS, commit, seeds};

fn doors() -> Vec<String> {
    let mut paths = Vec::from(
        [
            "search?cat=text,person&fields=*&expand=author,relation&sort=pivot.title&facets=category,author,date_start",
            "search?is_published=true&cat=poem&sort=-pivot.date_start",
            "search?hasobject=ada&sort=id",
            "search?hasmedium&sort=medium.size,medium.created&fields=medium",
            "categories?",
            "predicates?",
            "trash?",
            "access-rules?",
            "graph/ada?depth=2",
            "graph/bo/path/cy?",
            "resources/poem?",
            "/api/search?cat=text&format=simple",
            "/api/model/rsc/get/ada?",
            "/api/model/search/get?cat=person",
        ]
        .map(String::from),
    );
    paths.extend(WORDS[..2].iter().map(|word| format!("search?text={word}&sort=id&highlight")));
    for name in NAMES.into_iter().chain(["1001", "1004"]) {
        let rests = [
            "?expand=author,relation",
            "?fields=is_a,page_url,creator_id,depiction,thumbnail_url",
            "/o/cites?fields=*",
            "/s/relation?expand=author&pagelen=2",
        ];
        paths.extend(rests.map(|rest| format!("resources/{name}{rest}")));
    }
    paths
}

#[test]
fn as_of_gives_the_answers_that_were_recorded_during_a_random_history() {
    for (seed, mut rng) in seeds() {
        let mut site = Site::with_flags("--base-url https://example.org");
        let ask = |site: &Site, path: &str| {
            let reply = site.get(path);
            (reply.status, (reply.status == 200).then(|| reply.position()), reply.json)
        };
        let mut recorded = Vec::new();
        for _ in 0..45 {
            let position = commit(&site, &mut rng);
            recorded.push((position, doors().iter().map(|path| ask(&site, path)).collect::<Vec<_>>()));
        }
        let found = recorded.iter().flat_map(|(_, answers)| answers).filter(|(status, ..)| *status == 200).count();
        assert!(found > recorded.len() * doors().len() / 3, "seed {seed} has too little to compare");
        if seed % 2 == 1 {
            site.restart();
        }
        recorded.shuffle(&mut rng);
        for (position, answers) in recorded {
            let time = site.get(&format!("log/{position}")).ok()["time"].take();
            let moment = if position % 2 == 0 { position.to_string() } else { time.as_str().unwrap().to_owned() };
            for (path, answer) in doors().iter().zip(answers) {
                assert_eq!(ask(&site, &format!("{path}&as_of={moment}")), answer, "seed {seed}, {path} at {position}");
            }
        }
    }
}

#[test]
fn the_past_is_read_with_the_rights_of_today() {
    let site = Site::new();
    let eve = site.user("eve", &["editors"]);
    let max = site.user("max", &[]);
    site.create(
        "ada",
        "person",
        json!({"title": "Ada", "email": "old@example.org", "content_group": "system_content_group"}),
    );
    site.create("bo", "person", json!({"title": "Bo", "content_group": "system_content_group"}));
    site.create("cy", "person", json!({"title": "Cy"}));
    site.create("notes", "text", json!({"title": "Nots", "o": {"author": ["ada", "bo", "cy"]}}));
    let then = site.head();
    site.rule(json!({"user_group": "acl_user_group_editors", "actions": ["update"], "is_block": true, "content_group": "system_content_group"}));
    site.patch("notes", json!({"title": "Notes", "o": {"author": []}})).ok();
    site.patch("ada", json!({"title": "Ada King"})).ok();
    site.patch("bo", json!({"is_published": false})).ok();
    site.patch("cy", json!({"title": "Cyril"})).ok();
    let by_former_name = |terms: &str| eve.get(&format!("search?cat=text&text={terms}&as_of={then}")).ok();
    assert_has(&json!(["ada", "adda"].map(by_former_name)), json!([{"total": 0}, {"suggestion": null}]));

    // Eve may edit `cy`, may only see `ada`, and cannot see `bo` any more.
    let path = format!("resources/notes?expand=author&as_of={then}");
    assert_has(
        &eve.get(&path).ok(),
        json!({"title": "Nots", "o": {"author": [{"title": "Ada King"}, {"title": "Cy"}]}}),
    );
    assert_has(&site.get(&path).ok(), json!({"o": {"author": [{"title": "Ada"}, {"title": "Bo"}, {"title": "Cy"}]}}));
    assert_has(
        &eve.get(&format!("resources/notes/o/author?fields=email&as_of={then}")).ok(),
        json!({"total": 2, "items": [{"email": null}, {}]}),
    );
    max.get(&path).refused(403, "forbidden", "the past of resource");
    site.anonymous().get(&path).refused(401, "unauthenticated", "history needs");
    eve.get(&format!("resources/bo?as_of={then}")).refused(404, "not_found", "there is no resource `bo`");
    assert_eq!(eve.find(&format!("cat=text,person&sort=name&as_of={then}")), "cy eve max notes");
    assert_eq!(max.find(&format!("cat=text,person&as_of={then}")), "max");
    site.anonymous().get(&format!("search?as_of={then}")).refused(401, "unauthenticated", "history needs");
    let finds_notes = |terms: &str| eve.find(&format!("cat=text&{terms}&as_of={then}")) == "notes";
    assert_eq!(
        ["text=nots", "text=cy", "hasobject=ada", "text=bo", "hasobject=bo"].map(finds_notes),
        [true, true, true, false, false]
    );
    let facets = eve.get(&format!("search?cat=text&facets=author&as_of={then}")).ok()["facets"].to_string();
    assert!(facets.contains("Ada King") && facets.contains("\"Cy\"") && !facets.contains("Bo"), "{facets}");
    for path in ["graph/notes?", "categories?"] {
        eve.get(&format!("{path}&as_of={then}")).refused(403, "forbidden", "reading the whole site's past is for");
    }
    eve.get(&format!("/api/model/rsc/get/notes?as_of={then}")).fails(403, "eacces");

    // Having been an editor then gives nothing now, and being an administrator now gives all.
    site.put("resources/eve/o/hasusergroup", json!([])).ok();
    eve.get(&path).refused(403, "forbidden", "the past of resource");
    site.put("resources/max/o/hasusergroup", json!(["acl_user_group_managers"])).ok();
    assert_eq!(max.find(&format!("text=nots&as_of={then}")), "notes");
}

#[test]
fn a_field_that_is_private_today_is_not_searched_in_an_editors_past() {
    let site = Site::new();
    let eve = site.user("eve", &["editors"]);
    let declare = |read_by| {
        let fields = [("donor", "text"), ("date_start", "time")]
            .map(|(name, kind)| json!({"name": name, "type": kind, "read_by": read_by}));
        site.put("categories/artifact/schema", json!({"fields": fields})).ok()
    };
    declare("everyone");
    site.create("jug", "artifact", json!({"title": "Jug", "donor": "Miss Havisham", "date_start": "1861-01-01"}));
    let then = site.head();
    let searches = [
        "text=havisham",
        "text=\"miss+havisham\"",
        "prop.donor=Miss+Havisham",
        "date_start_after=1860-01-01",
        "date_start_year=1861",
    ];
    let found = |client: &Client| searches.map(|terms| client.find(&format!("cat=artifact&{terms}&as_of={then}")));
    assert_eq!(found(&eve), ["jug"; 5]);

    declare("acl_user_group_managers");
    site.patch("jug", json!({"donor": "Pip"})).ok();
    assert_eq!((found(&site), found(&eve)), (["jug"; 5].map(String::from), Default::default()));
    for path in [
        "search?text=havishan&as_of=",
        "search?cat=artifact&fields=*&facets=prop.donor&as_of=",
        "search/diff?cat=artifact&from=",
    ] {
        let path = format!("{path}{then}");
        let shows = |client: &Client| client.get(&path).ok().to_string().to_lowercase().contains("havisham");
        assert_eq!((shows(&site), shows(&eve)), (true, false), "{path}");
    }
}

#[test]
fn a_moment_that_cannot_be_read_is_refused() {
    let site = Site::new();
    site.create("notes", "text", json!({"title": "First"}));
    site.patch("notes", json!({"title": "Second"})).ok();
    site.get("resources/notes?as_of=99").refused(400, "invalid_query", "as_of: there is no commit 99; the last is 5");
    site.get("search?as_of=soonish").refused(400, "invalid_query", "as_of: ");
    site.get("resources/notes?as_of=2001-01-01T00:00:00+02:00").refused(404, "not_found", "there is no resource");
    assert_eq!(site.get("search?text=first&as_of=0").ok()["total"], 0);
    site.patch("notes?as_of=4", json!({"title": "Third"})).refused(
        400,
        "invalid_query",
        "as_of: this request is only about",
    );
    site.post("/api/model/rsc/post/notes?as_of=4", json!({"title": "Third"})).fails(400, "invalid_query");
    assert_eq!(site.post("search", json!({"text": "first", "as_of": 4})).ok()["total"], 1);
    assert_eq!(site.folder.json("query text=first as_of=4")["items"][0]["title"], Json::from("First"));
    assert_eq!(site.get("log?as_of=4").ok()["items"].as_array().unwrap().len(), 4);
}

#[test]
fn computed_edges_of_the_past_have_ends_and_predicates_that_were_deleted_since() {
    let site = Site::new();
    site.create("cites", "predicate", json!({}));
    ["source", "picture"].iter().for_each(|name| _ = site.create(name, "image", json!({})));
    site.create("essay", "text", json!({"o": {"cites": ["source"], "depiction": ["picture"]}}));
    site.create("review", "text", json!({"o": {"about": ["essay"]}}));
    let path = "resources/essay?fields=op,sp,s,media";
    let then = site.get(path).ok();
    let position = site.head();
    assert_has(&then, json!({"sp": ["about"], "op": ["cites", "depiction"]}));
    ["source", "picture", "review", "cites"].iter().for_each(|name| _ = site.delete(&format!("resources/{name}")).ok());
    site.create("later", "text", json!({"o": {"relation": ["essay"]}}));
    assert_eq!(site.get(&format!("{path}&as_of={position}")).ok(), then);
}
