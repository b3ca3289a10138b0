//! Signs in someone for whom an OpenID provider vouches. A login is found by issuer and subject, and by nothing else.

use std::collections::BTreeMap;

use annal_domain::installed::{ADMINISTRATOR, ADMINISTRATOR_LOGIN, HAS_USER_GROUP, PERSON, USER_GROUP};
use annal_domain::text::is_email;
use annal_domain::{
    Caller, Facts, Id, Identity, Kind, Login, LoginChange, Operation, Reference, Refusal, ResourceInput,
};
use serde_json::json;

use super::handle::Auth;
use super::logins::{fingerprint, group_named, memberships, normalised};
use super::sessions::{Session, new_secret};
use super::sign_in_record::Device;
use crate::error::Error;

const MAX_USERNAME_CHARS: usize = 40;

/// What a provider says of someone, once its signature is checked.
pub struct Arrival {
    /// This is the provider's name in the settings.
    pub provider: String,
    pub identity: Identity,
    pub username: Option<String>,
    pub title: Option<String>,
    pub verified_email: Option<String>,
    /// These are the values of the claim that groups follow.
    pub groups: Vec<String>,
}

/// Says how a person's user groups follow a claim.
#[derive(Clone, Debug)]
pub enum GroupRule {
    /// Groups are given here, by administrators.
    Ignored,
    /// The values name the person's groups.
    ByName,
    /// Each of these values stands for a group. Groups that are not among them are left alone.
    Mapped(BTreeMap<String, String>),
}

impl Auth {
    /// Begins to sign in. With `may_create`, someone who has no login gets one.
    pub async fn sign_in_by_identity(
        &self,
        arrival: &Arrival,
        rule: &GroupRule,
        may_create: bool,
        device: &Device,
    ) -> Result<Session, Error> {
        let method = format!("sso:{}", arrival.provider);
        self.writer.catch_up().await?;
        let known = self.holder_of(&arrival.identity);
        let groups = groups_by(rule, &arrival.groups, known, &self.reader.current.load().facts);
        let reason = || Some(format!("Single sign-on at {}", arrival.provider));
        if let Some((user, (others, _))) = known.filter(|user| *user != ADMINISTRATOR).zip(groups.clone()) {
            let input = ResourceInput { edges: memberships(others, true), ..ResourceInput::default() };
            let update = Operation::Update { target: user.into(), input, precondition: Default::default() };
            self.write(Caller::ADMINISTRATOR, reason(), vec![update]).await?;
        }
        if groups.as_ref().is_some_and(|(_, has_any)| !has_any) || (known.is_none() && !may_create) {
            self.record_of_stranger(known, "not_admitted", &method, device).await?;
            return Err(
                Refusal::new(Kind::Forbidden, "this account has no access to this site; ask an administrator").into()
            );
        }
        let user = match known {
            Some(user) => user,
            None => match self
                .write(Caller::ADMINISTRATOR, reason(), self.addition_of(arrival, groups.unwrap_or_default().0)?)
                .await
            {
                Ok(written) => written.target(),
                // Another node was a moment earlier, and took the same username.
                Err(cause) => self.holder_of(&arrival.identity).ok_or(cause)?,
            },
        };
        self.admit((user, self.login_of(user).as_ref().map(fingerprint).unwrap_or_default()), &method, device).await
    }

    /// Lets a user who is signed in use this identity from now on.
    pub async fn link_identity(&self, user: Id, identity: Identity) -> Result<(), Error> {
        self.writer.catch_up().await?;
        if self.holder_of(&identity).is_some_and(|holder| holder != user) {
            return Err(Refusal::new(Kind::Taken, "this account belongs to another login here").into());
        }
        let link = Operation::ChangeLogin { user: Some(user.into()), change: LoginChange::Link(identity) };
        self.write(Caller::user(user), None, vec![link]).await.map(drop)
    }

    /// Notes that what came back from a provider could not be believed.
    pub async fn note_failed_sign_on(&self, provider: &str, device: &Device) -> Result<(), Error> {
        self.record_of_stranger(None, "not_proven", &format!("sso:{provider}"), device).await
    }

    fn holder_of(&self, identity: &Identity) -> Option<Id> {
        let state = self.reader.current.load();
        state
            .facts
            .resources
            .logins()
            .find(|(_, login)| login.guards.identities.contains(identity))
            .map(|(user, _)| user)
    }

    fn addition_of(&self, arrival: &Arrival, groups: Vec<Reference>) -> Result<Vec<Operation>, Refusal> {
        let state = self.reader.current.load();
        let wanted = normalised(arrival.username.as_deref().unwrap_or(&arrival.provider));
        let wanted: String =
            wanted.chars().filter(|c| c.is_alphanumeric() || "._-@".contains(*c)).take(MAX_USERNAME_CHARS).collect();
        let is_free =
            |name: &str| !["", "token", ADMINISTRATOR_LOGIN].contains(&name) && state.facts.user_named(name).is_none();
        let digest = blake3::hash(format!("{:?}", arrival.identity).as_bytes()).to_hex();
        let username = if is_free(&wanted) { wanted } else { format!("{wanted}-{}", &digest[..8]) };
        let email = arrival.verified_email.as_deref().filter(|email| is_email(email));
        let person = ResourceInput::from_json(
            json!({"category": PERSON, "title": arrival.title.as_ref().unwrap_or(&username), "email": email}),
        )?;
        Ok(vec![
            Operation::Create(ResourceInput { edges: memberships(groups, false), ..person }),
            Operation::SetLogin { user: None, login: Login::new(username, format!("!{}", new_secret())), is_new: true },
            Operation::ChangeLogin { user: None, change: LoginChange::Link(arrival.identity.clone()) },
        ])
    }
}

/// Returns the groups that a person is to be in, and whether the claim gave any. Returns `None` if no claim counts.
fn groups_by(
    rule: &GroupRule,
    claimed: &[String],
    user: Option<Id>,
    facts: &dyn Facts,
) -> Option<(Vec<Reference>, bool)> {
    let group = |name: &String| {
        let found = facts.find(&group_named(facts, Reference::parse(name)));
        found.filter(|group| facts.is_a(group, USER_GROUP)).map(|group| group.id)
    };
    let current: Vec<Id> =
        user.into_iter().flat_map(|user| facts.edges_via(user, HAS_USER_GROUP)).map(|edge| edge.object).collect();
    let (given, managed): (Vec<Id>, Vec<Id>) = match rule {
        GroupRule::Ignored => return None,
        // A provider's group may well have a number for its name, which is not the id of one of ours.
        GroupRule::ByName => (
            claimed
                .iter()
                .filter(|name| {
                    name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
                        && name.parse::<u64>().is_err()
                })
                .filter_map(group)
                .collect(),
            current.clone(),
        ),
        GroupRule::Mapped(map) => {
            for name in map.values().filter(|name| group(name).is_none()) {
                tracing::warn!("the `groups` of an OpenID provider name `{name}`, which is no user group");
            }
            (
                claimed.iter().filter_map(|value| group(map.get(value)?)).collect(),
                map.values().filter_map(group).collect(),
            )
        }
    };
    let mut groups: Vec<Id> =
        current.into_iter().filter(|group| given.contains(group) || !managed.contains(group)).collect();
    for group in &given {
        groups.extend((!groups.contains(group)).then_some(*group));
    }
    Some((groups.into_iter().map(Reference::Id).collect(), !given.is_empty()))
}
