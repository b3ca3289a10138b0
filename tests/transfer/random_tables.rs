//! For random tables: each cell that is not empty is in the site as the file meant it, or the import names its line.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::*;

const TABLES: u64 = 120;
const HEADERS: &str = "Name|Title|Summary|Language|Category|Created|Website|Medium|ID|Version|artist_id|Object Date|begin_date|\
    is_framed|image_url|thumb_url|body_type|count_int|Price List|Height [cm]|Height (cm)|dc.creator|dc.creator.role|Inv. no.|\
    S.No|Price $|Price €|Höhe|作者|Автор|#|%|a:b|x~2|tags[]|dt:ymd:0:made|pivot_x|*note|o|Notes|Notes|Parent|Query|blocks|tz|Slug|\
    Date Start|Email|Phone|page_url|other_properties|exported_from|field_schema|";
/// The cells of a column come mostly from one of these.
const FAMILIES: [&[&str]; 12] = [
    &["1", "104", "1000", "77777", "-3", "0", "1850"],
    &["1.5", "12.25", "0.001", "-7.75", "3", "12.0"],
    &["1956.1", "1956.10", "1956.100", "1922.4460", "29.100.113", "1987.12.4"],
    &["007", "0012", "12345678901234567890", "+31 20 555", "1E5", "555 123 456", "-0", "(1.5)"],
    &["true", "FALSE", "True"],
    &["n/a", "NA", "null", "-", "?", "none", "NaN", "yes"],
    &["1901-03-04", "2031-12-24", "1850-01-01"],
    &["ca. 1850", "1850s", "19th century", "before 1900", "1850–55", "n.d.", "0000-00-00"],
    &["https://example.org/a?b=c&d", "http://example.org/é x", "javascript:alert(1)"],
    &["<em>Jug</em>", "a < b & c", "List<String>", "<script>x</script>", "&amp;"],
    &[
        "Ada Lovelace",
        "Blake, William",
        "He said \"no\"",
        "Two\nlines",
        "a|b; c",
        "=1+1",
        "'=2",
        "@home",
        "é\u{301}",
        "港",
    ],
    &["English", "eng; fre", "oil on canvas", "now", "tomorrow"],
];

fn random_table(random: &mut StdRng) -> Vec<Vec<&'static str>> {
    let headers: Vec<&str> = HEADERS.split('|').collect();
    let width = random.random_range(1..8);
    let mut rows = vec![headers.sample(random, width).copied().collect::<Vec<_>>()];
    let families: Vec<_> = (0..width).map(|_| *FAMILIES.choose(random).unwrap()).collect();
    for _ in 0..random.random_range(1..6) {
        let cell = |family: &&[&'static str]| match random.random_range(0..10) {
            0 => "",
            1 => *FAMILIES.choose(random).unwrap().choose(random).unwrap(),
            _ => *family.choose(random).unwrap(),
        };
        rows.push(families.iter().map(cell).collect());
    }
    rows
}

/// Each row starts with a label, by which the test finds its resource.
fn saved(rows: &[Vec<&str>], delimiter: u8) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    for (number, row) in rows.iter().enumerate() {
        let label = if number == 0 { "Row".to_owned() } else { format!("r{number}") };
        writer.write_record([label.as_str()].iter().chain(row)).unwrap();
    }
    writer.into_inner().unwrap()
}

/// Says whether a stored value is the cell, without any help from the importer.
fn says(stored: &Json, cell: &str, field: &str) -> bool {
    let text = stored.as_str().map_or_else(|| stored.to_string(), String::from);
    match field {
        "date_start" | "created" if matches!(cell, "now" | "tomorrow") => stored.is_string(),
        "date_start" | "created" => {
            let year =
                cell.parse::<i32>().map(|year| format!("{}{:04}-01-01", if year < 0 { "-00" } else { "" }, year.abs()));
            text == format!("{}T00:00:00Z", year.unwrap_or(cell.into()))
        }
        "language" => text.eq_ignore_ascii_case(&json!([cell]).to_string()),
        "slug" | "tz" => text.eq_ignore_ascii_case(cell),
        _ => text == cell || (stored.is_boolean() && text.eq_ignore_ascii_case(cell)),
    }
}

#[test]
fn every_cell_is_kept_or_its_line_is_named() {
    let site = Site::new();
    let mut refusals = Vec::new();
    for seed in 0..TABLES {
        let mut random = StdRng::seed_from_u64(seed);
        let rows = random_table(&mut random);
        let bytes = saved(&rows, *b",;\t".choose(&mut random).unwrap());
        let shown = format!("seed {seed}:\n{}", String::from_utf8_lossy(&bytes));
        let category = format!("kind_{seed}");
        site.create(&category, "category", json!({}));
        let import =
            |flags: &str| site.try_send("POST", &format!("import?category={category}&{flags}"), &bytes).unwrap();
        let (head, preview) = (site.head(), import("dry_run=true"));
        let imported = import("");
        if imported.status != 200 {
            assert!(
                imported.status == 422 && imported.json["problems"][0]["line"].is_u64(),
                "{shown}{}",
                imported.text
            );
            assert_eq!(site.head(), head, "{shown}");
            refusals.push(format!("{shown}{}", imported.json["detail"]));
            continue;
        }
        assert_has(&imported.json, json!({"created": rows.len() - 1, "edges_added": 0, "left_out": 0}));
        let stored = site.get(&format!("search?cat={category}&sort=prop.row&fields=*")).ok()["items"].take();
        for (number, row) in rows[1..].iter().enumerate() {
            for (at, cell) in row.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
                let field = preview.json["columns"][at + 1]["field"].as_str().unwrap();
                let value = &stored[number][field];
                assert!(says(value, cell, field), "{shown}{cell} is stored as {field} = {value}");
            }
        }
        let is_relative = rows.concat().iter().any(|cell| matches!(*cell, "now" | "tomorrow"));
        assert!(is_relative || import("").ok()["commits"] == 0, "{shown}");
    }
    assert!(refusals.len() < TABLES as usize / 10, "{}", refusals.join("\n\n"));
}
