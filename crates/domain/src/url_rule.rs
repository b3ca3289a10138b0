//! Named patterns for the paths of pages, such as `/art/:id/:slug`.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use regex::Regex;
use serde_json::{Map, Value as Json};

use crate::server_paths::starts_server_path;
use crate::text::{decoded_path, quoted};

const SEGMENT_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

#[derive(Clone, Debug)]
pub struct UrlRule {
    pub name: String,
    pub template: Option<String>,
    /// Only a rule from one of Zotonic's dispatch files has this.
    pub dispatch: Option<Dispatch>,
    pub is_built_in: bool,
    /// A final `slug` may be left out.
    segments: Vec<Segment>,
    is_for_resources: bool,
    is_for_pages: bool,
}

#[derive(Clone, Debug)]
pub enum Segment {
    Fixed(String),
    /// With a pattern, the variable takes only the segments that match it.
    Variable(String, Option<Regex>),
    /// Takes all segments that are left.
    Rest,
}

/// What a dispatch rule says besides its path and its template.
#[derive(Clone, Debug)]
pub struct Dispatch {
    pub controller: Controller,
    pub audience: RuleAudience,
    /// The template gets these as variables.
    pub options: Map<String, Json>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Controller {
    /// Shows a resource.
    Page,
    /// Shows a template, with or without a resource.
    Template,
    Redirect,
    /// Is written in Erlang, so the rule can only make addresses.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Eq, Ord)]
pub enum RuleAudience {
    Anyone,
    SignedIn,
    Administrators,
}

impl Dispatch {
    /// Returns an option that is a text or a number.
    pub fn option(&self, key: &str) -> Option<Cow<'_, str>> {
        match self.options.get(key)? {
            Json::String(text) => Some(text.into()),
            other => Some(other.as_number()?.to_string().into()),
        }
    }
}

impl UrlRule {
    pub fn parse(name: &str, path: &str, template: Option<String>) -> Result<Self, String> {
        let rule = Self::new(name, path, template);
        let is_name = |name: &str| !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        let cause = if !path.starts_with('/') || path.contains(['?', '#']) {
            "is not a path such as /art/:id/:slug"
        } else if rule
            .segments
            .iter()
            .any(|segment| matches!(segment, Segment::Fixed(text) if matches!(&**text, "." | "..")))
        {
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
        let rule = |(name, path, template): (_, _, Option<&str>)| Self {
            is_built_in: true,
            ..Self::new(name, path, template.map(Into::into))
        };
        rules.into_iter().map(rule).collect()
    }

    fn new(name: &str, path: &str, template: Option<String>) -> Self {
        let segment = |written: Cow<str>| match written.strip_prefix(':') {
            Some(name) => Segment::Variable(name.into(), None),
            None => Segment::Fixed(written.into()),
        };
        let segments = path.split('/').filter(|segment| !segment.is_empty()).map(decoded_path).map(segment).collect();
        Self::of_segments(name, segments, template, None)
    }

    pub fn of_segments(
        name: &str,
        segments: Vec<Segment>,
        template: Option<String>,
        dispatch: Option<Dispatch>,
    ) -> Self {
        let is_for_pages = !matches!(segments.first(), Some(Segment::Fixed(first)) if starts_server_path(first));
        let shows_pages = dispatch
            .as_ref()
            .is_none_or(|dispatch| matches!(dispatch.controller, Controller::Page | Controller::Template));
        let rule = Self {
            name: name.into(),
            template,
            dispatch,
            is_built_in: false,
            segments,
            is_for_resources: false,
            is_for_pages,
        };
        let needs_only_resource =
            rule.variables().any(|name| name == "id") && rule.variables().all(|name| matches!(name, "id" | "slug"));
        Self { is_for_resources: shows_pages && needs_only_resource, ..rule }
    }

    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.segments.iter().filter_map(|segment| match segment {
            Segment::Fixed(_) => None,
            Segment::Variable(name, _) => Some(name.as_str()),
            Segment::Rest => Some("star"),
        })
    }

    /// Returns whether the server answers the rule's paths by it.
    pub fn is_served(&self) -> bool {
        self.is_for_pages && self.dispatch.as_ref().is_none_or(|dispatch| dispatch.controller != Controller::Other)
    }

    pub fn audience(&self) -> RuleAudience {
        self.dispatch.as_ref().map_or(RuleAudience::Anyone, |dispatch| dispatch.audience)
    }

    /// Returns whether the rule is the address of the one resource that has the rule's name.
    pub(crate) fn is_for_its_namesake(&self) -> bool {
        let shows_it = |dispatch: &Dispatch| {
            dispatch.controller != Controller::Redirect && dispatch.option("id").as_deref() == Some(&self.name)
        };
        self.dispatch.as_ref().is_some_and(shows_it) && self.is_served() && self.variables().next().is_none()
    }

    fn is_optional(&self, at: usize) -> bool {
        let is_slug = matches!(&self.segments[at], Segment::Variable(name, _) if name == "slug");
        is_slug && at + 1 == self.segments.len() && (self.dispatch.is_none() || self.is_for_resources)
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
        self.segments.first().is_some_and(|first| !matches!(first, Segment::Fixed(_)))
    }

    /// Fills in the pattern. Returns `None` if a variable has no value.
    pub fn path<'a>(&self, value: impl Fn(&str) -> Option<Cow<'a, str>>) -> Option<String> {
        let mut path = String::with_capacity(64);
        for (at, segment) in self.segments.iter().enumerate() {
            // A browser would read `.` and `..` as steps in the path.
            let is_usable = |text: &str| !matches!(text, "" | "." | "..");
            let mut push =
                |text: &str| path.extend(std::iter::once("/").chain(utf8_percent_encode(text, SEGMENT_ESCAPES)));
            match segment {
                Segment::Fixed(text) => push(text),
                Segment::Rest => {
                    value("star").unwrap_or_default().split('/').filter(|part| is_usable(part)).for_each(push)
                }
                Segment::Variable(name, _) => match value(name).filter(|text| is_usable(text)) {
                    None if self.is_optional(at) => break,
                    None if name == "slug" => push("-"),
                    text => push(&text?),
                },
            }
        }
        Some(if path.is_empty() { "/".into() } else { path })
    }

    /// Returns the value of each variable, if `path` fits the pattern.
    pub fn read(&self, path: &str) -> Option<Vec<(&str, String)>> {
        let mut given = path.split('/').filter(|segment| !segment.is_empty()).map(decoded_path);
        let mut values = Vec::new();
        for (at, segment) in self.segments.iter().enumerate() {
            match (segment, given.next()) {
                (_, None) if self.is_optional(at) => {}
                (Segment::Rest, first) => {
                    values.push(("*", first.into_iter().chain(&mut given).collect::<Vec<_>>().join("/")))
                }
                (Segment::Variable(name, pattern), Some(text))
                    if pattern.as_ref().is_none_or(|pattern| pattern.is_match(&text)) =>
                {
                    values.push((name, text.into_owned()))
                }
                (Segment::Fixed(fixed), Some(text)) if text == *fixed => {}
                _ => return None,
            }
        }
        given.next().is_none().then_some(values)
    }
}
