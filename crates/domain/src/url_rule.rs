//! Named patterns for the paths of pages, such as `/art/:id/:slug`.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::server_paths::starts_server_path;
use crate::text::{decoded_path, quoted};

const SEGMENT_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

#[derive(Clone, Debug)]
pub struct UrlRule {
    pub name: String,
    pub template: Option<String>,
    /// A variable starts with `:`. A final `:slug` may be left out.
    segments: Vec<String>,
    is_for_resources: bool,
    is_for_pages: bool,
}

impl UrlRule {
    pub fn parse(name: &str, path: &str, template: Option<String>) -> Result<Self, String> {
        let rule = Self::new(name, path, template);
        let is_name = |name: &str| !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        let cause = if !path.starts_with('/') || path.contains(['?', '#']) {
            "is not a path such as /art/:id/:slug"
        } else if rule.segments.iter().any(|segment| matches!(segment.as_str(), "." | "..")) {
            "has a segment that browsers would drop"
        } else if !rule.variables().all(is_name) {
            "has a variable whose name is not letters, digits and _"
        } else if !rule.is_for_pages {
            "starts as the server's own routes do"
        } else if name == "page" && !rule.is_for_resources() {
            "must have :id, and no other variable than :slug"
        } else if rule.template.is_none() && !rule.variables().any(|name| name == "id") {
            "has no :id, so the rule needs a template"
        } else {
            return Ok(rule);
        };
        Err(format!("{} {cause}", quoted(path)))
    }

    pub(crate) fn built_in() -> Vec<Self> {
        let rules = [
            ("page", "/page/:id/:slug", None),
            ("home", "/", Some("home.tpl")),
            ("search", "/search", Some("search.tpl")),
            ("id", "/id/:id", None),
            ("media_inline", "/media/inline/id/:id", None),
            ("media_attachment", "/media/attachment/id/:id", None),
        ];
        rules.into_iter().map(|(name, path, template)| Self::new(name, path, template.map(Into::into))).collect()
    }

    fn new(name: &str, path: &str, template: Option<String>) -> Self {
        let segments: Vec<String> =
            path.split('/').filter(|segment| !segment.is_empty()).map(|segment| decoded_path(segment).into()).collect();
        let variables = || segments.iter().filter_map(|segment| segment.strip_prefix(':'));
        let is_for_resources =
            variables().any(|name| name == "id") && variables().all(|name| matches!(name, "id" | "slug"));
        let is_for_pages = segments.first().is_none_or(|first| !starts_server_path(first));
        Self { name: name.to_owned(), template, segments, is_for_resources, is_for_pages }
    }

    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.segments.iter().filter_map(|segment| segment.strip_prefix(':'))
    }

    /// Returns whether a resource alone is enough to fill in the pattern.
    pub fn is_for_resources(&self) -> bool {
        self.is_for_resources
    }

    /// Returns whether the rule's paths are pages, which may start with a language.
    pub fn is_for_pages(&self) -> bool {
        self.is_for_pages
    }

    /// Returns whether the pattern starts with a variable, and so fits paths that its author never thought of.
    pub fn starts_with_variable(&self) -> bool {
        self.segments.first().is_some_and(|first| first.starts_with(':'))
    }

    /// Fills in the pattern. Returns `None` if a variable has no value.
    pub fn path<'a>(&self, value: impl Fn(&str) -> Option<Cow<'a, str>>) -> Option<String> {
        let mut path = String::with_capacity(64);
        for (at, segment) in self.segments.iter().enumerate() {
            // A browser would read `.` and `..` as steps in the path.
            let given = |name| value(name).filter(|text| !matches!(&**text, "" | "." | ".."));
            let text = match segment.strip_prefix(':').map(given) {
                None => segment.into(),
                Some(None) if segment == ":slug" && at + 1 == self.segments.len() => break,
                Some(None) if segment == ":slug" => "-".into(),
                Some(text) => text?,
            };
            path.push('/');
            path.extend(utf8_percent_encode(&text, SEGMENT_ESCAPES));
        }
        Some(if path.is_empty() { "/".into() } else { path })
    }

    /// Returns the value of each variable, if `path` fits the pattern.
    pub fn read(&self, path: &str) -> Option<Vec<(&str, String)>> {
        let mut given = path.split('/').filter(|segment| !segment.is_empty()).map(decoded_path);
        let mut values = Vec::new();
        for (at, segment) in self.segments.iter().enumerate() {
            match (segment.strip_prefix(':'), given.next()) {
                (Some("slug"), None) if at + 1 == self.segments.len() => {}
                (Some(name), Some(text)) => values.push((name, text.into_owned())),
                (None, Some(text)) if text == *segment => {}
                _ => return None,
            }
        }
        given.next().is_none().then_some(values)
    }
}
