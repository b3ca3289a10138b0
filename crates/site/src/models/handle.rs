//! A call to a model, its errors, and what all models share.

use annal_domain::{Facts, Kind, Language, Refusal, Resource};
use annal_engine::{Error, View};
use annal_template::Value;
use serde_json::Value as Json;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Get,
    Post,
    Delete,
}

pub struct ModelCall {
    pub model: String,
    pub verb: Verb,
    pub path: Vec<String>,
    pub payload: Json,
    /// `search` gets its form fields as they were written, since its keys may repeat and contain dots.
    pub pairs: Vec<(String, String)>,
}

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("there is no such model path")]
    UnknownPath,
    /// A refusal that Zotonic has a word of its own for.
    #[error("{1}")]
    Named(&'static str, Refusal),
    #[error(transparent)]
    Engine(#[from] Error),
}

impl From<Refusal> for ModelError {
    fn from(refusal: Refusal) -> Self {
        Self::Engine(refusal.into())
    }
}

impl ModelError {
    /// Returns Zotonic's code for the error.
    pub fn code(&self) -> &'static str {
        match self {
            Self::UnknownPath => "unknown_path",
            Self::Named(code, _) => code,
            Self::Engine(Error::Refused(refusal)) => Self::word_for(refusal),
            Self::Engine(_) => "unavailable",
        }
    }

    fn word_for(refusal: &Refusal) -> &'static str {
        match (refusal.kind, refusal.field.as_deref()) {
            (Kind::Unauthenticated | Kind::Forbidden | Kind::Protected, _) => "eacces",
            (Kind::NotFound | Kind::Gone, _) => "enoent",
            (Kind::TooLarge, Some("file" | "url")) => "file_too_large",
            (Kind::Malformed | Kind::TooLarge, _) => "payload",
            (Kind::Taken, Some("page_path")) => "duplicate_page_path",
            (Kind::Taken, Some("uri")) => "duplicate_uri",
            (Kind::Taken, Some("name") | None) => "duplicate_name",
            (Kind::InUse, _) => "is_used",

            (Kind::InvalidValue | Kind::UnknownReference, Some("category" | "category_id")) => "nocategory",
            (other, _) => other.code(),
        }
    }
}

/// A result, and the part of the path that was not used for it.
pub(super) type Partial<'p> = Result<(Value, &'p [&'p str]), ModelError>;

/// The models as one caller reads them, in one language.
#[derive(Clone, Copy)]
pub struct Models<'a> {
    pub(super) view: &'a View,
    pub(super) language: &'a Language,
}

impl<'a> Models<'a> {
    pub fn new(view: &'a View, language: &'a Language) -> Self {
        Self { view, language }
    }

    pub fn get(&self, model: &str, path: &[&str], payload: &Json) -> Result<Value, ModelError> {
        let (found, rest) = match model {
            "rsc" => self.rsc(path)?,
            "rsc_gone" => self.rsc_gone(path)?,
            "rsc_export" => self.rsc_export(path)?,
            "edge" => self.edge(path, payload)?,
            "predicate" => self.predicate(path)?,
            "category" => self.category(path)?,
            "media" => self.media(path)?,
            "acl" => self.acl(path)?,
            _ => return Err(ModelError::UnknownPath),
        };
        Ok(self.look_up(found, rest))
    }

    pub(super) fn facts(&self) -> &'a dyn Facts {
        self.view.facts()
    }

    /// Finds a resource, with no access check.
    pub(super) fn existing(&self, key: &str) -> Option<&'a Resource> {
        self.facts().find(&self.view.site.reference(key))
    }

    pub(super) fn visible(&self, key: &str) -> Option<&'a Resource> {
        self.view.access().find(&self.view.site.reference(key))
    }

    /// Finds a visible resource, or refuses. The refusal reveals that a hidden resource exists, and no more.
    pub(super) fn required(&self, key: &str) -> Result<&'a Resource, Refusal> {
        match (self.visible(key), self.existing(key)) {
            (Some(resource), _) => Ok(resource),
            (None, Some(_)) => Err(Refusal::new(Kind::Forbidden, "you may not view this resource")),
            (None, None) => {
                Err(Refusal::new(Kind::NotFound, format!("there is no resource {}", self.view.site.reference(key))))
            }
        }
    }
}
