//! Checks what one caller may view, edit, link and delete.

use annal_ids::{Id, IdSet, WorkspaceId};

use crate::installed_ids::{
    ADMINISTRATOR, ANONYMOUS_GROUP, COLLABORATION_GROUP, HAS_COLLAB_MANAGER, HAS_COLLAB_MEMBER, HAS_USER_GROUP,
    MEMBERS_GROUP,
};
use crate::model::{
    Action, Draft, Edge, Existence, Facts, Holder, IN_GROUP, OWNER_ONLY, Reference, Resource, Rule, SHOWN_WHERE_USED,
    SIGNED_IN, Target, Tombstone,
};
use crate::refusal::{Kind, Refusal};
use crate::time::Timestamp;

/// These properties affect who may view a resource.
pub const VISIBILITY_KEYS: [&str; 5] =
    ["is_published", "publication_start", "publication_end", "visible_for", SHOWN_WHERE_USED];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Caller {
    pub user: Option<Id>,
    pub is_read_only: bool,
    /// Holds when the caller's token expires. The token cannot be traded for anything that lasts longer.
    pub expires: Option<Timestamp>,
    /// The caller reads and writes in this workspace. Whoever sets it has checked that they may.
    pub workspace: Option<WorkspaceId>,
}

impl Caller {
    pub const ANONYMOUS: Self = Self { user: None, is_read_only: false, expires: None, workspace: None };
    pub const ADMINISTRATOR: Self = Self::user(ADMINISTRATOR);

    pub const fn user(id: Id) -> Self {
        Self { user: Some(id), ..Self::ANONYMOUS }
    }

    /// Returns the same caller, outside any workspace.
    pub const fn live(self) -> Self {
        Self { workspace: None, ..self }
    }
}

/// One caller's rights at one moment.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub facts: &'a dyn Facts,
    pub caller: Caller,
    pub now: Timestamp,
    is_admin: bool,
    /// Holds the present facts and time, if `facts` are a past state.
    today: Option<(&'a dyn Facts, Timestamp)>,
    /// Names a resource that may be viewed whatever the rules say.
    also_visible: Option<Id>,
}

impl<'a> Access<'a> {
    pub fn new(facts: &'a dyn Facts, caller: Caller, now: Timestamp) -> Self {
        let access =
            Self { facts, caller, now, is_admin: caller.user == Some(ADMINISTRATOR), today: None, also_visible: None };
        Self { is_admin: access.may_use(Action::UseAdminConfig), ..access }
    }

    /// Returns these rights, plus the right to view one more resource. Its private properties stay private.
    pub fn seeing(self, id: Id) -> Self {
        Self { also_visible: Some(id), ..self }
    }

    /// Returns these rights for reading a past state, in which each resource is judged as it is today.
    pub fn on_past(self, facts: &'a dyn Facts, now: Timestamp) -> Self {
        Self { facts, now, today: Some((self.facts, self.now)), ..self }
    }

    /// Returns the rights of the present, if these are for reading the past.
    pub(super) fn today(&self) -> Option<Self> {
        self.today.map(|(facts, now)| Self { facts, now, today: None, ..*self })
    }

    /// When reading the past, calls `ask` on the resource as it is today. A deleted one is only for its editors.
    pub(super) fn judged_today(&self, id: Id, ask: fn(&Self, &Resource) -> bool) -> Option<bool> {
        let today = self.today()?;
        let facts = today.facts;
        Some(match facts.resource(id) {
            _ if self.is_admin => true,
            Some(resource) => ask(&today, resource),
            None => facts.gone(id).is_some_and(|gone| today.may_edit(&gone.remains)),
        })
    }

    /// When reading the past, returns whether the caller may view a resource, without looking at how it was.
    pub fn may_view_today(&self, id: Id) -> bool {
        self.judged_today(id, Self::may_view).unwrap_or_else(|| self.visible(id).is_some())
    }

    /// Returns whether the caller is an administrator, who may do everything.
    pub fn is_admin(&self) -> bool {
        self.is_admin
    }

    /// Estimates the steps of a budget that checking one resource takes.
    pub fn steps_per_check(&self) -> u64 {
        const RULES_PER_STEP: usize = 32;
        1 + if self.is_admin { 0 } else { (self.facts.rules().len() / RULES_PER_STEP) as u64 }
    }

    /// Returns whether the caller may take an action that is about no resource.
    pub fn may_use(&self, action: Action) -> bool {
        self.is_admin || (self.caller.user.is_some() && self.is_granted_to_a_group(action, &|_| true))
    }

    /// Yields the groups that the caller is in directly. A user without any is in the members group.
    pub fn groups(&self) -> impl Iterator<Item = Id> + use<'a> {
        let listed = self.caller.user.map_or(&[][..], |user| self.facts.edges_via(user, HAS_USER_GROUP));
        let default = if self.caller.user.is_some() { MEMBERS_GROUP } else { ANONYMOUS_GROUP };
        listed.iter().map(|edge| edge.object).chain(listed.is_empty().then_some(default))
    }

    /// Returns whether the caller is in this user group, or in one below it.
    pub fn is_in(&self, group: Id) -> bool {
        self.groups().any(|own| self.facts.tree().is_within(own, group))
    }

    pub fn manages(&self, collaboration: Id) -> bool {
        self.has_role(collaboration, HAS_COLLAB_MANAGER)
    }

    /// Returns whether the caller is a member of this collaboration group. Its managers are members too.
    pub fn is_member_of(&self, collaboration: Id) -> bool {
        self.has_role(collaboration, HAS_COLLAB_MEMBER) || self.manages(collaboration)
    }

    /// Returns the collaboration groups that the caller is a member of.
    pub fn collaborations(&self) -> Vec<Id> {
        let listed = self.caller.user.into_iter().flat_map(|user| self.groups_listing(user));
        listed.filter(|group| self.is_member_of(*group)).collect()
    }

    /// Returns the holders whose rules apply to the caller inside a collaboration group, the most specific first.
    pub fn roles_in(&self, collaboration: Id) -> &'static [Holder] {
        match (self.manages(collaboration), self.is_member_of(collaboration)) {
            (true, _) => &[Holder::CollaborationManagers, Holder::CollaborationMembers],
            (_, true) => &[Holder::CollaborationMembers],
            _ => &[],
        }
    }

    pub fn target(&self, resource: &Resource) -> Target {
        let header = &resource.header;
        let user = self.caller.user;
        let is_owned = user.is_some() && (header.created.by == user || Some(resource.id) == user);
        Target {
            category: header.category,
            content_group: header.content_group,
            visible_for: resource.visible_for(),
            is_owned,
        }
    }

    /// Returns whether the access rules alone allow the action.
    pub fn is_allowed(&self, action: Action, target: &Target) -> bool {
        if self.is_admin || (action != Action::View && self.caller.user.is_none()) {
            return self.is_admin;
        }
        let is_granted = |action| {
            let covers = |rule: &Rule| rule.covers(self.facts.tree(), action, target);
            self.is_granted_to_a_group(action, &covers)
                || self.is_granted(self.roles_in(target.content_group).iter().copied(), action, &covers)
        };
        is_granted(action) || (action.is_write() && self.caller.workspace.is_some() && is_granted(Action::Propose))
    }

    /// Returns whether some rule lets the caller write or propose anything at all.
    pub fn may_write_something(&self) -> bool {
        let is_granted = |action| self.is_granted_to_a_group(action, &|rule| !rule.is_block);
        let mut actions = Action::NAMED.into_iter().map(|(action, _)| action).filter(|action| action.is_write());
        self.is_admin || (self.caller.user.is_some() && (actions.any(is_granted) || !self.collaborations().is_empty()))
    }

    /// Returns whether some rule lets the caller change more in a workspace than on the live site.
    pub fn may_propose_something(&self) -> bool {
        self.is_granted_to_a_group(Action::Propose, &|rule| !rule.is_block)
    }

    pub fn may_view(&self, resource: &Resource) -> bool {
        self.may_view_after(resource, &mut None)
    }

    /// Works like `may_view` along a list. `allowed` caches the last viewable target, which neighbours mostly share.
    pub fn may_view_after(&self, resource: &Resource, allowed: &mut Option<Target>) -> bool {
        if self.is_admin || self.also_visible == Some(resource.id) {
            return true;
        } else if let Some(verdict) = self.judged_today(resource.id, Self::may_view) {
            return verdict;
        }
        self.may_view_by_itself(resource, allowed) || self.sees_where_used(resource, |_| true)
    }

    /// Returns whether this is a file that is shown where it is used, and the caller sees a resource that points at it
    /// and `counts`. The path may lead through other such files, as with the poster of a film.
    pub fn sees_where_used(&self, resource: &Resource, counts: impl Fn(&Resource) -> bool) -> bool {
        let is_shown_where_used = |file: &Resource| {
            file.showing_where_used().is_some_and(|(start, end)| (start..=end).contains(&self.now))
                && self.passes_view_rules(self.target(file), &mut None)
        };
        if !is_shown_where_used(resource) {
            return false;
        }
        let mut files = vec![resource.id];
        let mut seen = IdSet::from([resource.id]);
        while let Some(file) = files.pop() {
            let subjects = self.facts.incoming(file).iter().flat_map(|incoming| &incoming.subjects);
            for user in subjects.filter(|id| seen.insert(*id)).filter_map(|id| self.facts.resource(id)) {
                if counts(user) && self.may_view_by_itself(user, &mut None) {
                    return true;
                }
                files.extend(is_shown_where_used(user).then_some(user.id));
            }
        }
        false
    }

    fn may_view_by_itself(&self, resource: &Resource, allowed: &mut Option<Target>) -> bool {
        let target = self.target(resource);
        let is_published_or_member = resource.is_published_at(self.now) || self.is_member_of(target.content_group);
        (is_published_or_member && self.passes_view_rules(target, allowed))
            || self.is_member_of(resource.id)
            || self.edits_or_proposes(resource, |draft| self.is_hidden_only_by(draft, resource))
    }

    /// Returns whether the rules and `visible_for` let the caller view the target, publication aside.
    fn passes_view_rules(&self, target: Target, allowed: &mut Option<Target>) -> bool {
        let is_at_level = match target.visible_for {
            SIGNED_IN => self.caller.user.is_some(),
            IN_GROUP => self.is_in_group(target.content_group),
            OWNER_ONLY => target.is_owned,
            _ => true,
        };
        let passes = is_at_level && (*allowed == Some(target) || self.is_allowed(Action::View, &target));
        if passes {
            *allowed = Some(target);
        }
        passes
    }

    /// Returns whether the caller's user may edit. A read-only token counts too, so it sees what its user sees.
    pub fn may_edit(&self, resource: &Resource) -> bool {
        self.judged_today(resource.id, Self::may_edit).unwrap_or_else(|| {
            self.caller.user == Some(resource.id)
                || self.manages(resource.id)
                || self.is_allowed(Action::Update, &self.target(resource))
        })
    }

    /// Returns whether the caller may read what only a resource's editors may. The right to propose opens nothing
    /// that is hidden on the live site, so it counts only for what the caller has made in the workspace.
    pub fn reads_as_editor(&self, resource: &Resource) -> bool {
        self.edits_or_proposes(resource, |draft| draft.is_made_by(self.caller.user))
    }

    /// Returns whether the live site hides nothing of a staged resource from the caller, whatever its draft does.
    pub fn is_hidden_only_by(&self, draft: &Draft, resource: &Resource) -> bool {
        matches!(draft.existence, Existence::Created(_))
            || Self { caller: self.caller.live(), ..*self }.may_view(&draft.taken_out_of(resource))
    }

    fn edits_or_proposes(&self, resource: &Resource, counts: impl Fn(&Draft) -> bool) -> bool {
        let Some(workspace) = self.caller.workspace else { return self.may_edit(resource) };
        let draft = self.facts.workspaces().get(workspace).and_then(|it| it.drafts.get(&resource.id));
        let caller = if draft.is_some_and(|draft| counts(draft)) { self.caller } else { self.caller.live() };
        Self { caller, ..*self }.may_edit(resource)
    }

    pub fn may_link(&self, subject: &Resource) -> bool {
        self.judged_today(subject.id, Self::may_link)
            .unwrap_or_else(|| self.manages(subject.id) || self.is_allowed(Action::Link, &self.target(subject)))
    }

    pub fn may_delete(&self, resource: &Resource) -> bool {
        !resource.properties.flag("is_protected")
            && self
                .judged_today(resource.id, Self::may_delete)
                .unwrap_or_else(|| self.is_allowed(Action::Delete, &self.target(resource)))
    }

    /// Returns whether the caller is a member of this content group, or may update others' resources in it.
    pub fn is_in_group(&self, content_group: Id) -> bool {
        let tree = self.facts.tree();
        let covers = |rule: &Rule| {
            !rule.is_block
                && !rule.is_owner
                && rule.content_group.is_none_or(|group| tree.is_within(content_group, group))
        };
        self.is_admin
            || self.is_member_of(content_group)
            || (self.caller.user.is_some() && self.is_granted_to_a_group(Action::Update, &covers))
    }

    /// Returns whether the caller may add or remove this edge. Some edges give rights, and nobody may raise their own.
    pub fn may_change_edge(&self, subject: &Resource, predicate: Id, object: &Resource) -> bool {
        match predicate {
            _ if self.is_admin => true,
            HAS_USER_GROUP => {
                self.may_use(Action::UseUserGroups)
                    && self.may_link(object)
                    && self.is_in(object.id)
                    && self.caller.user != Some(subject.id)
            }
            HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER => {
                self.manages(subject.id) || (self.target(subject).is_owned && self.may_link(subject))
            }
            _ => self.may_link(subject),
        }
    }

    /// Returns the resource, unless it is missing or hidden.
    pub fn visible(&self, id: Id) -> Option<&'a Resource> {
        self.facts.resource(id).filter(|resource| self.may_view(resource))
    }

    pub fn find(&self, reference: &Reference) -> Option<&'a Resource> {
        self.facts.find(reference).filter(|resource| self.may_view(resource))
    }

    /// Yields the stored edges whose object the caller may see, in order, each with that object.
    pub fn visible_objects(self, subject: Id, predicate: Id) -> impl Iterator<Item = (&'a Edge, &'a Resource)> {
        let edges = self.facts.edges_via(subject, predicate).iter();
        let mut allowed = None;
        edges
            .filter_map(move |edge| Some((edge, self.facts.resource(edge.object)?)))
            .filter(move |(_, object)| self.may_view_after(object, &mut allowed))
    }

    /// Yields the visible edges as they are shown. A gap in `seq` would reveal a hidden edge, so the edges are
    /// renumbered for everyone but administrators.
    pub fn edges(self, subject: Id, predicate: Id) -> impl Iterator<Item = Edge> + use<'a> {
        self.visible_objects(subject, predicate).zip(1..).map(move |((edge, _), place)| Edge {
            seq: if self.is_admin || edge.seq == Edge::UNPLACED { edge.seq } else { place },
            ..*edge
        })
    }

    /// Returns the resource that a request addresses. A hidden resource counts as missing, also once it is deleted.
    pub fn addressed(&self, reference: &Reference) -> Result<&'a Resource, Refusal> {
        self.find(reference).ok_or_else(|| match reference {
            Reference::Id(id) if self.gone(*id).is_some() => {
                Refusal::new(Kind::Gone, format!("resource {id} was deleted"))
            }
            _ => Refusal::new(Kind::NotFound, format!("there is no resource {reference}")),
        })
    }

    /// Returns the resource, deleted or not, whose history a request asks for. The caller must be able to edit it now.
    pub fn with_history(&self, reference: &Reference) -> Result<&'a Resource, Refusal> {
        self.require_user("history")?;
        match self.facts.find_last_known(reference).filter(|resource| self.may_view(resource)) {
            Some(resource) if self.reads_as_editor(resource) => Ok(resource),
            Some(resource) if !self.facts.deleted().contains(resource.id) || matches!(reference, Reference::Id(_)) => {
                Err(Refusal::new(
                    Kind::Forbidden,
                    format!("the past of resource {} is for those who may edit it", resource.id),
                ))
            }
            _ => Err(Refusal::new(Kind::NotFound, format!("there is no resource {reference}"))),
        }
    }

    pub fn gone(&self, id: Id) -> Option<&'a Tombstone> {
        self.facts.gone(id).filter(|gone| self.may_view(&gone.remains))
    }

    /// Returns the visible resource that stands for `id` today: itself, or the end of its chain of successors.
    pub fn current(&self, id: Id) -> Option<&'a Resource> {
        self.visible(self.facts.final_successor(id))
    }

    /// Refuses all but administrators. `what` completes "… is for administrators".
    pub fn require_admin(&self, what: &str) -> Result<(), Refusal> {
        self.require_user(what)?;
        if self.is_admin { Ok(()) } else { Err(Refusal::new(Kind::Forbidden, format!("{what} is for administrators"))) }
    }

    pub fn require_user(&self, what: &str) -> Result<Id, Refusal> {
        self.caller
            .user
            .ok_or_else(|| Refusal::new(Kind::Unauthenticated, format!("{what} needs a token or a session")))
    }

    pub fn require_writer(&self) -> Result<(), Refusal> {
        self.require_user("writing")?;
        let cause = "the token is read-only, or the session's X-CSRF-Token is missing or wrong";
        if self.caller.is_read_only { Err(Refusal::new(Kind::Forbidden, cause)) } else { Ok(()) }
    }

    /// Yields the resources that list this person as a member or a manager.
    pub(super) fn groups_listing(&self, person: Id) -> impl Iterator<Item = Id> + use<'a> {
        let by_role = [HAS_COLLAB_MEMBER, HAS_COLLAB_MANAGER].map(|role| self.facts.subjects_via(person, role));
        by_role.into_iter().flatten().flatten()
    }

    fn has_role(&self, collaboration: Id, role: Id) -> bool {
        self.caller
            .user
            .and_then(|user| self.facts.subjects_via(user, role))
            .is_some_and(|groups| groups.contains(collaboration))
            && self.facts.resource(collaboration).is_some_and(|group| self.facts.is_a(group, COLLABORATION_GROUP))
    }

    fn is_granted_to_a_group(&self, action: Action, covers: &dyn Fn(&Rule) -> bool) -> bool {
        self.groups()
            .any(|group| self.is_granted(self.facts.tree().lineage(group).map(Holder::UserGroup), action, covers))
    }

    /// The first of `holders` with a rule that applies decides, and among its rules a block wins.
    fn is_granted(
        &self,
        mut holders: impl Iterator<Item = Holder>,
        action: Action,
        covers: &dyn Fn(&Rule) -> bool,
    ) -> bool {
        let verdict = |holder| {
            self.facts
                .rules()
                .iter()
                .filter(|rule| rule.is_about(holder, action) && covers(rule))
                .map(|rule| !rule.is_block)
                .min()
        };
        holders.find_map(verdict).unwrap_or(false)
    }
}
