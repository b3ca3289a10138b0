//! The error that tells a caller why their request was refused.

use std::fmt;

use annal_ids::{Id, IdSet};
use serde::Serialize;
use utoipa::ToSchema;

/// A refusal lists this many faults, and its text has the first few.
pub(crate) const MAX_FAULTS_LISTED: usize = 100;
const MAX_FAULTS_IN_TEXT: usize = 10;

/// The reason why a command or query was not carried out. Its text is written for the caller.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub struct Refusal {
    pub kind: Kind,
    /// Names the field, term or header at fault.
    pub field: Option<String>,
    pub cause: String,
    pub faults: Option<Box<Faults>>,
}

/// One way in which a record does not fit its schema.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Fault {
    /// The resource is named if the request is about several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<Id>,
    pub field: String,
    #[schema(example = "required")]
    pub code: &'static str,
    pub detail: String,
}

/// The first faults, and the number of all.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Faults {
    pub listed: Vec<Fault>,
    pub total: usize,
    /// These resources have a fault, listed or not.
    pub resources: IdSet,
}

impl Fault {
    pub fn new(field: &str, code: &'static str, detail: impl Into<String>) -> Self {
        Self { id: None, field: field.to_owned(), code, detail: detail.into() }
    }

    pub fn about(self, id: Id) -> Self {
        Self { id: Some(id), ..self }
    }
}

impl Faults {
    pub fn push(&mut self, fault: Fault) {
        self.total += 1;
        self.resources.extend(fault.id);
        self.listed.extend((self.listed.len() < MAX_FAULTS_LISTED).then_some(fault));
    }

    /// Adds the faults of a refusal, each as `change` makes it.
    pub fn add(&mut self, refusal: &Refusal, change: impl Fn(Fault) -> Fault) {
        let faults = refusal.all_faults();
        self.total += faults.total - faults.listed.len();
        faults.listed.into_iter().for_each(|fault| self.push(change(fault)));
    }

    /// Refuses a write if there are faults. If all are taken values or unknown references, that is its kind.
    pub fn check(self) -> Result<(), Refusal> {
        let is_only = |kind: &Kind| self.listed.iter().all(|fault| fault.code == kind.code());
        let kind = [Kind::Taken, Kind::UnknownReference].into_iter().find(is_only);
        self.check_as(kind.unwrap_or(Kind::InvalidValue))
    }

    pub fn check_as(self, kind: Kind) -> Result<(), Refusal> {
        let Some(first) = self.listed.first() else { return Ok(()) };
        let field = first.id.is_none().then(|| first.field.clone());
        let sentence = |(at, Fault { id, field, detail, .. }): (usize, &Fault)| match id {
            Some(id) if field.is_empty() => format!("resource {id}: {detail}"),
            Some(id) => format!("resource {id}: {field}: {detail}"),
            None if at == 0 => detail.clone(),
            None => format!("{field}: {detail}"),
        };
        let mut sentences: Vec<String> =
            self.listed.iter().take(MAX_FAULTS_IN_TEXT).enumerate().map(sentence).collect();
        sentences.extend((self.total > sentences.len()).then(|| format!("and {} more", self.total - sentences.len())));
        Err(Refusal { kind, field, cause: sentences.join("; "), faults: Some(Box::new(self)) })
    }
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
    /// Returns whether a refusal of this kind finds fault with a value that was sent.
    pub fn is_about_value(self) -> bool {
        matches!(self, Self::InvalidValue | Self::UnknownReference | Self::Taken)
    }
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
        Self { kind, field: None, cause: cause.into(), faults: None }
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

    /// Returns the faults that the refusal lists, or else the refusal itself as one.
    pub fn all_faults(&self) -> Faults {
        let own = || Fault::new(self.field.as_deref().unwrap_or_default(), self.kind.code(), &self.cause);
        self.faults.as_deref().cloned().unwrap_or_else(|| Faults {
            listed: vec![own()],
            total: 1,
            resources: IdSet::new(),
        })
    }

    /// Prefixes the field at fault with the name of the field that contains it.
    pub fn within(mut self, outer: &str) -> Self {
        let outer = crate::text::shortened(outer);
        self.field = Some(self.field.map_or_else(|| outer.to_string(), |inner| format!("{outer}.{inner}")));
        for fault in self.faults.iter_mut().flat_map(|faults| &mut faults.listed).filter(|fault| fault.id.is_none()) {
            fault.field = format!("{outer}.{}", fault.field);
        }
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
