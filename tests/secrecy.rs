//! Changing what a caller may not see changes nothing they get. `ANNAL_TEST_SEEDS=50` tries more histories.
//!
//! A new way to read belongs in `doors`.

use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::random_history::{WORDS, mask, pick, seeds};
use crate::site::folder_with;

const OPEN: [&str; 5] = ["open0", "open1", "open2", "open3", "open4"];
const HIDDEN: [&str; 5] = ["hidden0", "hidden1", "hidden2", "hidden3", "hidden4"];
const PREDICATES: [&str; 4] = ["author", "relation", "about", "depiction"];

const SITE: [(&str, &str); 5] = [
    ("/annal.toml", "urls.all = { path = '/all/:id', template = 'all.tpl' }"),
    (
        "all.tpl",
        "{% include 'page.tpl' %}{% include '_near.tpl' %}{{ id.email }}{{ id.billing_name }}{{ id.remark }}{{ id.summary }}{{ id.lender.title }}{% image_url id %}{{ 'hidden0'.is_a }}",
    ),
    (
        "_near.tpl",
        "{% for p in id.op %}{{ id.o[p].title }}||{% endfor %}{% for p in id.sp %}{{ id.s[p].title }}{{ id.s[p].phone }}||{% endfor %}",
    ),
    (
        "pivot/_block_text.tpl",
        "{% include '_near.tpl' %} {{ id.email }} {{ id.remark }} {{ 'hidden0'.title with sudo }}",
    ),
    (
        "pivot/facet.tpl",
        "{% block near_list %}{% include '_near.tpl' %}{% endblock %}{% block ids_ids %}{{ id.o.relation|join:'||' }}||hidden0{% endblock %}\
        {% block own %}{{ id.email }}{{ id.billing_name }}{{ id.date_start }}{{ id.made }}{% endblock %}",
    ),
];

/// None of the test's callers may read these fields of a text or a person.
fn private_fields() -> Json {
    json!({"fields": [
        {"name": "remark", "type": "text", "read_by": "editors", "search": "title"},
        {"name": "worth", "type": "integer", "read_by": "acl_user_group_managers"},
        {"name": "made", "type": "historical_date", "read_by": "editors"},
        {"name": "lender", "type": "reference", "read_by": "editors"},
        {"name": "summary", "type": "text", "read_by": "editors"},
        {"name": "address_country", "type": "text", "read_by": "editors"},
    ]})
}

fn date(rng: &mut StdRng) -> String {
    format!("{}-06-01", rng.random_range(1800..2000))
}

fn doors() -> Vec<String> {
    let mut paths: Vec<String> = [
        "categories", "predicates", 
        "search?cat=text,person,event&facets=category,author,relation,pivot.city,prop.email,prop.billing_name,date_start,prop.location_lat:range",
        "search?facets=about&facet.about=hidden0,open1&is_published=all", "search?is_published=false", "search?finished&sort=prop.phone,id",
        "search?filter=[prop.email,ne,storm]", "search?filter=[pivot.date_end]&cat=text,person", "search?date_start_year=>1900", "search?name=hid*",
        "search?match_objects=open0", "search?match_object_ids=hidden0,open1", "search?hasobject=open1,relation&sort=seq", "search?query_id=hidden0&cat=text",
        "search?text=quinse", "search?text=lanturn", "search?text=storm&highlight&sort=id", "graph/open0?depth=3", "graph/open1/path/open4",
        "/api/search?format=simple&cat=text,person", "/api/model/search/get/facet_values", "/api/model/search/get/referrers?id=open0",
        "/api/model/search/get/next?id=open0&sort=pivot.date_start", "/api/model/search/get?cat=text&options.properties=title,o.author,s.relation,email",
        "search?cat=text,person,event&fields=*&expand=author,relation,about",
        "search?facets=remark,worth:range,made:decade,lender,pivot.country,refers", "search?prop.worth=>40", "search?prop.made=<1900", "search?prop.remark=<>storm",
        "search?filter=[prop.lender]&cat=text,person", "search?cat=text,person&sort=prop.worth&pagelen=2", "search?cat=text,person&sort=-prop.made,prop.summary",
        "search?prop.worth=lots", "search?cat=text,person&fields=remark,worth,made,lender,summary", "/feed/search?cat=text&sort=id", "/openapi.json", "categories/text/schema",
        "search?pagelen=3&page=2",
        "search?date_start_after=1900-01-01",
        "search?date_end_before=2100-01-01",
        "search?cat=text,person&sort=pivot.date_start",
        "search?cat=text,person&sort=-pivot.city",
        "search?sort=-pivot.title&pagelen=5",
        "search?cat=person&sort=pivot.geocode",
        "/api/model/category/get/is_used/event",
        "/api/model/category/get/tree_flat",
        "/api/model/predicate/get/object_resources/author",
        "/api/model/edge/get/graph?ids=open0,open1,hidden0",
        "/api/model/rsc/get/-/lookup/page_path/secret",
        "search?hasmedium&sort=medium.size", "search?cat=text,person&fields=depiction,image_url,media&facets=medium.mime",
        "/api/model/category/get/event/image", "/media/inline/id/hidden0", "resources/open0/image", "resources/hidden1/image",
        "trash", "resources/hidden0/proof", "resources/hidden0/history", "resources/open0/diff", "resources/hidden1?as_of=3",
        "search?facets=near,ids,own&sort=facet.own,id", "search?facet.ids=hidden0", "/", "/search?qs=storm&qsort=id", "/secret", "/id/hidden0", "/page/hidden1",
    ]
    .map(String::from)
    .into();
    paths.extend(WORDS.map(|word| format!("search?text={word}&sort=id")));
    for predicate in PREDICATES {
        paths.extend(
            ["hasobject=*,", "hassubject=*,", "hasobject={},"]
                .map(|term| format!("search?{term}{predicate}&pagelen=99")),
        );
        paths.push(format!("/api/model/predicate/get/is_used/{predicate}"));
    }
    for name in OPEN.iter().chain(&HIDDEN[..2]) {
        paths.extend(
            ["?expand=author,relation,about", "/o/relation", "/s/author"].map(|rest| format!("resources/{name}{rest}")),
        );
        paths.extend(["hasobject", "hassubject", "id"].map(|term| format!("search?{term}={name}")));
        paths.extend(
            ["title", "o", "s", "sp", "predicates_edit", "day_start", "email_raw"]
                .map(|key| format!("/api/model/rsc/get/{name}/{key}")),
        );
    }
    for name in OPEN {
        paths.extend(["rsc/get", "rsc_export/get", "edge/get"].map(|model| format!("/api/model/{model}/{name}")));
        paths.push(format!("/all/{name}"));
        paths.push(format!("/api/model/edge/get/s_props/{name}/relation"));
    }
    paths
}

fn answers(site: &Site, client: &Client, masks_edits: bool) -> Vec<(String, u16, Json)> {
    client.get(&format!("search?text=x&facet.own=x&min_position={}", site.head())).ok();
    let ask = |path: String| {
        let Reply { status, json, text, .. } = client.get(&path);
        let mut json = if json.is_null() { text.into() } else { json };
        if masks_edits && path.starts_with("/feed/") {
            let pieces = json.as_str().unwrap().split("<updated>");
            json = pieces.map(|piece| piece.split_once("</updated>").map_or(piece, |(_, rest)| rest)).collect();
        } else if masks_edits {
            // That a resource was edited, and when, is public even if what changed is private.
            mask(&mut json, &["version", "modified"]);
        }
        (path, status, json)
    };
    doors().into_iter().map(ask).collect()
}

fn create_hidden(site: &Site, rng: &mut StdRng, name: &str) -> Reply {
    let ways = [
        ("is_published", json!(false)),
        ("publication_start", json!("+1 year")),
        ("publication_end", json!("-1 year")),
        ("visible_for", json!(rng.random_range(2..6))),
        ("content_group", json!("vault")),
        ("content_group", json!("club")),
    ];
    let (key, value) = ways.choose(rng).unwrap();
    site.post("resources", json!({"name": name, "category": pick(rng, &["text", "person", "event"]), "title": pick(rng, &WORDS), "is_published": true, *key: value}))
}

fn change_something_hidden(site: &Site, rng: &mut StdRng) -> Reply {
    let hidden = pick(rng, &HIDDEN);
    let open = pick(rng, &OPEN);
    let predicate = pick(rng, &PREDICATES);
    let edge = |from, to| format!("resources/{from}/o/{predicate}/{to}");
    match rng.random_range(0..12) {
        0 => site.delete(&format!("resources/{hidden}")),
        1 | 2 => create_hidden(site, rng, hidden),
        3 => site.patch(
            hidden,
            json!({"title": pick(rng, &WORDS), "date_start": date(rng), "privacy": 0, "query": "id=open3"}),
        ),
        4 => site.patch(
            hidden,
            json!({"category": pick(rng, &["text", "person", "event"]), "page_path": pick(rng, &["secret", ""])}),
        ),
        5 | 6 => site.put(&edge(open, hidden), Json::Null),
        7 => site.put(&edge(hidden, open), Json::Null),
        8 => site.delete(&edge(open, hidden)),
        9 | 10 => {
            site.put(&format!("resources/{hidden}/medium"), json!({"url": format!("data:,{}", pick(rng, &WORDS))}))
        }
        _ => site.patch(hidden, json!({"o": {predicate: OPEN.sample(rng, 2).collect::<Vec<_>>()}})),
    }
}

fn change_something_private(site: &Site, rng: &mut StdRng) -> Reply {
    let value = |rng: &mut StdRng, key: &str| match key {
        _ if rng.random_ratio(1, 4) => Json::Null,
        "date_start" | "date_end" => date(rng).into(),
        "location_lat" | "location_lng" | "worth" => rng.random_range(0..80).into(),
        "made" => format!("c. {}", rng.random_range(1800..2000)).into(),
        "lender" => pick(rng, &OPEN).into(),
        _ => pick(rng, &WORDS).into(),
    };
    let keys =
        ["email", "phone", "address_city", "date_start", "date_end", "location_lat", "location_lng", "billing_name"];
    let declared = ["remark", "worth", "made", "lender", "summary", "address_country"];
    let (names, keys) = if rng.random() { (&OPEN[..3], &keys[..]) } else { (&OPEN[..], &declared[..]) };
    site.patch(pick(rng, names), keys.iter().map(|key| (*key, value(rng, key))).collect())
}

#[test]
fn changing_only_what_is_hidden_or_private_changes_no_answer() {
    for (seed, mut rng) in seeds() {
        let site = Site::on(folder_with(&SITE), "");
        let callers = [site.anonymous(), site.user("max", &[])];
        for category in ["text", "person"] {
            site.put(&format!("categories/{category}/schema"), private_fields()).ok();
        }
        site.create("vault", "content_group", json!({}));
        site.create("club", "acl_collaboration_group", json!({}));
        for (name, (category, privacy)) in OPEN.iter().zip([
            ("person", None),
            ("person", Some(20)),
            ("text", Some(50)),
            ("text", None),
            ("person", Some(0)),
        ]) {
            site.create(
                name,
                category,
                json!({"title": pick(&mut rng, &WORDS), "privacy": privacy, "date_start": date(&mut rng)}),
            );
        }
        for name in OPEN {
            site.patch(name, json!({"o": {pick(&mut rng, &PREDICATES): OPEN.sample(&mut rng, 2).collect::<Vec<_>>()}}))
                .ok();
        }
        for is_private in [false, true] {
            let before = callers.each_ref().map(|client| answers(&site, client, is_private));
            for round in 0..2 {
                let head = site.head();
                let unrestricted = site.get(&format!("{}&pagelen=99", doors()[2])).ok();
                for _ in 0..40 {
                    let reply = if is_private {
                        change_something_private(&site, &mut rng)
                    } else {
                        change_something_hidden(&site, &mut rng)
                    };
                    assert!(reply.status < 500, "{}", reply.text);
                }
                assert!(
                    site.head() > head + 5 && site.get(&format!("{}&pagelen=99", doors()[2])).ok() != unrestricted,
                    "seed {seed} changed too little"
                );
                for (client, before) in callers.iter().zip(&before) {
                    answers(&site, client, is_private)
                        .iter()
                        .zip(before)
                        .for_each(|(after, before)| assert_eq!(after, before, "seed {seed}, round {round}"));
                }
            }
        }
    }
}

fn change_something_staged(staging: &Client, rng: &mut StdRng) -> Reply {
    let (name, other) = (pick(rng, &[OPEN, HIDDEN].concat()), pick(rng, &[OPEN, HIDDEN].concat()));
    let edge = format!("resources/{name}/o/{}/{other}", pick(rng, &PREDICATES));
    match rng.random_range(0..8) {
        0 => staging.delete(&format!("resources/{name}")),
        1 | 2 => staging.post(
            "resources",
            json!({"name": name, "category": "text", "title": pick(rng, &WORDS), "is_published": true}),
        ),
        3 | 4 => staging.patch(
            name,
            json!({"title": pick(rng, &WORDS), "date_start": date(rng), "page_path": pick(rng, &["secret", ""])}),
        ),
        5 => staging.put(&edge, Json::Null),
        6 => staging.patch(name, json!({"o": {pick(rng, &PREDICATES): []}, "is_published": rng.random::<bool>()})),
        _ => staging.put(&format!("resources/{name}/medium"), json!({"url": format!("data:,{}", pick(rng, &WORDS))})),
    }
}

#[test]
fn what_is_staged_changes_no_answer_outside_its_workspace() {
    for (seed, mut rng) in seeds() {
        let site = Site::on(folder_with(&SITE), "");
        let editor = site.user("eve", &["editors"]);
        OPEN.iter().for_each(|name| _ = site.create(name, "text", json!({"title": pick(&mut rng, &WORDS)})));
        for name in OPEN {
            site.patch(name, json!({"o": {"relation": OPEN.sample(&mut rng, 2).collect::<Vec<_>>()}})).ok();
        }
        let (staging, other) = (site.workspace("spring"), site.workspace("autumn"));
        let callers = [site.anonymous(), editor, other];
        let ask = |client| {
            let mut all = answers(&site, client, false);
            // The log goes on, and a diff says how far.
            all.retain(|(path, ..)| !path.ends_with("/diff"));
            all
        };
        let (before, inside) = (callers.each_ref().map(ask), ask(&staging));
        for _ in 0..40 {
            let reply = change_something_staged(&staging, &mut rng);
            assert!(reply.status < 500, "{}", reply.text);
        }
        let changed = ask(&staging).iter().zip(&inside).filter(|(after, before)| after != before).count();
        assert!(changed > 50, "seed {seed} changed too little");
        for (client, before) in callers.iter().zip(&before) {
            ask(client).iter().zip(before).for_each(|(after, before)| assert_eq!(after, before, "seed {seed}"));
        }
    }
}

/// The rules are written twice: for one resource, and for sets.
#[test]
fn under_random_rules_a_search_finds_exactly_what_can_be_read() {
    for (seed, mut rng) in seeds() {
        let site = Site::new();
        let user_groups = ["acl_user_group_anonymous", "acl_user_group_members", "staff", "guests"];
        let content_groups = ["default_content_group", "archive", "vault", "club", "guild"];
        let users = ["u0", "u1", "u2", "u3"];
        let categories = ["text", "news", "person"];
        site.create("staff", "acl_user_group", json!({"parent": "acl_user_group_members"}));
        site.create("guests", "acl_user_group", json!({}));
        site.create("archive", "content_group", json!({}));
        site.create("vault", "content_group", json!({"parent": "archive"}));
        let mut callers = Vec::from(users.map(|name| {
            let count = rng.random_range(0..3);
            site.user(name, &user_groups.sample(&mut rng, count).copied().collect::<Vec<_>>())
        }));
        callers.push(site.anonymous());
        for name in ["club", "guild"] {
            let people = json!({"hascollabmember": users.sample(&mut rng, 2).collect::<Vec<_>>(), "hascollabmanager": [pick(&mut rng, &users)]});
            site.create(
                name,
                "acl_collaboration_group",
                json!({"o": people, "content_group": pick(&mut rng, &content_groups[..3])}),
            );
        }
        let mut all: Vec<String> = users.iter().chain(&["club", "guild"]).map(|name| name.to_string()).collect();
        for number in 0..30 {
            all.push(format!("r{number}"));
            site.create(&format!("r{number}"), pick(&mut rng, &categories), json!({"content_group": pick(&mut rng, &content_groups), "creator_id": pick(&mut rng, &users),
                "is_published": rng.random_bool(0.8), "visible_for": ([0, 0, 0, 1, 2, 3, 5]).choose(&mut rng), "o.relation": pick(&mut rng, &users)}));
        }
        for name in &all {
            site.patch(name, json!({"date_start": "1900-01-01", "privacy": rng.random_range(0..6) * 10})).ok();
        }
        for round in 0..4 {
            for _ in 0..4 {
                let mut some = |from: &[&'static str]| Some(pick(&mut rng, from)).filter(|_| rng.random_bool(0.5));
                let group = some(&user_groups);
                let role = some(&["managers"]);
                let content_group = some(&content_groups);
                let category = some(&categories);
                site.rule(json!({"user_group": group, "collaboration": group.is_none().then(|| role.unwrap_or("members")), "content_group": content_group,
                    "category": category, "actions": [pick(&mut rng, &["view", "view", "update"])], "is_block": rng.random_bool(0.3),
                    "is_owner": rng.random_bool(0.2), "visible_for": ([None, None, None, Some(0), Some(5)]).choose(&mut rng)}));
            }
            for (at, client) in callers.iter().enumerate() {
                let read: Vec<Json> = all.iter().map(|name| client.get(&format!("resources/{name}")).json).collect();
                let having = |holds: &dyn Fn(&Json) -> bool| {
                    names(&read.iter().filter(|resource| holds(resource)).cloned().collect())
                };
                let found = |terms: &str| client.find(&format!("id={}&sort=id&pagelen=99&{terms}", all.join(",")));
                let context = format!("seed {seed}, round {round}, caller {at}");
                assert_eq!(found(""), having(&|resource| resource["is_published"] == true), "{context}");
                assert_eq!(
                    found("date_start_before=now"),
                    having(&|resource| resource["is_published"] == true && resource["date_start"].is_string()),
                    "{context}"
                );
                let is_pointed_at = |user: &Json| {
                    user["id"].is_u64()
                        && client.get(&format!("resources/{}/s/relation", user["id"])).json["total"] != 0
                };
                assert_eq!(
                    found("hassubject=*,relation"),
                    having(&|resource| resource["is_published"] == true && is_pointed_at(resource)),
                    "{context}"
                );
            }
        }
    }
}
