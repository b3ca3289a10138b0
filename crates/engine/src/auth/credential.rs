//! What a caller signed in with, for a connection that outlasts one request.

use std::net::IpAddr;
use std::sync::atomic::Ordering;

use annal_domain::{Caller, Facts, Timestamp};
use parking_lot::Mutex;

use super::handle::Auth;
use super::logins::{fingerprint, normalised};
use crate::error::Error;

/// How long it may take to notice that a session has expired, or was ended by another process.
const SESSION_CHECK_SECONDS: i64 = 5;

pub struct Credential {
    pub caller: Caller,
    proof: Proof,
}

enum Proof {
    None,
    Token([u8; 32]),
    Password([u8; 32]),
    /// `checked` holds the count of sign-outs at the session's last lookup, and when the next lookup is due.
    Session {
        secret: String,
        password: [u8; 32],
        checked: Mutex<(u64, Timestamp)>,
    },
}

impl Credential {
    pub fn anonymous() -> Self {
        Self { caller: Caller::ANONYMOUS, proof: Proof::None }
    }
}

impl Auth {
    pub async fn token_credential(&self, token: &str) -> Result<Credential, Error> {
        Ok(Credential {
            caller: self.authenticate(token).await?,
            proof: Proof::Token(blake3::hash(token.as_bytes()).into()),
        })
    }

    /// Checks a username and password. With the username `token`, the password is a token. As in Zotonic, the username
    /// may start with `HOST:`.
    pub async fn password_credential(&self, username: &str, password: &str, from: IpAddr) -> Result<Credential, Error> {
        let whole = normalised(username);
        let is_known = self.reader.current.load().facts.user_named(&whole).is_some();
        match whole.split_once(':').filter(|_| !is_known).map_or(&*whole, |(_, name)| name) {
            "token" => self.token_credential(password.trim()).await,
            name => {
                let (user, password) = self.sign_in_by_password_alone(name, password, from).await?;
                Ok(Credential { caller: Caller::user(user), proof: Proof::Password(password) })
            }
        }
    }

    /// Returns the credential of a session, which is anonymous if the session has ended.
    pub async fn session_credential(&self, secret: &str) -> Result<Credential, Error> {
        let checked = Mutex::new(self.session_check());
        let session = self.open_session(secret).await?.filter(|(user, _)| !self.lacks_second_factor(*user));
        Ok(session.map_or_else(Credential::anonymous, |(user, password)| Credential {
            caller: Caller::user(user),
            proof: Proof::Session { secret: secret.to_owned(), password, checked },
        }))
    }

    /// Says whether the credential would still be accepted. This is quick enough to ask for every message.
    pub async fn is_valid(&self, credential: &Credential) -> bool {
        let is_current_password = |password: &[u8; 32]| {
            let user = credential.caller.user.filter(|user| !self.lacks_second_factor(*user));
            user.and_then(|user| self.reader.current.load().facts.login(user).map(fingerprint)) == Some(*password)
        };
        match &credential.proof {
            Proof::None => true,
            _ if self.journal.reachability.is_cut_off() => false,
            Proof::Token(digest) => self.caller_of_token(digest) == Some(credential.caller),
            Proof::Password(password) => is_current_password(password),
            Proof::Session { secret, password, checked } => {
                let next = self.session_check();
                let (sign_outs, due) = *checked.lock();
                if next.0 != sign_outs || self.reader.current.clock() >= due {
                    if !self.open_session(secret).await.is_ok_and(|session| session.is_some()) {
                        return false;
                    }
                    *checked.lock() = next;
                }
                is_current_password(password)
            }
        }
    }

    fn session_check(&self) -> (u64, Timestamp) {
        (self.sign_outs.load(Ordering::Acquire), self.reader.current.clock().plus_seconds(SESSION_CHECK_SECONDS))
    }
}
