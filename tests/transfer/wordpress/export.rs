//! Writes small exports, and reads what a site made of them.

use serde_json::Value as Json;

use crate::harness::*;

pub const BASE: &str = "https://blog.example";

/// `parts` are terms and items, in which `BASE` stands for the blog's address.
pub fn export(base: &str, parts: &[String]) -> String {
    format!(
        "<?xml version=\"1.0\"?><rss xmlns:wp=\"http://wordpress.org/export/1.2/\"><channel><link>{base}</link>\
         <language>en-US</language><wp:wxr_version>1.2</wp:wxr_version>\n{}</channel></rss>",
        parts.join("\n").replace("BASE", base)
    )
}

/// An item that is published, unless `more` gives it a status.
pub fn item(id: u32, kind: &str, title: &str, body: &str, more: &[String]) -> String {
    format!(
        "<item><title>{title}</title><content:encoded><![CDATA[{body}]]></content:encoded>{}{}</item>",
        more.concat(),
        [wp("post_id", id), wp("post_type", kind), wp("status", "publish"), wp("post_date", "2021-03-04 10:00:00")]
            .concat()
    )
}

pub fn wp(name: &str, value: impl std::fmt::Display) -> String {
    format!("<wp:{name}>{value}</wp:{name}>")
}

pub fn link(path: &str) -> String {
    format!("<link>BASE{path}</link>")
}

pub fn field(key: &str, value: impl std::fmt::Display) -> String {
    wp("postmeta", wp("meta_key", key) + &wp("meta_value", format!("<![CDATA[{value}]]>")))
}

pub fn term(taxonomy: &str, slug: &str) -> String {
    format!(r#"<category domain="{taxonomy}" nicename="{slug}">{slug}</category>"#)
}

/// Imports the text, and checks that doing so again appends nothing. Returns the first summary.
#[track_caller]
pub fn import_twice(site: &Site, text: &str, flags: &str) -> Json {
    let import = || site.try_send("POST", &format!("import?{flags}"), text.as_bytes()).unwrap().ok();
    let summary = import();
    assert_eq!(import()["commits"], 0, "the second import wrote something");
    summary
}

/// Follows the redirects within the site, and returns the last path with its answer.
pub fn follow(client: &Client, path: &str) -> (String, Reply) {
    let next = |(_, reply): &(String, Reply)| {
        let location = reply.headers.contains_key("location").then(|| reply.header("location"));
        location.filter(|path| path.starts_with('/')).map(|path| (path.to_owned(), client.get(path)))
    };
    std::iter::successors(Some((path.to_owned(), client.get(path))), next).take(6).last().unwrap()
}

/// The resource with this title, as the administrator sees it.
#[track_caller]
pub fn titled(site: &Site, title: &str) -> Json {
    let items = site.get("search?cat=text,media&fields=*&pagelen=100").ok()["items"].take();
    items.as_array().unwrap().iter().find(|item| item["title"] == title).expect(title).clone()
}

#[track_caller]
pub fn body(site: &Site, title: &str) -> String {
    titled(site, title)["body"].as_str().unwrap_or_default().to_owned()
}

#[track_caller]
pub fn assert_contains(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "{part} is not in {text}"));
}
