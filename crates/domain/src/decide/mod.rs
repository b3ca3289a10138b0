//! Turns commands into events, or refuses them.
//!
//! Events hold only what changed, with defaults and normalisation applied, so replay decides nothing.

mod copy;
mod credentials;
mod delete;
mod edges;
mod erase;
mod language;
mod media;
mod observed;
mod permission;
mod properties;
mod refers;
mod restore;
mod revert;
mod save;
mod times;
mod undo;

pub use observed::{PendingSave, WriteObservers};
pub use undo::Clash;

use crate::installed::{CATEGORY, PREDICATE};
use crate::{Access, Caller, Event, Facts, Id, Kind, Locale, Operation, Reference, Refusal, Resource};
use crate::{MutableFacts, Site, Stamp, Timestamp};

/// Who asks, when and from where.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub caller: Caller,
    pub now: Timestamp,
    pub site: &'a Site,
    pub locale: &'a Locale,
    pub observers: &'a dyn WriteObservers,
}

#[derive(Debug, Default)]
pub struct Decision {
    /// Empty if nothing changes.
    pub events: Vec<Event>,
    /// The resource that each operation was about.
    pub targets: Vec<Id>,
}

/// Decides one commit. `scratch` ends up with the events applied; after a refusal, throw it away.
/// The error has the index of the operation at fault.
pub fn decide(
    scratch: &mut dyn MutableFacts,
    operations: &[Operation],
    context: Context,
) -> Result<Decision, (usize, Refusal)> {
    let mut decider = Decider::new(scratch, context);
    for (index, operation) in operations.iter().enumerate() {
        decider.run(operation).map_err(|refusal| (index, refusal))?;
    }
    Ok(decider.finish())
}

/// One commit in the making.
pub struct Decider<'a> {
    scratch: &'a mut dyn MutableFacts,
    context: Context<'a>,
    decision: Decision,
    /// Those that lost an incoming edge, and may have depended on it.
    released: Vec<Id>,
    /// In a delivery, the caller's rights do not count.
    is_delivering: bool,
    /// When its source says that the resource of this operation was last modified.
    backdated: Option<Timestamp>,
    /// The far ends of the memberships in this operation that the caller does not vouch for.
    unvouched: Vec<Id>,
}

impl<'a> Decider<'a> {
    pub fn new(scratch: &'a mut dyn MutableFacts, context: Context<'a>) -> Self {
        Self {
            scratch,
            context,
            decision: Decision::default(),
            released: Vec::new(),
            is_delivering: false,
            backdated: None,
            unvouched: Vec::new(),
        }
    }

    pub fn facts(&self) -> &dyn Facts {
        self.scratch
    }

    /// Carries out one operation and gives its target and events. A refused one may be left half done.
    pub fn run(&mut self, operation: &Operation) -> Result<(Id, &[Event]), Refusal> {
        if operation.needs_writer() {
            self.access().require_writer()?;
        }
        self.backdated = None;
        let first_event = self.decision.events.len();
        let target = match operation {
            Operation::Create(input) => self.save(None, input)?,
            Operation::Update { target, input, precondition } => {
                let current = self.addressed(target)?;
                let save = |decider: &mut Self| decider.save(Some(current.clone()), input);
                self.guarded((precondition, target), &current, input.replaces_lists(), save)?
            }
            Operation::Upsert(input) => {
                let current = input.identities().find_map(|identity| self.access().find(&identity)).cloned();
                self.save_with(current, input, true)?
            }
            Operation::Delete { target, successor, precondition } => {
                let current = self.addressed(target)?;
                precondition.check(&self.access(), target, &current)?;
                self.delete(&current, successor.as_ref())?
            }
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
            Operation::RemoveLogin(user) => self.remove_login(user)?,
            Operation::AddRule(input) => self.add_rule(input)?,
            Operation::RemoveRule(id) => self.remove_rule(*id)?,
            Operation::CreateToken { user, secret, is_read_only, expires } => {
                self.create_token(user, secret, *is_read_only, *expires)?
            }
            Operation::RevokeToken(id) => self.revoke_token(*id)?,
            Operation::Revert(restoration) => self.revert(restoration)?,
            Operation::Undo(reversal) => match self.undo(reversal)?.is_empty() {
                true => 0,
                false => return Err(Refusal::new(Kind::Conflict, "later commits changed the same things")),
            },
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
        };
        self.decision.targets.push(target);
        Ok((target, &self.decision.events[first_event..]))
    }

    pub fn finish(mut self) -> Decision {
        self.delete_abandoned_dependents();
        self.decision
    }

    fn emit(&mut self, event: Event) {
        self.scratch.apply(&event, self.stamp());
        self.decision.events.push(event);
    }

    fn stamp(&self) -> Stamp {
        Stamp { by: self.context.caller.user, at: self.context.now }
    }

    fn modification(&self) -> Stamp {
        Stamp { at: self.backdated.unwrap_or(self.context.now), ..self.stamp() }
    }

    fn access(&self) -> Access<'_> {
        let rights = if self.is_delivering { Caller::ADMINISTRATOR } else { self.context.caller };
        Access::new(self.scratch, rights, self.context.now)
    }

    fn addressed(&self, reference: &Reference) -> Result<Resource, Refusal> {
        self.access().addressed(reference).cloned()
    }

    /// The resource that a value names, which must be in `category` if one is given.
    fn named(&self, reference: &Reference, category: Option<Id>) -> Result<&Resource, Refusal> {
        let facts = self.facts();
        // The names of categories and predicates are the site's schema, and never hidden.
        let is_schema = matches!(category, Some(CATEGORY | PREDICATE));
        let found = if is_schema { facts.find(reference) } else { self.access().find(reference) };
        let found = found.filter(|found| category.is_none_or(|category| facts.is_a(found, category)));
        found.ok_or_else(|| {
            let what = category.and_then(|category| facts.name_of(category)).unwrap_or("resource");
            let known = category.into_iter().flat_map(|category| facts.members(category)).take(1000);
            let names = known.filter_map(|id| self.access().visible(id)?.name());
            let hint = match reference {
                Reference::Unique(_, name) => crate::text::suggestion(name, names),
                Reference::Id(_) => String::new(),
            };
            Refusal::new(Kind::UnknownReference, format!("there is no {what} {reference}{hint}"))
        })
    }
}

/// `action` completes "you may not …".
fn forbidden(action: impl std::fmt::Display) -> Refusal {
    Refusal::new(Kind::Forbidden, format!("you may not {action}"))
}
