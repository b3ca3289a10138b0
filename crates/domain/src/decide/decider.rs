//! The state of one decision, and the helpers that all rules use.

use std::collections::{BTreeMap, BTreeSet};

use annal_ids::Id;

use super::observers::WriteObservers;
use super::undo_conflict::UndoConflict;
use crate::access::{Access, Caller};
use crate::installed_ids::{CATEGORY, PREDICATE};
use crate::locale::Locale;
use crate::model::{Event, Facts, MutableFacts, Reference, Resource, Site};
use crate::refusal::{Faults, Kind, Refusal};
use crate::time::{Stamp, Timestamp};

/// The circumstances of a command: its caller, time, site, locale and observers.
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
    /// The list is empty if nothing changes.
    pub events: Vec<Event>,
    /// Holds the resource that each operation was about.
    pub targets: Vec<Id>,
}

/// Builds the events of one commit, an operation at a time.
pub struct Decider<'a> {
    pub(super) facts: &'a mut dyn MutableFacts,
    pub(super) context: Context<'a>,
    pub(super) decision: Decision,
    /// Holds the resources that lost an incoming edge, and may have depended on it.
    pub(super) unlinked: Vec<Id>,
    /// Is set during a delivery, in which the caller's rights do not count.
    pub(super) is_delivering: bool,
    /// Holds the time at which an import's source says that this operation's resource was last modified.
    pub(super) source_modified: Option<Timestamp>,
    /// Holds the user who wrote the change that is being published.
    pub(super) author: Option<Id>,
    /// Holds the other ends of the memberships in this operation that the caller does not vouch for.
    pub(super) unvouched: Vec<Id>,
    /// Holds the faults in this operation's values. It goes on after one, so that its refusal can list them all.
    pub(super) faults: Faults,
    /// Holds the records to check against their schemas when the commit ends.
    pub(super) suspects: BTreeMap<Id, Suspicion>,
    /// Holds the old and the new name of each field that this operation's schema renames.
    pub(super) renamings: Vec<(String, String)>,
    /// Holds the category of the resource that this operation duplicates.
    pub(super) copied_from: Option<Id>,
    /// Holds the resources that this operation brings back, each with the other category that it was deleted from.
    pub(super) restored_from: Vec<(Id, Id)>,
    /// Holds the keys that this operation writes while it moves or copies a resource.
    pub(super) written_keys: BTreeSet<String>,
    /// Holds the later work that the last undo ran into.
    pub(super) undo_conflicts: BTreeSet<UndoConflict>,
}

/// Says which operation may have spoiled a record, and how.
#[derive(Clone, Copy)]
pub(super) struct Suspicion {
    pub operation: usize,
    /// The operation was about this record, so its faults need not name it.
    pub is_target: bool,
    pub has_deleted: bool,
}

impl<'a> Decider<'a> {
    pub fn new(facts: &'a mut dyn MutableFacts, context: Context<'a>) -> Self {
        Self {
            facts,
            context,
            decision: Decision::default(),
            unlinked: Vec::new(),
            is_delivering: false,
            source_modified: None,
            author: None,
            unvouched: Vec::new(),
            faults: Faults::default(),
            suspects: BTreeMap::new(),
            renamings: Vec::new(),
            copied_from: None,
            restored_from: Vec::new(),
            written_keys: BTreeSet::new(),
            undo_conflicts: BTreeSet::new(),
        }
    }

    pub fn facts(&self) -> &dyn Facts {
        self.facts
    }

    pub(super) fn emit(&mut self, event: Event) {
        self.facts.apply(&event, self.stamp());
        self.decision.events.push(event);
    }

    pub(super) fn stamp(&self) -> Stamp {
        Stamp { by: self.context.caller.user, at: self.context.now }
    }

    pub(super) fn modification(&self) -> Stamp {
        Stamp { by: self.author.or(self.context.caller.user), at: self.source_modified.unwrap_or(self.context.now) }
    }

    pub(super) fn access(&self) -> Access<'_> {
        let rights = if self.is_delivering { Caller::ADMINISTRATOR } else { self.context.caller };
        Access::new(self.facts, rights, self.context.now)
    }

    pub(super) fn addressed(&self, reference: &Reference) -> Result<Resource, Refusal> {
        self.access().addressed(reference).cloned()
    }

    /// Returns the resource that a value names, which must be in `category` if one is given.
    pub(super) fn resolve(&self, reference: &Reference, category: Option<Id>) -> Result<&Resource, Refusal> {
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

/// Makes a refusal in which `action` completes "you may not …".
pub(super) fn forbidden(action: impl std::fmt::Display) -> Refusal {
    Refusal::new(Kind::Forbidden, format!("you may not {action}"))
}

pub(super) fn essential() -> Refusal {
    Refusal::new(Kind::Protected, "Annal relies on this resource as it is")
}
