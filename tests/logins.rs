//! Passwords, sessions and tokens.

use serde_json::{Value as Json, json};

use crate::harness::*;

pub const PASSWORD: &str = "correct horse";

pub fn sign_in(site: &Site, username: &str, password: &str) -> Reply {
    site.anonymous().post("session", json!({"username": username, "password": password}))
}

/// A browser with the cookie, and the CSRF token that goes with it.
fn browser(site: &Site, username: &str, password: &str) -> (Client, String) {
    let reply = sign_in(site, username, password);
    let cookie = format!("theme=dark; {}", reply.header("set-cookie").split(';').next().unwrap());
    (site.anonymous().with("Cookie", &cookie), reply.ok()["csrf_token"].as_str().unwrap().to_owned())
}

/// The browser that got this answer, which sends its CSRF token too.
pub fn browser_after(site: &Site, reply: Reply) -> Client {
    let client = site.anonymous().with("Cookie", reply.header("set-cookie").split(';').next().unwrap());
    client.with("X-CSRF-Token", reply.ok()["csrf_token"].as_str().unwrap())
}

pub fn site_with_eve(flags: &str) -> Site {
    let site = Site::with_flags(flags);
    let eve = site
        .with("Idempotency-Key", "eve")
        .post("users", json!({"username": "Eve", "password": PASSWORD, "groups": ["editors"]}));
    assert_eq!(
        eve.ok(),
        json!({"id": 1000, "name": null, "title": "Eve", "username": "eve", "groups": ["acl_user_group_editors"], "has_second_factor": false, "is_suspended": false, "issuers": []})
    );
    site
}

#[test]
fn the_first_start_prints_a_link_that_sets_the_administrators_password_once() {
    let folder = Folder::new();
    let fourth_line = || {
        let mut server = Running::start(folder.command("serve --listen 127.0.0.1:0"));
        [(); 4].map(|()| server.line())[3].clone()
    };
    let first = fourth_line();
    let second = fourth_line();
    assert!(!second.contains("Sign in"), "{second}");
    let path = first[first.find("/admin/welcome").unwrap()..].split(' ').next().unwrap();
    let site = Site::started(folder, "");
    let choose =
        |path: &str, password: &str| site.try_send("POST", path, format!("password={password}").as_bytes()).unwrap();
    assert!(site.get(path).text.contains(r#"value="admin""#));
    assert_eq!([choose("/admin/welcome?code=0", "long+enough").status, choose(path, "short").status], [410, 422]);
    let chosen = choose(path, "long+enough");
    assert_eq!((chosen.status, chosen.header("location")), (303, "/admin"));
    assert!(chosen.header("set-cookie").starts_with("annal_session="));
    assert_eq!(choose(path, "another+one").status, 410);
    assert_has(&sign_in(&site, "admin", "long enough").ok(), json!({"id": 1, "is_admin": true}));
}

#[test]
fn a_cookie_writes_only_with_its_csrf_token_and_lasts_until_sign_out() {
    let mut site = site_with_eve("--base-url https://example.org");
    assert!(sign_in(&site, " EVE", PASSWORD).header("set-cookie").ends_with("; HttpOnly; SameSite=Lax; Secure"));
    let (mut eve, csrf) = browser(&site, "eve", PASSWORD);
    site.restart();
    eve.url = site.url.clone();
    assert_has(
        &eve.get("session").ok(),
        json!({"id": 1000, "is_admin": false, "is_read_only": false, "csrf_token": csrf}),
    );
    for forged in [eve.clone(), eve.with("X-CSRF-Token", &browser(&site, "eve", PASSWORD).1)] {
        forged.post("resources", json!({"category": "text"})).refused(
            403,
            "forbidden",
            "the token is read-only, or the session's X-CSRF-Token",
        );
        forged.post("/api/model/rsc/post?category=text", Json::Null).fails(403, "eacces");
        forged.delete("session").refused(403, "forbidden", "");
    }
    let proven = eve.with("X-CSRF-Token", &csrf);
    assert_eq!(proven.post("resources", json!({"category": "text"})).ok()["creator_id"], 1000);
    assert!(proven.delete("session").header("set-cookie").contains("Max-Age=0"));
    assert_has(&eve.get("session").ok(), json!({"id": null, "csrf_token": null}));
    let elsewhere = site.anonymous().with("Origin", "https://example.com");
    elsewhere.post("session", json!({"username": "eve", "password": PASSWORD})).refused(403, "forbidden", "Origin: ");
}

#[test]
fn wrong_passwords_are_limited_and_right_ones_are_not() {
    let site = site_with_eve("");
    (0..8).for_each(|_| _ = sign_in(&site, "eve", PASSWORD).ok());
    for username in ["nobody", "eve"] {
        (0..5).for_each(|_| {
            sign_in(&site, username, "wrong").refused(401, "unauthenticated", "the username or the password is wrong")
        });
        let reply = sign_in(&site, username, PASSWORD);
        reply.refused(429, "rate_limited", "too many");
        assert_eq!(reply.header("retry-after"), "300");
    }
}

#[test]
fn a_new_password_takes_the_current_one_and_ends_every_session() {
    let site = site_with_eve("");
    let (eve, csrf) = browser(&site, "eve", PASSWORD);
    let change = |body| eve.with("X-CSRF-Token", &csrf).put("users/1000/password", body);
    change(json!({"password": "another one"})).refused(403, "forbidden", "current_password: ");
    change(json!({"password": "another one", "current_password": "wrong"})).refused(
        403,
        "forbidden",
        "current_password: ",
    );
    change(json!({"password": "short", "current_password": PASSWORD})).refused(422, "invalid_value", "password: ");
    change(json!({"password": "another one", "current_password": PASSWORD})).ok();
    assert_eq!((eve.get("session").ok()["id"].take(), sign_in(&site, "eve", PASSWORD).status), (Json::Null, 401));
    let (eve, _) = browser(&site, "eve", "another one");
    site.delete("users/1000").ok();
    assert_eq!((eve.get("session").ok()["id"].take(), sign_in(&site, "eve", "another one").status), (Json::Null, 401));
    site.delete("users/1").refused(403, "protected", "");
}

#[test]
fn usernames_are_unique_and_the_commands_work_beside_a_server() {
    let site = site_with_eve("");
    site.post("users", json!({"username": "EVE", "password": PASSWORD})).refused(409, "taken", "username: ");
    site.post("users", json!({"username": "other", "password": PASSWORD, "user": 1000}))
        .refused(409, "taken", "user: ");
    site.post("users", json!({"username": "other", "password": PASSWORD, "groups": ["news"]})).refused(
        422,
        "invalid_value",
        "",
    );
    let password = site.folder.run("user add mia --title Mia --group managers");
    assert_has(&sign_in(&site, "mia", password.trim()).ok(), json!({"id": 1001, "title": "Mia", "is_admin": true}));
    let renewed = site.folder.run("user password mia");
    assert_eq!([password, renewed].map(|password| sign_in(&site, "mia", password.trim()).status), [401, 200]);
    assert_eq!(site.token("--user mia").get("session").ok()["username"], "mia");
}

#[test]
fn a_token_can_expire_and_cannot_be_traded_for_a_better_one() {
    let site = Site::new();
    let max = site.user("max", &[]);
    let other = site.user("bo", &[]);
    let create = || max.with("Idempotency-Key", "k").post("tokens", json!({"label": "Laptop", "expires": "+1 day"}));
    let first = create().ok();
    let retry = create().ok();
    assert_eq!((&retry["id"], &retry["token"], &first["label"]), (&first["id"], &Json::Null, &json!("Laptop")));
    let expiring = site.bearer(&first);
    expiring.post("tokens", json!({})).refused(403, "forbidden", "expires: ");
    expiring.post("tokens", json!({"expires": "+2 days"})).refused(403, "forbidden", "expires: ");
    max.post("tokens", json!({"expires": "yesterday"})).refused(422, "invalid_value", "expires: ");
    let read_only = site.bearer(&expiring.post("tokens", json!({"expires": "+1 hour", "is_read_only": true})).ok());
    read_only.post("tokens", json!({"expires": "+1 minute"})).refused(403, "forbidden", "");
    assert_eq!([&max, &other, &*site].map(|client| client.get("tokens").ok()["total"].take()), [3, 1, 5]);
    let path = format!("tokens/{}", first["id"]);
    other.delete(&path).refused(404, "not_found", "");
    max.delete(&path).ok();
    assert_eq!(expiring.get("session").status, 401);
}

#[test]
fn no_answer_has_a_hash_and_no_file_has_a_secret() {
    let site = site_with_eve("");
    let cookie = sign_in(&site, "eve", PASSWORD).header("set-cookie")["annal_session=".len()..][..64].to_owned();
    let paths = [
        "log",
        "users",
        "tokens",
        "session",
        "resources/1000",
        "/api/model/rsc/get/1000",
        "/api/model/rsc_export/get/1000",
    ];
    let answers = paths.map(|path| site.get(path).ok().to_string()).concat() + &site.folder.run("log --json");
    assert!(answers.contains("login_set") && !answers.contains("argon2") && !answers.contains("digest"));
    assert!(
        site.folder.holds(b"$argon2id$")
            && !site.folder.holds(PASSWORD.as_bytes())
            && !site.folder.holds(cookie.as_bytes())
    );
    // The password is no part of what a retry is compared with, so that no quick digest of it is kept.
    let retry = site
        .with("Idempotency-Key", "eve")
        .post("users", json!({"username": "Eve", "password": "something else", "groups": ["editors"]}));
    assert_eq!((retry.status, sign_in(&site, "eve", PASSWORD).status), (201, 200));
}

#[test]
fn a_password_that_was_reset_is_not_held_up_by_guesses_at_the_old_one() {
    let site = Site::new();
    site.folder.run("user add eve");
    let sign_in =
        |password: &str| site.anonymous().post("session", json!({"username": "eve", "password": password})).status;
    assert_eq!([(); 6].map(|()| sign_in("forgotten")), [401, 401, 401, 401, 401, 429]);
    assert_eq!(sign_in(site.folder.run("user password eve").trim()), 200);
}

#[test]
fn the_login_of_a_proxy_counts_as_none() {
    let site = Site::new();
    site.create("story", "news", json!({}));
    let staged = site.anonymous().with("Authorization", "Basic c3RhZ2U6c2VjcmV0");
    assert_eq!(["/", "resources/story"].map(|path| staged.get(path).status), [200, 200]);
    assert_eq!(staged.patch("story", json!({"title": "New"})).status, 401);
    let token = site.headers[0].1.trim_start_matches("Bearer ");
    assert_eq!(staged.model("acl", &format!("user?access_token={token}")), 1);
    site.anonymous().with("Authorization", token).get("resources/story").refused(
        401,
        "unauthenticated",
        "Authorization",
    );
}

#[test]
fn people_see_and_end_their_own_sessions() {
    let site = site_with_eve("");
    let login = json!({"username": "eve", "password": PASSWORD});
    let [laptop, phone] = ["Laptop", "Phone"]
        .map(|agent| browser_after(&site, site.anonymous().with("User-Agent", agent).post("session", login.clone())));
    let listed = laptop.get("sessions").ok();
    let of = |agent: &str| listed["items"].as_array().unwrap().iter().find(|it| it["agent"] == agent).unwrap();
    assert_eq!(
        [&listed["total"], &of("Laptop")["is_current"], &of("Phone")["is_current"]],
        [&json!(2), &json!(true), &json!(false)]
    );
    let path = format!("sessions/{}", of("Phone")["id"].as_str().unwrap());
    let other = site.user("colleague", &["editors"]);
    assert_eq!(
        [other.delete(&path).status, other.get("sessions?user=1000").status, site.anonymous().get("sessions").status],
        [404, 403, 401]
    );
    assert_eq!(laptop.delete(&path).status, 204);
    assert_eq!([phone, laptop].map(|it| it.get("session").ok()["id"].take()), [Json::Null, json!(1000)]);
    assert_eq!(site.get("sessions?user=eve").ok()["total"], 1);
}

#[test]
fn a_suspension_stops_every_credential_and_brings_no_session_back() {
    let site = site_with_eve("");
    let eve = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    let token = site.bearer(&site.post("tokens", json!({"user": 1000})).ok());
    assert_eq!(
        [eve.put("users/1000/suspension", Json::Null).status, site.put("users/admin/suspension", Json::Null).status],
        [403, 403]
    );
    site.put("users/eve/suspension", Json::Null).ok();
    sign_in(&site, "eve", PASSWORD).refused(403, "forbidden", "this login is suspended");
    site.put("users/eve/password", json!({"password": PASSWORD})).ok();
    assert_eq!([token.get("session").status, sign_in(&site, "eve", PASSWORD).status], [401, 403]);
    site.folder.run("user resume eve");
    assert_eq!([sign_in(&site, "eve", PASSWORD).status, token.get("session").status], [200, 200]);

    let eve = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    site.put("users/eve/suspension", Json::Null).ok();
    site.delete("users/eve/suspension").ok();
    assert_eq!(eve.get("session").ok()["id"], Json::Null);
    assert_eq!(site.get("log?type=login_suspended").ok()["items"].as_array().unwrap().len(), 2);
}

#[test]
fn the_most_common_passwords_are_refused() {
    let site = Site::new();
    for password in ["password", "Password1", "12345678", "iloveyou", "QWERTYUIOP"] {
        site.post("users", json!({"username": "eve", "password": password})).refused(
            422,
            "invalid_value",
            "password: it is among the most common",
        );
    }
}

#[test]
fn sign_ins_and_failures_are_on_record_until_the_person_is_erased() {
    let site = site_with_eve("");
    let head = site.head();
    sign_in(&site, "eve", "a wrong one");
    sign_in(&site, "my secret in the wrong field", "eve");
    let eve = browser_after(
        &site,
        site.anonymous()
            .with("User-Agent", "Telltale")
            .post("session", json!({"username": "eve", "password": PASSWORD})),
    );
    let outcomes = |client: &Client| -> Vec<String> {
        client.get("sign-ins").ok()["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| format!("{} {}", it["outcome"].as_str().unwrap(), it["user"]))
            .collect()
    };
    assert_eq!(outcomes(&site), ["signed_in 1000", "wrong_password null", "wrong_password 1000"]);
    assert_eq!(outcomes(&eve), ["signed_in 1000", "wrong_password 1000"]);
    assert_eq!(
        [
            eve.get("sign-ins?user=1").status,
            site.anonymous().get("sign-ins").status,
            site.get("sign-ins?days=91").status
        ],
        [403, 401, 400]
    );
    assert!(site.head() == head && !site.folder.holds(b"wrong field") && site.folder.holds(b"Telltale"));
    site.post("resources/1000/erase", json!({})).ok();
    site.await_ready();
    assert!(outcomes(&site) == ["wrong_password null"] && !site.folder.holds(b"Telltale"));
}

#[test]
fn text_is_compressed_unless_another_site_could_learn_a_secret_from_its_length() {
    let site = site_with_eve("");
    let eve = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    let path = "search?cat=meta&pagelen=100";
    let is_packed = |client: &Client, path: &str| {
        client.with("Accept-Encoding", "br, gzip;q=0.8").get(path).header("content-encoding") == "gzip"
    };
    let packed = site.with("Accept-Encoding", "gzip").get(path);
    assert_eq!(std::io::read_to_string(flate2::read::GzDecoder::new(&packed.bytes[..])).unwrap(), site.get(path).text);
    assert!(
        is_packed(&site.anonymous(), "/lib/annal/live.js")
            && is_packed(&eve.with("Sec-Fetch-Site", "same-origin"), path)
    );
    assert!(!is_packed(&eve, path) && !is_packed(&eve.with("Sec-Fetch-Site", "cross-site"), path));
    assert!(!is_packed(&eve.with("Sec-Fetch-Site", "same-origin"), "/admin"));
    assert_eq!(site.with("Accept-Encoding", "gzip;q=0").get(path).header("content-encoding"), "");
}
