//! The error that tells a caller why their request was refused.

use std::fmt;

use annal_ids::Id;

/// The reason why a command or query was not carried out. Its text is written for the caller.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub struct Refusal {
    pub kind: Kind,
    /// Names the field, term or header at fault.
    pub field: Option<String>,
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The request cannot be read at all.
    Malformed,
    /// A search term is unknown, or its value unreadable.
    InvalidQuery,
    /// A query has a term that does not exist. Its code is that of any other invalid query.
    UnknownTerm,
    /// The `query` property of a resource cannot be run.
    InvalidStoredQuery,
    InvalidValue,
    /// A value names a resource that does not exist.
    UnknownReference,
    /// The resource addressed does not exist, or the caller may not see it.
    NotFound,
    Gone,
    Unauthenticated,
    Forbidden,
    Protected,
    /// Another resource has this name, path or URI.
    Taken,
    InUse,
    /// The precondition does not hold.
    Stale,
    /// The idempotency key was used for another request.
    KeyReused,
    TooLarge,
    /// An observer refused the write.
    Vetoed,
    RateLimited,
    /// The caller holds their whole share of something, and can try again in a moment.
    Busy,
    /// A read is over its budget.
    TooCostly,
    /// An undo would overwrite later work.
    Conflict,
    /// The caller may not upload a file of this type.
    FileNotAllowed,
    /// The file at a URL could not be downloaded. `DownloadIncomplete` means that only a part arrived.
    DownloadFailed,
    DownloadIncomplete,
}

impl Kind {
    /// Returns the error code. Programs match on the codes, so they never change.
    pub fn code(self) -> &'static str {
        match self {
            Self::Malformed => "malformed",
            Self::InvalidQuery | Self::UnknownTerm | Self::InvalidStoredQuery => "invalid_query",
            Self::Unauthenticated => "unauthenticated",
            Self::Forbidden => "forbidden",
            Self::Protected => "protected",
            Self::NotFound => "not_found",
            Self::Taken => "taken",
            Self::InUse => "in_use",
            Self::Conflict => "conflict",
            Self::FileNotAllowed => "file_not_allowed",
            Self::DownloadFailed => "download_failed",
            Self::DownloadIncomplete => "download_incomplete",
            Self::Gone => "gone",
            Self::Stale => "stale",
            Self::TooLarge => "too_large",
            Self::InvalidValue => "invalid_value",
            Self::UnknownReference => "unknown_reference",
            Self::Vetoed => "vetoed",
            Self::RateLimited | Self::Busy => "rate_limited",
            Self::TooCostly => "too_costly",
            Self::KeyReused => "idempotency_key_reused",
        }
    }
}

impl Refusal {
    pub fn new(kind: Kind, cause: impl Into<String>) -> Self {
        Self { kind, field: None, cause: cause.into() }
    }

    pub fn of(kind: Kind, field: &str, cause: impl Into<String>) -> Self {
        Self::new(kind, cause).within(field)
    }

    pub fn invalid(field: &str, cause: impl Into<String>) -> Self {
        Self::of(Kind::InvalidValue, field, cause)
    }

    pub fn erased(id: Id) -> Self {
        Self::new(Kind::Gone, format!("resource {id} was erased"))
    }

    /// Prefixes the field at fault with the name of the field that contains it.
    pub fn within(mut self, outer: &str) -> Self {
        let outer = crate::text::shortened(outer);
        self.field = Some(self.field.map_or_else(|| outer.to_string(), |inner| format!("{outer}.{inner}")));
        self
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.field {
            Some(field) => write!(f, "{field}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}
