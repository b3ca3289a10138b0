//! Zotonic's addresses with an id in them, such as `/nl/page/7/slug`.

use std::sync::LazyLock;

use regex::{Captures, Regex};

/// Matches an address that is the whole text or the value of an attribute, up to its query or fragment.
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    let start = r#"(?<before>^|=")(?:(?:https?:)?//(?<host>[^/"]+))?(?:/[a-z]{2}(?:-[0-9A-Za-z]+)*)?"#;
    let path = r#"(?:/page|(?<file>/media/(?:inline|attachment))?/id)/(?<id>[0-9]+)(?:/[^"?\#<>]*)?(?<after>["?\#]|$)"#;
    Regex::new(&[start, path].concat()).expect("the pattern is sound")
});

/// Spells the addresses on the site of `uri_template` as `/id/7` or `/media/inline/id/7`, whose ids an import replaces.
pub(super) fn normalise(text: &mut String, uri_template: &str) {
    let own = uri_template.split('/').nth(2).map(|host| host.trim_start_matches("www."));
    let address = |found: &Captures| {
        if found.name("host").is_some_and(|host| Some(host.as_str().trim_start_matches("www.")) != own) {
            return found[0].to_owned();
        }
        let file = found.name("file").map_or("", |file| file.as_str());
        format!("{}{file}/id/{}{}", &found["before"], &found["id"], &found["after"])
    };
    *text = ADDRESS.replace_all(text, address).into_owned();
}
