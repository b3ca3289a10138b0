//! Runs the operations of a command, each by its own rule.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_ids::{EdgeId, Id};

use super::decider::{Context, Decider, Decision};
use super::undo_conflict::UndoConflict;
use crate::command::{Operation, Reversal};
use crate::model::{Event, Facts, MutableFacts};
use crate::refusal::{Kind, Refusal};

/// A short request can rewrite many large values, while all other writes wait. Only an administrator may do more of that.
const MAX_COMMIT_BYTES: usize = 128 << 20;
/// Carrying a value over counts for this many times less than changing it.
const UNCHANGED_DISCOUNT: usize = 8;

/// Decides one commit. `facts` ends up with the events applied; after a refusal, throw it away.
/// The error has the index of the operation at fault.
pub fn decide(
    facts: &mut dyn MutableFacts,
    operations: &[Operation],
    context: Context,
) -> Result<Decision, (usize, Refusal)> {
    let mut decider = Decider::new(facts, context);
    let mut size = 0;
    for (index, operation) in operations.iter().enumerate() {
        let first = decider.decision.events.len();
        decider.run(operation).map_err(|refusal| (index, refusal))?;
        size +=
            decider.decision.events[first..].iter().map(|event| rewritten_bytes(decider.facts(), event)).sum::<usize>();
        if size > MAX_COMMIT_BYTES && !decider.access().is_admin() {
            let cause =
                format!("a commit may rewrite {} MiB of values and edges; write it in parts", MAX_COMMIT_BYTES >> 20);
            return Err((index, Refusal::new(Kind::TooLarge, cause)));
        }
    }
    let first = decider.decision.events.len();
    decider.delete_abandoned_dependents();
    decider.suspect(first, Id::NONE);
    decider.check_records().map_err(|(index, refusal)| (index.min(operations.len().saturating_sub(1)), refusal))?;
    Ok(decider.decision)
}

fn rewritten_bytes(facts: &dyn Facts, event: &Event) -> usize {
    let carried_over = match event {
        Event::ResourceUpdated { id, .. } => {
            facts.resource(*id).map_or(0, |resource| resource.properties.as_bytes().len())
        }
        Event::EdgesRemoved { subject, .. } | Event::EdgesReordered { subject, .. } => {
            facts.edges(*subject).len() * size_of::<EdgeId>()
        }
        _ => 0,
    };
    event.size() + carried_over / UNCHANGED_DISCOUNT
}

impl Decider<'_> {
    /// Carries out one operation, and returns its target and events. A refused operation may be left half done.
    /// What only a whole commit must meet is left to [`check_records`](Self::check_records).
    pub fn run(&mut self, operation: &Operation) -> Result<(Id, &[Event]), Refusal> {
        if operation.needs_writer() {
            self.access().require_writer()?;
        }
        (self.source_modified, self.copied_from, self.renamings) = (None, None, Vec::new());
        self.written_keys.clear();
        let first_event = self.decision.events.len();
        let schemas = self.facts().schemas().clone();
        let target = self.apply_rule(operation).map_err(|refusal| self.with_earlier_faults(refusal))?;
        if self.context.caller.workspace.is_some() {
            self.check_stageable(operation, first_event)?;
        }
        self.conform(&schemas, first_event, operation, target).map_err(|refusal| self.with_earlier_faults(refusal))?;
        self.decision.targets.push(target);
        Ok((target, &self.decision.events[first_event..]))
    }

    fn apply_rule(&mut self, operation: &Operation) -> Result<Id, Refusal> {
        Ok(match operation {
            Operation::Create(input) => self.save(None, input)?,
            Operation::Update { target, input, precondition } => {
                let current = self.addressed(target)?;
                let save = |decider: &mut Self| decider.save(Some(current.clone()), input);
                self.with_precondition((precondition, target), &current, input.replaces_lists(), save)?
            }
            Operation::Upsert(input) => {
                let current = input.identities().find_map(|identity| self.access().find(&identity)).cloned();
                let version = current.as_ref().map(|resource| resource.header.version);
                if input.expected_version.is_some_and(|expected| Some(expected) != version) {
                    let id = input.id.or(current.map(|resource| resource.id)).unwrap_or_default();
                    return Err(Refusal::new(
                        Kind::Conflict,
                        format!("resource {id} was changed while the import ran"),
                    ));
                }
                self.save_with(current, input, true)?
            }
            Operation::Delete { target, successor, precondition } => {
                let current = self.addressed(target)?;
                precondition.check(&self.access(), target, &current)?;
                self.delete(&current, successor.as_ref())?
            }
            Operation::Edit(id, edit) => self.edit_in_bulk(*id, edit)?,
            Operation::Link(triple) => self.link_triple(triple)?,
            Operation::Unlink(triple) => self.unlink_triple(triple)?,
            Operation::SetObjects(list) => self.set_listed_objects(list)?,
            Operation::Duplicate { original, overrides } => self.duplicate(&self.addressed(original)?, overrides)?,
            Operation::Merge { winner: target, loser, adds_translations, precondition } => {
                let winner = self.addressed(target)?;
                precondition.check(&self.access(), target, &winner)?;
                self.merge(&winner, loser, *adds_translations)?
            }
            Operation::SetLogin { user, login, is_new } => self.set_login(user.as_ref(), login, *is_new)?,
            Operation::ChangeLogin { user, change } => self.change_login(user.as_ref(), change)?,
            Operation::RemoveLogin(user) => self.remove_login(user)?,
            Operation::AddRule(input) => Id(self.add_rule(input)?.0),
            Operation::RemoveRule(id) => Id(self.remove_rule(*id)?.0),
            Operation::CreateToken { user, secret, is_read_only, expires } => {
                self.create_token(user, secret, *is_read_only, *expires)?
            }
            Operation::RevokeToken(id) => self.revoke_token(*id)?,
            Operation::Revert(restoration) => self.revert(restoration)?,
            Operation::Undo(reversal) => {
                self.undo_conflicts = self.undo(reversal)?;
                if !self.undo_conflicts.is_empty() && reversal.kept.is_none() {
                    return Err(Refusal::new(Kind::Conflict, "later commits changed the same things"));
                }
                Id::NONE
            }
            Operation::Erase { target, precondition, former_edges } => {
                self.erase(target, precondition, former_edges.clone())?
            }
            Operation::EraseReasons(commits) => self.erase_reasons(commits)?,
            Operation::CarryErasure(id) => self.carry_erasure(*id)?,
            Operation::CarryCredentials { revoked, logins } => self.carry_credentials(revoked, logins)?,
            Operation::ResetTimes(wrong) => self.reset_times(wrong)?,
            Operation::InsertMedium(upload) => self.insert_medium(upload)?,
            Operation::ReplaceMedium { target, upload, precondition } => {
                self.replace_medium(target, Some(upload), precondition)?
            }
            Operation::DeleteMedium { target, precondition } => self.replace_medium(target, None, precondition)?,
            Operation::Deliver { upload, recipient } => self.deliver(upload, *recipient)?,
            Operation::OpenWorkspace { name, title, members } => self.make_workspace(name, title, members)?,
            Operation::Workspace(id, action) => self.act_on_workspace(*id, action).map(|()| Id::NONE)?,
        })
    }

    /// Tries an undo, and returns the later work that it runs into.
    pub fn try_undo(&mut self, reversal: &Arc<Reversal>) -> Result<BTreeSet<UndoConflict>, Refusal> {
        let outcome = self.run(&Operation::Undo(reversal.clone())).map(drop);
        let conflicts = std::mem::take(&mut self.undo_conflicts);
        if conflicts.is_empty() || reversal.kept.is_some() {
            outcome?;
            self.check_records().map_err(|(_, refusal)| refusal)?;
        }
        Ok(conflicts)
    }

    pub fn finish(mut self) -> Decision {
        self.delete_abandoned_dependents();
        self.decision
    }
}
