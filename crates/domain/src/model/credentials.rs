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
    /// The hash is Argon2, as a PHC string. That of a login without a password starts with `!`.
    pub password_hash: String,
    pub guards: LoginGuards,
}

/// What a login has besides its password. A new password leaves all of this as it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LoginGuards {
    pub second_factor: Option<SecondFactor>,
    pub is_suspended: bool,
    /// This counts the suspensions, and the removals of a second factor or of identities. Sessions and links depend on
    /// it, so none comes back when the login is as it once was.
    pub cutoffs: u32,
    pub identities: Vec<Identity>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SecondFactor {
    /// The secret is shared with an authenticator, which makes time-based codes from it.
    pub secret: [u8; 20],
    /// These are the digests of the recovery codes that are not used yet.
    pub recovery_codes: Vec<[u8; 32]>,
}

/// A person as an OpenID provider knows them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub issuer: String,
    pub subject: String,
}

#[derive(Clone, Debug)]
pub enum LoginChange {
    SetSecondFactor(SecondFactor),
    RemoveSecondFactor,
    UseRecoveryCode([u8; 32]),
    Suspend,
    Resume,
    Link(Identity),
    UnlinkAll,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum LoginStep {
    SecondFactorSet,
    SecondFactorRemoved,
    RecoveryCodeUsed,
    Suspended,
    Resumed,
    IdentityLinked,
    IdentitiesUnlinked,
}

impl Login {
    pub fn new(username: String, password_hash: String) -> Self {
        Self { username, password_hash, guards: LoginGuards::default() }
    }

    pub fn has_password(&self) -> bool {
        !self.password_hash.starts_with('!')
    }

    /// Writes the login as an event holds it. The guards follow only if there are any.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        super::properties::append(&mut bytes, &(&self.username, &self.password_hash));
        if self.guards != LoginGuards::default() {
            super::properties::append(&mut bytes, &self.guards);
        }
        bytes
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self, postcard::Error> {
        let ((username, password_hash), rest) = postcard::take_from_bytes(bytes)?;
        let guards = if rest.is_empty() { LoginGuards::default() } else { postcard::from_bytes(rest)? };
        Ok(Self { username, password_hash, guards })
    }
}
