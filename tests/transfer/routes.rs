use serde_json::json;

use super::export::awkward_site;
use super::*;
use crate::media::form;

fn import(client: &Client, parameters: &str, body: &[u8]) -> Reply {
    client.try_send("POST", &format!("import?{parameters}"), body).unwrap()
}

#[test]
fn a_site_moves_over_http() {
    let site = awkward_site();
    let copy = Site::new();
    let archive = site.get("export?format=tar");
    assert_eq!(archive.header("content-type"), "application/x-tar");
    assert_has(&import(&copy, "dry_run=true", &archive.bytes).ok(), json!({"created": 8, "commits": 0}));
    assert_has(&import(&copy, "", &archive.bytes).ok(), json!({"created": 8, "files": 1}));
    assert_eq!(copy.get("export").text, site.get("export").text);
    assert_eq!(copy.get("export?cat=painting").header("annal-resources"), "1");
    let alone = import(&Site::new(), "", &site.get("export").bytes);
    assert!(alone.status == 422 && alone.text.contains("send a tar archive"), "{}", alone.text);
}

#[test]
fn an_import_takes_a_form_tells_its_progress_and_names_bad_lines() {
    let site = Site::new();
    let (kind, body) = form(
        "crew.csv",
        b"Who;Born\nAda;04/05/1931\n",
        &[("category", "person"), ("map", "who=title,born=date_start")],
    );
    let sender = site.with("Content-Type", &kind);
    let refused = import(&sender, "", &body);
    assert!(refused.status == 422 && refused.text.contains("crew.csv") && refused.text.contains("day or the month"));
    let events = import(&sender.with("Accept", "text/event-stream"), "date_order=dmy", &body).text;
    let summary = events.rsplit_once("event: summary\ndata: ").unwrap().1;
    assert_has(&serde_json::from_str(summary).unwrap(), json!({"created": 1}));
    assert_has(
        &site.get("search?text=ada&fields=date_start").ok()["items"],
        json!([{"date_start": "1931-05-04T00:00:00Z"}]),
    );
    import(&site, "kye=id", b"name\na").refused(400, "invalid_query", "kye: unknown parameter");
    import(&site, "", b"").refused(400, "malformed", "body: it has no file");
}

#[test]
fn only_administrators_import_and_export() {
    let site = Site::new();
    for (client, status) in [(site.anonymous(), 401), (site.user("ed", &["editors"]), 403)] {
        assert_eq!([client.get("export").status, import(&client, "category=text", b"name\na").status], [status; 2]);
    }
    assert_eq!(import(&site.token("--user administrator --read-only"), "category=text", b"name\na").status, 403);
}

#[test]
fn anyone_finds_the_text_of_an_import_once_it_has_answered() {
    let site = Site::new();
    let line =
        |number| json!({"name": format!("n{number}"), "category": "text", "title": "Alder", "is_published": true});
    let lines: String = (0..2500).map(|number| format!("{}\n", line(number))).collect();
    assert_has(&import(&site, "", lines.as_bytes()).ok(), json!({"created": 2500, "commits": 3}));
    assert_eq!(site.anonymous().get("search?text=alder").ok()["total"], 2500);
}
