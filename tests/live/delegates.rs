//! Delegates at a URL and in Rust, and actions that are pushed.

use std::io::Write;

use annal::wires::Audience;
use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};

use super::*;
use crate::webhooks::Receiver;

const POLL: &str = "{% wire id='b' delegate='polls' postback={vote id=7 tag='a' tag='b' on_success={growl text='<b>Yes</b>'}} %}{% wire id='b' postback='x' %}";

#[test]
fn a_url_gets_the_event_and_answers_with_actions_but_never_with_script() {
    let receiver = Receiver::new();
    let settings = format!("delegates.polls = {{ url = '{}', secret = 'shared' }}", receiver.url("127.0.0.1"));
    let site = live_site(&[("home.tpl", POLL), ("_a.tpl", "{{ n }} {{ q.choice }}"), ("/annal.toml", &settings)], "");
    let ada = site.user("ada", &[]);
    let own = tokens(&ada.page("/"));
    let mut page = site.connect(&ada);
    let client = page.id.clone();
    let mut exchange = |status: u16, answer: &(dyn Fn(&Json) -> String + Sync)| {
        std::thread::scope(|scope| {
            let request = scope.spawn(|| {
                let mut request = receiver.take();
                let body = answer(&serde_json::from_str(&request.body).unwrap());
                write!(
                    request.connection,
                    "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                    body.len()
                )
                .unwrap();
                request
            });
            (page.postback(&own[0], &[("choice", "red")]), request.join().unwrap())
        })
    };
    let (actions, request) = exchange(200, &|event| {
        let script = json!({"script": {"name": "mine", "script": "steal()"}});
        json!({"actions": [event["args"]["on_success"], {"growl": {"text": "<b>"}}, {"update": {"template": "_a.tpl", "n": 3}}, "reload", script]}).to_string()
    });
    let event = json!({"name": "vote", "args": {"id": 7, "tag": ["a", "b"]}, "trigger": "b", "q": [["choice", "red"]], "user": 1000, "client": client});
    assert_has(&serde_json::from_str(&request.body).unwrap(), event);
    let signed = format!("{}.{}.{}", request.headers["webhook-id"], request.headers["webhook-timestamp"], request.body);
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"shared").unwrap().chain_update(signed).finalize();
    assert_eq!(request.headers["webhook-signature"], format!("v1,{}", BASE64_STANDARD.encode(mac.into_bytes())));
    let expected = json!([{"growl": {"html": "<b>Yes</b>"}}, {"growl": {"html": "&lt;b&gt;"}}, {"update": {"target": "b", "html": "3 red"}}, {"reload": {}}, {"script": {"name": "mine"}}]);
    assert_has(&actions, expected);
    assert!(!actions.to_string().contains("steal"));

    let hidden = json!([{"growl": {"type": "error", "html": "something failed in the server; its log has the cause"}}]);
    for (status, body) in [(500, "[]"), (200, "<html>"), (200, r#"["explode"]"#)] {
        assert_eq!(exchange(status, &|_| body.into()).0, hidden);
    }
    assert_eq!(
        site.connect(&site).postback(&tokens(&site.page("/"))[1], &[])[0]["growl"]["html"],
        "there is no delegate `default`"
    );
}

#[test]
fn pushed_actions_are_rendered_for_each_page() {
    let site = live_site(&[("_a.tpl", "{{ m.acl.user|default:'guest' }}")], "");
    let ada = site.user("ada", &[]);
    let mut pages = [&ada, &ada, &site.anonymous()].map(|who| site.connect(who));
    assert!(pages.iter_mut().all(|page| page.subscribe("~client/#")));
    let _no_page = site.connect(&ada);
    let push = |key: &str, value: Json| {
        site.post("push", json!({key: value, "actions": [{"update": {"target": "a", "template": "_a.tpl"}}]}))
    };
    let counts = [("everyone", json!(true)), ("user", json!("ada")), ("client", json!(pages[2].id))]
        .map(|(key, value)| push(key, value).ok()["pages"].take());
    assert_eq!(counts, [3, 2, 1]);
    assert_eq!(
        [0, 0, 1, 1, 2, 2].map(|at| pages[at].json()["actions"][0]["update"]["html"].take()),
        ["1000", "1000", "1000", "1000", "guest", "guest"]
    );
    site.post("push", json!({"everyone": true, "actions": ["explode"]})).refused(
        422,
        "invalid_value",
        "actions: there is no action",
    );
    push("everyone", json!(false)).refused(422, "invalid_value", "body: expected one of");
    ada.post("push", json!({})).refused(403, "forbidden", "pushing actions");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_function_acts_with_the_visitors_rights_and_may_fail() {
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let folder = folder_with(&[("home.tpl", POLL), ("/annal.toml", &format!("mqtt = '{address}'"))]);
    let builder = annal::Annal::builder(folder.data()).delegate("default", async |event| panic!("{}", event.name));
    let builder = builder.delegate("polls", async |event| {
        let title = event.call_model("rsc/get/text/title", Json::Null).await?;
        let refusal = event.call_model("rsc/post/text", json!({"title": event.get_q("choice")})).await.unwrap_err();
        Ok(json!([{"growl": {"text": format!("{} {} {}", event.args["id"], title["tr"]["en"], refusal.code)}}]))
    });
    let site = builder.open().await.unwrap();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let visit = async {
        let mut page = tokio::task::spawn_blocking(move || {
            let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
            let own = tokens(&agent.get(url).call().unwrap().body_mut().read_to_string().unwrap());
            let mut page = Mqtt::open(&address, Connect::default());
            assert_eq!(page.postback(&own[1], &[])[0]["growl"]["type"], "error");
            assert_eq!(page.postback(&own[0], &[("choice", "red")])[0]["growl"]["html"], "7 &quot;Text&quot; eacces");
            page
        })
        .await
        .unwrap();
        assert_eq!(site.push(Audience::Client(page.id.clone()), json!(["reload"])).await.unwrap(), 1);
        assert_has(&page.json(), json!({"actions": [{"reload": {}}]}));
    };
    site.serve(listener, visit).await.unwrap();
    site.close().await;
}
