//! Search for what people mean: slips, other scripts, identifiers, a record's own fields and its aliases.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn museum() -> Site {
    let site = Site::new();
    let titles = [
        ("temeraire", "The Fighting Temeraire"),
        ("landscape", "Mountain Landscape"),
        ("forest", "Black Forest"),
        ("blake", "Notes on the forest that Blake drew"),
        ("horse", "Blue Horse"),
        ("house", "Red House"),
        ("room", "Room 101"),
        ("ice", "Зелёный лёд"),
    ];
    titles.into_iter().for_each(|(name, title)| _ = site.create(name, "text", json!({"title": title})));
    site
}

/// Returns the names of the hits, and how the words were read.
fn read(client: &Client, terms: &str) -> (String, Json) {
    let mut found = client.get(&format!("search?{terms}")).ok();
    (names(&found["items"]), found["corrected"].take())
}

/// Asks in the present, in the past and in a workspace, which must all agree.
#[track_caller]
fn assert_read(site: &Site, cases: &[(&str, &str, Option<&str>)]) {
    let position = site.head();
    let draft = site.workspace(&format!("draft{position}"));
    draft.create("staged", "text", json!({"title": "Unrelated"}));
    for (text, found, corrected) in cases {
        let text: String = form_urlencoded::byte_serialize(text.as_bytes()).collect();
        let expected = (found.to_string(), json!(corrected));
        assert_eq!(read(&site.anonymous(), &format!("text={text}&min_position={position}")), expected, "{text}");
        assert_eq!(read(site, &format!("text={text}&as_of={position}")), expected, "{text} in the past");
        assert_eq!(read(&draft, &format!("text={text}")), expected, "{text} in a workspace");
    }
}

#[test]
fn slips_joins_and_splits_are_mended_only_where_the_words_find_nothing() {
    let cases = [
        ("fighting temeraire", "temeraire", None),
        ("Fihgting temerare", "temeraire", Some("fighting temeraire")),
        ("gighting", "temeraire", Some("fighting")),
        ("thefighting", "temeraire", Some("the fighting")),
        ("thefightingtemeraire", "temeraire", Some("the fighting temeraire")),
        ("mountain land scape", "landscape", Some("mountain landscape")),
        ("montain lands", "landscape", Some("mountain lands")),
        ("blak forest", "forest", Some("black forest")),
        ("blue house", "horse", Some("blue horse")),
        ("house", "house", None),
        ("forrest -blake", "forest", Some("forest -blake")),
        ("\"black forest\" or qqqq", "forest", None),
        ("зилёный лед", "ice", Some("зелёный лед")),
        ("xyzzy", "", None),
    ];
    assert_read(&museum(), &cases);
}

#[test]
fn numbers_identifiers_phrases_and_exclusions_are_never_corrected() {
    let cases = [
        ("room 102", "", None),
        ("room1o1", "", None),
        ("rom 101", "room", Some("room 101")),
        ("ROM 101", "", None),
        ("abc 12", "", None),
        ("black_forrest", "", None),
        ("\"forrest\"", "", None),
        ("\"black forrest\"", "", None),
        ("\"black\" forrest", "forest", Some("\"black\" forest")),
        ("notes -blak", "blake", None),
        ("land \"mountain\" scape", "", None),
    ];
    let site = museum();
    site.create("vase", "artifact", json!({"title": "Vase", "accession": "ABD 12"}));
    assert_read(&site, &cases);
}

#[test]
fn a_mistyped_surname_is_as_near_as_a_title() {
    let site = Site::new();
    site.create("rosette", "keyword", json!({"title": "Rosette"}));
    site.create("painter", "person", json!({"title": "Dante Gabriel Rossetti", "name_surname": "Rossetti"}));
    site.create("work", "text", json!({"title": "Proserpine", "o": {"author": ["painter"]}}));
    assert_read(&site, &[("rosetti", "painter work", Some("rossetti"))]);
}

#[test]
fn only_what_the_caller_can_find_gives_a_correction() {
    let site = museum();
    site.create("draft", "text", json!({"title": "Lanterns", "is_published": false}));
    site.create("lamp", "text", json!({"title": "Lantern", "billing_note": "arrears"}));
    let visitor = site.anonymous();
    let ask = |text: &str| read(&visitor, &format!("text={text}&min_position={}", site.head()));
    assert_eq!(ask("lanturns"), ("lamp".into(), json!("lantern")));
    assert_eq!(read(&site, "text=lanturns").1, "lanterns");
    assert_eq!([ask("arrears"), ask("arears")], [(String::new(), Json::Null), (String::new(), Json::Null)]);

    let spring = site.workspace("spring");
    spring.patch("forest", json!({"title": "Enchanted wood"})).ok();
    assert_eq!([read(&spring, "text=enchnted").0, read(&site, "text=enchnted").0], ["forest", ""]);
}

#[test]
fn doors_that_cannot_say_how_they_read_the_words_stay_exact() {
    let site = museum();
    assert_has(
        &site.get("search?text=montain&typos=false").ok(),
        json!({"total": 0, "corrected": null, "suggestion": "mountain"}),
    );
    site.create("stored", "query", json!({"query": "text=montain"}));
    site.create("open", "query", json!({"query": "cat=text\nqargs"}));
    assert_eq!(read(&site, "query_id=stored"), (String::new(), Json::Null));
    assert_eq!(read(&site, "query_id=open&qs=montain").0, "landscape");
    assert!(!site.get("/feed/search?text=montain").text.contains("<entry>"));
    assert!(!site.get("export?text=montain&typos=true").text.contains("Mountain"));
    assert_eq!(site.get("/api/search?text=montain").json, json!([]));
    let edit = json!({"query": {"text": "montain", "typos": true}, "set": {"credit": "Bequest"}});
    assert_eq!(site.post("bulk", edit).ok()["matched"], 0);

    let page = site.get("/search?qs=montain").text;
    assert!(page.contains("Showing results for") && page.contains("Mountain Landscape"), "{page}");
    assert!(site.get("/search?qs=montain&qtypos=false").text.contains("Did you mean"));
    assert!(site.folder.run("query text=montain").contains("These are the results for: mountain"));
    assert!(site.folder.run("query text=montain typos=false").contains("Did you mean: mountain"));
}

#[test]
fn facets_and_highlights_follow_the_correction_and_a_choice_never_causes_one() {
    let site = museum();
    site.patch("horse", json!({"category": "news"})).ok();
    let found = site.get("search?text=forrest&facets=category&highlight").ok();
    assert_eq!(found["items"][0]["highlight"]["title"], "Black <mark>Forest</mark>");
    assert_eq!(found["facets"]["category"]["counts"][0]["count"], 2);
    assert_eq!(read(&site, "text=house&facet.category=news"), (String::new(), Json::Null));
    assert_eq!(read(&site, "text=house&cat=news").0, "horse");
}

#[test]
fn words_are_folded_as_their_readers_expect() {
    let site = Site::new();
    let titles = [
        ("arabic", "الْمَدْرَسَة إِبْرَاهِيم"),
        ("hebrew", "שָׁלוֹם עוֹלָם"),
        ("russian", "Чёрный квадрат"),
        ("korean", "서울에서 박물관을 찾았다"),
        ("irish", "Flann O’Nolan on Node.js"),
    ];
    titles.into_iter().for_each(|(name, title)| _ = site.create(name, "text", json!({"title": title})));
    let cases = [
        ("المدرسة ابراهيم", "arabic"),
        ("المـدرسه إبراهیم", "arabic"),
        ("שלום עולם", "hebrew"),
        ("черный квадрат", "russian"),
        ("박물관 서울", "korean"),
        ("박물관이 서울의", "korean"),
        ("onolan nodejs", "irish"),
        ("o'nolan", "irish"),
        ("\"flann o nolan on\"", "irish"),
    ];
    assert_read(&site, &cases.map(|(text, found)| (text, found, None)));
    let marked = site.get("search?text=onolan&highlight").ok()["items"][0]["highlight"]["title"].take();
    assert_eq!(marked, "Flann <mark>O’Nolan</mark> on Node.js");
}

#[test]
fn a_records_own_fields_are_searched_and_its_identifier_finds_it_first() {
    let site = Site::new();
    site.create(
        "vase",
        "artifact",
        json!({"title": "Vase", "accession": "1987.12.4", "description": "A seawall", "tags": ["glazed"]}),
    );
    site.create("tate_n00530", "artifact", json!({"title": "Snow Storm", "source_url": "https://example.org/quay"}));
    site.create("essay", "text", json!({"title": "On 1987.12.4 and N00530, n of 530, by the seawall"}));
    let marks = json!([{"place": {"side": "underside"}, "image_url": "https://example.org/quay"}]);
    site.create("jug", "artifact", json!({"accession": "1987.4.12", "date_start": "1987-12-04", "marks": marks}));
    let cases = [
        ("seawall", "essay vase"),
        ("glazed", "vase"),
        ("underside", "jug"),
        ("1987.12.4", "vase essay jug"),
        ("1987.012.004", "vase"),
        ("N00530", "tate_n00530 essay"),
        ("n 530", "tate_n00530 essay"),
        ("N00531", ""),
        ("tate", ""),
        ("quay", ""),
    ];
    assert_read(&site, &cases.map(|(text, found)| (text, found, None)));
    assert_eq!(site.get("search?text=glazed&highlight").ok()["items"][0]["highlight"]["tags"], "<mark>glazed</mark>");
    assert_eq!(
        site.get("search?text=underside&highlight").ok()["items"][0]["highlight"]["marks"],
        "<mark>underside</mark>"
    );
    let fields = json!([{"name": "description", "type": "text", "search": "none"}, {"name": "tags", "type": "text", "is_list": true, "read_by": "editors"}]);
    site.put("categories/artifact/schema", json!({"fields": fields})).ok();
    assert_eq!([site.find("text=seawall"), site.find("text=glazed")], ["essay", ""]);
}

#[test]
fn own_fields_are_searched_beside_the_text_of_a_sites_templates() {
    let folder = Folder::new();
    folder.write("data/site/templates/pivot/_title.tpl", "{{ id.title }}");
    let site = Site::on(folder, "");
    site.put("categories/artifact/schema", json!({"fields": [{"name": "technique", "type": "text"}]})).ok();
    site.create("vase", "artifact", json!({"technique": "glazed", "description": "A seawall"}));
    assert_read(&site, &[("glazed seawall", "vase", None), ("glased", "vase", Some("glazed"))]);
}

#[test]
fn aliases_are_found_like_titles_also_through_edges_unless_they_are_private() {
    let site = Site::new();
    site.create("boat", "keyword", json!({"title": "Boat", "aliases": ["ship", trans(json!({"nl": "vaartuig"}))]}));
    site.create("greco", "person", json!({"title": "El Greco"}));
    site.create("view", "artifact", json!({"title": "Toledo", "o": {"author": ["greco"], "subject": ["boat"]}}));
    site.patch("greco", json!({"aliases": ["Domenikos Theotokopoulos"]})).ok();
    let cases = [
        ("ship", "boat view", None),
        ("vaartuig", "boat view", None),
        ("theotokopoulos toledo", "view", None),
        ("theotokopulos", "greco view", Some("theotokopoulos")),
    ];
    assert_read(&site, &cases);

    let (eve, before) = (site.user("eve", &["editors"]), site.head());
    assert_eq!(eve.find(&format!("text=ship&as_of={before}")), "boat view");
    site.patch("boat", json!({"aliases": ["ship"]})).ok();
    let before = site.head();
    let closed = json!({"name": "aliases", "type": "text", "is_list": true, "read_by": "acl_user_group_managers"});
    let position = site.put("categories/keyword/schema", json!({"fields": [closed]})).position();
    assert_eq!(
        [format!("min_position={position}"), format!("as_of={before}")].map(|at| eve.find(&format!("text=ship&{at}"))),
        ["", ""]
    );
}

#[test]
fn a_title_that_is_typed_word_for_word_comes_first() {
    let site = Site::new();
    site.create("wanted", "text", json!({"title": {"_type": "trans", "tr": {"en": "Ships, Sailing"}}}));
    site.create("alike", "text", json!({"title": "Sailing Ship"}));
    assert_read(
        &site,
        &[
            ("ships sailing", "wanted alike", None),
            ("ships sariling", "wanted alike", Some("ships sailing")),
            ("sailing ship", "alike wanted", None),
        ],
    );
}
