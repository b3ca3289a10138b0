//! The ways in which the log can fail.

use std::time::Duration;

use annal_ids::Position;

#[derive(Debug, thiserror::Error)]
pub enum LogError {
    #[error("the head of the log is no longer at position {expected}")]
    Conflict { expected: Position },
    #[error("the records of an append must be numbered from {expected} without gaps")]
    Misnumbered { expected: Position },
    #[error("the log is damaged at position {position}: {cause}")]
    Damaged { position: Position, cause: String },
    #[error("the log was written by a newer version of Annal ({what}); upgrade to open it")]
    Newer { what: String },
    #[error("unsupported log URL (scheme `{scheme}`); use sqlite://PATH, postgres://… or kurrentdb://…")]
    UnsupportedUrl { scheme: String },
    #[error("the log's URL cannot be used: {0}")]
    BadUrl(String),
    /// Nothing was written. The log's capabilities have this limit from now on.
    #[error("an append of {size} bytes is over this log's limit of {limit}")]
    TooLarge { size: usize, limit: usize },
    /// The same request may work later.
    #[error("the log cannot be reached: {0}")]
    Unreachable(String),
    /// Nothing was written, and the log can still be read.
    #[error("the log takes no writes: {0}")]
    Unwritable(String),
    #[error("the log's storage failed: {0}")]
    Storage(#[source] Box<dyn std::error::Error + Send + Sync>),
}

impl LogError {
    pub fn damaged(position: Position, cause: impl ToString) -> Self {
        Self::Damaged { position, cause: cause.to_string() }
    }
}

/// Runs `work` with a time limit, because a server that has gone does not always say so.
pub(crate) async fn with_timeout<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, LogError>>,
) -> Result<T, LogError> {
    let silent = |_| LogError::Unreachable(format!("no answer came in {} seconds", limit.as_secs()));
    tokio::time::timeout(limit, work).await.map_err(silent)?
}

impl From<sqlx::Error> for LogError {
    fn from(cause: sqlx::Error) -> Self {
        Self::Storage(cause.into())
    }
}
