//! The names that a template spells out, so that they can be checked without rendering it.

use annal_domain::text::{quoted, suggestion};

use crate::action_names::{VALIDATORS, action_names};
use crate::filter::Filter;

const TAGS: &str = "if ifequal ifnotequal for cycle with block inherit extends overrules include catinclude optional \
    all fragment use print now image image_url media url lib lib_url script javascript wire button validate live lazy \
    worker pager menu trans raw comment cache spaceless filter autoescape load";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameKind {
    Tag,
    Filter,
    Action,
    Validator,
    Model,
    UrlRule,
    /// The name is that of a search, such as `latest`.
    Search,
    SearchTerm,
    /// The name is that of a template which a tag or an action renders.
    Template,
    LibFile,
    MediaClass,
    Delegate,
    /// The name is that of what `mod_crud` is asked to do, such as `update`.
    FormOperation,
    FormArgument,
}

#[derive(Clone, Debug)]
pub struct Mention {
    pub kind: NameKind,
    pub name: String,
    pub(crate) at: usize,
}

impl NameKind {
    /// Returns the names of this kind that the language has, or `None` if that is for the site to say.
    fn known(self) -> Option<Vec<&'static str>> {
        Some(match self {
            Self::Tag => TAGS.split_whitespace().collect(),
            Self::Filter => Filter::names().collect(),
            Self::Action => action_names().collect(),
            Self::Validator => VALIDATORS.into(),
            _ => return None,
        })
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Tag => "tag",
            Self::Filter => "filter",
            Self::Action => "action",
            Self::Validator => "validator",
            Self::Model => "model",
            Self::UrlRule => "URL rule",
            Self::Search => "search",
            Self::SearchTerm => "search term",
            Self::Template => "template",
            Self::LibFile => "file",
            Self::MediaClass => "media class",
            Self::Delegate => "delegate",
            Self::FormOperation => "form operation",
            Self::FormArgument => "form argument",
        }
    }

    /// Says that there is no such name, and which of `known` is nearest.
    pub fn lacks<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
        format!("there is no {} {}{}", self.noun(), quoted(name), suggestion(name, known))
    }

    /// Returns the cause, if the language lacks this tag, filter, action or validator.
    pub fn unknown_to_language(self, name: &str) -> Option<String> {
        self.known().filter(|known| !known.contains(&name)).map(|known| self.lacks(name, known))
    }
}
