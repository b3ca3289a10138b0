//! Links with which a user chooses a password, a first one or a new one. A link works once and expires soon, so it may be printed to a log.

use annal_domain::installed::ADMINISTRATOR;
use annal_domain::{Caller, Facts, Id, Kind, Operation, Refusal};
use serde::{Deserialize, Serialize};

use super::attempts::login_digest;
use super::handle::{Auth, StoredSession};
use super::logins::{fingerprint, normalised};
use super::sessions::{Session, key};
use super::sign_in_record::Device;
use crate::error::Error;
use crate::journal::Expiring;

const LIFETIME_SECONDS: i64 = 3600;
/// A user is mailed at most one link in this time, whoever asks.
const MAIL_PAUSE_SECONDS: i64 = 120;

/// The side store's entry for a link, under a digest of its code.
#[derive(Serialize, Deserialize)]
struct Stored {
    user: Id,
    /// This digest of the password's hash makes a new password end the link.
    password: [u8; 32],
    leads_to: String,
}

pub struct Welcome {
    user: Id,
    key: String,
    pub username: String,
    /// The browser goes to this path once the password is set.
    pub leads_to: String,
}

impl Auth {
    /// Makes a link for a user who has a login, and returns its code.
    pub async fn welcome(&self, user: Id, leads_to: &str) -> Result<String, Error> {
        let password = self.reader.current.load().facts.login(user).map(fingerprint).unwrap_or_default();
        let code = hex::encode(rand::random::<[u8; 16]>());
        self.welcomes().put(&key(&code), &Stored { user, password, leads_to: leads_to.into() }).await.map(|()| code)
    }

    pub async fn open_welcome(&self, code: &str) -> Result<Welcome, Error> {
        let stored = self.welcomes().get::<Stored>(&key(code)).await?;
        self.writer.catch_up().await?;
        let state = self.reader.current.load();
        let open = stored.and_then(|Stored { user, password, leads_to }| {
            let login = state.facts.login(user).filter(|login| fingerprint(login) == password)?;
            Some(Welcome { user, key: key(code), username: login.username.clone(), leads_to })
        });
        Ok(open.ok_or_else(used)?)
    }

    /// Makes a link that an administrator passes on, and returns its user and its code, if there is such a user.
    pub async fn reset_by_administrator(
        &self,
        caller: Caller,
        username: &str,
        device: &Device,
    ) -> Result<Option<(Id, String)>, Error> {
        let view = self.reader.view(caller);
        view.require_admin("a link that sets someone's password")?;
        let Some(user) = view.facts().user_named(&normalised(username)) else { return Ok(None) };
        if caller.expires.is_some() || (user == ADMINISTRATOR && caller.user != Some(user)) {
            return Err(Refusal::new(Kind::Forbidden, "you could not set this password yourself").into());
        }
        self.record(user, "reset_issued", &format!("by:{}", caller.user.unwrap_or_default()), device).await?;
        Ok(Some((user, self.welcome(user, "/admin").await?)))
    }

    /// Says whether a stranger's request for a reset is within the limits. This reads nothing about the username.
    pub fn may_request_reset(&self, username: &str, device: &Device) -> bool {
        self.reset_requests
            .begin(login_digest(&normalised(username), ""), device.address, self.reader.current.clock())
            .is_ok()
    }

    /// Notes a stranger's request for a reset, and returns the user if a link may be mailed to them now.
    /// How long this takes tells whether there is such a user, so nobody may wait for it.
    pub async fn request_reset(&self, username: &str, device: &Device) -> Result<Option<Id>, Error> {
        self.writer.catch_up().await?;
        let user = self.user_named_or_mailed_at(&normalised(username));
        self.record_of_stranger(user, "reset_requested", "link", device).await?;
        // A password would let someone in whom their identity provider no longer does.
        let may_reset =
            |user: &Id| self.login_of(*user).is_some_and(|login| login.has_password() && !login.guards.is_suspended);
        let Some(user) = user.filter(may_reset) else { return Ok(None) };
        let once = |sent: Option<()>| {
            sent.map_or(Ok(()), |()| Err(Refusal::new(Kind::RateLimited, "a link was just sent").into()))
        };
        match self.journal.expiring("reset-mailed/", MAIL_PAUSE_SECONDS).update(&user.to_string(), once).await {
            Err(Error::Refused(_)) => Ok(None),
            outcome => outcome.map(|()| Some(user)),
        }
    }

    /// An address that several users share names none of them.
    fn user_named_or_mailed_at(&self, written: &str) -> Option<Id> {
        let facts = &self.reader.current.load().facts;
        let has_it = |user: &Id| {
            let email = facts.resource(*user).and_then(|person| person.properties.text("email"));
            email.is_some_and(|email| normalised(email) == written)
        };
        let mut holders = facts.resources.logins().map(|(user, _)| user).filter(has_it);
        facts.user_named(written).or_else(|| holders.next().filter(|_| holders.next().is_none()))
    }

    /// Sets the password, which ends the user's sessions. A second factor stays.
    pub async fn accept_welcome(
        &self,
        welcome: &Welcome,
        password: &str,
        device: &Device,
    ) -> Result<StoredSession, Error> {
        let Welcome { user, key, username, .. } = welcome;
        self.refuse_suspended(*user, "link", device).await?;
        let login = self.new_login(username, password).await?;
        let operation = Operation::SetLogin { user: Some((*user).into()), login, is_new: false };
        let writing =
            self.write(Caller::user(*user), Some("A password was chosen through a link".into()), vec![operation]);
        let written = self.welcomes().use_once(key, writing).await?.ok_or_else(used)?;
        Ok((*user, written.view.facts().login(*user).map(fingerprint).unwrap_or_default()))
    }

    /// Sets the password, and begins to sign in with it.
    pub async fn sign_in_by_welcome(
        &self,
        welcome: &Welcome,
        password: &str,
        device: &Device,
    ) -> Result<Session, Error> {
        self.admit(self.accept_welcome(welcome, password, device).await?, "link", device).await
    }

    fn welcomes(&self) -> Expiring<'_> {
        self.journal.expiring("welcome/", LIFETIME_SECONDS)
    }
}

fn used() -> Refusal {
    Refusal::new(Kind::Gone, "this link has been used, is more than an hour old, or the login has changed since")
}
