//! Links with which a user chooses a password. A link works once and expires soon, so it may be printed to a log.

use std::net::IpAddr;

use annal_domain::{Caller, Facts, Id, Kind, Operation, Refusal};
use serde::{Deserialize, Serialize};

use super::handle::Auth;
use super::logins::fingerprint;
use super::sessions::{Session, key};
use crate::error::Error;
use crate::journal::Expiring;
use crate::writer::Request;

const LIFETIME_SECONDS: i64 = 3600;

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
            Some(Welcome { user, username: login.username.clone(), leads_to })
        });
        Ok(open.ok_or_else(|| Refusal::new(Kind::Gone, "this link has been used, or is more than an hour old"))?)
    }

    /// Sets the password, and signs in with it.
    pub async fn accept_welcome(
        &self,
        Welcome { user, username, .. }: &Welcome,
        password: &str,
        from: IpAddr,
    ) -> Result<Session, Error> {
        let operation = Operation::SetLogin {
            user: Some((*user).into()),
            login: self.new_login(username, password).await?,
            is_new: false,
        };
        self.writer.execute(Request::new(Caller::user(*user), self.reader.site().locale(), vec![operation])).await?;
        self.sign_in(username, password, from).await
    }

    fn welcomes(&self) -> Expiring<'_> {
        self.journal.expiring("welcome/", LIFETIME_SECONDS)
    }
}
