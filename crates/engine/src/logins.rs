//! Passwords, and the sessions that they open.
//!
//! A password's hash is an event. A session is not history: it lives in the side store, under a digest of its secret.

use std::net::IpAddr;

use annal_domain::input::EdgeWrite;
use annal_domain::installed::{ADMINISTRATOR, ADMINISTRATOR_LOGIN, HAS_USER_GROUP, PERSON};
use annal_domain::{Caller, Direction, Facts, Id, Kind, Login, Operation, Reference, Refusal, ResourceInput};
use annal_log::LogError;
use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use hashlink::LruCache;
use parking_lot::Mutex;
use rand::distr::{Alphanumeric, SampleString};
use serde_json::{Value as Json, json};
use tokio::time::Instant;

use crate::expiring::Expiring;
use crate::{Engine, Error, Request, View, attempts};

pub const SESSION_SECONDS: i64 = 14 * 24 * 3600;
const RECENT_SESSIONS: usize = 10_000;
const PASSWORD_LENGTH: std::ops::RangeInclusive<usize> = 8..=1000;

pub struct NewUser {
    pub username: String,
    pub password: String,
    /// Without one, a person is created, unpublished and with this title or the username.
    pub person: Option<Reference>,
    pub title: Option<String>,
    /// `editors` stands for `acl_user_group_editors`.
    pub groups: Vec<Reference>,
}

pub struct Session {
    pub user: Id,
    /// For the cookie.
    pub secret: String,
}

/// The user, and a digest of the password's hash: a new password ends every session.
type StoredSession = (Id, [u8; 32]);

/// Sessions as the side store last gave them, to go by while that is out of reach.
pub(crate) struct RecentSessions(Mutex<LruCache<String, (StoredSession, Instant)>>);

impl Default for RecentSessions {
    fn default() -> Self {
        Self(LruCache::new(RECENT_SESSIONS).into())
    }
}

impl RecentSessions {
    fn note(&self, key: String, stored: Option<StoredSession>, at: Instant) {
        match stored {
            Some(stored) => self.0.lock().insert(key, (stored, at)),
            None => self.0.lock().remove(&key),
        };
    }
}

impl Session {
    /// What a page must send with the cookie to write. Another site's page cannot read it.
    pub fn csrf_token(secret: &str) -> blake3::Hash {
        blake3::derive_key("annal csrf token", secret.as_bytes()).into()
    }
}

impl Engine {
    pub fn generate_password() -> String {
        Alphanumeric.sample_string(&mut rand::rng(), 20)
    }

    /// The operations that give a person a login.
    pub async fn user_addition(&self, caller: Caller, user: NewUser) -> Result<Vec<Operation>, Error> {
        let view = self.view(caller);
        view.access().require_admin("adding a user")?;
        let login = self.new_login(&user.username, &user.password).await?;
        let group = |written: Reference| {
            let long = Reference::parse(&format!("acl_user_group_{written}"));
            if view.facts().find(&long).is_some() { long } else { written }
        };
        let others = user.groups.into_iter().map(group).collect();
        let edges =
            vec![EdgeWrite { direction: Direction::Out, predicate: HAS_USER_GROUP.into(), others, is_whole: false }];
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
        let password = password.to_owned();
        let hash = self
            .0
            .gates
            .passwords
            .run(move || Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string()))
            .await?;
        Ok(Login { username, password_hash: hash.map_err(|cause| Error::Internal(cause.to_string()))? })
    }

    /// The operation that gives a user a new password. Unless the caller is an administrator, it takes the current one.
    pub async fn password_change(
        &self,
        caller: Caller,
        user: &Reference,
        password: &str,
        current: Option<(&str, IpAddr)>,
    ) -> Result<Operation, Error> {
        let view = self.view(caller);
        let id = view.identify(user)?.0;
        if caller.user != Some(id) {
            view.access().require_admin("changing someone else's password")?;
        }
        let first = (id == ADMINISTRATOR).then_some(ADMINISTRATOR_LOGIN);
        let username = view.facts().login(id).map(|login| login.username.as_str()).or(first);
        let username = username.ok_or_else(|| Refusal::new(Kind::NotFound, format!("resource {id} has no login")))?;
        if !view.access().is_admin() {
            let wrong = || Refusal::of(Kind::Forbidden, "current_password", "it is missing or wrong");
            let (current, from) = current.ok_or_else(wrong)?;
            self.check_password(username, current, from).await?.ok_or_else(wrong)?;
        }
        Ok(Operation::SetLogin {
            user: Some(id.into()),
            login: self.new_login(username, password).await?,
            is_new: false,
        })
    }

    /// Gives the site administrator a password if they have none yet, and returns it.
    pub async fn first_password(&self) -> Result<Option<String>, Error> {
        let has_login = || self.view(Caller::ADMINISTRATOR).facts().login(ADMINISTRATOR).is_some();
        if has_login() {
            return Ok(None);
        }
        let password = Self::generate_password();
        let login = self.new_login(ADMINISTRATOR_LOGIN, &password).await?;
        let operation = Operation::SetLogin { user: Some(ADMINISTRATOR.into()), login, is_new: true };
        match self.execute(Request::new(Caller::ADMINISTRATOR, self.site().locale(), vec![operation])).await {
            // Another node started at the same time.
            Err(Error::Refused(_)) if has_login() => Ok(None),
            outcome => outcome.map(|_| Some(password)),
        }
    }

    pub async fn sign_in(&self, username: &str, password: &str, from: IpAddr) -> Result<Session, Error> {
        let stored = self.check_password(&normalised(username), password, from).await?.ok_or_else(wrong_login)?;
        let secret = hex::encode(rand::random::<[u8; 32]>());
        self.sessions().put(&key(&secret), &stored).await?;
        Ok(Session { user: stored.0, secret })
    }

    /// The user of a session that has not ended.
    pub async fn resume(&self, secret: &str) -> Result<Option<Id>, Error> {
        Ok(self.open_session(secret).await?.map(|(user, _)| user))
    }

    pub(crate) async fn open_session(&self, secret: &str) -> Result<Option<StoredSession>, Error> {
        let contact = &self.0.core.contact;
        let key = key(secret);
        let began = Instant::now();
        let outcome = contact.unless_lost(self.sessions().get::<StoredSession>(&key)).await;
        let stored = match outcome {
            _ if contact.is_cut_off() => None,
            Ok(stored) => {
                self.0.recent_sessions.note(key, stored, began);
                stored
            }
            Err(Error::Unavailable(_) | Error::Log(LogError::Unreachable(_))) => self
                .0
                .recent_sessions
                .0
                .lock()
                .peek(&key)
                .filter(|(_, at)| contact.is_recent(*at))
                .map(|(stored, _)| *stored),
            Err(other) => return Err(other),
        };
        let is_unknown = |(user, digest): &StoredSession| {
            self.0.core.state.load().ledger.login(*user).map(fingerprint) != Some(*digest)
        };
        // Another node may have set the password a moment ago.
        if stored.as_ref().is_some_and(is_unknown) {
            _ = self.catch_up().await;
        }
        Ok(stored.filter(|stored| !is_unknown(stored)))
    }

    pub async fn sign_out(&self, secret: &str) -> Result<(), Error> {
        self.0.recent_sessions.note(key(secret), None, Instant::now());
        self.0.core.contact.unless_lost(self.sessions().remove(&key(secret))).await?;
        self.0.sign_outs.fetch_add(1, std::sync::atomic::Ordering::Release);
        Ok(())
    }

    pub(crate) async fn check_password(
        &self,
        username: &str,
        password: &str,
        from: IpAddr,
    ) -> Result<Option<StoredSession>, Error> {
        // Another process may have set the password a moment ago.
        self.catch_up().await?;
        let state = self.0.core.state.load_full();
        let password = password.to_owned();
        let known = state.ledger.user_named(username).and_then(|user| Some((user, state.ledger.login(user)?)));
        let guessed = attempts::guessed(username, known.map_or("", |(_, login)| &login.password_hash));
        self.0.attempts.begin(guessed, from, (self.0.core.clock)())?;
        let hash = known.and_then(|(_, login)| PasswordHash::new(&login.password_hash).ok());
        let is_right = self.0.gates.passwords.run(move || match hash {
            Some(hash) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
            // An unknown username takes as long as a known one.
            None => std::hint::black_box(Argon2::default().hash_password(password.as_bytes())).is_ok_and(|_| false),
        });
        let is_right = is_right.await;
        if !matches!(is_right, Ok(false)) {
            self.0.attempts.forgive(guessed, from);
        }
        let is_right = is_right?;
        Ok(known.filter(|_| is_right).map(|(user, login)| (user, fingerprint(login))))
    }

    fn sessions(&self) -> Expiring<'_> {
        Expiring { core: &self.0.core, prefix: "session/", lifetime_seconds: SESSION_SECONDS }
    }
}

impl View {
    /// The caller, as `GET /session` shows them.
    pub fn whoami(&self) -> Json {
        let mut me = self.caller.user.map_or_else(|| json!({"id": null}), |user| self.user_json(user));
        (me["is_admin"], me["is_read_only"]) = (self.access().is_admin().into(), self.caller.is_read_only.into());
        me
    }

    /// Those who have a login. For administrators.
    pub fn users(&self) -> Result<Vec<Json>, Refusal> {
        self.access().require_admin("the list of users")?;
        Ok(self.state.ledger.resources.logins().map(|(user, _)| self.user_json(user)).collect())
    }

    /// For the user themself, and administrators.
    pub fn user(&self, user: Id) -> Result<Json, Refusal> {
        if self.caller.user != Some(user) {
            self.access().require_admin("another user's login")?;
        }
        Ok(self.user_json(user))
    }

    /// The resource that has this username, else the one that it names. For administrators.
    pub fn user_named(&self, written: &str) -> Reference {
        let first =
            (written == ADMINISTRATOR_LOGIN && self.facts().login(ADMINISTRATOR).is_none()).then_some(ADMINISTRATOR);
        let known = self.facts().user_named(&normalised(written)).or(first).filter(|_| self.access().is_admin());
        known.map_or_else(|| Reference::parse(written), Reference::Id)
    }

    /// For administrators.
    pub fn rules(&self) -> Result<Vec<Json>, Refusal> {
        self.access().require_admin("the list of access rules")?;
        Ok(self.facts().rules().iter().map(|rule| rule.to_json(self.facts())).collect())
    }

    fn user_json(&self, user: Id) -> Json {
        let facts = self.facts();
        let groups = annal_domain::Access::new(facts, Caller::user(user), self.now).groups();
        let title = facts.resource(user).and_then(|person| person.properties.value("title"));
        json!({
            "id": user,
            "name": facts.name_of(user),
            "title": title.as_ref().map(|title| title.as_json(Some((&self.site.language, &self.site)))),
            "username": facts.login(user).map(|login| &login.username),
            "groups": groups.map(|group| facts.name_of(group).map_or(Json::from(group), Json::from)).collect::<Json>(),
        })
    }
}

pub(crate) fn wrong_login() -> Refusal {
    Refusal::new(Kind::Unauthenticated, "the username or the password is wrong")
}

pub(crate) fn normalised(username: &str) -> String {
    annal_domain::text::lower_composed(username.trim())
}

pub(crate) fn key(secret: &str) -> String {
    blake3::hash(secret.as_bytes()).to_string()
}

pub(crate) fn fingerprint(login: &Login) -> [u8; 32] {
    blake3::hash(login.password_hash.as_bytes()).into()
}
