use super::resources::decoded;
use super::*;

const REFUSAL: &str = "a proof of resource";

#[test]
fn a_proof_is_for_those_who_may_read_all_that_it_shows() {
    let site = Site::new();
    let (eve, member) = (site.user("eve", &["editors"]), site.user("mel", &["members"]));
    site.create("story", "news", json!({"title": "Whale", "is_published": true}));
    site.anonymous().get("resources/story/proof").refused(401, "unauthenticated", "");
    member.get("resources/story/proof").refused(403, "forbidden", "the past of resource");
    let key = site.verifier_key();
    assert_eq!(check(&eve.get("resources/story/proof").ok(), &key).unwrap()["resource"]["title"], "Whale");

    let valuation = json!({"name": "valuation", "type": "integer", "read_by": "acl_user_group_managers"});
    site.put("categories/news/schema", json!({"fields": [valuation]})).ok();
    let valued = site.patch("story", json!({"valuation": 900})).position();
    site.patch("story", json!({"valuation": null})).ok();
    eve.get("resources/story/proof").refused(403, "forbidden", REFUSAL);
    eve.get(&format!("resources/story/proof?as_of={}", valued - 1)).ok();

    site.create("vault", "content_group", json!({}));
    let rule = json!({"user_group": "acl_user_group_editors", "content_group": "vault", "actions": ["view"], "is_block": true});
    site.rule(rule);
    site.create("secret", "text", json!({"content_group_id": "vault"}));
    assert_eq!(eve.get("resources/secret").status, 404);
    site.create("linked", "text", json!({"o": {"relation": ["secret"]}}));
    site.create("beside", "text", json!({}));
    eve.get("resources/beside/proof").ok();
    site.post("bulk", json!({"query": {"id": ["secret", "beside"]}, "set": {"credit": "Bequest"}})).ok();
    for name in ["linked", "beside"] {
        eve.get(&format!("resources/{name}/proof")).refused(403, "forbidden", REFUSAL);
        site.get(&format!("resources/{name}/proof")).ok();
    }
}

#[test]
fn a_proof_has_no_credential_no_draft_and_nothing_that_was_erased() {
    let site = Site::new();
    let eve = site.user("eve", &["editors"]);
    let login = json!({"username": "adalogin", "password": "long enough", "title": "Ada Lovelace"});
    let ada = site.with("Idempotency-Key", "retrykey").post("users", login).ok()["id"].clone();
    let text = decoded(&site.get(&format!("resources/{ada}/proof")).ok());
    assert!(text.contains("Ada Lovelace"));
    ["adalogin", "argon2", "retrykey"].into_iter().for_each(|secret| assert!(!text.contains(secret), "{secret}"));

    site.with("Annal-Reason", "Asked by Ada Lovelace").create("story", "news", json!({"title": "Whale"}));
    site.post("workspaces", json!({"name": "spring", "members": ["eve"]})).ok();
    let drafting = eve.with("Annal-Workspace", "spring");
    drafting.patch("story", json!({"title": "Never published"})).ok();
    drafting.patch("story", json!({"title": "Narwhal"})).ok();
    site.post("workspaces/spring/publish", json!({})).ok();
    site.post(&format!("resources/{ada}/erase"), json!({})).ok();
    let proof = eve.get("resources/story/proof").ok();
    assert!(!decoded(&proof).contains("Never published") && !decoded(&proof).contains("Lovelace"));
    let proved = check(&proof, &site.verifier_key()).unwrap();
    assert_eq!(proved["events"].as_array().unwrap().last().unwrap(), "change_published (eve)");
    site.get(&format!("resources/{ada}/proof")).refused(410, "gone", "");
}

#[test]
fn an_editor_gets_the_proofs_of_ordinary_content_with_the_names_of_its_writers() {
    let site = Site::with_flags("--demo");
    let (eve, gone) = (site.user("eve", &["editors"]), site.user("gone", &["editors"]));
    let fields = |name: &str, old: Option<&str>| {
        let private = json!({"name": "lender", "type": "reference", "read_by": "acl_user_group_managers"});
        json!({"fields": [{"name": name, "type": "reference", "renamed_from": old}, private]})
    };
    site.put("categories/news/schema", fields("about_work", None)).ok();
    gone.create("story", "news", json!({"about_work": "temeraire", "o": {"author": ["turner"]}}));
    site.put("categories/news/schema", fields("work", Some("about_work"))).ok();
    site.delete("resources/gone").ok();
    site.create("helper", "artist", json!({}));
    site.patch("temeraire", json!({"o": {"author": ["turner", "helper"]}})).ok();
    site.post("resources/helper/erase", json!({})).ok();
    let key = site.verifier_key();
    let [story, _] =
        ["story", "temeraire"].map(|it| check(&eve.get(&format!("resources/{it}/proof")).ok(), &key).unwrap());
    assert_eq!(story["commits"][0]["actor_name"], "gone");
}
