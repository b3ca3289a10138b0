//! Properties that not everyone who sees a resource may read.

use super::Access;
use crate::installed::{ANONYMOUS_GROUP, HAS_USER_GROUP, MEMBERS_GROUP, PERSON};
use crate::{Facts, Id, Resource};

/// The `privacy` of a person who has not chosen one.
const PERSON_PRIVACY: i64 = 30;

/// Whether the property follows its resource's `privacy`.
pub fn is_private_key(key: &str) -> bool {
    matches!(
        key,
        "email"
            | "phone"
            | "phone_mobile"
            | "phone_alt"
            | "address_street_1"
            | "address_street_2"
            | "address_postcode"
            | "address_city"
            | "date_start"
            | "date_end"
            | "location_lat"
            | "location_lng"
            | "private_fields"
    )
}

/// 0 if anyone who sees the resource may read its private properties.
pub fn privacy(facts: &dyn Facts, resource: &Resource) -> i64 {
    resource.properties.int("privacy").unwrap_or_else(|| if facts.is_a(resource, PERSON) { PERSON_PRIVACY } else { 0 })
}

impl Access<'_> {
    /// For a resource that the caller may view.
    pub fn may_read(&self, resource: &Resource, key: &str) -> bool {
        match key {
            _ if is_private_key(key) => self.may_read_private(resource),
            _ if key.starts_with("billing_") => self.may_edit(resource),
            _ => true,
        }
    }

    pub fn may_read_private(&self, resource: &Resource) -> bool {
        if let Some(verdict) = self.judged_today(resource.id, Self::may_read_private) {
            return verdict;
        }
        let shares = |is_mine: &dyn Fn(Id) -> bool| {
            self.groups_listing(resource.id).chain([resource.header.content_group]).any(is_mine)
        };
        let shares_user_group = || {
            let theirs = self.facts.edges_via(resource.id, HAS_USER_GROUP);
            self.telling_groups().any(|group| theirs.iter().any(|edge| edge.object == group))
        };
        let is_at_level = match privacy(self.facts, resource) {
            ..=0 => true,
            _ if self.caller.user.is_none() => false,
            1..=10 => true,
            11..=20 => shares_user_group() || shares(&|group| self.is_member_of(group)),
            21..=30 => shares(&|group| self.is_member_of(group)),
            31..=40 => shares(&|group| self.manages(group)),
            _ => false,
        };
        is_at_level || self.may_edit(resource)
    }

    /// The caller's user groups, other than those that say nothing about a person.
    pub fn telling_groups(&self) -> impl Iterator<Item = Id> {
        self.groups().filter(|group| !matches!(*group, ANONYMOUS_GROUP | MEMBERS_GROUP))
    }
}
