//! Checks the rights that a caller needs to save or delete a resource.

use annal_ids::Id;

use super::decider::{Decider, forbidden};
use super::edit::Edit;
use super::role::Role;
use crate::input::ResourceInput;
use crate::installed_ids::{DEFAULT_CONTENT_GROUP, HAS_USER_GROUP, META, SYSTEM_CONTENT_GROUP};
use crate::model::{Action, Header, Resource, Target, Value};
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    /// Checks the right to edit. This comes first, since "nothing changed" would confirm a guess at a private value.
    pub(super) fn check_may_edit(&self, resource: &Resource, input: &ResourceInput) -> Result<(), Refusal> {
        let has_only_edges = !input.edges.is_empty() && input.has_only_edges();
        let access = self.access();
        match access.may_edit(resource) || (has_only_edges && access.may_link(resource)) {
            true => Ok(()),
            false => Err(forbidden(format!("change resource {}", resource.id))),
        }
    }

    /// Returns the usual group for this category, or else the first that the caller may insert into.
    pub(super) fn default_content_group(&self, category: Id) -> Id {
        let facts = self.facts();
        let access = self.access();
        let usual = if facts.tree().is_within(category, META) { SYSTEM_CONTENT_GROUP } else { DEFAULT_CONTENT_GROUP };
        let may_insert = |group: &Id| {
            access
                .is_allowed(Action::Insert, &Target { category, content_group: *group, visible_for: 0, is_owned: true })
        };
        if may_insert(&usual) {
            return usual;
        }
        let groups = facts.groups_for_content();
        groups.iter().filter(|group| access.visible(*group).is_some()).find(may_insert).unwrap_or(usual)
    }

    pub(super) fn check_save(
        &self,
        current: Option<&Resource>,
        new: &Header,
        is_moved: bool,
        edit: &Edit,
    ) -> Result<(), Refusal> {
        let facts = self.facts();
        let access = self.access();
        let old = current.map(|resource| resource.header);
        if access.is_admin() {
            return Ok(());
        }
        let visible_for = if let Value::Int(level) = edit.get("visible_for") { level } else { 0 };
        let is_owned = current.is_none_or(|resource| access.target(resource).is_owned);
        let target = Target { category: new.category, content_group: new.content_group, visible_for, is_owned };
        let is_placed_anew =
            old.is_none_or(|old| (old.category, old.content_group) != (new.category, new.content_group));
        if is_placed_anew && !access.is_allowed(Action::Insert, &target) {
            let field = if old.is_some_and(|old| old.category == new.category) { "content_group" } else { "category" };
            let group = facts.name_of(new.content_group).map_or_else(|| new.content_group.to_string(), str::to_owned);
            return Err(forbidden(format!(
                "add `{}` to content group {group}",
                facts.name_of(new.category).unwrap_or_default()
            ))
            .within(field));
        }
        if new.created.by != old.map_or(self.context.caller.user, |old| old.created.by) {
            return Err(forbidden("set it").within("creator_id"));
        }
        // Access rules reach down the tree, so changing the tree changes rights.
        if is_moved || (old.is_none() && self.role(new.category) == Role::UserGroup) {
            access
                .require_admin("changing how categories and groups nest")
                .map_err(|refusal| refusal.within("parent"))?;
        }
        let is_refused = |key: &str, value: &Value| match key {
            "name" | "page_path" => !access.may_use(Action::UseAdmin),
            "is_dependent" => {
                old.is_some() && *value == Value::Bool(true) && !access.is_allowed(Action::Delete, &target)
            }
            _ => false,
        };
        edit.changes()
            .find(|(key, _, value)| is_refused(key, value))
            .map_or(Ok(()), |(key, ..)| Err(forbidden("set it").within(key)))
    }

    pub(super) fn check_right_to_delete(&self, resource: &Resource) -> Result<(), Refusal> {
        let access = self.access();
        let may_delete = access.is_allowed(Action::Delete, &access.target(resource));
        if may_delete { Ok(()) } else { Err(forbidden(format!("delete resource {}", resource.id))) }
    }

    pub(super) fn check_may_delete(&self, resource: &Resource) -> Result<(), Refusal> {
        let id = resource.id;
        let access = self.access();
        self.check_right_to_delete(resource)?;
        if resource.properties.flag("is_protected") {
            return Err(Refusal::of(
                Kind::Protected,
                "is_protected",
                format!("resource {id} is protected from deletion"),
            ));
        }
        if self.facts().tree().contains(id) {
            access.require_admin("deleting a category or a group")?;
        }
        // Deleting a user ends their memberships.
        self.facts()
            .edges_via(id, HAS_USER_GROUP)
            .iter()
            .try_for_each(|edge| self.check_edge(id, HAS_USER_GROUP, edge.object))
    }
}
