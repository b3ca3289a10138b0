//! All that can go wrong in the engine.

use std::path::PathBuf;

use annal_domain::{Kind, Position, ProjectionError, Refusal};
use annal_limits::{Full, OverBudget};
use annal_log::LogError;
use annal_media::MediaError;
use annal_query::QueryError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// An undo would overwrite what these later commits did.
    #[error("{detail}")]
    Conflict { detail: String, positions: Vec<Position> },
    #[error("the erased content is in no answer, but may still be in a file; this is tried again: {0}")]
    ErasureUnfinished(Box<Error>),
    /// The request may succeed later. The text is shown to the caller.
    #[error("{0}")]
    Unavailable(String),
    #[error(transparent)]
    Log(#[from] LogError),
    #[error("the {name} projection failed: {cause}")]
    Projection { name: String, cause: ProjectionError },
    #[error("{}: {cause}", path.display())]
    Folder { path: PathBuf, cause: std::io::Error },
    #[error("another annal process, probably a server, holds {}; stop it first", .0.display())]
    FolderInUse(PathBuf),
    #[error(
        "the log is missing or empty, but {0}/derived was made from one; restore the log or name it with --log, \
         or remove {0}/derived to start a new site"
    )]
    LogGone(PathBuf),
    #[error("{0} is a backup or a copy that was not finished; run the command that made it again")]
    UnfinishedCopy(PathBuf),
    #[error(
        "{folder}/derived was made from a log with commit {position}, which this one lacks: it is an older copy, or another. \
     That folder may be the last to have the later content. Restore the newer log, or give that content up with: \
     annal rebuild --accept-loss --data {folder}"
    )]
    LogBehind { folder: PathBuf, position: Position },
    #[error(transparent)]
    Media(MediaError),
    #[error(transparent)]
    Signing(#[from] annal_proof::ProofError),
    /// A fault in the site folder, with its file and line.
    #[error("{0}")]
    Site(String),
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    pub(crate) fn closed() -> Self {
        Self::Unavailable("Annal is shutting down".into())
    }

    pub(crate) fn projection(name: &str) -> impl FnOnce(ProjectionError) -> Self {
        |cause| Self::Projection { name: name.to_owned(), cause }
    }

    /// Names the field that a refusal is about. Other errors are left as they are.
    pub fn within(self, field: &str) -> Self {
        match self {
            Self::Refused(refusal) => refusal.within(field).into(),
            other => other,
        }
    }
}

impl From<MediaError> for Error {
    fn from(error: MediaError) -> Self {
        match error {
            MediaError::Invalid(cause) => Refusal::new(Kind::InvalidValue, cause).into(),
            MediaError::TooLarge(cause) => Refusal::new(Kind::TooLarge, cause).into(),
            other => Self::Media(other),
        }
    }
}

impl From<Full> for Error {
    fn from(full: Full) -> Self {
        match full {
            Full::Total(_) => Self::Unavailable(full.to_string()),
            Full::Own(..) => Refusal::new(Kind::Busy, full.to_string()).into(),
        }
    }
}

impl From<OverBudget> for Error {
    fn from(cause: OverBudget) -> Self {
        Refusal::new(Kind::TooCostly, cause.to_string()).into()
    }
}

impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Refused(refusal) => Self::Refused(refusal),
            QueryError::OverBudget(cause) => cause.into(),
            QueryError::Index(cause) => Self::projection("search")(cause),
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Internal(error.to_string())
    }
}
