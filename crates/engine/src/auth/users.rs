//! Users as answers show them.

use annal_domain::installed::{ADMINISTRATOR, ADMINISTRATOR_LOGIN};
use annal_domain::{Access, Caller, Id, Reference, Refusal};
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::logins::normalised;
use crate::read::{Name, View};

#[derive(Serialize, ToSchema)]
pub struct User {
    pub id: Id,
    pub name: Option<String>,
    #[schema(value_type = Option<String>)]
    pub title: Option<Json>,
    pub username: Option<String>,
    pub groups: Vec<Name>,
    pub has_second_factor: bool,
    pub is_suspended: bool,
    /// The user can sign in through these OpenID providers.
    pub issuers: Vec<String>,
}

impl User {
    /// Returns every user who has a login. Only administrators may ask.
    pub fn list(view: &View) -> Result<Vec<Self>, Refusal> {
        view.require_admin("the list of users")?;
        view.credentials().logins().map(|(id, _)| Self::with_id(view, id)).collect()
    }

    /// Returns one user. Only that user and administrators may ask.
    pub fn with_id(view: &View, id: Id) -> Result<Self, Refusal> {
        if view.caller.user != Some(id) {
            view.require_admin("another user's login")?;
        }
        let facts = view.facts();
        let groups = Access::new(facts, Caller::user(id), view.now).groups();
        let guards = facts.login(id).map(|login| login.guards.clone()).unwrap_or_default();
        Ok(Self {
            has_second_factor: guards.second_factor.is_some(),
            is_suspended: guards.is_suspended,
            issuers: guards.identities.into_iter().map(|identity| identity.issuer).collect(),
            id,
            name: facts.name_of(id).map(str::to_owned),
            title: facts.resource(id).and_then(|person| view.title(person, Some(&view.site.language))),
            username: facts.login(id).map(|login| login.username.clone()),
            groups: groups.map(|group| Name::of(group, facts.name_of(group))).collect(),
        })
    }

    /// Reads `written` as an id or a name. For an administrator, an existing username is tried first.
    pub fn reference(view: &View, written: &str) -> Reference {
        let facts = view.facts();
        let first = (written == ADMINISTRATOR_LOGIN && facts.login(ADMINISTRATOR).is_none()).then_some(ADMINISTRATOR);
        let may_know = |user: &Id| view.access().is_admin() || view.caller().user == Some(*user);
        let known = facts.user_named(&normalised(written)).or(first).filter(may_know);
        known.map_or_else(|| Reference::parse(written), Reference::Id)
    }
}
