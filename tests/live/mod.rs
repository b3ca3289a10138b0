//! MQTT, tickets, wires and forms.

mod broker;
pub mod client;
mod delegates;
mod forms;
pub mod real_clients;
mod terms;
mod topics;

use serde_json::{Value as Json, json};

use self::client::*;
use crate::harness::*;
use crate::site::folder_with;

const NOT_AUTHORIZED: u8 = 0x87;

fn live_site(files: &[(&str, &str)], flags: &str) -> Site {
    Site::on(folder_with(files), &format!("--mqtt 127.0.0.1:0 {flags}"))
}

fn open_site() -> Site {
    live_site(&[], "--live-open-topics")
}

impl Site {
    pub fn connect(&self, who: &Client) -> Mqtt {
        Mqtt::open(&self.mqtt, connect_as(who))
    }
}

/// The postback tokens of a page, in order.
pub fn tokens(page: &str) -> Vec<String> {
    page.split(r#""token":""#).skip(1).map(|rest| rest.split('"').next().unwrap().to_owned()).collect()
}

fn postback_event(token: &str, fields: &[(&str, &str)]) -> Json {
    let q: Json = fields.iter().map(|(name, value)| json!({"name": name, "value": value})).collect();
    json!({"_type": "postback_event", "postback": token, "data": {"q": q}})
}

impl Mqtt {
    /// Gives the actions that answer it.
    pub fn postback(&mut self, token: &str, fields: &[(&str, &str)]) -> Json {
        assert!(self.subscribe("~client/zotonic-transport/eval"));
        self.publish(message("zotonic-transport/postback", postback_event(token, fields)));
        self.json()["actions"].take()
    }

    fn ticket(&mut self) -> String {
        self.call("model/mqtt_ticket/post/new", "")["result"].as_str().unwrap().to_owned()
    }
}
