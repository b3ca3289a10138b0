use crate::Position;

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
    #[error("unsupported log URL (scheme `{scheme}`); use sqlite://PATH")]
    UnsupportedUrl { scheme: String },
    #[error("the log's storage failed: {0}")]
    Storage(#[source] Box<dyn std::error::Error + Send + Sync>),
}

impl LogError {
    pub fn damaged(position: Position, cause: impl ToString) -> Self {
        Self::Damaged { position, cause: cause.to_string() }
    }
}

impl From<sqlx::Error> for LogError {
    fn from(cause: sqlx::Error) -> Self {
        Self::Storage(cause.into())
    }
}
