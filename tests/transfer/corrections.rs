//! Files without names or keys that are imported again after a correction.

use serde_json::json;

use super::*;

const FIRST: &str = "id,title,place\n1,Harbour,Leith\n2,Ligthouse,Wick\n3,Untitled,Oban\n";
const CORRECTED: &str = "id,title,place\n1,Harbour,Leith\n2,Lighthouse,Wick\n4,Pier,Ayr\n3,Untitled,Oban\n";

fn imported(first: &str, flags: &str) -> Folder {
    let folder = Folder::new();
    folder.write("first", first);
    folder.run(&format!("import first --category artifact {flags}"));
    folder
}

#[test]
fn a_corrected_file_is_refused_until_it_has_a_key_or_is_said_to_be_new() {
    let folder = imported(FIRST, "");
    folder.write("second.csv", CORRECTED);
    let message = refusal(&folder, "import second.csv --category artifact");
    for part in ["second.csv:2: it looks like resource 1000 `Harbour`", "3 of 4 rows", "--key", "--all-new"] {
        assert!(message.contains(part), "{message}");
    }
    assert_has(&folder.json("import first --category artifact"), json!({"commits": 0}));
    assert_has(&folder.json("import second.csv --category artifact --all-new --dry-run"), json!({"created": 4}));
    assert_has(&folder.json("import second.csv --category artifact --key id"), json!({"created": 1, "updated": 3}));
    assert_has(&folder.json("import second.csv --category artifact --key id"), json!({"commits": 0}));
    let titles = ["Harbour", "Lighthouse", "Untitled", "Pier"].map(|title| json!({"title": title}));
    assert_has(&found(&folder, "cat=artifact"), json!(titles));
}

#[test]
fn every_kind_of_correction_is_noticed() {
    let lines = |title: &str| json!({"title": title, "place": "Wick", "year": 1901}).to_string();
    for (first, flags, second) in [
        (FIRST, "--key id", FIRST),
        (FIRST, "", "title,place,year,maker\nHarbour,Edinburgh,1900,Ada\n"),
        (FIRST, "", "id,title,place\n1,HARBOUR,Leith\n2,LIGHTHOUSE,Wick\n3,UNTITLED,Oban\n"),
        (&lines("Ligthouse"), "", &lines("Lighthouse")),
    ] {
        let folder = imported(first, flags);
        folder.write("second", second);
        assert!(refusal(&folder, "import second --category artifact").contains("--all-new"), "{second}");
    }
}

#[test]
fn another_file_of_the_same_shape_needs_no_flag() {
    let folder = imported(FIRST, "");
    folder.write("other.csv", "id,title,place\n1,Mill,Perth\n2,Bridge,Wick\n7,Untitled,Skye\n");
    assert_has(&folder.json("import other.csv --category artifact"), json!({"created": 3}));
    assert_has(&folder.json("import first --category text"), json!({"unchanged": 3}));
}

#[test]
fn a_file_in_which_all_but_the_titles_were_corrected_is_not_doubled() {
    let folder = Folder::new();
    folder.write("sizes.csv", "title,height,width\nVase,10,5\nBowl,11,6\nDish,12,7\n");
    folder.run("import sizes.csv --category artifact");
    folder.write("sizes.csv", "title,height,width\nVase,100,50\nBowl,110,60\nDish,120,70\n");
    assert!(folder.try_run("import sizes.csv --category artifact").stderr.contains("3 of 3 rows would be doubled"));
    assert_has(&folder.json("import sizes.csv --category artifact --key title"), json!({"created": 0, "updated": 3}));
}
