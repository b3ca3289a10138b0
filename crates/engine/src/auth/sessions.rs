//! Signing in and out. A session is not history: it lives in the side store, under a digest of its secret.

use std::net::IpAddr;

use annal_domain::{Facts, Id};
use annal_log::LogError;
use tokio::time::Instant;

use super::handle::{Auth, StoredSession};
use super::logins::{fingerprint, normalised, wrong_login};
use crate::error::Error;
use crate::journal::Expiring;

pub const SESSION_SECONDS: i64 = 14 * 24 * 3600;

pub struct Session {
    pub user: Id,
    /// The secret goes in the cookie.
    pub secret: String,
}

impl Session {
    /// Returns the token that a page must send with the cookie in order to write. Other sites cannot read it.
    pub fn csrf_token(secret: &str) -> blake3::Hash {
        blake3::derive_key("annal csrf token", secret.as_bytes()).into()
    }
}

impl Auth {
    pub async fn sign_in(&self, username: &str, password: &str, from: IpAddr) -> Result<Session, Error> {
        let stored = self.check_password(&normalised(username), password, from).await?.ok_or_else(wrong_login)?;
        let secret = hex::encode(rand::random::<[u8; 32]>());
        self.sessions().put(&key(&secret), &stored).await?;
        Ok(Session { user: stored.0, secret })
    }

    /// Returns the user of a session, unless the session has ended.
    pub async fn resume(&self, secret: &str) -> Result<Option<Id>, Error> {
        Ok(self.open_session(secret).await?.map(|(user, _)| user))
    }

    pub(crate) async fn open_session(&self, secret: &str) -> Result<Option<StoredSession>, Error> {
        let reachability = &self.journal.reachability;
        let key = key(secret);
        let began = Instant::now();
        let outcome = reachability.unless_unreachable(self.sessions().get::<StoredSession>(&key)).await;
        let stored = match outcome {
            _ if reachability.is_cut_off() => None,
            Ok(stored) => {
                match stored {
                    Some(stored) => self.recent_sessions.lock().insert(key, (stored, began)),
                    None => self.recent_sessions.lock().remove(&key),
                };
                stored
            }
            Err(Error::Unavailable(_) | Error::Log(LogError::Unreachable(_))) => self
                .recent_sessions
                .lock()
                .peek(&key)
                .filter(|(_, at)| reachability.is_recent(*at))
                .map(|(stored, _)| *stored),
            Err(other) => return Err(other),
        };
        let is_unknown = |(user, digest): &StoredSession| {
            self.reader.current.load().facts.login(*user).map(fingerprint) != Some(*digest)
        };
        // Another node may have set the password a moment ago.
        if stored.as_ref().is_some_and(is_unknown) {
            _ = self.writer.catch_up().await;
        }
        Ok(stored.filter(|stored| !is_unknown(stored)))
    }

    pub async fn sign_out(&self, secret: &str) -> Result<(), Error> {
        self.recent_sessions.lock().remove(&key(secret));
        self.journal.reachability.unless_unreachable(self.sessions().remove(&key(secret))).await?;
        self.sign_outs.fetch_add(1, std::sync::atomic::Ordering::Release);
        Ok(())
    }

    fn sessions(&self) -> Expiring<'_> {
        self.journal.expiring("session/", SESSION_SECONDS)
    }
}

pub(crate) fn key(secret: &str) -> String {
    blake3::hash(secret.as_bytes()).to_string()
}
