//! Exports that are edited in a spreadsheet and imported again, while the site moves on.

use serde_json::json;

use super::*;

/// An exported table, to edit.
#[derive(Clone)]
struct Table(Vec<Vec<String>>);

impl Table {
    fn of(site: &Site, terms: &str) -> Self {
        let text = site.get(&format!("export?format=csv&{terms}")).text;
        let reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
        Self(reader.into_records().map(|row| row.unwrap().iter().map(String::from).collect()).collect())
    }

    fn column(&self, name: &str) -> usize {
        self.0[0].iter().position(|header| header.split(':').next() == Some(name)).unwrap()
    }

    fn with(mut self, name: &str, column: &str, cell: &str) -> Self {
        let [names, at] = ["name", column].map(|column| self.column(column));
        self.0.iter_mut().find(|row| row[names] == name).unwrap()[at] = cell.into();
        self
    }

    fn saved(&self) -> Vec<u8> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        self.0.iter().for_each(|row| writer.write_record(row).unwrap());
        writer.into_inner().unwrap()
    }

    fn import(&self, site: &Site, flags: &str) -> Reply {
        site.try_send("POST", &format!("import?format=csv&{flags}"), &self.saved()).unwrap()
    }
}

fn collection() -> Site {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    site.create("bo", "person", json!({}));
    for name in ["jug", "bowl"] {
        let values = json!({"title": name, "summary": "Old", "code": "007", "size": 12.0, "bought": "1901-03-04", "o.author": "ada"});
        site.create(name, "artifact", values);
    }
    site
}

#[test]
fn only_the_edited_cells_are_written() {
    let site = collection();
    let table = Table::of(&site, "cat=artifact&sort=id");
    site.patch("jug", json!({"summary": "Theirs", "o": {"author": ["bo"]}, "is_published": false, "name": "ewer"}))
        .ok();
    site.patch("bowl", json!({"title": "Same"})).ok();
    assert_has(&table.import(&site, "").ok(), json!({"unchanged": 2, "commits": 0}));

    let edited = table
        .with("jug", "title", "Mine")
        .with("bowl", "title", "Same")
        .with("bowl", "summary", "")
        .with("bowl", "o.author", "bo|ada");
    assert_has(&edited.import(&site, "").ok(), json!({"created": 0, "updated": 2, "fields_declared": 0}));
    assert_has(&site.read("ewer"), json!({"title": "Mine", "summary": "Theirs", "is_published": false}));
    assert_has(&site.read("bowl"), json!({"title": "Same", "summary": null}));
    assert_eq!(site.find("hasobject=[bo,author]&sort=name"), "bowl ewer");
    assert_eq!(edited.import(&site, "").ok()["commits"], 0);

    edited.import(&site, "restore=true").ok();
    assert_has(&site.read("jug"), json!({"title": "Mine", "summary": "Old", "is_published": true}));
}

#[test]
fn a_cell_that_both_changed_is_refused_with_its_line() {
    let site = collection();
    let table = Table::of(&site, "cat=artifact&sort=id");
    site.patch("bowl", json!({"title": "Theirs", "o": {"author": []}})).ok();
    let head = site.head();
    let refused = table.clone().with("jug", "title", "Fine").with("bowl", "title", "Mine").import(&site, "");
    assert_has(&refused.json["problems"], json!([{"line": 3}]));
    assert!(
        refused.text.contains("title: it was `bowl`, and has been changed to `Mine` here and to `Theirs`"),
        "{}",
        refused.text
    );
    assert_has(&table.clone().with("bowl", "o.author", "bo").import(&site, "").json["problems"], json!([{"line": 3}]));
    assert!(table.with("jug", "o.author", "nobody").import(&site, "").text.contains("nobody"));
    assert_eq!(site.head(), head);
}

#[test]
fn what_a_spreadsheet_reformats_is_no_edit() {
    let site = collection();
    let saved = Table::of(&site, "cat=artifact&sort=id").with("jug", "code", "7").with("jug", "size", "12");
    let summary = saved
        .with("jug", "bought", "3/4/1901")
        .with("jug", "is_published", "TRUE")
        .with("bowl", "code", "8")
        .import(&site, "")
        .ok();
    assert_has(&summary, json!({"updated": 1}));
    assert_noted(&summary, "code:text: a cell that a spreadsheet seems to have reformatted");
    assert_eq!([&site.read("jug")["code"], &site.read("bowl")["code"]], ["007", "8"]);
}

#[test]
fn what_was_deleted_stays_so_and_what_is_added_is_new() {
    let site = collection();
    let mut table = Table::of(&site, "cat=artifact&sort=id");
    site.delete("resources/bowl").ok();
    assert!(table.clone().with("bowl", "title", "Mine").import(&site, "").text.contains("its resource was deleted"));
    let mut copy = table.0[1].clone();
    (copy[0], copy[table.column("name")]) = (String::new(), "vase".into());
    copy[table.column("is_authoritative")].clear();
    table.0.push(copy);
    table.0.iter_mut().zip(["Donor ID", "1", "", "104"]).for_each(|(row, cell)| row.push(cell.into()));
    assert_has(&table.import(&site, "").ok(), json!({"created": 1, "updated": 1, "left_out": 1, "edges_added": 1}));
    assert_eq!(site.find("cat=artifact&sort=prop.donor_id"), "jug vase");
    assert_eq!(site.read("vase")["is_authoritative"], true);

    assert_eq!(table.import(&site, "").ok()["commits"], 0);
    site.patch("vase", json!({"summary": "Theirs"})).ok();
    assert!(table.import(&site, "").text.contains("to `Old` here and to `Theirs` on the site"));
}

#[test]
fn an_export_for_a_visitor_removes_nothing_that_it_lacks() {
    let site = Site::new();
    site.create("ada", "person", json!({"title": "Ada", "email": "ada@example.org"}));
    site.create("bo", "person", json!({"email": "bo@example.org", "privacy": 0}));
    Table::of(&site, "cat=person&as=anonymous").with("ada", "title", "Ada L").import(&site, "").ok();
    assert_has(&site.read("ada"), json!({"title": "Ada L", "email": "ada@example.org"}));
}

#[test]
fn a_row_that_cannot_be_merged_does_not_undo_a_change() {
    let site = collection();
    let table = Table::of(&site, "cat=artifact&sort=id");
    site.patch("jug", json!({"summary": "Theirs"})).ok();
    let mut bare = table.clone();
    bare.0.iter_mut().for_each(|row| drop(row.pop()));
    let refused = bare.import(&site, "");
    assert!(refused.text.contains(":2: summary: the resource has changed since the export"), "{}", refused.text);
    let stamp = table.0[1].last().unwrap().rsplit_once(':').unwrap().0.to_owned();
    let refused = table.with("jug", "exported_from", &format!("{stamp}:00000000")).import(&site, "");
    assert!(refused.text.contains("history does not have its export"), "{}", refused.text);
}

#[test]
fn a_field_may_be_renamed_and_a_rule_removed_meanwhile() {
    let site = collection();
    let rule = site.rule(json!({"user_group": "acl_user_group_members", "actions": ["insert"]}));
    let table = Table::of(&site, "");
    site.delete(&format!("access-rules/{rule}")).ok();
    site.put(
        "categories/artifact/schema",
        json!({"fields": [{"name": "inventory", "type": "text", "renamed_from": "code"}]}),
    )
    .ok();
    site.patch("bowl", json!({"inventory": "B1"})).ok();
    assert_has(&table.with("jug", "code", "J1").import(&site, "").ok(), json!({"updated": 1, "rules_added": 0}));
    assert_eq!([&site.read("jug")["inventory"], &site.read("bowl")["inventory"]], ["J1", "B1"]);
}

#[test]
fn an_edit_that_the_site_spells_otherwise_is_no_conflict_the_second_time() {
    let site = collection();
    let values = json!({"date_start": "1850-01-01", "body": "<p>Old</p>", "website": "example.org", "serial": 9_007_199_254_740_993i64});
    site.patch("jug", values).ok();
    let edits = [
        ("date_start", "23/02/1901"),
        ("body", "This & that"),
        ("website", "example.com"),
        ("o.author", "Bo | Ada"),
        ("serial", "9007199254740999"),
    ];
    let table = edits
        .into_iter()
        .fold(Table::of(&site, "cat=artifact"), |table, (column, cell)| table.with("jug", column, cell));
    table.import(&site, "").ok();
    assert_has(&site.read("jug"), json!({"date_start": "1901-02-23T00:00:00Z", "serial": 9_007_199_254_740_999i64}));
    assert_eq!(table.import(&site, "").ok()["commits"], 0);
}

#[test]
fn a_row_is_merged_by_its_import_key_if_it_has_lost_its_uri() {
    let site = Site::new();
    site.try_send("POST", "import?category=artifact&key=inv", b"Inv,Title,Price\nA1,Jug,12\n").unwrap().ok();
    let mut table = Table::of(&site, "cat=artifact");
    site.post("bulk", json!({"query": {"cat": "artifact"}, "set": {"price": 99}})).ok();
    let mut without = |name: &str| {
        let at = table.column(name);
        table.0.iter_mut().for_each(|row| drop(row.remove(at)));
        table.import(&site, "")
    };
    assert_has(&without("uri").ok(), json!({"unchanged": 1, "commits": 0}));
    assert!(without("import_key").text.contains("without the column uri"));
}

#[test]
fn what_changes_while_the_import_runs_is_not_overwritten() {
    let site = collection();
    let stopped_by = |file: Vec<u8>, path: &'static str, change: Json| {
        let other = Client::clone(&site);
        let outcome =
            site.router.as_ref().unwrap().import_around(file, move || _ = other.patch(path, change.clone()).ok());
        outcome.unwrap_err().to_string().ends_with("was changed while the import ran")
    };
    let edited = Table::of(&site, "cat=artifact").with("jug", "title", "Mine");
    assert!(stopped_by(edited.saved(), "jug", json!({"title": "Theirs"})));
    assert_eq!(site.read("jug")["title"], "Theirs");
    let schema = json!({"field_schema": {"fields": [{"name": "fee", "type": "integer", "read_by": "editors"}]}});
    assert!(stopped_by(b"name,category,Colour\nvase,artifact,red\n".into(), "artifact", schema));
    assert_eq!(declared(&site, "artifact"), [["fee", "integer", ""]]);
}
