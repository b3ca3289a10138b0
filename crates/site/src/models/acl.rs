//! The `acl` model.

use annal_domain::Reference;
use annal_domain::access::{Action, Target};

use super::handle::{ModelError, Models, Partial};

impl Models<'_> {
    pub(super) fn acl<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        let access = self.view.access();
        Ok(match path {
            ["user", rest @ ..] => (access.caller.user.into(), rest),
            ["is_admin", rest @ ..] => (access.is_admin().into(), rest),
            ["is_read_only", rest @ ..] => (access.caller.is_read_only.into(), rest),
            ["is_allowed", action, object, rest @ ..] => {
                (self.is_allowed(action, object).ok_or(ModelError::UnknownPath)?.into(), rest)
            }
            _ => return Err(ModelError::UnknownPath),
        })
    }

    /// Returns `None` if the action is unknown.
    fn is_allowed(&self, action: &str, object: &str) -> Option<bool> {
        let facts = self.facts();
        let access = self.view.access();
        let resource = self.existing(object);
        match action {
            "view" => self.access_flag(resource, "is_visible"),
            "update" => self.access_flag(resource, "is_editable"),
            "delete" => self.access_flag(resource, "is_deletable"),
            "link" => self.access_flag(resource, "is_linkable"),
            "insert" => Some(facts.find_category(&Reference::parse(object)).is_some_and(|category| {
                let target =
                    |content_group| Target { category: category.id, content_group, visible_for: 0, is_owned: true };
                let groups = facts.groups_for_content();
                !access.caller.is_read_only
                    && groups.iter().any(|group| access.is_allowed(Action::Insert, &target(group)))
            })),
            "use" => Some(
                access.is_admin()
                    || Action::named(object)
                        .is_some_and(|module| !module.is_about_resources() && access.may_use(module)),
            ),
            _ => None,
        }
    }
}
