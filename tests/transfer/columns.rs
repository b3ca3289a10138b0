//! What a table's headers find, and which types its cells get.

use serde_json::json;

use super::*;

fn import(site: &Site, flags: &str, table: &str) -> Reply {
    site.try_send("POST", &format!("import?format=csv&{flags}"), table.as_bytes()).unwrap()
}

fn artifacts(site: &Site) -> Json {
    site.get("search?cat=artifact&sort=id&fields=*").ok()["items"].take()
}

#[test]
fn a_header_is_a_label_whatever_signs_it_has() {
    let site = Site::new();
    let headers =
        "Width [mm],dc.subject,dc.subject.lcsh,Inv. no.,Price $,Price €,Höhe,作者,2031,%,S.No,Notes,Notes,Cost$USD";
    let table = format!(
        "title,{headers}\nJug,{}\n",
        (b'a'..=b'n').map(|c| format!("{}", c as char)).collect::<Vec<_>>().join(",")
    );
    assert_has(
        &import(&site, "category=artifact", &table).ok(),
        json!({"created": 1, "updated": 0, "fields_declared": 14}),
    );
    let keys = "width_mm dc_subject dc_subject_lcsh inv_no price price_2 höhe 作者 field_2031 field s_no notes notes_2 cost_usd";
    let fields = declared(&site, "artifact");
    assert_eq!(fields.iter().map(|[name, ..]| name.as_str()).collect::<Vec<_>>().join(" "), keys);
    assert_eq!(fields.iter().map(|[.., label]| label.as_str()).collect::<Vec<_>>().join(","), headers);
    let jug = artifacts(&site)[0].take();
    assert_eq!(keys.split(' ').map(|key| jug[key].as_str().unwrap()).collect::<String>(), "abcdefghijklmn");
    assert_eq!(import(&site, "category=artifact", &table).ok()["commits"], 0);

    assert_has(
        &import(&site, "category=artifact", "title,PRICE €,width (mm)\nBowl,x,y\n").ok(),
        json!({"fields_declared": 0}),
    );
    assert_has(&artifacts(&site)[1], json!({"price": null, "price_2": "x", "width_mm": "y"}));
}

#[test]
fn a_type_comes_from_all_the_cells_and_loses_nothing() {
    let cases = [
        ("accession_number", ["1956.1", "1922.4"], "text", json!(["1956.1", "1922.4"])),
        ("section", ["5.1", "5.10"], "text", json!(["5.1", "5.10"])),
        ("dots", ["29.100.113", "29.100.114"], "text", json!(["29.100.113", "29.100.114"])),
        ("like_a_day", ["1987.12.4", "1987.11.5"], "text", json!(["1987.12.4", "1987.11.5"])),
        ("code", ["007", "12"], "text", json!(["007", "12"])),
        ("phone_2", ["555 123 456", "555 654 321"], "text", json!(["555 123 456", "555 654 321"])),
        ("count_int", ["n/a", "3"], "text", json!(["n/a", "3"])),
        ("digits", ["0.12345678901234567891", "1"], "text", json!(["0.12345678901234567891", "1"])),
        ("is_framed", ["partly", "yes"], "text", json!(["partly", "yes"])),
        ("image_link_url", ["N/A", "https://example.org/a"], "text", json!(["N/A", "https://example.org/a"])),
        ("body_shape", ["<round>", "a & b"], "text", json!(["<round>", "a & b"])),
        ("formula", ["'=1", "'-'"], "text", json!(["'=1", "'-'"])),
        ("open_order", ["04/05/2031", "05/06/2031"], "text", json!(["04/05/2031", "05/06/2031"])),
        ("maker_id", ["1", "104"], "number", json!([1, 104])),
        ("end_date", ["0", "1991"], "number", json!([0, 1991])),
        ("size", ["12.0", "-0.25"], "number", json!([12.0, -0.25])),
        ("price", ["\"1,234.50\"", "3.10"], "number", json!([1234.5, 3.1])),
        ("shown", ["TRUE", "false"], "flag", json!([true, false])),
        ("bought", ["24 May 2031", "1901-03-04"], "day", json!(["2031-05-24", "1901-03-04"])),
        ("seen", ["2031-05-24 09:30", "2031-05-25"], "time", json!(["2031-05-24T09:30:00Z", "2031-05-25T00:00:00Z"])),
        ("made", ["ca. 1850", "c. 12 March 1901"], "historical_date", json!(["ca. 1850", "c. 12 March 1901"])),
        (
            "source",
            ["https://example.org/a", "http://example.org/"],
            "url",
            json!(["https://example.org/a", "http://example.org/"]),
        ),
        ("label", ["<em>Jug</em>", "Bowl"], "html", json!(["<em>Jug</em>", "Bowl"])),
    ];
    let site = Site::new();
    let row = |at: usize| cases.iter().map(|case| case.1[at]).collect::<Vec<_>>().join(",");
    let table = format!(
        "title,{}\nJug,{}\nBowl,{}\n",
        cases.iter().map(|case| case.0).collect::<Vec<_>>().join(","),
        row(0),
        row(1)
    );
    assert_has(&import(&site, "category=artifact", &table).ok(), json!({"created": 2, "edges_added": 0}));
    let (stored, fields) = (artifacts(&site), declared(&site, "artifact"));
    for ((key, _, kind, values), field) in cases.iter().zip(&fields) {
        assert_eq!(
            (&field[..2], &json!([stored[0][key], stored[1][key]])),
            (&[*key, *kind].map(String::from)[..], values)
        );
    }
    assert_eq!(site.get("search?cat=artifact&prop.made=1850").ok()["total"], 1);
    assert_eq!(import(&site, "category=artifact", &table).ok()["commits"], 0);
}

#[test]
fn an_everyday_word_is_annals_only_if_its_cells_are() {
    let site = Site::new();
    let table = "Name,Language,Category,Created,Website,Creator ID,date_end,URI\n\
        Blue jug,English,Ceramics,1850,n/a,1,0,none\nBowl,eng; fre,Text,1901,example.org,104,1991,none\n";
    assert_noted(&import(&site, "category=artifact", table).ok(), "Language: it is kept as `language_value`");
    assert_has(
        &artifacts(&site)[0],
        json!({"title": "Blue jug", "name": null, "language_value": "English", "category_value": "Ceramics", "created_value": 1850,
            "website_value": "n/a", "creator_id_value": 1, "date_end": null, "date_end_value": 0, "uri_value": "none"}),
    );
    assert_eq!(import(&site, "category=artifact", table).ok()["commits"], 0);

    import(&site, "category=artifact&all_new=true", "Name,Category,Maker ID\nThird jug,Text,1\n").ok();
    assert_has(&artifacts(&site)[2], json!({"category_value": "Text", "maker_id": 1}));
    import(&site, "category=artifact", "name,category\nstory,text\n").ok();
    assert_eq!(site.read("story")["category"], "text");

    let own = "Name,Title,Language,Category,Website,Slug\nquay,Quay,nl,news,example.org,old-quay\n";
    assert_has(&import(&site, "category=text", own).ok(), json!({"fields_declared": 0}));
    assert_has(
        &site.read("quay"),
        json!({"language": ["nl"], "category": "news", "website": "https://example.org", "slug": "old-quay"}),
    );
    let typo = import(&site, "category=text", "name,category\na,news\nb,news\nc,nwes\n");
    assert_has(&typo.json["problems"], json!([{"line": 4}]));
}

#[test]
fn a_persons_name_is_their_title_and_their_vague_dates_stay_private() {
    let site = Site::new();
    let table = "Name,Title,Date Start,is_published\nAda Lovelace,Countess,c. 1815,true\nAda Lovelace,Dr,1901,true\n";
    import(&site, "category=person", table).ok();
    let people = |client: &Client| client.get("search?cat=person&id_exclude=1&sort=id&fields=*").ok()["items"].take();
    assert_has(
        &people(&site),
        json!([{"title": "Ada Lovelace", "title_value": "Countess", "date_start_value": "c. 1815"}, {"name": null}]),
    );
    assert_has(&people(&site.anonymous()), json!([{"title_value": "Countess", "date_start_value": null}, {}]));
    assert_eq!(import(&site, "category=person", table).ok()["commits"], 0);
    import(&site, "category=person", "name,title\nBo,Bo Berg\n").ok();
    assert_eq!(site.read("bo")["title"], "Bo Berg");
}

#[test]
fn a_header_finds_a_declared_field_and_keeps_to_it() {
    let site = Site::new();
    let fields = json!([
        {"name": "inventory", "type": "text", "label": trans(json!({"en": "Inv. no.", "nl": "Inventaris"}))},
        {"name": "height_cm", "type": "number"}, {"name": "bought", "type": "day"},
        {"name": "frame", "type": "group", "fields": [{"name": "wood", "type": "text"}]},
    ]);
    site.put("categories/artifact/schema", json!({"is_closed": true, "fields": fields})).ok();
    import(
        &site,
        "category=artifact",
        "name,INVENTARIS,Height (cm),frame.wood,private_fields.fee\njug,12,12.50,oak,7\n",
    )
    .ok();
    assert_has(
        &site.read("jug"),
        json!({"inventory": "12", "height_cm": 12.5, "frame": {"wood": "oak"}, "private_fields": {"fee": "7"}}),
    );
    for (table, cause) in [
        ("name,Height (cm)\njug,tall\n", "Height (cm): `tall` is not a number"),
        ("name,bought\njug,1850\n", "`1850` is no whole day"),
        ("name,heigth_cm\njug,3\n", "is closed, and has no field `heigth_cm`; did you mean"),
    ] {
        let refused = import(&site, "category=artifact", table);
        assert!(refused.status == 422 && refused.text.contains(cause), "{}", refused.text);
    }
}

#[test]
fn what_records_have_already_is_not_changed_by_a_declaration() {
    let site = Site::new();
    let ada = site.create("ada", "person", json!({}))["id"].take();
    let old = json!({"owner_id": ada, "sale_date": "2031-05-04", "code": "007", "size": [1, 2], "weight_(kg)": 2});
    let before = site.create("old", "artifact", old);
    let table = format!("name,owner_id,sale_date,code,size,Weight (kg)\nnew,{ada},2031-06-01,12,3,4\n");
    import(&site, "category=artifact", &table).ok();
    assert_eq!(site.read("old")["version"], before["version"]);
    assert_eq!(declared(&site, "artifact"), [["sale_date", "time", "sale_date"], ["code", "text", "code"]]);
    assert_has(&site.read("new"), json!({"code": "12", "size": 3, "weight_(kg)": 4}));
    assert_eq!(site.find("hasobject=[ada,refers]&sort=name"), "new old");
    site.put("categories/artifact/schema", json!({"fields": [{"name": "owner_id", "type": "integer"}]})).ok();
    assert_eq!(site.find("hasobject=[ada,refers]"), "");
}

#[test]
fn the_files_of_one_import_share_their_categories_and_types() {
    let site = Site::new();
    let folder = &site.folder;
    folder.write("a.csv", "name,category,Size,Fee,maker_id\na,print,1,5,1\nb,poster,2,,104\n");
    folder.write("b.csv", "name,category,size\nc,print,large\n");
    let schema = json!({"fields": [{"name": "cost", "type": "integer", "label": "Fee", "read_by": "editors"}]});
    folder.write("c.jsonl", json!({"name": "print", "category": "category", "field_schema": schema}).to_string());
    folder.write("d.csv", "name,category,parent\nposter,category,artifact\n");
    let summary = folder.json("import a.csv b.csv c.jsonl d.csv");
    assert_has(&summary, json!({"created": 5, "updated": 0, "edges_added": 0}));
    site.await_answer("resources/c", |reply| reply.status == 200);
    assert_has(&site.read("a"), json!({"size": "1", "cost": 5}));
    assert_eq!(declared(&site, "poster"), [["size", "text", "Size"], ["maker_id", "number", "maker_id"]]);
}

#[test]
fn the_fields_are_part_of_the_run_and_go_with_its_undo() {
    let site = Site::new();
    let table = format!("Title,Object Date\n{}", (0..1200).map(|n| format!("Jug {n},ca. 1850\n")).collect::<String>());
    let position = import(&site, "category=artifact", &table).ok()["position"].take();
    site.post(&format!("log/{position}/undo"), json!({"run": true})).ok();
    assert_eq!((declared(&site, "artifact").len(), artifacts(&site)), (0, json!([])));
}

#[test]
fn a_dry_run_shows_the_columns_and_the_changes() {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    site.create("jug", "artifact", json!({"title": "Jug"}));
    let head = site.head();
    let table =
        "name,Title,Bought on,o.author,Secret\njug,Blue jug,24 May 2031,ada,x\nb,B,,,x\nc,C,1 June 2031,,x\nd,D,,,x\n";
    let preview = import(&site, "category=artifact&dry_run=true&map=secret=", table).ok();
    assert_has(
        &preview["columns"],
        json!([
            {"header": "name", "values": ["jug", "b", "c"]},
            {"header": "Title", "field": "title", "type": "text", "is_new": false},
            {"header": "Bought on", "field": "bought_on", "type": "day", "is_new": true, "values": ["2031-05-24", "2031-06-01"]},
            {"field": "o.author", "type": "edges", "values": [["ada"]]},
            {"header": "Secret", "field": null, "values": []},
        ]),
    );
    let changes = json!({"title": {"from": "Jug", "to": "Blue jug"}, "bought_on": {"from": null, "to": "2031-05-24"},
        "o.author": {"from": null, "to": ["ada"]}});
    assert_has(&preview["samples"], json!([{"line": 2, "id": site.read("jug")["id"], "changes": changes}]));
    site.folder.write("table.csv", table);
    let printed = site.folder.run("import table.csv --category artifact --dry-run");
    let has_line = |words: &str| {
        printed.lines().any(|line| line.split_whitespace().collect::<Vec<_>>().join(" ").ends_with(words))
    };
    assert!(
        has_line("Bought on bought_on (new) day 2031-05-24 2031-06-01") && has_line("title Jug Blue jug"),
        "{printed}"
    );
    assert_eq!((site.head(), declared(&site, "artifact").len()), (head, 0));
}

#[test]
fn a_year_is_that_year_in_any_zone() {
    let site = Site::with_flags("--time-zone Europe/Amsterdam");
    import(&site, "category=event", "name,date_start\ntable,1950\n").ok();
    site.post("import", json!({"name": "line", "category": "event", "date_start": 1950, "date_end": "1951"})).ok();
    site.create("sent", "event", json!({"date_start": 1950}));
    assert_eq!(site.find("date_start_year=1950&sort=name"), "line sent table");
    site.post("import", json!({"name": "old", "category": "event", "date_start": 850})).ok();
    assert_eq!(site.read("old")["date_start"], "0850-01-01T00:00:00Z");
}

#[test]
fn a_later_file_goes_where_the_first_went_or_is_refused() {
    let site = Site::new();
    let first = "Inv,Name,Note,note,Size,Date Start,Website\n1,Blue jug,a,b,2,1850,example.org\n";
    import(&site, "category=artifact&key=inv", first).ok();
    assert_eq!(import(&site, "category=artifact&key=inv", first).ok()["commits"], 0);
    for (table, cause) in [
        ("Inv,Name\n001,Other\n", "`001` would not stay as it is"),
        ("Inv,Name\n1.10,Other\n", "the key `1.10` would become 1.1"),
        ("Inv,Size\n1,12345678901234567890\n", "would not stay as it is"),
        ("Inv,Size\n1,1E5\n", "would not stay as it is"),
        ("Inv,Size\n1,+31612345678\n", "would not stay as it is"),
        ("Inv,Size\n1,1956.10\n", "`1956.10` would become 1956.1; change its field to text, or --map size=size:number"),
        ("Inv,Size\n1,823.910\n", "`823.910` would become 823.91"),
        ("Inv,Date Start\n1,ca. 1860\n", "`ca. 1860` is not a date"),
        ("Inv,Website\n1,N/A\n", "`N/A` is not an address"),
    ] {
        let refused = import(&site, "category=artifact&key=inv", table);
        assert!(refused.status == 422 && refused.text.contains(cause), "{}", refused.text);
    }
    import(&site, "category=artifact&key=inv", "Inv,Name\n2,teapot\n").ok();
    assert_has(&artifacts(&site), json!([{"note": "a", "note_2": "b"}, {"title": "teapot", "name": null}]));
    import(&site, "category=artifact&key=inv&dry_run=true", "Inv,Size\n1,12.50\n").ok();
    import(&site, "category=artifact&key=inv&map=size=size:number", "Inv,Size\n1,1956.10\n").ok();
    assert_eq!(artifacts(&site)[0]["size"], 1956.1);
}

#[test]
fn a_column_of_names_is_not_half_taken_for_titles() {
    let site = Site::new();
    import(&site, "category=artifact", "Name,Colour\nteapot,red\n").ok();
    let refused = import(&site, "category=artifact", "Name,Colour\nteapot,blue\nBlue jug,blue\n");
    assert!(refused.text.contains("`teapot` is the name of a resource, and `Blue jug`"), "{}", refused.text);
    import(&site, "category=artifact", "Name,Name\nBlue jug,ada\nRed jug,bo\n").ok();
    assert_has(&artifacts(&site)[1], json!({"title": "Blue jug", "name": null, "name_value": "ada"}));
}

#[test]
fn a_list_of_words_leaves_the_categories_of_those_names_alone() {
    let site = Site::new();
    assert_has(
        &import(&site, "category=keyword", "Name,Colour\nimage,red\nposter,blue\n").ok(),
        json!({"created": 2, "updated": 0}),
    );
    assert!(
        import(&site, "category=keyword", "name,colour\nvideo,red\n").text.contains("`video` is taken by a category")
    );
}
