//! The steps of signing in. Every door takes them, so that none lets a password alone past a second factor.

use std::net::IpAddr;

use annal_domain::{Facts, Id, Kind, Refusal};

use super::handle::{Auth, StoredSession};
use super::logins::{fingerprint, normalised, wrong_login};
use super::sessions::{Session, Standing, key, new_secret};
use super::sign_in_record::Device;
use crate::error::Error;
use crate::journal::Expiring;

/// A person has this long to give their code, once their password is accepted.
const CODE_SECONDS: i64 = 600;

impl Auth {
    /// Signs in at once, with a `code` if the login has a second factor.
    pub async fn sign_in(
        &self,
        username: &str,
        password: &str,
        code: Option<&str>,
        device: &Device,
    ) -> Result<Session, Error> {
        let stored = self.prove_password(username, password, "password", device).await?;
        if self.has_second_factor(stored.0) {
            let missing = || {
                Refusal::of(Kind::Unauthenticated, "code", "give the code from your authenticator, or a recovery code")
            };
            self.check_code(stored.0, code.filter(|code| !code.trim().is_empty()).ok_or_else(missing)?, device).await?;
        }
        self.open(stored, "password", device).await
    }

    /// Takes the first of two steps. If the session awaits a code, [`give_code`](Self::give_code) takes the second.
    pub async fn begin_sign_in(&self, username: &str, password: &str, device: &Device) -> Result<Session, Error> {
        let stored = self.prove_password(username, password, "password", device).await?;
        self.admit(stored, "password", device).await
    }

    /// Goes on with someone who has shown who they are in one way.
    pub(super) async fn admit(&self, stored: StoredSession, method: &str, device: &Device) -> Result<Session, Error> {
        self.refuse_suspended(stored.0, method, device).await?;
        if !self.has_second_factor(stored.0) {
            return self.open(stored, method, device).await;
        }
        let secret = new_secret();
        self.awaiting_code().put(&key(&secret), &(stored, method)).await?;
        Ok(Session { user: stored.0, secret, standing: Standing::AwaitsCode })
    }

    pub async fn give_code(&self, secret: &str, code: &str, device: &Device) -> Result<Session, Error> {
        let late = || Refusal::new(Kind::Unauthenticated, "this took too long; sign in again");
        let (stored, method) = self.halfway(secret).await?.ok_or_else(late)?;
        self.check_code(stored.0, code, device).await?;
        self.awaiting_code().remove(&key(secret)).await?;
        self.open(stored, &method, device).await
    }

    /// Says whose a cookie is and how far they have come, unless it is over.
    pub async fn standing(&self, secret: &str) -> Result<Option<(Id, Standing)>, Error> {
        Ok(match self.open_session(secret).await? {
            Some((user, _)) => Some((user, self.standing_of(user))),
            None => self.halfway(secret).await?.map(|((user, _), _)| (user, Standing::AwaitsCode)),
        })
    }

    /// Checks a password for a door that cannot ask for a code.
    pub(super) async fn sign_in_by_password_alone(
        &self,
        username: &str,
        password: &str,
        from: IpAddr,
    ) -> Result<StoredSession, Error> {
        let device = Device::new(from, "MQTT");
        let stored = self.prove_password(username, password, "mqtt", &device).await?;
        if self.has_second_factor(stored.0) || self.lacks_second_factor(stored.0) {
            self.record(stored.0, "code_missing", "mqtt", &device).await?;
            return Err(Refusal::new(
                Kind::Unauthenticated,
                "this login needs a second factor, so connect with a token",
            )
            .into());
        }
        self.record(stored.0, "signed_in", "mqtt", &device).await.map(|()| stored)
    }

    async fn prove_password(
        &self,
        username: &str,
        password: &str,
        method: &str,
        device: &Device,
    ) -> Result<StoredSession, Error> {
        let username = normalised(username);
        let Some(stored) = self.check_password(&username, password, device.address).await? else {
            let user = self.reader.current.load().facts.user_named(&username);
            self.record_of_stranger(user, "wrong_password", method, device).await?;
            return Err(wrong_login().into());
        };
        self.refuse_suspended(stored.0, method, device).await.map(|()| stored)
    }

    pub(super) async fn refuse_suspended(&self, user: Id, method: &str, device: &Device) -> Result<(), Error> {
        if self.login_of(user).is_some_and(|login| login.guards.is_suspended) {
            self.record_of_stranger(Some(user), "suspended", method, device).await?;
            return Err(Refusal::new(Kind::Forbidden, "this login is suspended; ask an administrator").into());
        }
        Ok(())
    }

    async fn halfway(&self, secret: &str) -> Result<Option<(StoredSession, String)>, Error> {
        let stored = self.awaiting_code().get::<(StoredSession, String)>(&key(secret)).await?;
        Ok(stored
            .filter(|((user, digest), _)| self.login_of(*user).is_some_and(|login| fingerprint(&login) == *digest)))
    }

    fn awaiting_code(&self) -> Expiring<'_> {
        self.journal.expiring("awaits-code/", CODE_SECONDS)
    }
}
