//! What a commit, or the passing of time, changes in one caller's view.
//!
//! Everything is judged on the facts and the rights of its own moment. So a feed says the same wherever it was
//! resumed, and never more than the caller could have seen then.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use annal_domain::access::{Action, Holder, IN_GROUP, Rule, Target};

use annal_domain::installed::{HAS_COLLAB_MANAGER, HAS_COLLAB_MEMBER, HAS_USER_GROUP};
use annal_domain::workspace::WorkspaceStep;
use annal_domain::{Access, Caller, Commit, Edge, Event, EventKind, Facts, Id, IdSet, Timestamp};
use serde::Serialize;

use super::resource::is_reordered;
use crate::state::{MemoryFacts, State};

const ENTERED_VIEW: &str = "entered_view";
const LEFT_VIEW: &str = "left_view";
const PUBLICATION_TURNED: &str = "publication_turned";

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Notice {
    Resource {
        r#type: &'static str,
        id: Id,
    },
    Workspace {
        r#type: &'static str,
        workspace: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        cause: Option<String>,
    },
}

pub(crate) struct Watcher {
    caller: Caller,
    pub state: State,
    pub time: Timestamp,
    until: Timestamp,
    changes: BTreeSet<(Timestamp, Id)>,
}

impl Watcher {
    /// Starts at a state and a time, for the commits and the time up to `until`.
    pub fn new(caller: Caller, state: &State, time: Timestamp, until: Timestamp) -> Self {
        Self { caller, state: state.without_pivots(), time, until, changes: state.publication_changes(time, until) }
    }

    pub fn advance_time(&mut self, to: Timestamp) -> Vec<Notice> {
        let mut due = IdSet::new();
        // A commit may have been dated in the future, and the clock may have been set back since the last read.
        let to = to.min(self.until).max(self.time.min(self.until));
        due.extend(self.state.publication_changes(to, self.time).into_iter().map(|(_, id)| id));
        let later = self.changes.split_off(&(Timestamp(to.0 + 1), Id::NONE));
        due.extend(std::mem::replace(&mut self.changes, later).into_iter().map(|(_, id)| id));
        let due = with_their_files(due, &[&self.state.facts]);
        let times = [std::mem::replace(&mut self.time, to), to];
        let accesses = times.map(|time| Access::new(&self.state.facts, self.caller, time));
        let notice = |id: Id| {
            let resource = self.state.facts.resource(id)?;
            let r#type = match accesses.map(|access| access.may_view(resource)) {
                [false, true] => ENTERED_VIEW,
                [true, false] => LEFT_VIEW,
                [true, true] if resource.is_published_at(times[0]) != resource.is_published_at(to) => {
                    PUBLICATION_TURNED
                }
                _ => return None,
            };
            Some(Notice::Resource { r#type, id })
        };
        let mut notices: Vec<Notice> = due.iter().filter_map(notice).collect();
        for id in subjects_of_shown_or_hidden(accesses, &due) {
            if accesses.iter().all(|access| access.visible(id).is_some()) {
                notices.extend(
                    edge_changes(accesses, id).into_iter().map(|kind| Notice::Resource { r#type: kind.name(), id }),
                );
            }
        }
        notices
    }

    pub fn apply_commit(&mut self, commit: &Commit) -> Vec<Notice> {
        let mut notices = self.advance_time(commit.stamp.at);
        let before = self.state.facts.clone();
        self.state.replay(commit);
        let after = &self.state.facts;
        let mut written: IdSet = commit.events.iter().filter_map(Event::written_resource).collect();
        for resource in written.iter().filter_map(|id| after.resource(id)) {
            let changes = resource.publication_changes().filter(|at| self.time < *at && *at <= self.until);
            self.changes.extend(changes.map(|at| (at, resource.id)));
        }
        let mut relinked: IdSet = commit.events.iter().filter_map(Event::relinked_resource).collect();
        let [was, is] = [&before, after].map(|facts| Access::new(facts, self.caller, self.time));
        let mut affected = &written | &relinked;
        if was.is_admin() != is.is_admin() || commit.events.iter().any(|event| self.may_change_groups(event)) {
            affected |= before.all() | after.all();
        } else if commit.events.iter().filter_map(changed_rule).any(|rule| may_concern(is, rule)) {
            affected |= judged_otherwise([was, is]);
        }
        if commit.events.iter().any(|event| is_about_membership(event) || changed_rule(event).is_some()) {
            affected |= self.group_members(&before);
        }
        let mut affected = with_their_files(affected, &[&before, after]);
        relinked |= subjects_of_shown_or_hidden([was, is], &affected);
        // A resource shows its category and its group by name.
        for id in written.clone().iter().filter(|id| before.name_of(*id) != after.name_of(*id)) {
            written |= after.members(id);
        }
        if !Arc::ptr_eq(before.schemas(), after.schemas()) {
            let has_other_readers = |id: &Id| before.schemas().of(*id).audiences != after.schemas().of(*id).audiences;
            after.categories().into_iter().filter(has_other_readers).for_each(|id| written |= after.members(id));
        }
        affected |= &written | &relinked;
        for id in affected {
            let types = match (was.visible(id), is.visible(id)) {
                (None, None) => continue,
                (None, Some(_)) if before.resource(id).is_some() => vec![ENTERED_VIEW],
                (None, Some(_)) if before.gone(id).is_some() => vec![EventKind::ResourceRestored.name()],
                (None, Some(_)) => vec![EventKind::ResourceCreated.name()],
                (Some(_), None) if after.resource(id).is_some() => vec![LEFT_VIEW],
                (Some(_), None) => vec![EventKind::ResourceDeleted.name()],
                (Some(old), Some(new)) => {
                    let is_updated = written.contains(id)
                        || was.may_read_private(old) != is.may_read_private(new)
                        || after
                            .schema_of(new)
                            .audiences
                            .keys()
                            .any(|key| was.may_read(old, key) != is.may_read(new, key));
                    let updated = is_updated.then_some(EventKind::ResourceUpdated);
                    let linked = if relinked.contains(id) { edge_changes([was, is], id) } else { BTreeSet::new() };
                    updated.into_iter().chain(linked).map(EventKind::name).collect()
                }
            };
            notices.extend(types.into_iter().map(|r#type| Notice::Resource { r#type, id }));
        }
        // The log can no longer tell who could see an erased resource, so everyone is told.
        let erased = commit.events.iter().filter(|event| event.kind() == EventKind::ResourceErased);
        notices.extend(
            erased.filter_map(|event| Some(Notice::Resource { r#type: event.kind().name(), id: event.resource()? })),
        );
        notices.extend(commit.events.iter().filter_map(|event| self.workspace_notice(commit, event)));
        notices
    }

    /// Tells of a workspace's progress those whom it is for, and the one who took the step.
    fn workspace_notice(&self, commit: &Commit, event: &Event) -> Option<Notice> {
        let Event::WorkspaceChanged { workspace, step, .. } = event else { return None };
        let (user, workspace) = (self.caller.user?, self.state.facts.workspaces().get(*workspace)?);
        let is_told = !event.kind().is_out_of_sight()
            && (commit.stamp.by == Some(user)
                || Access::new(&self.state.facts, self.caller, self.time).may_enter(workspace));
        let cause = if let WorkspaceStep::Failed { cause } = step { Some(cause.clone()) } else { None };
        is_told.then(|| Notice::Workspace {
            r#type: event.kind().name(),
            workspace: workspace.record.name.clone(),
            cause,
        })
    }

    /// Returns the people who share a group with the caller. Whether the caller may read their private properties
    /// depends on the rights of whoever added them.
    fn group_members(&self, before: &dyn Facts) -> IdSet {
        let mut people = IdSet::new();
        for facts in [before, &self.state.facts] {
            let access = Access::new(facts, self.caller, self.time);
            for group in access.collaborations() {
                let edges = [HAS_COLLAB_MEMBER, HAS_COLLAB_MANAGER].map(|role| facts.edges_via(group, role));
                people.extend(edges.into_iter().flatten().map(|edge| edge.object));
            }
            access
                .specific_groups()
                .filter_map(|group| facts.subjects_via(group, HAS_USER_GROUP))
                .for_each(|users| people |= users);
        }
        people
    }

    fn may_change_groups(&self, event: &Event) -> bool {
        let gives_rights = |edge: &Edge| match edge.predicate {
            HAS_USER_GROUP => event.resource() == self.caller.user,
            HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER => Some(edge.object) == self.caller.user,
            _ => false,
        };
        event.moved_node().is_some() || event.edges().iter().any(gives_rights)
    }
}

/// Adds to `ids` the files that are shown only where they are used, and so come into view or leave it with them.
fn with_their_files(mut ids: IdSet, sides: &[&MemoryFacts]) -> IdSet {
    let mut subjects: Vec<Id> = ids.iter().collect();
    while let Some(subject) = subjects.pop() {
        let objects =
            sides.iter().flat_map(|facts| facts.edges(subject).iter().filter_map(|edge| facts.resource(edge.object)));
        subjects.extend(
            objects.filter(|file| file.showing_where_used().is_some() && ids.insert(file.id)).map(|file| file.id),
        );
    }
    ids
}

fn changed_rule(event: &Event) -> Option<&Rule> {
    if let Event::RuleAdded { rule } | Event::RuleRemoved { rule } = event { Some(rule) } else { None }
}

/// Says whether a rule can have any bearing on what the caller sees.
fn may_concern(access: Access, rule: &Rule) -> bool {
    let is_holder = match rule.holder {
        Holder::UserGroup(group) => access.is_in(group),
        Holder::CollaborationMembers | Holder::CollaborationManagers => !access.collaborations().is_empty(),
    };
    is_holder && (rule.actions.has(Action::View) || rule.actions.has(Action::Update))
}

/// Returns the resources of which the rules say something else than before. Rules tell only a few kinds of resource
/// apart, so each kind is judged once.
fn judged_otherwise(sides: [Access; 2]) -> IdSet {
    let [_, is] = sides;
    let differs = |target: &Target| {
        let [before, after] = sides.map(|side| {
            let is_in_group = target.visible_for == IN_GROUP && side.is_in_group(target.content_group);
            (side.is_allowed(Action::View, target), side.is_allowed(Action::Update, target), is_in_group)
        });
        before != after
    };
    let mut verdicts = HashMap::new();
    let resources = is.facts.all().iter().filter_map(|id| is.facts.resource(id));
    let changed = resources.filter(|resource| *verdicts.entry(is.target(resource)).or_insert_with_key(differs));
    IdSet::from_sorted(changed.map(|resource| resource.id))
}

fn is_about_membership(event: &Event) -> bool {
    event.edges().iter().any(|edge| matches!(edge.predicate, HAS_USER_GROUP | HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER))
}

/// Returns the subjects of the edges to those `candidates` that came into view or left it.
fn subjects_of_shown_or_hidden([was, is]: [Access; 2], candidates: &IdSet) -> IdSet {
    let changed = candidates.iter().filter(|id| was.visible(*id).is_some() != is.visible(*id).is_some());
    changed.flat_map(|id| is.facts.incoming(id)).flat_map(|incoming| &incoming.subjects).collect()
}

/// Compares a subject's lists as the caller sees them, since an event may be only about hidden edges.
fn edge_changes(sides: [Access; 2], subject: Id) -> BTreeSet<EventKind> {
    let predicates: BTreeSet<Id> =
        sides.iter().flat_map(|side| side.facts.edges(subject)).map(|edge| edge.predicate).collect();
    let mut kinds = BTreeSet::new();
    for predicate in predicates {
        let [from, to] =
            sides.map(|side| side.visible_objects(subject, predicate).map(|(edge, _)| edge.object).collect::<Vec<_>>());
        let [old, new] = [&from, &to].map(|objects| objects.iter().collect::<IdSet>());
        kinds.extend((!new.is_subset(&old)).then_some(EventKind::EdgesAdded));
        kinds.extend((!old.is_subset(&new)).then_some(EventKind::EdgesRemoved));
        kinds.extend(is_reordered(&from, &to).then_some(EventKind::EdgesReordered));
    }
    kinds
}
