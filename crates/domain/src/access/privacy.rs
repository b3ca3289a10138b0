//! Properties that not everyone who sees a resource may read.

use annal_ids::Id;

use super::check::{Access, Caller};
use crate::installed_ids::{
    ANONYMOUS_GROUP, HAS_COLLAB_MANAGER, HAS_COLLAB_MEMBER, HAS_USER_GROUP, MEMBERS_GROUP, PERSON,
};
use crate::model::{Edge, Facts, Resource};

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
    )
}

/// Whether the property is only for those who may edit its resource. An import's key repeats a cell that may be private.
pub fn is_editors_key(key: &str) -> bool {
    matches!(key, "private_fields" | "import_key") || key.starts_with("billing_")
}

/// 0 if anyone who sees the resource may read its private properties.
pub fn privacy(facts: &dyn Facts, resource: &Resource) -> i64 {
    resource.properties.int("privacy").unwrap_or_else(|| if facts.is_a(resource, PERSON) { PERSON_PRIVACY } else { 0 })
}

/// The person whom this edge puts in a group, if it is such an edge.
pub fn joiner(subject: Id, edge: &Edge) -> Option<Id> {
    match edge.predicate {
        HAS_USER_GROUP => Some(subject),
        HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER => Some(edge.object),
        _ => None,
    }
}

impl Access<'_> {
    /// For a resource that the caller may view.
    pub fn may_read(&self, resource: &Resource, key: &str) -> bool {
        match key {
            _ if is_private_key(key) => self.may_read_private(resource),
            _ if is_editors_key(key) => self.may_edit(resource),
            _ => true,
        }
    }

    pub fn may_read_private(&self, resource: &Resource) -> bool {
        if let Some(verdict) = self.judged_today(resource.id, Self::may_read_private) {
            return verdict;
        }
        let shares = |is_mine: &dyn Fn(Id) -> bool| {
            let is_shared_in = |group: Id| {
                let edges =
                    [HAS_COLLAB_MEMBER, HAS_COLLAB_MANAGER].map(|role| self.facts.edge(group, role, resource.id));
                edges.into_iter().flatten().any(|edge| self.is_vouched_for(resource.id, edge))
            };
            is_mine(resource.header.content_group)
                || self.groups_listing(resource.id).any(|group| is_mine(group) && is_shared_in(group))
        };
        let is_at_level = match privacy(self.facts, resource) {
            ..=0 => true,
            _ if self.caller.user.is_none() => false,
            1..=10 => true,
            11..=20 => self.shares_user_group_with(resource.id) || shares(&|group| self.is_member_of(group)),
            21..=30 => shares(&|group| self.is_member_of(group)),
            31..=40 => shares(&|group| self.manages(group)),
            _ => false,
        };
        is_at_level || self.may_edit(resource)
    }

    /// Whether this membership shares a person's private properties with the group. That takes someone who may edit the
    /// person: a manager could otherwise read anyone's by adding them.
    pub fn is_vouched_for(&self, person: Id, membership: &Edge) -> bool {
        membership
            .created
            .by
            .zip(self.facts.resource(person))
            .is_some_and(|(adder, person)| Access::new(self.facts, Caller::user(adder), self.now).may_edit(person))
    }

    pub fn shares_user_group_with(&self, person: Id) -> bool {
        let is_shared =
            |edge: &Edge| self.telling_groups().any(|group| group == edge.object) && self.is_vouched_for(person, edge);
        self.facts.edges_via(person, HAS_USER_GROUP).iter().any(is_shared)
    }

    /// The caller's user groups, other than those that say nothing about a person.
    pub fn telling_groups(&self) -> impl Iterator<Item = Id> {
        self.groups().filter(|group| !matches!(*group, ANONYMOUS_GROUP | MEMBERS_GROUP))
    }
}
