//! Opens, finds, lists and ends sessions. A session is not history: it lives in the side store, under a digest of its secret.

use annal_domain::{Facts, Id, Kind, Refusal};
use annal_log::LogError;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use utoipa::ToSchema;

use super::handle::{Auth, StoredSession};
use super::logins::fingerprint;
use super::sign_in_record::Device;
use crate::error::Error;
use crate::journal::{Expiring, Journal};
use crate::read::View;

/// A session's id is this many characters of its key.
const ID_LENGTH: usize = 16;

pub const SESSION_SECONDS: i64 = 14 * 24 * 3600;

pub struct Session {
    pub user: Id,
    /// The secret goes in the cookie.
    pub secret: String,
    pub standing: Standing,
}

/// Says how far the holder of a session has come. Only one who is signed in has more rights than a visitor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    AwaitsCode,
    /// A group requires a second factor, and the user has yet to set one up.
    NeedsSecondFactor,
    SignedIn,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Session)]
pub struct SessionInfo {
    id: String,
    user: Id,
    is_current: bool,
    #[serde(flatten)]
    opening: Opening,
}

/// This follows the stored session, if that has one. It is stored by position, so its fields never change.
#[derive(Default, Serialize, Deserialize, ToSchema)]
struct Opening {
    created: String,
    method: String,
    address: String,
    agent: String,
}

impl Session {
    /// Returns the token that a page must send with the cookie in order to write. Other sites cannot read it.
    pub fn csrf_token(secret: &str) -> blake3::Hash {
        blake3::derive_key("annal csrf token", secret.as_bytes()).into()
    }
}

impl Auth {
    pub(super) async fn open(&self, stored: StoredSession, method: &str, device: &Device) -> Result<Session, Error> {
        let secret = new_secret();
        self.record(stored.0, "signed_in", method, device).await?;
        self.store_session(&secret, stored, method, device).await?;
        Ok(Session { user: stored.0, secret, standing: self.standing_of(stored.0) })
    }

    pub(super) async fn store_session(
        &self,
        secret: &str,
        stored: StoredSession,
        method: &str,
        device: &Device,
    ) -> Result<(), Error> {
        let created = self.reader.current.clock().whole_seconds().to_string();
        let opening = Opening {
            created,
            method: method.into(),
            address: device.address.to_string(),
            agent: device.agent.clone(),
        };
        self.sessions().remove(&key(secret)).await?;
        self.sessions().put(&key(secret), &(stored, opening)).await
    }

    pub(super) fn standing_of(&self, user: Id) -> Standing {
        if self.lacks_second_factor(user) { Standing::NeedsSecondFactor } else { Standing::SignedIn }
    }

    /// Returns the user of a session, if they are signed in.
    pub async fn resume(&self, secret: &str) -> Result<Option<Id>, Error> {
        Ok(self.open_session(secret).await?.map(|(user, _)| user).filter(|user| !self.lacks_second_factor(*user)))
    }

    /// Lists a user's sessions, the newest first. `own` is the secret of the caller's.
    pub async fn sessions_of(&self, view: &View, user: Id, own: Option<&str>) -> Result<Vec<SessionInfo>, Error> {
        if view.caller().user != Some(user) {
            view.require_admin("listing the sessions of others")?;
        }
        let (current, own) = (view.facts().login(user).map(|login| (user, fingerprint(login))), own.map(key));
        let mut found = Vec::new();
        for (key, bytes) in self.sessions().list("").await? {
            if let Some((_, rest)) =
                postcard::take_from_bytes(&bytes).ok().filter(|(stored, _)| Some(*stored) == current)
            {
                let opening = postcard::from_bytes(rest).unwrap_or_default();
                found.push(SessionInfo {
                    id: key.chars().take(ID_LENGTH).collect(),
                    user,
                    is_current: own == Some(key),
                    opening,
                });
            }
        }
        found.sort_by(|a, b| b.opening.created.cmp(&a.opening.created));
        Ok(found)
    }

    /// Ends one of the caller's sessions, or for an administrator anyone's.
    pub async fn end_session(&self, view: &View, id: &str, device: &Device) -> Result<(), Error> {
        let caller = view.access().require_user("ending a session")?;
        let stored = if id.len() == ID_LENGTH && id.is_ascii() { self.sessions().list(id).await? } else { Vec::new() };
        let found = stored.iter().find_map(|(key, bytes)| Some((key, postcard::from_bytes::<Id>(bytes).ok()?)));
        let found = found.filter(|(_, user)| *user == caller || view.access().is_admin());
        let (key, user) = found.ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such session"))?;
        self.remove_session(key).await?;
        self.record(user, "session_ended", &format!("by:{caller}"), device).await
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

    pub async fn sign_out(&self, secret: &str, device: &Device) -> Result<(), Error> {
        let Some((user, _)) = self.open_session(secret).await? else { return Ok(()) };
        self.remove_session(&key(secret)).await?;
        self.record(user, "signed_out", "", device).await
    }

    async fn remove_session(&self, key: &str) -> Result<(), Error> {
        self.recent_sessions.lock().remove(key);
        self.journal.reachability.unless_unreachable(self.sessions().remove(key)).await?;
        self.sign_outs.fetch_add(1, std::sync::atomic::Ordering::Release);
        Ok(())
    }

    fn sessions(&self) -> Expiring<'_> {
        sessions(&self.journal)
    }
}

pub(super) fn sessions(journal: &Journal) -> Expiring<'_> {
    journal.expiring("session/", SESSION_SECONDS)
}

pub(super) fn new_secret() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}

pub(crate) fn key(secret: &str) -> String {
    blake3::hash(secret.as_bytes()).to_string()
}
