//! Usernames and passwords. A password's hash is an event in the log.

use std::net::IpAddr;

use annal_domain::input::EdgeWrite;
use annal_domain::installed::{ADMINISTRATOR, ADMINISTRATOR_LOGIN, HAS_USER_GROUP, PERSON};
use annal_domain::{Caller, Direction, Facts, Id, Kind, Login, Operation, Reference, Refusal, ResourceInput};
use annal_limits::Requester;
use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use rand::distr::{Alphanumeric, SampleString};
use serde_json::json;

use super::handle::{Auth, StoredSession};
use super::sign_in_record::Device;
use crate::error::Error;

const PASSWORD_LENGTH: std::ops::RangeInclusive<usize> = 8..=1000;

pub struct NewUser {
    pub username: String,
    pub password: String,
    /// Without a person, an unpublished one is created, with `title` or else the username as its title.
    pub person: Option<Reference>,
    pub title: Option<String>,
    /// `editors` stands for `acl_user_group_editors`.
    pub groups: Vec<Reference>,
}

pub fn generate_password() -> String {
    Alphanumeric.sample_string(&mut rand::rng(), 20)
}

impl Auth {
    /// Returns the operations that give a person a login.
    pub async fn user_addition(&self, caller: Caller, user: NewUser) -> Result<Vec<Operation>, Error> {
        let view = self.reader.view(caller);
        view.require_admin("adding a user")?;
        let login = self.new_login(&user.username, &user.password).await?;
        let edges = memberships(user.groups.into_iter().map(|group| group_named(view.facts(), group)).collect(), false);
        let person = match user.person {
            Some(target) => Operation::Update {
                target,
                input: ResourceInput { edges, ..ResourceInput::default() },
                precondition: Default::default(),
            },
            None => {
                let person = ResourceInput::from_json(
                    json!({"category": PERSON, "title": user.title.unwrap_or(user.username)}),
                )?;
                Operation::Create(ResourceInput { edges, ..person })
            }
        };
        Ok(vec![person, Operation::SetLogin { user: None, login, is_new: true }])
    }

    /// Checks the username and hashes the password.
    pub(crate) async fn new_login(&self, username: &str, password: &str) -> Result<Login, Error> {
        let username = normalised(username);
        // Over MQTT, `token` is the username that says the password is a token.
        if !(1..=200).contains(&username.len())
            || username.contains(|c: char| c.is_whitespace() || c.is_control())
            || username == "token"
        {
            return Err(Refusal::invalid("username", "it has 1 to 200 bytes and no spaces, and is not `token`").into());
        }
        if !PASSWORD_LENGTH.contains(&password.chars().count()) {
            return Err(Refusal::invalid(
                "password",
                format!("it has {} to {} characters", PASSWORD_LENGTH.start(), PASSWORD_LENGTH.end()),
            )
            .into());
        }
        let is_common = [password, &password.to_lowercase()].into_iter().any(passwords::analyzer::is_common_password);
        if is_common || password.trim().is_empty() {
            return Err(Refusal::invalid(
                "password",
                "it is among the most common, which are guessed first; try a few words",
            )
            .into());
        }
        let password = password.to_owned();
        let hash = self
            .queues
            .passwords
            .run(Requester::Program, move || {
                Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string())
            })
            .await?;
        Ok(Login::new(username, hash.map_err(|cause| Error::Internal(cause.to_string()))?))
    }

    /// Returns the operation that sets a user's password. Only an administrator may leave out the `current` password.
    pub async fn password_change(
        &self,
        caller: Caller,
        user: &Reference,
        password: &str,
        current: Option<(&str, &Device)>,
    ) -> Result<Operation, Error> {
        let view = self.reader.view(caller);
        let id = view.identify(user)?;
        if caller.user != Some(id) {
            view.require_admin("changing someone else's password")?;
        }
        let first = (id == ADMINISTRATOR).then_some(ADMINISTRATOR_LOGIN);
        let username = view.facts().login(id).map(|login| login.username.as_str()).or(first);
        let username = username.ok_or_else(|| Refusal::new(Kind::NotFound, format!("resource {id} has no login")))?;
        if !view.access().is_admin() {
            let wrong = || Refusal::of(Kind::Forbidden, "current_password", "it is missing or wrong");
            let (current, device) = current.ok_or_else(wrong)?;
            if !self.confirms_password((id, username), current, "password_change", device).await? {
                return Err(wrong().into());
            }
        }
        Ok(Operation::SetLogin {
            user: Some(id.into()),
            login: self.new_login(username, password).await?,
            is_new: false,
        })
    }

    /// Gives the site administrator a password if they have none yet, and returns it.
    pub async fn first_password(&self) -> Result<Option<String>, Error> {
        let has_login = || self.reader.view(Caller::ADMINISTRATOR).facts().login(ADMINISTRATOR).is_some();
        if has_login() {
            return Ok(None);
        }
        let password = generate_password();
        let login = self.new_login(ADMINISTRATOR_LOGIN, &password).await?;
        let operation = Operation::SetLogin { user: Some(ADMINISTRATOR.into()), login, is_new: true };
        match self.write(Caller::ADMINISTRATOR, None, vec![operation]).await {
            // Another node started at the same time.
            Err(Error::Refused(_)) if has_login() => Ok(None),
            outcome => outcome.map(|_| Some(password)),
        }
    }

    /// Says whether someone who is signed in gave their own password. A wrong one is recorded with its `purpose`.
    pub(super) async fn confirms_password(
        &self,
        (user, username): (Id, &str),
        password: &str,
        purpose: &str,
        device: &Device,
    ) -> Result<bool, Error> {
        let is_right = self.check_password(username, password, device.address).await?.is_some();
        if !is_right {
            self.record(user, "wrong_password", purpose, device).await?;
        }
        Ok(is_right)
    }

    pub(crate) async fn check_password(
        &self,
        username: &str,
        password: &str,
        from: IpAddr,
    ) -> Result<Option<StoredSession>, Error> {
        // Another process may have set the password a moment ago.
        self.writer.catch_up().await?;
        let state = self.reader.current.load();
        let password = password.to_owned();
        let known = state.facts.user_named(username).and_then(|user| Some((user, state.facts.login(user)?)));
        let login_digest = super::attempts::login_digest(username, known.map_or("", |(_, login)| &login.password_hash));
        self.attempts.begin(login_digest, from, self.reader.current.clock())?;
        let hash = known.and_then(|(_, login)| PasswordHash::new(&login.password_hash).ok());
        let is_right = self.queues.passwords.run(Requester::at(from), move || match hash {
            Some(hash) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
            // An unknown username takes as long as a known one.
            None => std::hint::black_box(Argon2::default().hash_password(password.as_bytes())).is_ok_and(|_| false),
        });
        let is_right = is_right.await;
        if !matches!(is_right, Ok(false)) {
            self.attempts.forgive(login_digest, from);
        }
        let is_right = is_right?;
        Ok(known.filter(|_| is_right).map(|(user, login)| (user, fingerprint(login))))
    }
}

/// Reads `editors` as `acl_user_group_editors`, if there is such a group.
pub(super) fn group_named(facts: &dyn Facts, written: Reference) -> Reference {
    let long = Reference::parse(&format!("acl_user_group_{written}"));
    if facts.find(&long).is_some() { long } else { written }
}

/// Puts a person in these groups. With `is_whole`, they leave all others.
pub(super) fn memberships(others: Vec<Reference>, is_whole: bool) -> Vec<EdgeWrite> {
    vec![EdgeWrite { direction: Direction::Out, predicate: HAS_USER_GROUP.into(), others, is_whole }]
}

pub(crate) fn wrong_login() -> Refusal {
    Refusal::new(Kind::Unauthenticated, "the username or the password is wrong")
}

pub(crate) fn normalised(username: &str) -> String {
    annal_domain::text::lower_composed(username.trim())
}

/// Returns what changes with a new password, a new second factor and a cutoff. Sessions and links end when it does.
pub(crate) fn fingerprint(login: &Login) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    hasher.update(login.password_hash.as_bytes());
    if let Some(factor) = &login.guards.second_factor {
        hasher.update(&factor.secret);
    }
    if login.guards.cutoffs > 0 {
        hasher.update(&login.guards.cutoffs.to_le_bytes());
    }
    hasher.finalize().into()
}
