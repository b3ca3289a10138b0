//! Decides changes to tokens, logins and access rules.

use std::collections::{BTreeMap, BTreeSet};

use annal_ids::{Id, RuleId, TokenId};

use super::decider::{Decider, essential};
use crate::access::RuleInput;
use crate::installed_ids::{ADMINISTRATOR, ADMINISTRATOR_LOGIN, CATEGORY, PERSON, USER_GROUP};
use crate::model::{Event, Holder, Login, LoginChange, LoginStep, Reference, Rule, Token, TokenSecret};
use crate::refusal::{Kind, Refusal};
use crate::text::quoted;
use crate::time::Timestamp;

/// The number of rules is limited, since every access check walks all of them.
const MAX_RULES: usize = 2000;

impl Decider<'_> {
    pub(super) fn create_token(
        &mut self,
        user: &Reference,
        secret: &TokenSecret,
        is_read_only: bool,
        expires: Option<Timestamp>,
    ) -> Result<Id, Refusal> {
        let user = self.credential_holder(Some(user))?;
        if expires.is_some_and(|expires| expires <= self.context.now) {
            return Err(Refusal::invalid("expires", "it is in the past"));
        }
        if self.context.caller.expires.is_some_and(|limit| expires.is_none_or(|expires| expires > limit)) {
            return Err(Refusal::of(Kind::Forbidden, "expires", "a token cannot make one that outlasts it"));
        }
        let token = Token { id: self.facts().next_token_id(), user, is_read_only, created: self.context.now, expires };
        self.emit(Event::TokenCreated { token, secret: Some(secret.clone()) });
        Ok(user)
    }

    pub(super) fn revoke_token(&mut self, id: TokenId) -> Result<Id, Refusal> {
        let is_known = |token: &Token| {
            token.id == id && (self.access().is_admin() || Some(token.user) == self.context.caller.user)
        };
        let token = self.facts().tokens().into_iter().find(is_known);
        let user = token.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no token {id}")))?.user;
        self.check_credentials_of(user)?;
        self.emit(Event::TokenRevoked { id, user });
        Ok(user)
    }

    /// Sets the login of `user`, or else of the previous operation's target.
    pub(super) fn set_login(&mut self, user: Option<&Reference>, login: &Login, is_new: bool) -> Result<Id, Refusal> {
        let user = self.credential_holder(user)?;
        let current = self.facts().login(user);
        if current.is_none_or(|current| current.username != login.username) {
            self.access().require_admin("giving out a username")?;
        }
        if self.context.caller.expires.is_some() {
            return Err(Refusal::new(
                Kind::Forbidden,
                "a token that expires cannot set a password, which would outlast it",
            ));
        }
        let is_reserved = login.username == ADMINISTRATOR_LOGIN && user != ADMINISTRATOR;
        if is_reserved || self.facts().user_named(&login.username).is_some_and(|holder| holder != user) {
            return Err(Refusal::of(Kind::Taken, "username", format!("{} is taken", quoted(&login.username))));
        }
        if is_new && current.is_some() {
            return Err(Refusal::of(Kind::Taken, "user", format!("resource {user} has a login already")));
        }
        let guards = current.map(|current| current.guards.clone()).unwrap_or_default();
        self.emit(Event::LoginSet { user, login: Some(Login { guards, ..login.clone() }) });
        Ok(user)
    }

    pub(super) fn change_login(&mut self, user: Option<&Reference>, change: &LoginChange) -> Result<Id, Refusal> {
        let user = self.credential_holder(user)?;
        let current = self
            .facts()
            .login(user)
            .ok_or_else(|| Refusal::new(Kind::NotFound, format!("resource {user} has no login")))?;
        if self.context.caller.expires.is_some() {
            return Err(Refusal::new(
                Kind::Forbidden,
                "a token that expires cannot change a login, which would outlast it",
            ));
        }
        if matches!(change, LoginChange::Suspend | LoginChange::Resume | LoginChange::UnlinkAll) {
            self.access().require_admin("suspending or unlinking a login")?;
        }
        let mut login = current.clone();
        let guards = &mut login.guards;
        let step = match change {
            LoginChange::SetSecondFactor(_) if guards.second_factor.is_some() => {
                return Err(Refusal::new(Kind::Conflict, "this login has a second factor already; remove that first"));
            }
            LoginChange::SetSecondFactor(factor) => {
                guards.second_factor = Some(factor.clone());
                LoginStep::SecondFactorSet
            }
            LoginChange::RemoveSecondFactor => {
                guards.cutoffs += u32::from(guards.second_factor.take().is_some());
                LoginStep::SecondFactorRemoved
            }
            LoginChange::UseRecoveryCode(digest) => {
                let codes = guards
                    .second_factor
                    .as_mut()
                    .map(|factor| &mut factor.recovery_codes)
                    .filter(|codes| codes.contains(digest));
                codes
                    .ok_or_else(|| Refusal::of(Kind::Unauthenticated, "code", "it has been used"))?
                    .retain(|other| other != digest);
                LoginStep::RecoveryCodeUsed
            }
            LoginChange::Suspend if user == ADMINISTRATOR => {
                return Err(Refusal::new(Kind::Protected, "the site administrator cannot be suspended"));
            }
            LoginChange::Suspend => {
                guards.cutoffs += u32::from(!std::mem::replace(&mut guards.is_suspended, true));
                LoginStep::Suspended
            }
            LoginChange::Resume => {
                guards.is_suspended = false;
                LoginStep::Resumed
            }
            LoginChange::Link(identity) => {
                guards.identities.extend((!guards.identities.contains(identity)).then(|| identity.clone()));
                LoginStep::IdentityLinked
            }
            LoginChange::UnlinkAll => {
                guards.cutoffs += u32::from(!std::mem::take(&mut guards.identities).is_empty());
                LoginStep::IdentitiesUnlinked
            }
        };
        if login != *current {
            self.emit(Event::LoginChanged { user, step, login: Some(login) });
        }
        Ok(user)
    }

    pub(super) fn remove_login(&mut self, user: &Reference) -> Result<Id, Refusal> {
        self.access().require_admin("removing a login")?;
        match self.credential_holder(Some(user))? {
            ADMINISTRATOR => Err(essential()),
            user => {
                self.end_credentials(user);
                Ok(user)
            }
        }
    }

    pub(super) fn carry_credentials(
        &mut self,
        revoked: &BTreeSet<TokenId>,
        logins: &BTreeMap<Id, Option<Login>>,
    ) -> Result<Id, Refusal> {
        self.check_credentials_of(ADMINISTRATOR)?;
        for token in self.facts().tokens().into_iter().filter(|token| revoked.contains(&token.id)) {
            self.emit(Event::TokenRevoked { id: token.id, user: token.user });
        }
        // All the logins are removed first, since a username may have passed from one user to another.
        logins.keys().for_each(|user| self.emit(Event::LoginRemoved { user: *user }));
        for (user, login) in logins.iter().filter(|(_, login)| login.is_some()) {
            self.emit(Event::LoginSet { user: *user, login: login.clone() });
        }
        Ok(Id::NONE)
    }

    pub(super) fn has_credentials(&self, id: Id) -> bool {
        self.facts().login(id).is_some() || self.facts().tokens().iter().any(|token| token.user == id)
    }

    pub(super) fn end_credentials(&mut self, user: Id) {
        for token in self.facts().tokens().into_iter().filter(|token| token.user == user) {
            self.emit(Event::TokenRevoked { id: token.id, user });
        }
        if self.facts().login(user).is_some() {
            self.emit(Event::LoginRemoved { user });
        }
    }

    /// Adds a rule and returns its id, or returns the id of an equal rule that exists.
    pub(super) fn add_rule(&mut self, input: &RuleInput) -> Result<RuleId, Refusal> {
        self.access().require_admin("changing access rules")?;
        let named = |field, reference: &Option<Reference>, category| {
            reference
                .as_ref()
                .map(|reference| Ok(self.resolve(reference, Some(category))?.id))
                .transpose()
                .map_err(|refusal: Refusal| refusal.within(field))
        };
        let content_group = input.content_group.as_ref().map(|group| self.resolve_content_group(group)).transpose();
        let rule = Rule {
            id: self.facts().next_rule_id(),
            holder: named("user_group", &input.user_group, USER_GROUP)?.map_or(input.rule.holder, Holder::UserGroup),
            content_group: content_group.map_err(|refusal| refusal.within("content_group"))?,
            category: named("category", &input.category, CATEGORY)?,
            ..input.rule
        };
        if let Some(same) = self.equal_rule(&rule) {
            return Ok(same.id);
        }
        if self.facts().rules().len() >= MAX_RULES {
            return Err(Refusal::new(Kind::InvalidValue, format!("a site has at most {MAX_RULES} access rules")));
        }
        self.emit(Event::RuleAdded { rule });
        Ok(rule.id)
    }

    pub(super) fn equal_rule(&self, rule: &Rule) -> Option<&Rule> {
        self.facts().rules().iter().find(|other| other.says_the_same_as(rule))
    }

    pub(super) fn remove_rule(&mut self, id: RuleId) -> Result<RuleId, Refusal> {
        self.access().require_admin("changing access rules")?;
        let rule = self.facts().rules().iter().find(|rule| rule.id == id).copied();
        self.emit(Event::RuleRemoved {
            rule: rule.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no rule {id}")))?,
        });
        Ok(id)
    }

    fn credential_holder(&self, user: Option<&Reference>) -> Result<Id, Refusal> {
        let previous = Reference::Id(self.decision.targets.last().copied().unwrap_or_default());
        let user = user.unwrap_or(&previous);
        // A user's category may have been moved out from under `person`.
        let is_user = self.facts().find(user).is_some_and(|found| self.has_credentials(found.id));
        let user = self
            .resolve(user, Some(PERSON).filter(|_| !is_user || !self.access().is_admin()))
            .map_err(|refusal| refusal.within("user"))?
            .id;
        self.check_credentials_of(user).map(|()| user)
    }

    /// Checks that the caller may change this user's credentials. Rules can take away the rights of any administrator
    /// but resource 1, so nobody else may change the credentials of resource 1.
    fn check_credentials_of(&self, user: Id) -> Result<(), Refusal> {
        match user {
            _ if self.context.caller.user == Some(user) => Ok(()),
            ADMINISTRATOR => {
                Err(Refusal::new(Kind::Forbidden, "only the site administrator can change their own credentials"))
            }
            _ => self.access().require_admin("changing someone else's credentials"),
        }
    }
}
