//! The second factor: time-based codes as in RFC 6238, and recovery codes. Each works once, on whichever node.

use annal_domain::installed::ADMINISTRATOR;
use annal_domain::{Access, Caller, Facts, Id, Kind, Login, LoginChange, Operation, Refusal, SecondFactor};
use serde::{Deserialize, Serialize};
use totp_rs::{Builder, Totp};
use utoipa::ToSchema;

use super::handle::Auth;
use super::logins::fingerprint;
use super::sign_in_record::Device;
use crate::error::Error;
use crate::journal::Expiring;

/// A user group with this property requires a second factor of its people, and of those in the groups below it.
const IS_REQUIRED: &str = "is_second_factor_required";
const RECOVERY_CODES: usize = 10;
const ENROLMENT_SECONDS: i64 = 900;
/// After this many wrong codes in a row, no code counts until the pause is over.
const MAX_GUESSES: u32 = 10;
const PAUSE_SECONDS: i64 = 3600;

#[derive(Serialize, ToSchema)]
pub struct Enrolment {
    /// The secret is in base32, as authenticators take it.
    pub secret: String,
    pub uri: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Guesses {
    count: u32,
    /// No code of this period of thirty seconds, or of an earlier one, counts any more.
    last_step: u64,
}

impl Auth {
    pub(super) fn has_second_factor(&self, user: Id) -> bool {
        self.login_of(user).is_some_and(|login| login.guards.second_factor.is_some())
    }

    /// Says whether a group requires a second factor of this user, who has none.
    pub(super) fn lacks_second_factor(&self, user: Id) -> bool {
        let state = self.reader.current.load();
        let facts = &state.facts;
        let groups = Access::new(facts, Caller::user(user), Default::default()).groups();
        let requires = |group| facts.resource(group).is_some_and(|group| group.properties.flag(IS_REQUIRED));
        facts.login(user).is_some_and(|login| login.guards.second_factor.is_none())
            && groups.flat_map(|group| facts.tree().lineage(group)).any(requires)
    }

    /// Makes a secret, which counts once a code of it is confirmed. A login that has a password must give it.
    pub async fn begin_second_factor(&self, user: Id, password: &str, device: &Device) -> Result<Enrolment, Error> {
        let login = self.required_login(user)?;
        if login.guards.second_factor.is_some() {
            return Err(
                Refusal::new(Kind::Conflict, "this login has a second factor already; remove that first").into()
            );
        } else if login.has_password()
            && !self.confirms_password((user, &login.username), password, "second_factor", device).await?
        {
            return Err(Refusal::of(Kind::Forbidden, "password", "it is missing or wrong").into());
        }
        let secret: [u8; 20] = rand::random();
        self.enrolments().update(&enrolment_key(&login), |_| Ok(secret)).await?;
        self.describe(&login, secret)
    }

    /// Returns the secret that awaits its first code.
    pub async fn enrolment(&self, user: Id) -> Result<Enrolment, Error> {
        let login = self.required_login(user)?;
        self.describe(&login, self.pending_secret(&login).await?)
    }

    /// Turns the second factor on, and returns its recovery codes. All sessions end, but the one with this secret.
    pub async fn confirm_second_factor(
        &self,
        caller: Caller,
        code: &str,
        session: Option<&str>,
        device: &Device,
    ) -> Result<Vec<String>, Error> {
        let user = caller.user.unwrap_or_default();
        let login = self.required_login(user)?;
        let secret = self.pending_secret(&login).await?;
        self.check_against(user, &SecondFactor { secret, recovery_codes: Vec::new() }, code, device).await?;
        let codes: Vec<String> = (0..RECOVERY_CODES)
            .map(|_| rand::random::<[u16; 4]>().map(|part| format!("{part:04x}")).join("-"))
            .collect();
        let factor =
            SecondFactor { secret, recovery_codes: codes.iter().map(|code| recovery_digest(&bare(code))).collect() };
        self.change_own_login(caller, LoginChange::SetSecondFactor(factor), session, device).await?;
        self.enrolments().remove(&enrolment_key(&login)).await.map(|()| codes)
    }

    /// Removes a second factor. Whoever removes their own gives a code, and keeps the session with this secret.
    pub async fn remove_second_factor(
        &self,
        caller: Caller,
        user: Id,
        code: Option<&str>,
        session: Option<&str>,
        device: &Device,
    ) -> Result<(), Error> {
        if caller.user != Some(user) {
            let removal = Operation::ChangeLogin { user: Some(user.into()), change: LoginChange::RemoveSecondFactor };
            return self.write(caller, None, vec![removal]).await.map(drop);
        } else if self.has_second_factor(user) {
            let hint = if user == ADMINISTRATOR { "; without one, run `annal user remove-totp admin`" } else { "" };
            let missing =
                || Refusal::of(Kind::Forbidden, "code", format!("removing your own second factor takes a code{hint}"));
            self.check_code(user, code.ok_or_else(missing)?, device).await?;
        }
        self.change_own_login(caller, LoginChange::RemoveSecondFactor, session, device).await
    }

    pub(super) async fn check_code(&self, user: Id, code: &str, device: &Device) -> Result<(), Error> {
        let factor = self.required_login(user)?.guards.second_factor.ok_or_else(wrong_code)?;
        self.check_against(user, &factor, code, device).await
    }

    async fn check_against(&self, user: Id, factor: &SecondFactor, code: &str, device: &Device) -> Result<(), Error> {
        let guesses = self.journal.expiring("guesses/", PAUSE_SECONDS);
        let key = blake3::hash(&factor.secret).to_string();
        // The guess is counted before it is tried, so that many at once cannot pass the limit.
        let count = |old: Option<Guesses>| match old.unwrap_or_default() {
            Guesses { count: MAX_GUESSES.., .. } => {
                Err(Refusal::new(Kind::RateLimited, "too many wrong codes; try again in an hour").into())
            }
            Guesses { count, last_step } => Ok(Guesses { count: count + 1, last_step }),
        };
        let counted = guesses.update(&key, count).await;
        if matches!(counted, Err(Error::Refused(_))) {
            self.record_of_stranger(Some(user), "too_many_codes", "second_factor", device).await?;
        }
        counted?;
        let code = bare(code);
        let seconds = u64::try_from(self.reader.current.clock().0 / 1_000_000).unwrap_or_default();
        let step = generator(factor.secret, "", "").check(&code, seconds.max(60));
        let is_recovery = factor.recovery_codes.contains(&recovery_digest(&code));
        if is_recovery {
            let change = LoginChange::UseRecoveryCode(recovery_digest(&code));
            self.write(Caller::user(user), None, vec![Operation::ChangeLogin { user: Some(user.into()), change }])
                .await?;
        }
        let accept = |old: Option<Guesses>| match (old.unwrap_or_default().last_step, step) {
            (last_step, _) if is_recovery => Ok(Guesses { count: 0, last_step }),
            (last_step, Some(step)) if step > last_step => Ok(Guesses { count: 0, last_step: step }),
            _ => Err(wrong_code().into()),
        };
        let outcome = guesses.update(&key, accept).await;
        if matches!(outcome, Err(Error::Refused(_))) {
            self.record(user, "wrong_code", "second_factor", device).await?;
        }
        outcome
    }

    async fn change_own_login(
        &self,
        caller: Caller,
        change: LoginChange,
        session: Option<&str>,
        device: &Device,
    ) -> Result<(), Error> {
        let user = caller.user.unwrap_or_default();
        let written =
            self.write(caller, None, vec![Operation::ChangeLogin { user: Some(user.into()), change }]).await?;
        match session.zip(written.view.facts().login(user)) {
            Some((secret, login)) => {
                self.store_session(secret, (user, fingerprint(login)), "second_factor", device).await
            }
            None => Ok(()),
        }
    }

    fn describe(&self, login: &Login, secret: [u8; 20]) -> Result<Enrolment, Error> {
        let totp = generator(secret, &self.reader.site().title, &login.username);
        Ok(Enrolment {
            secret: totp.secret().to_base32(),
            uri: totp.to_url().map_err(|cause| Error::Internal(cause.to_string()))?,
        })
    }

    async fn pending_secret(&self, login: &Login) -> Result<[u8; 20], Error> {
        let none = || Refusal::new(Kind::Gone, "no second factor is being set up; begin again").into();
        self.enrolments().get(&enrolment_key(login)).await?.ok_or_else(none)
    }

    fn required_login(&self, user: Id) -> Result<Login, Refusal> {
        self.login_of(user).ok_or_else(|| Refusal::new(Kind::NotFound, format!("resource {user} has no login")))
    }

    fn enrolments(&self) -> Expiring<'_> {
        self.journal.expiring("enrolment/", ENROLMENT_SECONDS)
    }
}

fn enrolment_key(login: &Login) -> String {
    hex::encode(fingerprint(login))
}

/// A colon divides the issuer from the account in an authenticator's label, so neither may have one.
fn generator(secret: [u8; 20], issuer: &str, account: &str) -> Totp {
    let label = |text: &str| text.replace(':', " ");
    Builder::new()
        .with_secret(&secret[..])
        .with_issuer(Some(label(issuer)))
        .with_account_name(label(account))
        .build_noncompliant()
}

/// People type codes with spaces, dashes and capitals.
fn bare(code: &str) -> String {
    code.chars().filter(char::is_ascii_alphanumeric).take(32).collect::<String>().to_ascii_lowercase()
}

fn recovery_digest(code: &str) -> [u8; 32] {
    blake3::derive_key("annal recovery code", code.as_bytes())
}

fn wrong_code() -> Refusal {
    Refusal::of(Kind::Unauthenticated, "code", "it is wrong, or has been used")
}
