//! OpenID Connect, against a stand-in that can lie. `clients/online.test.js` has a real provider.

use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::logins::{PASSWORD, browser_after, sign_in};
use crate::second_factor::Authenticator;
use crate::servers::provider::Provider;

fn me(site: &Site, reply: &Reply) -> Json {
    site.anonymous().with("Cookie", reply.header("set-cookie").split(';').next().unwrap()).get("session").ok()
}

#[test]
fn a_login_is_tied_to_issuer_and_subject_and_never_to_a_name_or_an_address() {
    let provider = Provider::start();
    let site = Site::on(provider.folder(""), "");
    site.post("users", json!({"username": "eve", "password": PASSWORD, "groups": ["managers"]})).ok();
    site.patch("1000", json!({"email": "eve@example.org"})).ok();
    let arrive = |claims| me(&site, &provider.visit(&site.anonymous(), "", claims));
    let first = arrive(
        json!({"sub": "1", "preferred_username": "eve", "email": "eve@example.org", "email_verified": true, "groups": ["managers"]}),
    );
    assert_has(&first, json!({"id": 1001, "is_admin": false, "groups": ["acl_user_group_members"]}));
    assert_eq!(arrive(json!({"sub": "1", "preferred_username": "renamed"}))["id"], 1001);
    assert_has(
        &arrive(json!({"sub": "2", "preferred_username": "admin", "email": "x@example.org"})),
        json!({"id": 1002, "is_admin": false}),
    );
    assert_eq!([&site.read("1001")["email"], &site.read("1002")["email"]], [&json!("eve@example.org"), &Json::Null]);
    assert_eq!(sign_in(&site, first["username"].as_str().unwrap(), "").status, 401);

    let next = |path: &str| {
        provider.visit(&site.anonymous(), &format!("next={path}"), json!({"sub": "1"})).header("location").to_owned()
    };
    assert_eq!(
        [next("/events"), next("//elsewhere.example"), next("/%5Celsewhere.example")],
        ["/events", "/admin", "/admin"]
    );
    site.put("users/1001/suspension", Json::Null).ok();
    assert_eq!(provider.visit(&site.anonymous(), "", json!({"sub": "1"})).status, 403);
}

#[test]
fn a_token_that_is_not_for_this_attempt_signs_nobody_in() {
    let provider = Provider::start();
    let site = Site::on(provider.folder(""), "");
    for (key, value) in [
        ("is_forged", json!(true)),
        ("iss", json!("https://elsewhere.example")),
        ("aud", json!("other")),
        ("azp", json!("other")),
        ("exp", json!(1)),
        ("nonce", json!("old")),
        ("state", json!("theirs")),
    ] {
        assert_eq!(provider.visit(&site.anonymous(), "", json!({"sub": "1", key: value})).status, 401, "{key}");
    }
    assert_eq!(site.get("users").ok()["total"], 1);
}

#[test]
fn groups_follow_the_claim() {
    let provider = Provider::start();
    let site = Site::on(
        provider.folder("groups_claim = 'realm.roles'\ngroups = { staff = 'editors', boss = 'managers' }"),
        "",
    );
    let arrive = |roles: Json| provider.visit(&site.anonymous(), "", json!({"sub": "1", "realm": {"roles": roles}}));
    assert_eq!([arrive(json!(["guest"])).status, site.get("users").ok()["total"].as_u64().unwrap() as u16], [403, 1]);
    assert_eq!(me(&site, &arrive(json!(["boss", "guest"])))["groups"], json!(["acl_user_group_managers"]));
    site.create("choir", "acl_user_group", json!({}));
    site.put("resources/1000/o/hasusergroup/choir", Json::Null).ok();
    assert_eq!(me(&site, &arrive(json!("staff")))["groups"], json!(["choir", "acl_user_group_editors"]));
    assert_eq!((arrive(json!([])).status, site.names("resources/1000/o/hasusergroup")), (403, "choir".into()));
}

#[test]
fn someone_links_their_own_login_and_still_gives_their_code() {
    let provider = Provider::start();
    let site = Site::on(provider.folder("creates_logins = false"), "");
    site.post("users", json!({"username": "eve", "password": PASSWORD})).ok();
    let eve = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    let token = eve.get("session").ok()["csrf_token"].as_str().unwrap().to_owned();
    assert_eq!(provider.visit(&eve, "link=1", json!({"sub": "7"})).status, 403);
    assert_eq!(provider.visit(&eve, &format!("link={token}"), json!({"sub": "7"})).status, 303);
    let arrive = || provider.visit(&site.anonymous(), "", json!({"sub": "7"}));
    assert_eq!(me(&site, &arrive())["id"], 1000);
    Authenticator::set_up(&eve, PASSWORD);
    assert_eq!(me(&site, &arrive())["id"], Json::Null);
    site.delete("users/eve/identities").ok();
    assert_eq!(arrive().status, 403);
}
