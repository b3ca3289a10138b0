//! Why a key, a checkpoint or a proof is refused.

use annal_domain::Position;

#[derive(Debug, thiserror::Error)]
pub enum ProofError {
    #[error("expected a verifier key as `annal proof key` prints it: NAME+HASH+KEY")]
    BadVerifierKey,
    #[error("expected a signing key of 64 hex digits")]
    BadSecretKey,
    #[error("{0:?} cannot be the name of a key")]
    BadOrigin(String),
    #[error("it is no checkpoint: expected lines with an origin, a size and a hash, and then signatures")]
    BadCheckpoint,
    #[error("it is of the origin {found:?}, and the key is for {expected:?}")]
    OtherOrigin { found: String, expected: String },
    #[error("the {0} is not signed with this key, or was altered")]
    NotSigned(&'static str),
    #[error("it is no proof that this version of Annal can read: {0}")]
    Unreadable(String),
    #[error("commit {position} {cause}")]
    BadCommit { position: Position, cause: String },
}

impl ProofError {
    pub(crate) fn at(position: Position, cause: impl Into<String>) -> Self {
        Self::BadCommit { position, cause: cause.into() }
    }
}
