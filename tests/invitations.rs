//! Links that invite someone, or reset a password. `clients/online.test.js` follows them through mail.

use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::logins::{PASSWORD, browser_after, sign_in, site_with_eve};

#[test]
fn an_invitation_works_once_and_gives_the_groups_that_were_chosen() {
    let site = site_with_eve("--base-url https://example.org");
    let wanted = json!({"email": "ada@example.org", "title": "Ada", "groups": ["editors"]});
    assert_eq!(site.user("ed", &["editors"]).post("invitations", wanted.clone()).status, 403);
    site.post("invitations", json!({"email": "ada"})).refused(422, "invalid_value", "email");
    site.post("invitations", json!({"email": "ada@example.org", "groups": ["text"]})).refused(
        422,
        "unknown_reference",
        "groups",
    );
    let made = site.with("X-Forwarded-Host", "elsewhere.example").post("invitations", wanted).ok();
    let token = made["token"].as_str().unwrap();
    assert_has(
        &made,
        json!({"url": format!("https://example.org/admin/invitation?token={token}"), "is_mailed": false}),
    );
    assert!(!site.folder.holds(token.as_bytes()) && site.get("invitations").ok()["total"] == 1);

    let accept = |username: &str, password: &str| {
        site.anonymous().post("invitations/accept", json!({"token": token, "username": username, "password": password}))
    };
    assert_eq!([accept("eve", PASSWORD).status, accept("ada", "password").status], [409, 422]);
    let mut racing = std::thread::scope(|scope| {
        ["ada", "ada2", "ada3"].map(|name| scope.spawn(move || accept(name, PASSWORD))).map(|it| it.join().unwrap())
    });
    racing.sort_by_key(|reply| reply.status);
    assert_eq!(racing.each_ref().map(|reply| reply.status), [201, 410, 410]);
    assert_has(
        &sign_in(&site, racing[0].json["username"].as_str().unwrap(), PASSWORD).ok(),
        json!({"title": "Ada", "groups": ["acl_user_group_editors"]}),
    );
}

#[test]
fn an_invitation_ends_when_it_is_withdrawn_or_its_maker_loses_the_right() {
    let site = Site::new();
    let boss = site.user("boss", &["managers"]);
    let [one, two] =
        [(); 2].map(|()| boss.post("invitations", json!({"email": "a@example.org", "groups": ["managers"]})).ok());
    let accept = |made: &Json| {
        site.anonymous()
            .post("invitations/accept", json!({"token": made["token"], "username": "a", "password": PASSWORD}))
            .status
    };
    site.delete(&format!("invitations/{}", one["id"].as_str().unwrap())).ok();
    assert_eq!(accept(&one), 410);
    site.put("resources/boss/o/hasusergroup", json!([])).ok();
    assert_eq!(accept(&two), 410);
}

#[test]
fn a_reset_tells_a_stranger_nothing_and_ends_the_sessions() {
    let site = site_with_eve("");
    let eve = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    for (client, username) in
        [(&site.anonymous(), "eve"), (&site.anonymous(), "nobody"), (&eve, "eve"), (&*site, "nobody")]
    {
        let reply = client.post("password-resets", json!({"username": username}));
        assert_eq!((reply.status, &*reply.text), (202, "null"));
    }
    site.folder.run("user password admin");
    site.get("sign-ins").ok();
    assert_eq!(site.user("boss", &["managers"]).post("password-resets", json!({"username": "admin"})).status, 403);

    let [first, second] =
        [(); 2].map(|()| site.post("password-resets", json!({"username": "Eve"})).ok()["token"].take());
    let accept = |token: &Json, password: &str| {
        site.anonymous().post("password-resets/accept", json!({"token": token, "password": password})).status
    };
    assert_eq!(
        [
            accept(&first, "short"),
            accept(&first, "another one"),
            accept(&first, "a third one"),
            accept(&second, "a third one")
        ],
        [422, 204, 410, 410]
    );
    assert_eq!((eve.get("session").ok()["id"].take(), sign_in(&site, "eve", "another one").status), (Json::Null, 200));
}
