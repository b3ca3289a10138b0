use std::collections::BTreeMap;

use base64::prelude::*;

use super::*;
use crate::media::png;

/// Returns a site on which `story` has had every kind of event, and each position that changed it.
fn eventful() -> (Site, Vec<u64>) {
    let site = Site::new();
    let eve = site.user("eve", &["editors"]);
    site.create("ann", "person", json!({}));
    site.create("bob", "person", json!({}));
    let long = |end: &str| format!("<p>{}{end}</p>", "Call me Ishmael. ".repeat(200));
    let steps: [&dyn Fn() -> Reply; 9] = [
        &|| site.post("resources", json!({"name": "story", "category": "news", "title": "Whale", "body": long("1")})),
        &|| eve.with("Annal-Reason", "A typo").patch("story", json!({"title": "Narwhal", "body": long("2")})),
        &|| site.put("resources/story/o/author", json!(["ann", "bob"])),
        &|| site.put("resources/story/o/author", json!(["bob", "ann"])),
        &|| site.replace("story", "a.png", &png(4, 2)),
        &|| site.delete("resources/ann"),
        &|| site.delete("resources/story"),
        &|| site.post("resources/story/revert", json!({})),
        &|| eve.patch("story", json!({"category": "article", "summary": "Tusk"})),
    ];
    let positions = steps.iter().map(|step| {
        let reply = step();
        let position = reply.position();
        reply.ok();
        site.patch("bob", json!({"title": format!("Bob {position}")})).ok();
        position
    });
    let positions = positions.collect();
    (site, positions)
}

#[test]
fn a_proof_shows_what_the_api_showed_at_each_moment() {
    let (site, positions) = eventful();
    let key = site.verifier_key();
    for position in &positions {
        let proved = check(&site.get(&format!("resources/story/proof?as_of={}", position + 1)).ok(), &key).unwrap();
        let commit = site.get(&format!("log/{position}")).ok();
        for field in ["position", "time", "actor", "actor_name", "reason"] {
            assert_eq!(proved[field], commit[field], "{field} at {position}");
        }
        let past = site.get(&format!("resources/story?as_of={position}&expand=author"));
        assert_eq!(proved["resource"].is_null(), past.status != 200, "at {position}");
        for (field, value) in past.json.as_object().unwrap().iter().filter(|_| past.status == 200) {
            let found = &proved["resource"][field];
            match field.as_str() {
                "o" => assert_eq!(
                    found["author"].as_array().cloned().unwrap_or_default(),
                    value["author"].as_array().unwrap().iter().map(|it| it["id"].clone()).collect::<Vec<_>>()
                ),
                "medium" => assert_eq!(found["digest"], value["digest"]),
                "medium_url" | "image_url" | "thumbnail_url" => {}
                _ => assert_eq!(found, value, "{field} at {position}"),
            }
        }
    }
    site.get("resources/story/proof?as_of=2").refused(404, "not_found", "resource 1003 did not exist at position 2");
    for installed in ["administrator", "news", "author"] {
        let proof = site.get(&format!("resources/{installed}/proof")).ok();
        assert_eq!(check(&proof, &key).unwrap()["resource"]["name"], installed);
    }
}

#[test]
fn the_command_needs_only_the_file_and_the_key() {
    let (site, positions) = eventful();
    let key = site.verifier_key();
    let court = Folder::new();
    court.write("proof.json", site.folder.run(&format!("proof make story --as-of {}", positions[1])));
    site.patch("story", json!({"title": "\u{1b}[2JLater\u{202e}", "category": "article"})).ok();
    site.post("resources/eve/erase", json!({})).ok();
    let text = court.run(&format!("proof check proof.json --key {key}"));
    for expected in ["The proof holds", "  title: Narwhal\n", "eve (user ", "(body, slug, title", "; reason: A typo"] {
        assert!(text.contains(expected), "{expected} in {text}");
    }
    let json = court.json(&format!("proof check proof.json --key {key}"));
    assert_has(&json, json!({"position": positions[1], "resource": {"title": "Narwhal", "category": "news"}}));
    assert!(!court.data().exists());

    court.write("later.json", site.folder.run("proof make story"));
    let later = court.run(&format!("proof check later.json --key {key}"));
    assert!(!later.contains(['\u{1b}', '\u{202e}']));
    assert!(later.contains(r"title: \u{1b}[2JLater\u{202e}") && later.contains("(category, "), "{later}");
    assert!(court.try_run("proof key").stderr.contains("there is no site in") && !court.data().exists());
    let other = court.try_run(&format!("proof check proof.json --key {}", Site::new().verifier_key()));
    assert!(other.code == 1 && other.stdout.is_empty() && other.stderr.contains("does not hold"), "{}", other.stderr);
    assert_eq!(court.try_run("proof check proof.json --key secret").code, 2);
    site.get("resources/eve/proof").refused(404, "not_found", "");
}

#[test]
fn the_proof_of_a_category_has_its_parent() {
    let site = Site::new();
    site.create("jug", "category", json!({"parent": "text"}));
    site.patch("jug", json!({"parent": "artifact"})).ok();
    let proved = annal_proof::check(&site.get("resources/jug/proof").bytes, &site.verifier_key().parse().unwrap());
    let expected = json!({"resource": {"parent": "artifact"}, "events": ["resource_updated (parent)"]});
    assert_has(&json!(proved.unwrap()), expected);
}

#[test]
fn no_byte_of_a_proof_can_be_altered() {
    let site = Site::new();
    site.with("Annal-Reason", "Because").create("story", "news", json!({"title": "Whale"}));
    site.put("resources/story/o/author", json!(["administrator"])).ok();
    let key = site.verifier_key().parse().unwrap();
    let mut bytes = site.get("resources/story/proof").bytes;
    assert!(annal_proof::check(&bytes, &key).is_ok());
    let text = String::from_utf8(bytes.clone()).unwrap();
    let cosigned = format!("\\n— court.example {}\\n\"}}", BASE64_STANDARD.encode([7; 68]));
    for (old, new) in [("\"names\":[", "\"names\":[[1,\"Mallory\"],"), (",\"content\":null", ""), ("\\n\"}", &cosigned)]
    {
        assert!(text.contains(old) && annal_proof::check(text.replace(old, new).as_bytes(), &key).is_err(), "{old}");
    }
    for at in 0..bytes.len() {
        let flip = 1 << (at % 7);
        bytes[at] ^= flip;
        assert!(annal_proof::check(&bytes, &key).is_err(), "{}", String::from_utf8_lossy(&bytes[..=at]));
        bytes[at] ^= flip;
    }
}

#[test]
fn no_commit_can_be_left_out_and_not_even_the_site_can_skip_a_version() {
    let (site, positions) = eventful();
    let key = site.verifier_key();
    let proof = site.get("resources/story/proof").ok();
    let secret = std::fs::read_to_string(site.folder.data().join("signing/key")).unwrap();
    let signer = annal_proof::SecretKey::parse(&secret).unwrap().for_origin(&site.origin()).unwrap();
    let checkpoint = annal_proof::SignedCheckpoint::parse(proof["checkpoint"].as_str().unwrap()).unwrap();
    let moment = serde_json::from_value(json!([proof["resource"], proof["as_of"]])).unwrap();
    let mut refused = Vec::new();
    for at in 0..positions.len() {
        let mut cut = proof.clone();
        cut["commits"].as_array_mut().unwrap().remove(at);
        assert!(check(&cut, &key).is_err(), "without commit {at}");
        let commits = serde_json::from_value(cut["commits"].take()).unwrap();
        let signed = annal_proof::Proof::sign(moment, commits, BTreeMap::new(), (&checkpoint, &signer)).unwrap();
        refused.extend(check(&json!(signed), &key).err().map(|cause| (at, cause.contains("left out"))));
    }
    // The others are changes of edges, which have no version, and the last commit.
    assert_eq!(refused, [0, 1, 4, 6, 7].map(|at| (at, true)));
}

/// Returns a proof's text, and all the bytes that it has in Base64.
pub fn decoded(json: &Json) -> String {
    match json {
        Json::String(text) => {
            text.clone() + &String::from_utf8_lossy(&BASE64_STANDARD.decode(text).unwrap_or_default())
        }
        Json::Array(items) => items.iter().map(decoded).collect(),
        Json::Object(fields) => fields.values().map(decoded).collect(),
        _ => String::new(),
    }
}

#[test]
fn a_resource_among_a_thousand_has_a_small_proof_without_their_content() {
    let site = Site::new();
    let line =
        |number| json!({"name": format!("work{number}"), "category": "text", "title": format!("Title {number}.")});
    site.folder.write("works.jsonl", (0..1000).map(|number| format!("{}\n", line(number))).collect::<String>());
    site.folder.run("import works.jsonl");
    site.folder.run("edit cat=text --set credit=Bequest");
    site.await_answer("resources/work999", |reply| reply.json["credit"] == "Bequest");
    let key = site.verifier_key();
    for number in [0, 1, 499, 999] {
        let proof = site.get(&format!("resources/work{number}/proof")).ok();
        assert_has(&check(&proof, &key).unwrap()["resource"], json!({"credit": "Bequest", "version": 2}));
        assert!(proof.to_string().len() < 12_000, "{}", proof.to_string().len());
        assert_eq!(decoded(&proof).matches("Title ").count(), 1);
    }
}

#[test]
fn a_proof_that_a_release_made_still_checks() {
    let proof = serde_json::from_str(include_str!("kept/format-1.json")).unwrap();
    let proved = check(&proof, include_str!("kept/format-1.key")).unwrap();
    assert_has(&proved["resource"], json!({"name": "notes", "category": "essay", "pages": "68"}));
}
