//! Who may see and do what: the administrator everything, and others read what is published.

use crate::installed::{ADMINISTRATOR, PERSON};
use crate::{Facts, Gone, Id, Kind, Reference, Refusal, Resource, Timestamp};

/// The properties that follow a resource's `privacy`.
#[rustfmt::skip]
const PRIVATE_KEYS: [&str; 12] = [
    "email", "phone", "phone_mobile", "phone_alt", "address_street_1", "address_street_2", "address_postcode",
    "address_city", "date_start", "date_end", "location_lat", "location_lng",
];

/// The `privacy` of a person who has not chosen one.
const PERSON_PRIVACY: i64 = 30;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Caller {
    pub user: Option<Id>,
    pub is_read_only: bool,
}

impl Caller {
    pub const ANONYMOUS: Self = Self { user: None, is_read_only: true };
    pub const ADMINISTRATOR: Self = Self { user: Some(ADMINISTRATOR), is_read_only: false };
}

pub fn is_private_key(key: &str) -> bool {
    PRIVATE_KEYS.contains(&key)
}

/// 0 if anyone who sees the resource may read its private properties.
pub fn privacy(facts: &dyn Facts, resource: &Resource) -> i64 {
    resource.properties.int("privacy").unwrap_or_else(|| if facts.is_a(resource, PERSON) { PERSON_PRIVACY } else { 0 })
}

/// One caller's rights at one moment.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub facts: &'a dyn Facts,
    pub caller: Caller,
    pub now: Timestamp,
}

impl<'a> Access<'a> {
    pub fn is_admin(&self) -> bool {
        self.caller.user == Some(ADMINISTRATOR)
    }

    pub fn may_view(&self, resource: &Resource) -> bool {
        self.is_admin() || (resource.is_published_at(self.now) && resource.visible_for() == 0)
    }

    pub fn may_read(&self, resource: &Resource, key: &str) -> bool {
        self.is_admin() || !(key.starts_with("billing_") || (is_private_key(key) && privacy(self.facts, resource) > 0))
    }

    /// The resource, unless it is missing or hidden.
    pub fn visible(&self, id: Id) -> Option<&'a Resource> {
        self.facts.resource(id).filter(|resource| self.may_view(resource))
    }

    pub fn find(&self, reference: &Reference) -> Option<&'a Resource> {
        self.facts.find(reference).filter(|resource| self.may_view(resource))
    }

    /// The resource that a request addresses. A hidden one answers as missing.
    pub fn addressed(&self, reference: &Reference) -> Result<&'a Resource, Refusal> {
        self.find(reference).ok_or_else(|| match self.gone(reference) {
            Some(gone) => Refusal::new(Kind::Gone, format!("resource {} was deleted", gone.remains.id)),
            None => Refusal::new(Kind::NotFound, format!("there is no resource {reference}")),
        })
    }

    fn gone(&self, reference: &Reference) -> Option<&'a Gone> {
        if let Reference::Id(id) = reference { self.facts.gone(*id) } else { None }
    }

    /// `what` completes "… is for administrators".
    pub fn require_admin(&self, what: &str) -> Result<(), Refusal> {
        match self.caller.user {
            _ if self.is_admin() => Ok(()),
            None => Err(Refusal::new(Kind::Unauthenticated, format!("{what} needs `Authorization: Bearer TOKEN`"))),
            Some(_) => Err(Refusal::new(Kind::Forbidden, format!("{what} is for administrators"))),
        }
    }

    pub fn require_writer(&self) -> Result<(), Refusal> {
        self.require_admin("writing")?;
        if self.caller.is_read_only { Err(Refusal::new(Kind::Forbidden, "this token is read-only")) } else { Ok(()) }
    }
}
