//! The site folder: templates with real models, pages, and pivot templates.

mod crawlers;
mod facets;
mod models;
mod page_paths;
mod pages;
mod pivots;
mod zotonic;

use serde_json::Value as Json;

use crate::harness::*;

/// Names are in `templates/`, unless they start with a slash: then they are in the data folder.
pub fn folder_with(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    files.iter().for_each(|(name, text)| folder.put(name, text));
    folder
}

fn site_with(files: &[(&str, &str)]) -> Site {
    Site::on(folder_with(files), "")
}

impl Folder {
    /// In one step, so that a server never reads half of it.
    fn put(&self, name: &str, text: &str) {
        let name =
            name.strip_prefix('/').map_or_else(|| format!("data/site/templates/{name}"), |name| format!("data/{name}"));
        self.write(&format!("{name}.new"), text);
        std::fs::rename(self.0.path().join(format!("{name}.new")), self.0.path().join(name)).unwrap();
    }
}

impl Client {
    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        let reply = self.get(path);
        assert_eq!((reply.status, reply.header("content-type")), (200, "text/html; charset=utf-8"), "{}", reply.text);
        reply.text
    }

    /// The status, and where it leads.
    fn hop(&self, path: &str) -> String {
        let reply = self.get(path);
        format!("{} {}", reply.status, reply.header("location")).trim_end().to_owned()
    }

    /// As `label=count`, in their order.
    #[track_caller]
    fn counts(&self, facet: &str, terms: &str) -> String {
        let answer = self.get(&format!("search?facets={facet}&{terms}")).ok();
        let shown = |count: &Json| format!("{}={}", count["label"].as_str().unwrap(), count["count"]);
        answer["facets"][facet]["counts"].as_array().unwrap().iter().map(shown).collect::<Vec<_>>().join(" ")
    }

    fn await_found(&self, terms: &str, expected: &str) {
        self.await_answer(&format!("search?{terms}"), |reply| {
            reply.status == 200 && names(&reply.json["items"]) == expected
        });
    }
}
