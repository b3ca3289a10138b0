use serde_json::json;

use crate::harness::*;

fn gallery() -> Site {
    let site = Site::new();
    site.create("paul", "person", json!({"title": "Paul Cézanne"}));
    site.create("sea", "keyword", json!({"title": "Seascapes"}));
    site.create(
        "bay",
        "article",
        json!({"title": "Boats in the bay", "date_start": "1885-01-01", "date_end": "1886-01-01",
        "o": {"author": ["paul"], "subject": ["sea"]}}),
    );
    site.create("mill", "news", json!({"title": "Écluse", "summary": "A boat at the old mill", "date_start": "1870-01-01", "o": {"about": ["paul"]}}));
    site.create(
        "wave",
        "text",
        json!({"title": trans(json!({"en": "Wave", "nl": "Hoge golven", "ja": "神奈川沖浪裏"})),
        "blocks": [{"type": "text", "body": "<p>Three <b>boat</b>s</p>"}]}),
    );
    site
}

#[test]
fn terms_narrow_the_answer() {
    let site = gallery();
    let cases = [
        ("cat=text", "wave mill bay"),
        ("cat=article", "mill bay"),
        ("cat=news&cat=keyword", "mill sea"),
        ("cat=nothing", ""),
        ("id=[bay,nothing,1000]", "bay paul"),
        ("id=nothing", ""),
        ("hasobject=paul", "mill bay"),
        ("hasobject=[paul,author]", "bay"),
        ("hasobject=[[paul,author],[sea,about]]", ""),
        ("hasobject=[paul,nothing]", ""),
        ("hasobject=[*,about]", "mill"),
        ("cat=text&hasobject=[{},author]", "wave mill"),
        ("hassubject=bay", "sea paul"),
        ("hassubject=[bay,subject]", "sea"),
        ("date_start_after=1870-01-01&date_start_before=1885-01-01", "mill bay"),
        ("date_start_after=1870-01-02", "bay"),
        ("date_start_after=1900-01-01&date_start_before=1800-01-01", ""),
        ("date_end_before=1886-01-01", "bay"),
        ("date_end_after=now", ""),
    ];
    for (terms, found) in cases {
        assert_eq!(site.find(terms), found, "{terms}");
    }
}

#[test]
fn missing_values_sort_last_in_both_directions() {
    let site = gallery();
    let cases = [
        ("pivot.date_start", "mill bay wave"),
        ("-rsc.pivot_date_start", "bay mill wave"),
        ("-pivot.date_end,name", "bay mill wave"),
        ("pivot.title", "bay mill wave"),
        ("%2Bpivot.category_nr", "wave bay mill"),
        ("name&pagelen=2&page=2", "wave"),
        ("name&page=4000000000", ""),
    ];
    for (sort, found) in cases {
        assert_eq!(site.find(&format!("cat=text&sort={sort}")), found, "{sort}");
    }
}

#[test]
fn text_is_found_as_people_type_it_and_ranked_by_block() {
    let site = gallery();
    let cases = [
        ("boat", "bay mill wave"),
        ("CEZANNE", "paul bay mill"),
        ("ce\u{301}zan", "paul bay mill"),
        ("seascape boats", "bay"),
        ("\"old mill\"", "mill"),
        ("\"mill old\"", ""),
        ("boat -bay", "mill wave"),
        ("ecluse or wave&sort=name", "mill wave"),
        ("golven", "wave"),
        ("川沖", "wave"),
        ("沖川", ""),
        ("(*:", ""),
    ];
    for (text, found) in cases {
        assert_eq!(site.find(&format!("text={text}")), found, "{text}");
    }
}

#[test]
fn a_writer_finds_their_own_change_at_once() {
    let site = gallery();
    site.patch("paul", json!({"title": "Pablo"})).ok();
    assert_eq!([site.find("text=cezanne"), site.find("text=pablo")], ["", "paul bay mill"]);
    site.patch("bay", json!({"is_unfindable": true})).ok();
    site.delete("resources/mill").ok();
    assert_eq!([site.find("text=pablo"), site.find("hasobject=paul")], ["paul", "bay"]);
}

#[test]
fn a_search_takes_fields_and_expand_by_url_or_body() {
    let site = gallery();
    let default = json!({"items": [{"id": 1002, "name": "bay", "title": "Boats in the bay", "category": "article"}], "total": 1, "page": 1, "pagelen": 20});
    assert_eq!(site.get("search?id=bay").ok(), default);
    let shaped = site.get("search?hasobject=[paul,author]&fields=date_end&expand=subject&pagelen=5").ok();
    assert_eq!(
        shaped["items"],
        json!([{"id": 1002, "date_end": "1886-01-01T00:00:00Z", "o": {"subject": [{"id": 1001, "name": "sea", "title": "Seascapes"}]}}])
    );
    assert_eq!(
        site.post(
            "search?pagelen=5",
            json!({"hasobject": ["paul", "author"], "fields": ["date_end"], "expand": "subject"})
        )
        .ok(),
        shaped
    );
}

#[test]
fn a_bad_term_is_named() {
    let site = Site::new();
    site.get("search?hasobjet=1").refused(
        400,
        "invalid_query",
        "hasobjet: unknown search term; did you mean `hasobject`?",
    );
    site.get("search?date_end_after=soon").refused(400, "invalid_query", "date_end_after: `soon` is not a date");
    site.get("search?pagelen=1001").refused(400, "invalid_query", "pagelen: ");
    site.post("search", json!([])).refused(400, "malformed", "body: ");
}

#[test]
fn min_position_waits_for_the_write_and_gives_up_with_503() {
    let site = Site::new();
    let next = site.head() + 1;
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| site.anonymous().find(&format!("text=late&min_position={next}")));
        site.create("late", "text", json!({"title": "Late"}));
        assert_eq!(reader.join().unwrap(), "late");
    });
    let reply = site.get("resources/1?min_position=99");
    reply.refused(503, "unavailable", "min_position: ");
    assert_eq!(reply.header("retry-after"), "1");
}
