//! Tests how written values and dates are read and normalised.

use annal_domain::input::{DateInput, Input};
use annal_domain::{ResourceInput, Timestamp, Zone, text};
use serde_json::{Value as Json, json};

fn normalised(key: &str, value: Json) -> Result<Json, String> {
    let input = ResourceInput::from_json(json!({key: value})).map_err(|refusal| refusal.to_string())?;
    let Some((key, input)) = input.properties.first() else { return Ok(json!("[]")) };
    Ok(match input.by_name().map_err(|cause| format!("{key}: {cause}"))? {
        Input::Value(value) => json!(value.as_json(None)),
        Input::Cleaned(both) => json!(both.1.as_json(None)),
        other => json!(format!("{other:?}")),
    })
}

#[test]
fn a_key_decides_how_its_value_is_stored() {
    let cases = [
        ("name", json!("Café Menu!"), json!("cafe_menu")),
        ("name", json!("Cafe\u{301} Straße"), json!("cafe_strasse")),
        ("name", json!("東京 1"), json!("dong_jing_1")),
        ("page_path", json!(" Shop//a b&c/ "), json!("/Shop/a%20b-c")),
        ("page_path", json!("100%"), json!("/100%25")),
        ("title", json!("  <Tom & Jerry> "), json!("<Tom & Jerry>")),
        ("title", json!(1984), json!("1984")),
        (
            "title",
            json!({"_type": "trans", "tr": {"NL": " Hond", "en": "Dog"}}),
            json!({"_type": "trans", "tr": {"en": "Dog", "nl": "Hond"}}),
        ),
        ("summary", json!("As typed "), json!("As typed ")),
        ("note", json!(" as <typed> "), json!(" as <typed> ")),
        ("website", json!("a.org/x y"), json!("https://a.org/x%20y")),
        ("website", json!("a.org:8080"), json!("https://a.org:8080")),
        ("shop_url", json!("x"), json!("/x")),
        ("shop_url", json!("java\nscript:x()"), json!("#script-removed")),
        ("uri", json!("urn:isbn:1"), json!("urn:isbn:1")),
        ("is_open", json!("NO"), json!(false)),
        ("is_open", json!(""), json!(false)),
        ("seo_noindex", json!("on"), json!(true)),
        ("floor_int", json!(" 3"), json!(3)),
        ("owner_id", json!("12"), json!(12)),
        ("stock_id", json!("007"), json!("007")),
        ("tag_list", json!("a"), json!(["a"])),
        ("language", json!(["nl", "EN", "nl"]), json!(["en", "nl"])),
        ("tz", json!("europe/oslo"), json!("Europe/Oslo")),
        ("location_lat", json!("52.5"), json!(52.5)),
        ("extra", json!({"x": [{"intro_html": "<b onclick=x>b"}]}), json!({"x": [{"intro_html": "<b>b</b>"}]})),
        (
            "blocks",
            json!([{"type": "text", "body": "<i>i", "is_wide": "1"}, {"name": ""}]),
            json!([{"type": "text", "body": "<i>i</i>", "is_wide": true}]),
        ),
        ("version", json!(9), json!("[]")),
        ("pivot_title", json!("x"), json!("[]")),
    ];
    for (key, written, stored) in cases {
        assert_eq!(normalised(key, written), Ok(stored), "{key}");
    }
}

#[test]
fn a_bad_value_is_refused_with_its_field_and_cause() {
    let deep = (0..40).fold(json!(1), |inner, _| json!([inner]));
    let cases = [
        ("name", json!("2031"), "only digits"),
        ("uri", json!("javascript:x()"), "could run script"),
        ("name", json!("a".repeat(81)), "limit is 80"),
        ("title", json!({"en": "Dog"}), "\"_type\": \"trans\""),
        ("title", json!({"_type": "trans", "tr": {"english": "Dog"}}), "language code"),
        ("name$nl", json!("hond"), "expected text"),
        ("date_start", json!("2031-02-30"), "not a date"),
        ("date_start", json!("04/05/2031"), "the day or the month first"),
        ("name", json!("!!"), "no letter or digit"),
        ("sale_date", json!("20310504"), "YYYY-MM-DD"),
        ("floor_int", json!("third"), "not an integer"),
        ("tz", json!("Mars/Olympus"), "not a time zone"),
        ("location_lat", json!(91), "-90 to 90"),
        ("blocks", json!([{"body": "lost"}]), "block 1"),
        ("count", json!(u64::MAX), "too large"),
        ("deep", deep, "32 levels"),
        ("o", json!(["ada"]), "by predicate"),
        ("o.author", json!([true]), "id or a name"),
    ];
    for (key, written, cause) in cases {
        let message = normalised(key, written).unwrap_err();
        assert!(message.starts_with(&format!("{key}: ")) && message.contains(cause), "{message}");
    }
}

#[test]
fn dates_are_read_in_their_zone() {
    let oslo = Zone::parse("Europe/Oslo").unwrap();
    let read = |text: &str, now| DateInput::parse(text).and_then(|date| date.instant(&oslo, now));
    // This day is a Monday.
    let now = read("2031-03-31T10:30:00Z", Timestamp(0)).unwrap();
    let cases = [
        ("2031-05-04", "2031-05-03T22:00:00Z"),
        ("2031/01/04 9:05", "2031-01-04T08:05:00Z"),
        ("14-05-2031T09:00:00.25+05:30", "2031-05-14T03:30:00.25Z"),
        ("2031-03-30 02:30", "2031-03-30T01:30:00Z"),
        ("9999-12-31T23:59:59Z", "9999-12-31T23:59:59Z"),
        ("-0500-01-01T00:00:00Z", "-000500-01-01T00:00:00Z"),
        ("-000500-01-01T00:00:00Z", "-000500-01-01T00:00:00Z"),
        ("1900000000", "2030-03-17T17:46:40Z"),
        ("now", "2031-03-31T10:30:00Z"),
        ("yesterday", "2031-03-30T10:30:00Z"),
        ("-2 hours", "2031-03-31T08:30:00Z"),
        ("+week", "2031-04-07T10:30:00Z"),
        ("+1 month", "2031-04-30T10:30:00Z"),
        ("+0 monday", "2031-03-30T22:00:00Z"),
        ("+1 friday", "2031-04-03T22:00:00Z"),
    ];
    for (written, meant) in cases {
        assert_eq!(read(written, now).map(|instant| instant.to_string()), Ok(meant.into()), "{written}");
    }
    for written in [
        "+99999999999 years",
        "+9223372036854775807 hours",
        "99999999999999999999",
        "2031-05-04T25:00",
        "2031-05-04T09:00+é1",
        "-",
    ] {
        assert!(read(written, now).is_err(), "{written}");
    }
    assert_eq!(Timestamp::FOREVER.to_string(), "9999-08-17T12:00:00Z");
}

#[test]
fn slugs_keep_letters_and_end_at_a_word() {
    assert_eq!(text::slug(" Café: “Menu” -- v1.2_b "), "café-menu-v1.2_b");
    assert_eq!(text::slug(&"harbour ".repeat(20)), ["harbour"; 8].join("-"));
}

#[test]
fn folding_ignores_case_accents_and_alphabet() {
    assert_eq!(
        text::fold("Cézanne CE\u{301}ZANNE Øre Æsir Straße Москва 東京"),
        "cezanne cezanne ore aesir strasse moskva 東京"
    );
}
