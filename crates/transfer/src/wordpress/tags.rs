//! Reads and changes the attributes of start tags in HTML that is not sanitised yet.

use std::sync::LazyLock;

use annal_domain::text::escaped;
use regex::{Captures, Regex};

use super::content::pattern;

static TAG: LazyLock<Regex> = LazyLock::new(|| pattern(r#"<([a-zA-Z]+[1-6]?)(\s(?:"[^"<]*"|'[^'<]*'|[^<>])*)?>"#));
static ATTRIBUTE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"([^\s"'=/]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+)))?"#));

pub(super) struct Tag {
    pub name: String,
    /// The values are unescaped.
    attributes: Vec<(String, String)>,
    is_changed: bool,
    /// This HTML is put right after the tag.
    pub after: String,
}

impl Tag {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn set(&mut self, name: &str, value: &str) {
        match self.attributes.iter_mut().find(|(key, _)| key == name) {
            Some((_, old)) => value.clone_into(old),
            None => self.attributes.push((name.to_owned(), value.to_owned())),
        }
        self.is_changed = true;
    }

    pub fn remove(&mut self, name: &str) {
        self.attributes.retain(|(key, _)| key != name);
        self.is_changed = true;
    }
}

/// Lets `change` see each start tag whose name is wanted. A tag that it leaves alone keeps its spelling.
pub(super) fn change_tags(html: &str, is_wanted: impl Fn(&str) -> bool, mut change: impl FnMut(&mut Tag)) -> String {
    let attribute = |found: Captures| {
        let value = found.iter().skip(2).flatten().next().map_or("", |value| value.as_str());
        (found[1].to_ascii_lowercase(), html_escape::decode_html_entities(value).into_owned())
    };
    let changed = TAG.replace_all(html, |found: &Captures| {
        let name = found[1].to_ascii_lowercase();
        let written = found.get(2).filter(|_| is_wanted(&name));
        let Some(written) = written else { return found[0].to_owned() };
        let attributes = ATTRIBUTE.captures_iter(written.as_str()).map(attribute).collect();
        let mut tag = Tag { name, attributes, is_changed: false, after: String::new() };
        change(&mut tag);
        if !tag.is_changed {
            return found[0].to_owned() + &tag.after;
        }
        let attributes = tag.attributes.iter().map(|(key, value)| format!(r#" {key}="{}""#, escaped(value)));
        format!("<{}{}>{}", tag.name, attributes.collect::<String>(), tag.after)
    });
    changed.into_owned()
}
