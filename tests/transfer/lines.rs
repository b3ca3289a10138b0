use serde_json::json;

use super::*;

/// Every reference points forward.
const LINES: &str = r#"{"name": "harbour", "category": "seascape", "title": "Havn på Skagen", "is_published": true, "publication_start": null, "o": {"author": ["bo", "ada"], "shown_at": ["fair"]}}
{"name": "shown_at", "category": "predicate", "subject_categories": ["painting"], "object_categories": ["event"]}
{"name": "seascape", "category": "category", "parent": "painting"}
{"name": "painting", "category": "category", "title": "Painting", "parent": "artifact"}

{"name": "ada", "category": "person", "title": "Ada", "o": {"relation": ["ada"]}}
{"name": "bo", "category": "person", "title": "Bo", "is_published": true}
{"name": "fair", "category": "event"}
{"uri": "https://example.org/1", "category": "text", "title": "By URI"}
{"category": "text", "title": "By line", "o": {"about": ["https://example.org/1"]}}
{"category": "text", "title": "By line", "o": {"about": ["https://example.org/1"]}}
{"name": "ada", "title": "Ada Lovelace"}
"#;

#[test]
fn references_may_point_forward_and_a_second_import_appends_nothing() {
    let folder = Folder::new();
    folder.write("all.jsonl", LINES);
    assert_has(&folder.json("import all.jsonl --dry-run"), json!({"created": 10, "commits": 0, "position": 1}));
    assert_has(&folder.json("import all.jsonl"), json!({"created": 10, "updated": 0, "edges_added": 6, "position": 2}));
    assert_has(
        &folder.json("import all.jsonl"),
        json!({"created": 0, "updated": 0, "unchanged": 10, "commits": 0, "position": 2}),
    );
    let found = folder.json("query cat=artifact expand=author");
    assert_has(
        &found["items"],
        json!([{"name": "harbour", "o": {"author": [{"name": "bo"}, {"title": "Ada Lovelace"}]}}]),
    );
    folder.write("edit.jsonl", r#"{"uri": "https://example.org/1", "title": "Edited"}"#);
    assert_eq!(
        folder.run("import edit.jsonl"),
        "Resources: 0 created, 1 updated, 0 unchanged, 0 left out\nEdges: 0 added, 0 removed\nWrote 1 commit; the log is at position 3.\n"
    );
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let folder = Folder::new();
    folder.write("clean", LINES);
    folder.run("import clean");
    let marked = format!("\u{feff}{LINES}");
    let (start, end) = LINES.as_bytes().split_at(100);
    let variants = [
        gzip(LINES.as_bytes()),
        [gzip(start), gzip(end)].concat(),
        marked.clone().into(),
        LINES.replace('\n', "\r\n").into(),
        LINES.replace('\n', "\r").trim_end().into(),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        utf16(&marked, u16::to_be_bytes),
        latin(LINES),
    ];
    for (number, bytes) in variants.iter().enumerate() {
        folder.write("variant", bytes);
        assert_has(&folder.json("import variant"), json!({"unchanged": 10, "position": 2}));
        assert_eq!(folder.json("query text=skagen")["total"], 1, "variant {number}");
    }
}

#[test]
fn every_bad_line_is_reported_and_nothing_is_written() {
    let folder = Folder::new();
    let lines: [&[u8]; 10] = [
        r#"{"name": "good", "category": "text", "title": "Smørrebrød"}"#.as_bytes(),
        br#"{"name": "late", "category": "text", "date_start": "soon"}"#,
        br#"{"name": "torn", "#,
        br#"{"name": "odd", "category": "nothing"}"#,
        br#"{"name": "lonely", "category": "text", "o": {"author": ["nobody"]}}"#,
        br#"{"name": "victim", "category": "text", "o": {"about": ["late", "odd"]}}"#,
        b"{\"category\": \"text\", \"title\": \"caf\xe9\"}",
        br#"{"name": "egg", "category": "category", "parent": "hen"}"#,
        br#"{"name": "hen", "category": "category", "parent": "egg"}"#,
        br#"[1]"#,
    ];
    folder.write("bad.jsonl", lines.join(&b'\n'));
    let refused = refusal(&folder, "import bad.jsonl");
    let starts = [
        "bad.jsonl:2: date_start: `soon` is not a date",
        "bad.jsonl:3: column 16: not JSON",
        "bad.jsonl:4: category: there is no category `nothing`",
        "bad.jsonl:5: o.author: there is no resource `nobody`",
        "bad.jsonl:7: column 35: the text is not UTF-8",
        "bad.jsonl:8: it needs `hen` first, whose line leads back to this one",
        "bad.jsonl:10: a resource must be a JSON object",
        "error: 7 bad lines; nothing was written",
    ];
    assert!(refused.lines().zip(starts).all(|(line, start)| line.starts_with(start)), "{refused}");
    assert_eq!((refused.lines().count(), folder.run("log --since 2").as_str()), (8, ""));

    let skipping = folder.json("import bad.jsonl --skip-invalid");
    assert_eq!(skipping["skipped"].as_array().unwrap().len(), 9);
    assert_eq!(names(&folder.json("query cat=text")["items"]), "good");
}

#[test]
fn an_unreadable_file_stops_the_whole_import() {
    let folder = Folder::new();
    let packed = gzip(LINES.as_bytes());
    folder.write("good.jsonl", LINES);
    folder.write("cut.gz", &packed[..packed.len() - 12]);
    for name in ["cut.gz", "absent.jsonl", "."] {
        let refused = refusal(&folder, &format!("import good.jsonl {name}"));
        assert!(refused.starts_with(&format!("error: {name}: ")), "{refused}");
    }
    assert_eq!(folder.run("log --since 2"), "");
}

#[test]
fn a_large_import_is_one_run_of_bounded_commits_and_works_beside_a_server() {
    let site = Site::new();
    let line = |number: u32| {
        format!("{}\n", json!({"name": format!("n{number}"), "o": {"relation": [format!("n{}", (number + 1) % 1500)]}}))
    };
    site.folder.write("ring.jsonl", (0..1500).map(line).collect::<String>());
    let summary = site.folder.json("import ring.jsonl --category keyword");
    assert_has(&summary, json!({"created": 1500, "edges_added": 1500, "commits": 3}));
    assert_eq!(
        site.get(&format!("search?cat=keyword&hasobject=*&min_position={}", summary["position"])).ok()["total"],
        1500
    );
    let commits = site.get("log?since=4").ok();
    let run = json!({"run": commits["items"][0]["run"].as_str().unwrap(), "reason": "Import of ring.jsonl"});
    assert_has(&commits["items"], json!([run, run, run]));
}

#[test]
fn lines_that_overlap_settle_in_the_first_import() {
    let folder = Folder::new();
    let lines = [
        json!({"name": "x", "o": {"author": ["p"]}, "language": ["en"], "title": trans(json!({"en": "Dog", "nl": "Hond"}))}),
        json!({"name": "p", "category": "person", "creator_id": "p"}),
        json!({"name": "q", "s": {"author": ["x"]}, "custom_slug": true, "slug": "one", "title_slug": "two"}),
        json!({"name": "c1", "category": "category", "before": "c3"}),
        json!({"name": "c2", "category": "category", "before": "c3"}),
        json!({"name": "c3", "category": "category"}),
        json!({"name": "administrator", "summary": "Stays a person"}),
    ];
    folder.write("all", lines.map(|line| format!("{line}\n")).concat());
    assert_has(
        &folder.json("import all --category text"),
        json!({"created": 6, "updated": 1, "edges_added": 2, "edges_removed": 0}),
    );
    assert_eq!(folder.json("import all --category text")["commits"], 0);
    assert_eq!(names(&folder.json("query cat=person")["items"]), "p administrator");
}

#[test]
fn lines_that_only_turn_out_to_be_one_resource_are_refused() {
    let folder = Folder::new();
    let lines = [
        json!({"name": "C++"}),
        json!({"name": "C#"}),
        json!({"name": "a", "uri": "urn:x:1"}),
        json!({"name": "b", "uri": "urn:x:1"}),
    ];
    folder.write("all", lines.map(|line| format!("{line}\n")).concat());
    assert_eq!(
        refusal(&folder, "import all --category text"),
        "all:2: name: `C#` gives the same name as `C++` on line 1\nall:4: it is about the same resource as line 3\nerror: 2 bad lines; nothing was written\n"
    );
    folder.write("all", "{\"name\": \"a\"}\n{\"name\": \"a\", \"o.author\": \"nobody\"}");
    assert_has(&folder.json("import all --category text --skip-invalid")["skipped"], json!([{"line": 1}, {"line": 2}]));
}

#[test]
fn an_edge_to_a_dependent_can_move_between_commits_of_one_import() {
    let folder = Folder::new();
    let dependent = |name| format!("{}\n", json!({"name": name, "is_dependent": true}));
    folder.write(
        "first",
        dependent("kept") + &dependent("lost") + r#"{"name": "a", "o": {"relation": ["kept", "lost"]}}"#,
    );
    folder.run("import first --category text");
    let filler: String = (0..1100).map(|number| format!("{{\"name\": \"n{number}\"}}\n")).collect();
    folder.write(
        "second",
        format!(
            "{}\n{filler}{}",
            json!({"name": "a", "o": {"relation": []}}),
            json!({"name": "b", "o": {"relation": ["kept"]}})
        ),
    );
    assert_has(
        &folder.json("import second --category text"),
        json!({"deleted": 1, "edges_added": 1, "edges_removed": 2}),
    );
    assert_has(&folder.json("query id=kept,lost")["items"], json!([{"id": 1000}]));
}

#[test]
fn a_json_document_is_a_list_one_object_or_an_answer_of_the_api() {
    let folder = Folder::new();
    let one = json!({"name": "a", "category": "text", "title": "Café [1] {\"x\"}"});
    folder.write("clean.jsonl", one.to_string());
    folder.run("import clean.jsonl");
    for document in
        [json!([one]), one.clone(), json!({"items": [one], "total": 1}), json!({"status": "ok", "result": one})]
    {
        let pretty = format!("{document:#}");
        for bytes in [
            document.to_string().into(),
            latin(&pretty),
            utf16(&format!("\u{feff}{pretty}").replace('\n', "\r"), u16::to_le_bytes),
        ] {
            folder.write("all.json", bytes);
            assert_has(&folder.json("import all.json"), json!({"unchanged": 1, "commits": 0}));
        }
    }
    folder.write("all.json", "[\r\n  {\"name\": \"b\"},\r\n  {\r\n \"name\" \"c\"}]");
    assert!(refusal(&folder, "import all.json").starts_with("error: all.json:4: "));
    folder.write("all.json", "[{\"name\": \"b\"},\n");
    assert!(refusal(&folder, "import all.json").contains("the list has no end"));
}

#[test]
fn an_import_that_was_killed_finishes_when_run_again() {
    let site = Site::new();
    let line = |number: u32| format!("k{number},Row {number},k{}\n", (number + 7) % 6000);
    site.folder.write("all.csv", format!("name,title,o.relation\n{}", (0..6000).map(line).collect::<String>()));
    let before = site.head();
    let import = "import all.csv --category keyword";
    let running = Running::start(site.folder.command(import));
    site.await_answer("/health/live", |reply| reply.position() > before);
    drop(running);
    let position = site.folder.json(import)["position"].take();
    assert_eq!(site.get(&format!("search?cat=keyword&hasobject=*&min_position={position}")).ok()["total"], 6000);
    assert_has(&site.folder.json(import), json!({"unchanged": 6000, "commits": 0}));
}

#[test]
fn flags_and_dates_in_json_are_read_as_in_a_table() {
    let folder = Folder::new();
    folder.write("all", r#"{"name": "a", "category": "text", "is_published": "draft"}"#);
    assert!(refusal(&folder, "import all").starts_with("all:1: is_published: `draft` is neither"));
    folder.write("all", r#"{"name": "a", "category": "text", "is_published": "off", "date_start": "04-05-2031"}"#);
    folder.run("import all --date-order mdy");
    assert_has(&found(&folder, "id=a"), json!([{"is_published": false, "date_start": "2031-04-05T00:00:00Z"}]));
}

#[test]
fn a_name_that_changes_hands_in_an_import_leads_to_its_holder_at_each_line() {
    let folder = Folder::new();
    let line = |name: &str| json!({"name": name, "category": "text", "o": {"author": ["pen"]}});
    folder.write(
        "first.jsonl",
        json!({"name": "pen", "uri": "urn:x:old", "category": "person", "title": "Old"}).to_string(),
    );
    folder.run("import first.jsonl");
    let lines = [
        line("before"),
        json!({"uri": "urn:x:old", "name": "retired"}),
        line("between"),
        json!({"name": "pen", "category": "person", "title": "New"}),
        line("after"),
    ];
    folder.write("second.jsonl", lines.map(|line| format!("{line}\n")).concat());
    folder.run("import second.jsonl");
    let [old, new] = ["Old", "New"].map(|title| json!({"o": {"author": [{"title": title}]}}));
    assert_has(&found(&folder, "cat=text expand=author"), json!([old, new, new]));
}

#[test]
fn lines_keep_their_order_numbers_and_notes_when_several_threads_read_them() {
    let folder = Folder::new();
    let line = |number: usize| match number % 100 {
        0 => "{not json\n".to_owned(),
        _ => format!(
            "{}\n",
            json!({"name": format!("n{number}"), "category": "text", "version": 2, "pad": "x".repeat(2000)})
        ),
    };
    folder.write("long.jsonl", (1..=500).map(line).collect::<String>());
    let summary = folder.json("import long.jsonl --skip-invalid");
    let skipped = [100, 200, 300, 400, 500].map(|line| json!({"line": line}));
    assert_has(&summary, json!({"created": 495, "skipped": skipped, "notes": [{"line": 1, "count": 495}]}));
    let expected: Vec<_> = (1..500).filter(|number| number % 100 != 0).map(|number| format!("n{number}")).collect();
    assert_eq!(names(&folder.json("query cat=text sort=id pagelen=500")["items"]), expected.join(" "));
}

#[test]
fn utf_16_without_a_mark_is_read_only_when_it_is_named() {
    let folder = Folder::new();
    folder.write("lines", utf16(r#"{"name": "cafe", "category": "text", "title": "Café"}"#, u16::to_le_bytes));
    assert!(folder.try_run("import lines").stderr.contains("give --encoding"));
    folder.run("import lines --encoding utf-16le");
    assert_eq!(folder.json("query id=cafe")["items"][0]["title"], "Café");
}
