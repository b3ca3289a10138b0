//! `pivot/pivot.tpl` and its partials.

use serde_json::json;

use super::*;

fn fill(site: &Site) {
    site.create(
        "ann",
        "person",
        json!({"title": "Annie", "name_surname": "Moss", "gender": "Female", "privacy": 0, "date_start": "1950-03-04"}),
    );
    site.create("oslo", "location", json!({"title": "Harbour", "mail_city": "Oslo", "address_country": "no", "location_lat": 59.9, "location_lng": 10.7}));
    site.create("fair", "event", json!({"title": trans(json!({"en": "Running fair", "nl": "Boeken"})), "code": "Zulu", "summary": "Stalls", "date_start": "2001-02-03",
        "blocks": [{"type": "header", "header": "Marquee"}], "o": {"author": ["ann"], "about": ["oslo"]}}));
    site.create(
        "note",
        "text",
        json!({"title": "Memo", "code": "Alpha", "body": "<p>Plain &amp; simple</p>", "o": {"about": ["oslo"]}}),
    );
}

#[test]
fn inheriting_every_block_changes_no_answer() {
    let blocks = "a b c d related_ids title address_street address_city address_postcode address_state address_country name_first \
        name_surname gender date_start date_end date_start_month_day date_end_month_day location_lat location_lng date_repivot";
    let template: String =
        blocks.split(' ').map(|name| format!("{{% block {name} %}}{{% inherit %}}{{% endblock %}}")).collect();
    let sites = [Site::new(), site_with(&[("pivot/pivot.tpl", &format!("{{% overrules %}}{template}"))])];
    sites.iter().for_each(fill);
    let words = "run boek moss annie harbour stalls marquee norway oslo simple event 2001"
        .split(' ')
        .map(|word| format!("text={word}&sort=id"));
    let columns = "pivot.city=OSLO pivot.country=no pivot.surname=moss pivot.gender=f pivot.title=~run pivot.date_start_month_day=304 \
        pivot.location_lat=>59 date_start_after=2000-01-01 finished sort=pivot.title&id=>999 sort=-pivot.date_start&id=>999 match_objects=fair";
    for terms in words.chain(columns.split(' ').map(String::from)) {
        let [native, rendered] = sites.each_ref().map(|site| site.find(&terms));
        assert!(!native.is_empty() && native == rendered, "{terms}: {native} / {rendered}");
    }
    assert!(!sites[1].get("projections").text.contains("template_failures"));
}

#[test]
fn a_block_or_a_partial_replaces_the_default_for_its_category() {
    let event = "{% block title %}{{ id.code }}{% endblock %}{% block date_start %}2040-01-01{% endblock %}\
        {% block address_city %}{{ id.o.about.mail_city }}{% endblock %}{% block b %}{{ id.code }}{% endblock %}";
    let site = site_with(&[
        ("pivot/pivot.event.tpl", event),
        ("pivot/_title_text.text.tpl", "{{ id.code }} {{ id.o.about.title }}"),
        ("pivot/_title.location.tpl", "{{ id.mail_city }}fjord"),
        ("pivot/_related_ids.text.tpl", "zpo{{ 'ann'.id }}"),
    ]);
    fill(&site);
    for (terms, expected) in [
        ("id=>999&sort=pivot.title", "ann oslo note fair"),
        ("pivot.title=zulu", "fair"),
        ("upcoming", "fair"),
        ("finished", "ann"),
        ("pivot.city=oslo", "fair oslo"),
        ("text=zulu", "fair"),
        ("text=stalls", ""),
        ("text=boeken", "fair"),
        ("text=alpha", "note"),
        ("text=memo", ""),
        ("text=oslofjord&sort=id", "fair note"),
        ("match_object_ids=ann", "note fair"),
        ("match_object_ids=oslo", "fair"),
    ] {
        assert_eq!(site.find(terms), expected, "{terms}");
    }
    site.patch("oslo", json!({"mail_city": "Bergen"})).ok();
    assert_eq!(
        (site.find("pivot.city=bergen"), site.find("text=bergenfjord&sort=id")),
        ("fair oslo".into(), "fair note".into())
    );
    site.folder.put("pivot/_title_text.text.tpl", "renamed");
    site.await_found("text=renamed", "note");
}

/// The clock is real here, so the test asks until the time has come.
#[test]
fn date_repivot_survives_a_restart_and_verify_knows_each_time() {
    let pivot = "{% block a %}{% if id.due %}{{ (now >= id.due)|if:'ripe':'green' }} t{{ now|date:'U' }}{% endif %}{% endblock %}\
        {% block address_city %}{% if id.due %}{{ (now >= id.due)|if:'ripe':'green' }}{% endif %}{% endblock %}\
        {% block date_repivot %}{{ id.due }}{% endblock %}";
    let mut site = site_with(&[
        ("pivot/pivot.tpl", pivot),
        ("pivot/facet.tpl", "{% block by %}{{ id.o.author.title }}{% endblock %}"),
    ]);
    let soon = |resource: Json| resource["publication_start"].as_str().unwrap().to_owned();
    let due = soon(site.create("ann", "person", json!({"title": "Ann", "publication_start": "+4 seconds"})));
    site.create("later", "text", json!({"due": "2999-01-01"}));
    site.create("pear", "text", json!({"due": due, "o": {"author": ["ann"]}}));
    site.find("text=green&pivot.city=green");
    site.restart();
    let head = site.head();
    site.await_found("text=ripe&pivot.city=ripe&facet.by=Ann", "pear");
    assert_eq!((site.find("text=green&pivot.city=green"), site.head()), ("later".into(), head));
    let verified = site.folder.json("verify");
    assert!(
        verified["projections"].as_array().unwrap().iter().all(|compared| compared["result"] == "equal"),
        "{verified}"
    );
}
