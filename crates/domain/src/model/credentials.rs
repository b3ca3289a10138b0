//! Tokens and logins.
//!
//! Invariant: these types are stored, so their fields never change.

use annal_ids::{Id, TokenId};
use serde::{Deserialize, Serialize};

use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Token {
    pub id: TokenId,
    pub user: Id,
    pub is_read_only: bool,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TokenSecret {
    /// Holds the BLAKE3 hash of the token. The token itself is stored nowhere.
    pub digest: [u8; 32],
    pub label: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Login {
    /// The username is in lower case.
    pub username: String,
    /// The hash is Argon2, as a PHC string.
    pub password_hash: String,
}
