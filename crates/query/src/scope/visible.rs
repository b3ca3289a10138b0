//! The rules of [`Access`](annal_domain::Access), for a whole set at once.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::access::{Action, Audience, Holder, IN_GROUP, OWNER_ONLY, Rule, SIGNED_IN};
use annal_domain::installed::{HAS_COLLAB_MANAGER, HAS_COLLAB_MEMBER, HAS_USER_GROUP, META, SYSTEM_CONTENT_GROUP};
use annal_domain::query::Column;
use annal_domain::workspace::Draft;
use annal_domain::{IdSet, Resource, Union};
use annal_limits::Budget;
use annal_pivot::Group;

use super::{READ_STEPS, Scope};

impl Scope<'_> {
    /// Returns those of `ids` that a search may give: what the caller may view. For others than administrators that is
    /// only what is published, unless the query asks for drafts.
    pub(crate) fn findable(&self, ids: IdSet) -> IdSet {
        let ids = self.editable_today.map(|editable| editable & &ids).unwrap_or(ids);
        if self.access.is_admin() || self.query.includes_drafts {
            return self.visible(ids);
        }
        let published = self.pivots.published(&ids, self.access.now);
        let published = if self.editable_today.is_some() { published } else { self.visible_among(&published, true) };
        published | self.seen_where_used(&ids, |user| user.is_published_at(self.access.now))
    }

    /// Returns all that is findable if the caller is anonymous. All such callers share that set, so it is cached.
    pub(crate) fn public(&self) -> Option<Arc<IdSet>> {
        // A set that a budget had cut short must not be cached.
        let compute = || Scope { budget: Budget::unlimited(), ..*self }.findable(self.access.facts.all().clone());
        self.access.caller.user.is_none().then(|| self.pivots.public(self.access.now, &compute))
    }

    fn uneditable(&self) -> IdSet {
        let all = self.access.facts.all();
        match self.access.caller.user {
            _ if self.access.is_admin() => IdSet::new(),
            Some(_) => all - self.editable(all),
            None => all.clone(),
        }
    }

    /// Returns those of `ids` that the caller may view.
    pub(crate) fn visible(&self, ids: IdSet) -> IdSet {
        if self.access.is_admin() {
            return ids;
        } else if let Some(editable) = self.editable_today {
            let others = (&ids - editable).into_iter();
            let paid = others.take_while(|_| self.budget.spend(self.access.steps_per_check()).is_ok());
            return paid.filter(|id| self.access.may_view_today(*id)).collect::<IdSet>() | (ids & editable);
        }
        let visible = self.visible_among(&ids, false);
        self.seen_where_used(&(ids - &visible), |_| true) | visible
    }

    /// Returns those of `ids` that the caller may view for their own sake, and not only where they are used.
    pub fn visible_alone(&self, ids: IdSet) -> IdSet {
        self.visible(ids - self.pivots.group(Group::IsShownWhereUsed).having(..))
    }

    fn seen_where_used(&self, ids: &IdSet, counts: impl Fn(&Resource) -> bool) -> IdSet {
        let files = (self.pivots.group(Group::IsShownWhereUsed).having(..) & ids)
            .into_iter()
            .filter_map(|id| self.access.facts.resource(id));
        let paid = files.take_while(|_| self.budget.spend(4 * READ_STEPS + 2 * self.access.steps_per_check()).is_ok());
        paid.filter(|file| self.access.sees_where_used(file, &counts)).map(|file| file.id).collect()
    }

    /// Returns the resources for which the caller may not read this column. To the caller, they have no value there.
    pub(crate) fn hidden_values(&self, column: Column) -> IdSet {
        self.hidden_under_any(column.private_sources())
    }

    /// Returns the resources in which the caller may not read this property.
    pub(crate) fn hidden_under(&self, key: &str) -> IdSet {
        self.hidden_under_any(&[key])
    }

    pub(crate) fn hidden_under_any(&self, keys: &[&str]) -> IdSet {
        let facts = self.access.facts;
        if let Some(editable) = self.editable_today {
            return self.hidden_in_past(keys, editable);
        }
        let mut by_audience = BTreeMap::new();
        let mut hidden = IdSet::new();
        for key in keys.iter().filter(|_| !self.access.is_admin()) {
            let mut outside = |audience| by_audience.entry(audience).or_insert_with(|| self.outside(audience)).clone();
            let mut for_key = outside(Audience::installed(key));
            for (category, schema) in facts.schemas().iter() {
                if let Some(audience) = schema.audiences.get(*key).filter(|_| self.spend_on_sets(2).is_ok()) {
                    let members = facts.members(category);
                    for_key = (for_key - members) | (outside(*audience) & members);
                }
            }
            hidden |= for_key;
        }
        hidden
    }

    /// An editor may read the former values of what they may edit, unless a schema now keeps those for some group.
    fn hidden_in_past(&self, keys: &[&str], editable: &IdSet) -> IdSet {
        let facts = self.access.facts;
        let mut hidden = facts.all() - editable;
        for key in keys.iter().filter(|key| self.access.is_kept_for_others(key)) {
            let paid = editable.iter().take_while(|_| self.budget.spend(READ_STEPS).is_ok());
            let resources = paid.filter_map(|id| facts.resource(id));
            hidden.extend(resources.filter(|own| !self.access.may_read(own, key)).map(|own| own.id));
        }
        hidden
    }

    /// Returns the resources for which the caller is not in this audience.
    fn outside(&self, audience: Audience) -> IdSet {
        match audience {
            _ if self.access.is_always_in(audience) => IdSet::new(),
            Audience::ByPrivacy => self.private(),
            Audience::Editors => self.uneditable(),
            _ => self.access.facts.all().clone(),
        }
    }

    /// Returns the resources whose `privacy` keeps the caller out.
    fn private(&self) -> IdSet {
        let access = &self.access;
        let privacy = self.pivots.group(Group::Privacy);
        if access.caller.user.is_none() {
            return privacy.having(..);
        }
        let mut hidden_values = privacy.having(11..);
        let colleagues =
            access.specific_groups().filter_map(|group| access.facts.subjects_via(group, HAS_USER_GROUP)).union();
        for colleague in colleagues & privacy.having(11..=20) {
            if access.shares_user_group_with(colleague) {
                hidden_values.remove(colleague);
            }
        }
        for group in access.collaborations() {
            let people = [HAS_COLLAB_MEMBER, HAS_COLLAB_MANAGER]
                .into_iter()
                .flat_map(|role| access.facts.edges_via(group, role))
                .filter(|edge| access.is_vouched_for(edge.object, edge));
            let circle = people.map(|edge| edge.object).collect::<IdSet>() | access.facts.members(group);
            hidden_values -= circle & privacy.having(..=if access.manages(group) { 40 } else { 30 });
        }
        &hidden_values - self.editable(&hidden_values)
    }

    fn visible_among(&self, ids: &IdSet, are_published: bool) -> IdSet {
        let access = &self.access;
        let facts = self.access.facts;
        let collaborations = access.collaborations();
        let level = |level| self.pivots.group(Group::VisibleFor).having(level..=level);
        _ = self.budget.spend(ids.len() / 64);
        let mut viewable = self.allowed(Action::View, ids);
        if !are_published {
            let shared = collaborations.iter().map(|group| facts.members(*group)).union() & &viewable;
            viewable = self.pivots.published(&viewable, access.now) | shared;
        }
        if access.caller.user.is_none() {
            return viewable - self.pivots.group(Group::VisibleFor).having(SIGNED_IN..=OWNER_ONLY);
        }
        let groups = facts.groups_for_content();
        let mut for_groups = level(IN_GROUP) & &viewable;
        if !for_groups.is_empty() {
            for_groups -=
                groups.iter().filter(|group| access.is_in_group(*group)).map(|group| facts.members(group)).union();
        }
        viewable -= for_groups | (level(OWNER_ONLY) - self.owned());
        let rest = ids - &viewable;
        viewable
            | self.editable_or_proposable(&rest, |draft, resource| access.is_hidden_only_by(draft, resource))
            | (collaborations.into_iter().collect::<IdSet>() & rest)
    }

    /// Returns those of `ids` that the caller, who must be signed in, reads as an editor.
    fn editable(&self, ids: &IdSet) -> IdSet {
        self.editable_or_proposable(ids, |draft, _| draft.is_made_by(self.access.caller.user))
    }

    /// The right to propose holds only for the resources whose draft `counts`.
    fn editable_or_proposable(&self, ids: &IdSet, counts: impl Fn(&Draft, &Resource) -> bool) -> IdSet {
        let access = &self.access;
        let managed = access.collaborations().into_iter().filter(|group| access.manages(*group));
        let mut editable =
            self.allowed(Action::Update, ids) | (managed.chain(access.caller.user).collect::<IdSet>() & ids);
        if let Some(workspace) = access.caller.workspace.and_then(|id| access.facts.workspaces().get(id)) {
            let staged = self.allowed(Action::Propose, &(ids & &*access.facts.workspaces().staged));
            _ = self.budget.spend(staged.len() * access.steps_per_check());
            editable.extend(staged.iter().filter(|id| {
                workspace
                    .drafts
                    .get(id)
                    .zip(access.facts.resource(*id))
                    .is_some_and(|(draft, resource)| counts(draft, resource))
            }));
        }
        editable
    }

    fn owned(&self) -> IdSet {
        let own =
            |user| self.pivots.group(Group::Creator).having(i64::from(user)..=i64::from(user)) | IdSet::from([user]);
        self.access.caller.user.map(own).unwrap_or_default()
    }

    fn allowed(&self, action: Action, ids: &IdSet) -> IdSet {
        let access = &self.access;
        let facts = self.access.facts;
        let by_group = access.groups().map(|group| {
            self.granted(&facts.tree().lineage(group).map(Holder::UserGroup).collect::<Vec<_>>(), action, ids)
        });
        let by_role = access
            .collaborations()
            .into_iter()
            .map(|group| self.granted(access.roles_in(group), action, &(facts.members(group) & ids)));
        by_group.chain(by_role).union()
    }

    /// `holders` lists the most specific holder first, and that one has the last word.
    fn granted(&self, holders: &[Holder], action: Action, ids: &IdSet) -> IdSet {
        let mut granted = IdSet::new();
        for holder in holders.iter().rev().take_while(|_| self.budget.spend(self.access.steps_per_check()).is_ok()) {
            let rules = || self.access.facts.rules().iter().filter(|rule| rule.is_about(*holder, action));
            rules().filter(|rule| !rule.is_block).for_each(|rule| granted |= self.covered(rule, action, ids));
            rules().filter(|rule| rule.is_block).for_each(|rule| granted -= self.covered(rule, action, ids));
        }
        granted
    }

    fn covered(&self, rule: &Rule, action: Action, ids: &IdSet) -> IdSet {
        let facts = self.access.facts;
        if self.spend_on_sets(4).is_err() {
            return IdSet::new();
        }
        let levels = self.pivots.group(Group::VisibleFor);
        let mut covered = rule.content_group.map_or_else(|| ids.clone(), |group| &*facts.members_within(group) & ids);
        match rule.category {
            Some(category) => covered &= &*facts.members_within(category),
            None if rule.spares_meta(action) => {
                covered -= &*facts.members_within(META) - facts.members(SYSTEM_CONTENT_GROUP)
            }
            None => {}
        }
        match rule.visible_for {
            Some(0) => covered -= levels.having(..),
            Some(level) => covered &= levels.having(level..=level),
            None if rule.spares_custom_levels(action) => covered -= levels.having(OWNER_ONLY + 1..),
            None => {}
        }
        if rule.is_owner { covered & self.owned() } else { covered }
    }
}
