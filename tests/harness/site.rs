//! A server on a scratch folder, in this process or on loopback.

use serde_json::{Value as Json, json};

use super::client::{Client, PATIENCE};
use super::folder::{Folder, Running};
use crate::in_process::InProcess;

/// A server. It derefs to a client that is the administrator.
pub struct Site {
    pub server: Option<Running>,
    pub folder: Folder,
    /// The address, if the flags have `--mqtt`.
    pub mqtt: String,
    admin: Client,
    flags: String,
}

impl Site {
    /// Runs in this process, without MQTT, webhooks or a socket. After a [`restart`](Self::restart) it is the binary.
    pub fn new() -> Self {
        let mut site = Self::stopped(Folder::new(), "");
        site.admin.router = Some(InProcess::start(&site.folder.data()));
        site.admin.url = crate::in_process::URL.into();
        site.admin = site.token("--user administrator");
        site
    }

    /// Runs the binary.
    pub fn served() -> Self {
        Self::with_flags("")
    }

    pub fn with_flags(flags: &str) -> Self {
        Self::on(Folder::new(), flags)
    }

    pub fn on(folder: Folder, flags: &str) -> Self {
        let mut site = Self::started(folder, flags);
        site.admin = site.token("--user administrator");
        site
    }

    /// Writes nothing, so its client is anonymous.
    pub fn started(folder: Folder, flags: &str) -> Self {
        let mut site = Self::stopped(folder, flags);
        site.restart();
        site
    }

    fn stopped(folder: Folder, flags: &str) -> Self {
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(PATIENCE))
            .proxy(None);
        let admin = Client { agent: config.build().into(), router: None, url: String::new(), headers: Vec::new() };
        Self { server: None, folder, mqtt: String::new(), admin, flags: flags.into() }
    }

    /// Kills the binary with SIGKILL, or closes the server in this process.
    pub fn stop(&mut self) {
        self.server = None;
        self.admin.router.take().inspect(|router| router.close());
    }

    pub fn into_folder(mut self) -> Folder {
        self.stop();
        std::mem::replace(&mut self.folder, Folder::new())
    }

    pub fn restart(&mut self) {
        self.stop();
        let mut server = Running::start(self.folder.command(&format!("serve --listen 127.0.0.1:0 {}", self.flags)));
        self.admin.url = server.url();
        while self.flags.contains("--mqtt") {
            if let Some((_, address)) = server.line().split_once("mqtt://") {
                self.mqtt = address.to_owned();
                break;
            }
        }
        self.server = Some(server);
    }

    pub fn anonymous(&self) -> Client {
        Client { headers: Vec::new(), ..self.admin.clone() }
    }

    /// A new person in these user groups, with a token.
    pub fn user(&self, name: &str, groups: &[&str]) -> Client {
        let group = |group: &&str| {
            if matches!(*group, "anonymous" | "members" | "editors" | "managers") {
                format!("acl_user_group_{group}")
            } else {
                group.to_string()
            }
        };
        self.create(name, "person", json!({"o": {"hasusergroup": groups.iter().map(group).collect::<Json>()}}));
        self.bearer(&self.post("tokens", json!({"user": name})).ok())
    }

    pub fn bearer(&self, created: &Json) -> Client {
        self.anonymous().with("Authorization", &format!("Bearer {}", created["token"].as_str().unwrap()))
    }

    pub fn token(&self, flags: &str) -> Client {
        let token = self.folder.run(&format!("token create {flags}"));
        let client = self.anonymous().with("Authorization", &format!("Bearer {}", token.trim()));
        // Its first use makes the server take in the commit, so that positions are predictable.
        client.get("categories").ok();
        client
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.stop();
    }
}

impl std::ops::Deref for Site {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.admin
    }
}
