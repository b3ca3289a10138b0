//! Several nodes on one log, and the back ends that are not files.

mod bucket;
mod failover;
mod kurrent;
mod outage;
mod racing;
mod sharing;
mod signing;

use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::servers::postgres::Postgres;
use crate::servers::relay::Relay;

/// They start at the same time.
fn nodes<const N: usize>(flags: [String; N], folder: impl Fn() -> Folder + Sync) -> [Site; N] {
    let folder = &folder;
    std::thread::scope(|scope| {
        flags.map(|flags| scope.spawn(move || Site::on(folder(), &flags))).map(|start| start.join().unwrap())
    })
}

/// Its commands use this log too.
fn folder_on(log: &str) -> Folder {
    let folder = Folder::new();
    folder.write("data/annal.toml", format!("log = '{log}'"));
    folder
}

fn through(relay: &Relay) -> String {
    format!("postgres://annal@127.0.0.1:{}/postgres?sslmode=disable", relay.port)
}

impl Client {
    /// With the same credentials.
    fn at(&self, node: &Site) -> Self {
        let mut client = self.clone();
        client.url.clone_from(&node.url);
        client
    }
}

fn browser(site: &Site) -> (Client, String) {
    let login = json!({"username": "eve", "password": "long enough"});
    site.post("users", login.clone()).ok();
    let reply = site.anonymous().post("session", login);
    let client = site.anonymous().with("Cookie", reply.header("set-cookie").split(';').next().unwrap());
    (client, reply.ok()["csrf_token"].as_str().unwrap().to_owned())
}

#[track_caller]
fn assert_sound(site: &Site) -> Json {
    site.await_ready();
    let verified = site.post("verify", Json::Null).ok();
    assert_eq!(verified["is_ok"], true, "{verified}");
    verified
}
