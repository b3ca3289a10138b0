//! Invitations: links with which a person makes their own login, in the groups that an administrator chose.

use annal_domain::installed::{PERSON, USER_GROUP};
use annal_domain::text::is_email;
use annal_domain::{Caller, Id, Kind, Operation, Reference, Refusal, ResourceInput};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::handle::Auth;
use super::logins::{fingerprint, group_named, memberships};
use super::sessions::{Session, key, new_secret};
use super::sign_in_record::Device;
use crate::error::Error;
use crate::journal::Expiring;
use crate::read::View;
use crate::writer::Written;

const LIFETIME_SECONDS: i64 = 7 * 24 * 3600;
const MAX_TEXT_BYTES: usize = 254;

/// This type is stored by position, so its fields never change.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Invitation {
    /// The id is a digest of the token.
    pub id: String,
    pub email: String,
    pub title: Option<String>,
    groups: Vec<Id>,
    invited_by: Id,
    expires: String,
}

impl Auth {
    /// Returns a new invitation, and its token.
    pub async fn invite(
        &self,
        view: &View,
        email: &str,
        title: Option<String>,
        groups: Vec<Reference>,
        device: &Device,
    ) -> Result<(Invitation, String), Error> {
        view.require_admin("inviting someone")?;
        let (facts, email) = (view.facts(), email.trim());
        if view.caller().expires.is_some() {
            return Err(Refusal::new(
                Kind::Forbidden,
                "a token that expires cannot invite, since the login would outlast it",
            )
            .into());
        } else if !is_email(email) || email.len() > MAX_TEXT_BYTES {
            return Err(Refusal::invalid("email", "expected an email address").into());
        } else if title.as_ref().is_some_and(|title| title.len() > MAX_TEXT_BYTES) {
            return Err(Refusal::invalid("title", format!("it has at most {MAX_TEXT_BYTES} bytes")).into());
        }
        let group = |written: Reference| {
            let found = facts.find(&group_named(facts, written.clone())).filter(|group| facts.is_a(group, USER_GROUP));
            found.map(|group| group.id).ok_or_else(|| {
                Refusal::of(Kind::UnknownReference, "groups", format!("there is no user group {written}"))
            })
        };
        let token = new_secret();
        let invitation = Invitation {
            id: key(&token),
            email: email.into(),
            title,
            groups: groups.into_iter().map(group).collect::<Result<_, _>>()?,
            invited_by: view.caller().user.unwrap_or_default(),
            expires: self.reader.current.clock().plus_seconds(LIFETIME_SECONDS).whole_seconds().to_string(),
        };
        self.invitations().put(&invitation.id, &invitation).await?;
        self.record(invitation.invited_by, "invited_someone", "invitation", device).await?;
        Ok((invitation, token))
    }

    pub async fn open_invitations(&self, view: &View) -> Result<Vec<Invitation>, Error> {
        view.require_admin("the list of invitations")?;
        Ok(self
            .invitations()
            .list("")
            .await?
            .iter()
            .filter_map(|(_, bytes)| postcard::from_bytes(bytes).ok())
            .collect())
    }

    pub async fn withdraw_invitation(&self, view: &View, id: &str) -> Result<(), Error> {
        view.require_admin("withdrawing an invitation")?;
        let is_key = id.bytes().all(|byte| byte.is_ascii_hexdigit());
        let found = if is_key { self.invitations().use_once(id, async { Ok(()) }).await? } else { None };
        Ok(found.ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such invitation"))?)
    }

    /// Finds an invitation. It is over if whoever made it could no longer do so.
    pub async fn invitation(&self, token: &str) -> Result<Invitation, Error> {
        let stored = self.invitations().get::<Invitation>(&key(token)).await?;
        self.writer.catch_up().await?;
        let still_could = |by: Id| {
            self.reader.view(Caller::user(by)).access().is_admin()
                && self.login_of(by).is_none_or(|login| !login.guards.is_suspended)
        };
        Ok(stored.filter(|invitation| still_could(invitation.invited_by)).ok_or_else(used)?)
    }

    /// Makes the person and their login. The log shows it as the work of whoever invited them.
    pub async fn accept_invitation(&self, token: &str, username: &str, password: &str) -> Result<Written, Error> {
        let Invitation { id, email, title, groups, invited_by, .. } = self.invitation(token).await?;
        let login = self.new_login(username, password).await?;
        let person = ResourceInput::from_json(
            json!({"category": PERSON, "title": title.as_deref().unwrap_or(username.trim()), "email": email}),
        )?;
        let edges = memberships(groups.into_iter().map(Reference::Id).collect(), false);
        let operations = vec![
            Operation::Create(ResourceInput { edges, ..person }),
            Operation::SetLogin { user: None, login, is_new: true },
        ];
        let writing = self.write(Caller::user(invited_by), Some("An invitation was accepted".into()), operations);
        Ok(self.invitations().use_once(&id, writing).await?.ok_or_else(used)?)
    }

    pub async fn sign_in_by_invitation(
        &self,
        token: &str,
        username: &str,
        password: &str,
        device: &Device,
    ) -> Result<Session, Error> {
        let written = self.accept_invitation(token, username, password).await?;
        let digest = written.view.facts().login(written.target()).map(fingerprint).unwrap_or_default();
        self.admit((written.target(), digest), "invitation", device).await
    }

    fn invitations(&self) -> Expiring<'_> {
        self.journal.expiring("invitation/", LIFETIME_SECONDS)
    }
}

fn used() -> Refusal {
    Refusal::new(Kind::Gone, "this invitation has been used or withdrawn, or is more than a week old")
}
