//! Properties that not everyone who sees a resource may read.

use annal_ids::Id;

use super::check::{Access, Caller};
use crate::installed_ids::{
    ANONYMOUS_GROUP, HAS_COLLAB_MANAGER, HAS_COLLAB_MEMBER, HAS_USER_GROUP, MEMBERS_GROUP, PERSON,
};
use crate::model::{Action, Audience, DeclaredField, Edge, Facts, FieldType, Resource, Target};

/// A person who has not chosen a `privacy` has this level.
pub(crate) const PERSON_PRIVACY: i64 = 30;

/// Returns the resource's privacy level. At 0, anyone who sees the resource may read its private properties.
pub fn privacy(facts: &dyn Facts, resource: &Resource) -> i64 {
    resource.properties.int("privacy").unwrap_or_else(|| if facts.is_a(resource, PERSON) { PERSON_PRIVACY } else { 0 })
}

/// Returns the person whom this edge puts in a group, if the edge is a membership.
pub fn member_of_edge(subject: Id, edge: &Edge) -> Option<Id> {
    match edge.predicate {
        HAS_USER_GROUP => Some(subject),
        HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER => Some(edge.object),
        _ => None,
    }
}

impl Access<'_> {
    /// Returns whether the caller may read this property of a resource that they may view.
    pub fn may_read(&self, resource: &Resource, key: &str) -> bool {
        let category = resource.header.category;
        match self.today() {
            // The past is judged by today's schemas, of both the category that the resource had and the one that it has.
            Some(today) => {
                let now = today.facts.last_known(resource.id).map(|now| now.header.category);
                now.into_iter().chain([category]).all(|category| self.may_read_as(resource, category, key))
            }
            None => self.may_read_as(resource, category, key),
        }
    }

    /// Returns whether the caller could read the property if the resource were in this category today.
    pub fn may_read_as(&self, resource: &Resource, category: Id, key: &str) -> bool {
        let today = self.today().unwrap_or(*self);
        match today.facts.schemas().of(category).audience(key) {
            Audience::ByPrivacy => self.may_read_private(resource),
            Audience::Editors => self.reads_as_editor(resource),
            other => today.is_always_in(other),
        }
    }

    /// Returns whether the caller may see the `refers` edges that a resource had while it was in this category. A field
    /// that has since become private may have made them.
    pub fn may_see_former_refers(&self, resource: &Resource, category: Id) -> bool {
        let schema = self.today().unwrap_or(*self).facts.schemas().of(category);
        let may_refer = |key: &&String| {
            let is_plain =
                |field: &DeclaredField| !field.has_part(FieldType::Reference) && !field.has_part(FieldType::Html);
            schema.restricts(key) && !schema.field(key).or(schema.renamed(key)).is_some_and(is_plain)
        };
        schema.audiences.keys().filter(may_refer).all(|key| self.may_read_as(resource, category, key))
    }

    /// Returns whether some schema of today keeps this key from the caller even in what they may edit.
    pub fn is_kept_for_others(&self, key: &str) -> bool {
        let today = self.today().unwrap_or(*self);
        let mut audiences = today.facts.schemas().with_deleted().filter_map(|schema| schema.audiences.get(key));
        audiences.any(|audience| matches!(audience, Audience::Group(_)) && !today.is_always_in(*audience))
    }

    /// Returns whether the caller is in this audience for every resource.
    pub fn is_always_in(&self, audience: Audience) -> bool {
        match audience {
            Audience::Everyone => true,
            _ if self.is_admin() => true,
            Audience::SignedIn => self.caller.user.is_some(),
            Audience::Group(group) => self.is_in(group),
            Audience::ByPrivacy | Audience::Editors => false,
        }
    }

    /// Returns whether the caller may know that a category has this field, because they could read it in some record.
    pub fn may_know_field(&self, category: Id, key: &str) -> bool {
        let today = self.today().unwrap_or(*self);
        let may_edit_in = |content_group| {
            today.is_allowed(Action::Update, &Target { category, content_group, visible_for: 0, is_owned: true })
        };
        match today.facts.schemas().of(category).audience(key) {
            Audience::ByPrivacy => true,
            Audience::Editors => today.caller.user.is_some_and(|user| {
                today.facts.members(category).contains(user) || today.facts.groups_for_content().iter().any(may_edit_in)
            }),
            other => today.is_always_in(other),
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
        is_at_level || self.reads_as_editor(resource)
    }

    /// Returns whether this membership shares a person's private properties with the group. It does if its maker may
    /// edit the person: a manager could otherwise read anyone's properties by adding them.
    pub fn is_vouched_for(&self, person: Id, membership: &Edge) -> bool {
        membership
            .created
            .by
            .zip(self.facts.resource(person))
            .is_some_and(|(adder, person)| Access::new(self.facts, Caller::user(adder), self.now).may_edit(person))
    }

    pub fn shares_user_group_with(&self, person: Id) -> bool {
        let is_shared =
            |edge: &Edge| self.specific_groups().any(|group| group == edge.object) && self.is_vouched_for(person, edge);
        self.facts.edges_via(person, HAS_USER_GROUP).iter().any(is_shared)
    }

    /// Yields the caller's user groups except anonymous and members, which say nothing about a person.
    pub fn specific_groups(&self) -> impl Iterator<Item = Id> {
        self.groups().filter(|group| !matches!(*group, ANONYMOUS_GROUP | MEMBERS_GROUP))
    }
}
