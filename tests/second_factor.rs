//! Time-based codes and recovery codes, at every door.

use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::logins::{PASSWORD, browser_after, sign_in, site_with_eve};

pub struct Authenticator {
    secret: String,
    pub recovery: Vec<String>,
    /// The time of the code that turned it on.
    first: u64,
}

impl Authenticator {
    pub fn set_up(client: &Client, password: &str) -> Self {
        let mut new = Self::scanning(&client.post("session/totp", json!({"password": password})).ok());
        let confirmed = client.post("session/totp/confirm", json!({"code": new.code(0)})).ok();
        new.recovery = serde_json::from_value(confirmed["recovery_codes"].clone()).unwrap();
        new
    }

    pub fn scanning(enrolment: &Json) -> Self {
        let secret = enrolment["secret"].as_str().unwrap().to_owned();
        Self { secret, recovery: Vec::new(), first: jiff::Timestamp::now().as_second() as u64 }
    }

    /// The code of this many periods after the first.
    pub fn code(&self, periods: u64) -> String {
        let secret = totp_rs::Secret::try_from_base32(&self.secret).unwrap();
        totp_rs::Builder::new().with_secret(secret).build().unwrap().generate(self.first + 30 * periods).to_string()
    }
}

pub fn with_code(site: &Site, password: &str, code: &str) -> Reply {
    site.anonymous().post("session", json!({"username": "eve", "password": password, "code": code}))
}

#[test]
fn a_code_is_needed_and_works_once() {
    let site = site_with_eve("");
    let [eve, other] = [(); 2].map(|()| browser_after(&site, sign_in(&site, "eve", PASSWORD)));
    eve.post("session/totp", json!({"password": "a wrong one"})).refused(403, "forbidden", "password");
    let begun = eve.post("session/totp", json!({"password": PASSWORD})).ok();
    assert!(
        begun["uri"].as_str().unwrap().starts_with("otpauth://totp/Annal:eve?secret=")
            && begun["qr_svg"].as_str().unwrap().starts_with("<svg")
    );
    assert_eq!(
        [eve.post("session/totp/confirm", json!({"code": "12"})).status, sign_in(&site, "eve", PASSWORD).status],
        [401, 200]
    );

    let app = Authenticator::set_up(&eve, PASSWORD);
    assert_eq!([&eve, &other].map(|it| it.get("session").ok()["id"].take()), [json!(1000), Json::Null]);
    sign_in(&site, "eve", PASSWORD).refused(401, "unauthenticated", "code: give the code");
    let recovery = app.recovery[0].to_uppercase();
    let tries = [
        (PASSWORD, app.code(0)),
        (PASSWORD, app.code(9)),
        ("a wrong one", app.code(1)),
        (PASSWORD, app.code(1)),
        (PASSWORD, app.code(1)),
        (PASSWORD, recovery.clone()),
        (PASSWORD, recovery),
    ];
    assert_eq!(
        tries.map(|(password, code)| with_code(&site, password, &code).status),
        [401, 401, 401, 200, 401, 200, 401]
    );

    let answers =
        ["log?limit=1000", "users", "sign-ins", "export?cat=person&is_published=all", "resources/1000/history"]
            .map(|path| site.get(path).text)
            .concat();
    assert!(
        answers.contains("second_factor_set")
            && answers.contains("recovery_code_used")
            && !answers.contains(&app.secret)
            && !answers.contains(&app.recovery[1])
    );

    assert_eq!(
        [eve.post("session/totp", json!({"password": PASSWORD})).status, eve.delete("users/1000/totp").status],
        [409, 403]
    );
    eve.send("DELETE", "users/1000/totp", json!({"code": app.recovery[1]})).ok();
    assert_eq!([sign_in(&site, "eve", PASSWORD).status, eve.get("sessions").status], [200, 200]);
}

#[test]
fn what_a_second_factor_ended_stays_ended_when_it_is_removed() {
    let site = site_with_eve("");
    let [eve, other] = [(); 2].map(|()| browser_after(&site, sign_in(&site, "eve", PASSWORD)));
    let link = site.post("password-resets", json!({"username": "eve"})).ok();
    let token = link["token"].as_str().unwrap();
    let app = Authenticator::set_up(&eve, PASSWORD);
    eve.send("DELETE", "users/eve/totp", json!({"code": app.recovery[0]})).ok();
    assert_eq!([&eve, &other].map(|it| it.get("session").ok()["id"].take()), [json!(1000), Json::Null]);
    let reset = site.anonymous().post("password-resets/accept", json!({"token": token, "password": "another one"}));
    reset.refused(410, "gone", "this link");
}

#[test]
fn guesses_are_limited_also_across_a_restart_and_a_new_password() {
    let mut site = site_with_eve("");
    let app = Authenticator::set_up(&browser_after(&site, sign_in(&site, "eve", PASSWORD)), PASSWORD);
    (0..10).for_each(|_| assert_eq!(with_code(&site, PASSWORD, "no code").status, 401));
    site.restart();
    site.put("users/eve/password", json!({"password": "another one"})).ok();
    with_code(&site, "another one", &app.code(1)).refused(429, "rate_limited", "too many wrong codes");
    assert_eq!(site.get("sign-ins").ok()["items"][0]["outcome"], "too_many_codes");
    site.folder.run("user remove-totp eve");
    let eve = browser_after(&site, sign_in(&site, "eve", "another one"));
    let change = json!({"password": "a third one", "current_password": "a wrong one"});
    eve.put("users/eve/password", change).refused(403, "forbidden", "current_password");
    assert_has(
        &eve.get("sign-ins").ok()["items"][0],
        json!({"outcome": "wrong_password", "method": "password_change"}),
    );
}

#[test]
fn a_group_that_requires_one_keeps_its_people_out_until_they_have_it() {
    let site = site_with_eve("");
    let earlier = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    site.patch("acl_user_group_members", json!({"is_second_factor_required": true})).ok();
    let eve = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    for browser in [&earlier, &eve] {
        assert_has(&browser.get("session").ok(), json!({"id": null, "needs_second_factor": true}));
        let refused = browser.post("resources", json!({"category": "text"}));
        refused.refused(401, "unauthenticated", "your group requires a second factor");
        assert_eq!(browser.get("/admin").header("location"), "/admin/second-factor");
    }
    let leaving = browser_after(&site, sign_in(&site, "eve", PASSWORD));
    leaving.delete("session").ok();
    assert!(leaving.get("session").ok()["needs_second_factor"].is_null());
    Authenticator::set_up(&eve, PASSWORD);
    assert_eq!([&eve, &earlier].map(|it| it.post("resources", json!({"category": "text"})).status), [201, 401]);
}

#[test]
fn the_consoles_form_and_a_reset_both_ask_for_the_code() {
    let site = site_with_eve("");
    let app = Authenticator::set_up(&browser_after(&site, sign_in(&site, "eve", PASSWORD)), PASSWORD);
    let link = site.post("password-resets", json!({"username": "eve"})).ok();
    let reset = link["url"].as_str().unwrap().strip_prefix(&site.url).unwrap();
    let after = |reply: Reply| site.anonymous().with("Cookie", reply.header("set-cookie").split(';').next().unwrap());
    for (path, form, code) in [
        ("/admin", "username=eve&password=correct+horse", &app.recovery[0]),
        (reset, "password=another+one", &app.recovery[1]),
    ] {
        let halfway = after(site.anonymous().try_send("POST", path, form.as_bytes()).unwrap());
        assert!(halfway.get("session").ok()["id"].is_null() && halfway.get("/admin").text.contains(r#"name="code""#));
        assert_eq!(halfway.try_send("POST", "/admin", b"code=000").unwrap().status, 401);
        assert_eq!(halfway.get("/admin/second-factor").header("location"), "/admin");
        assert_eq!(
            after(halfway.try_send("POST", "/admin", format!("code={code}").as_bytes()).unwrap()).get("session").ok()["id"],
            1000
        );
    }
}
