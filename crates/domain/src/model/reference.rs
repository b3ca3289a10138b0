//! The ways to point at a resource.

use std::fmt;

use annal_ids::Id;
use serde_json::Value as Json;

use crate::clean_url::clean_url;
use crate::text;

/// A property whose values each belong to one resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UniqueKey {
    Name,
    Uri,
    PagePath,
    /// Identifies an imported line that has neither name nor URI.
    ImportKey,
}

impl UniqueKey {
    pub const ALL: [Self; 4] = [Self::Name, Self::Uri, Self::PagePath, Self::ImportKey];

    pub fn property(self) -> &'static str {
        match self {
            Self::Name => "name",
            Self::Uri => "uri",
            Self::PagePath => "page_path",
            Self::ImportKey => "import_key",
        }
    }

    pub fn of_property(key: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|unique| unique.property() == key)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reference {
    Id(Id),
    /// The value is already normalised.
    Unique(UniqueKey, Box<str>),
}

impl Reference {
    /// Reads an id, a URI or a name.
    pub fn parse(written: &str) -> Self {
        let written = written.trim();
        match written.parse() {
            Ok(id) if text::is_digits(written) => Self::Id(id),
            _ if written.starts_with("/id/") => Self::parse(written.trim_start_matches("/id/")),
            _ if written.contains(':') || written.starts_with('/') => {
                Self::Unique(UniqueKey::Uri, clean_url(written).unwrap_or_default().into())
            }
            _ => Self::Unique(UniqueKey::Name, text::name(written).into()),
        }
    }

    /// Returns whether the reference is the word `self`, which as a creator means the resource itself.
    pub fn is_self(&self) -> bool {
        matches!(self, Self::Unique(UniqueKey::Name, name) if &**name == "self")
    }

    pub fn optional_from_json(json: &Json) -> Result<Option<Self>, String> {
        if json.is_null() || json == "" { Ok(None) } else { Self::from_json(json).map(Some) }
    }

    /// Reads one reference or a list of them. It skips blanks, which a form sends for an empty choice.
    pub fn list_from_json(json: &Json) -> Result<Vec<Self>, String> {
        let items = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
        let mut references = Vec::with_capacity(items.len());
        for item in items {
            references.extend(Self::optional_from_json(item)?);
        }
        Ok(references)
    }

    /// Reads an id, a name or a URI, or an object with an `id`, `name` or `uri`, as `expand` gives.
    pub fn from_json(json: &Json) -> Result<Self, String> {
        let inner = ["id", "name", "uri"].into_iter().find_map(|key| json.get(key).filter(|inner| !inner.is_null()));
        match inner.unwrap_or(json) {
            Json::String(written) if !written.trim().is_empty() => Ok(Self::parse(written)),
            Json::Number(number) if number.is_u64() => Ok(Self::parse(&number.to_string())),
            other => Err(format!("expected an id or a name, not {}", text::shortened(&other.to_string()))),
        }
    }
}

impl From<Id> for Reference {
    fn from(id: Id) -> Self {
        Self::Id(id)
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(id) => write!(f, "{id}"),
            Self::Unique(_, value) => f.write_str(&text::quoted(value)),
        }
    }
}
