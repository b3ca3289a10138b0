//! Preparing changes in a workspace, and publishing them.

mod conflicts;
mod dependents;
mod people;
mod publishing;
mod random;
mod staging;

use serde_json::{Value as Json, json};

use crate::harness::*;

impl Client {
    /// Makes a workspace, and returns this client as it is in there.
    pub fn workspace(&self, name: &str) -> Client {
        self.post("workspaces", json!({"name": name})).ok();
        self.with("Annal-Workspace", name)
    }

    fn publish(&self, name: &str) -> Reply {
        self.post(&format!("workspaces/{name}/publish"), Json::Null)
    }

    fn changes(&self, name: &str) -> Json {
        self.get(&format!("workspaces/{name}/changes")).ok()["items"].take()
    }
}

fn site_with_notes() -> Site {
    let site = Site::served();
    ["ada", "bo", "cy"].into_iter().for_each(|name| _ = site.create(name, "person", json!({"title": name})));
    let body = "<p>One</p><p>Two</p><p>Three</p>";
    site.create("notes", "text", json!({"title": "Harbour", "body": body, "o": {"author": ["ada"]}}));
    site
}
