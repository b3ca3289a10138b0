//! What a door hands to the writer, and gets back.

use std::sync::Arc;

use annal_domain::input::Input;
use annal_domain::schema::SCHEMA_KEY;
use annal_domain::{Caller, Commit, Id, Locale, Operation, Position, ResourceInput, Value};

use super::idempotency::Idempotency;
use crate::read::View;
use crate::state::State;

/// More operations than this would keep other tasks off a runtime thread for too long.
pub(crate) const MANY_OPERATIONS: usize = 50;
/// These take about as long as one small operation.
const BYTES_PER_STEP: usize = 4096;
const EDGES_PER_STEP: usize = 50;

pub struct Request {
    pub caller: Caller,
    pub locale: Locale,
    pub operations: Vec<Operation>,
    /// Whether an error should say which operation is at fault.
    pub is_batch: bool,
    pub reason: Option<String>,
    /// Decides the write and answers with its outcome, but stores nothing.
    pub is_dry_run: bool,
    /// The commits of one import share a run.
    pub run: Option<[u8; 16]>,
    pub idempotency: Option<Idempotency>,
}

impl Request {
    pub fn new(caller: Caller, locale: Locale, operations: Vec<Operation>) -> Self {
        Self {
            caller,
            locale,
            operations,
            is_batch: false,
            reason: None,
            is_dry_run: false,
            run: None,
            idempotency: None,
        }
    }

    /// Returns the position of the commit that has this request's idempotency key already.
    pub(super) fn position_of_key(&self, state: &State) -> Option<Position> {
        state.facts.resources.commit_with_key(self.caller.user, &self.idempotency.as_ref()?.key)
    }

    pub(super) fn erases(&self) -> bool {
        self.operations.iter().any(|operation| {
            matches!(operation, Operation::Erase { .. } | Operation::CarryErasure(_) | Operation::EraseReasons(_))
        })
    }

    pub(crate) fn is_heavy(&self) -> bool {
        let steps = |operation: &Operation| match operation {
            Operation::Undo(reversal) => reversal.events.iter().map(|event| 1 + event.size() / BYTES_PER_STEP).sum(),
            Operation::Create(input) | Operation::Update { input, .. } | Operation::Upsert(input) => input_steps(input),
            Operation::SetObjects(list) => 1 + list.objects.len() / EDGES_PER_STEP,
            Operation::Revert(restoration) => {
                1 + restoration.incoming.len()
                    + restoration.dependents.len()
                    + restoration.former.edges.len() / EDGES_PER_STEP
            }
            Operation::Workspace(..) => MANY_OPERATIONS + 1,
            _ => 1,
        };
        // A workspace's overlay may have to be made first.
        self.caller.workspace.is_some() || self.operations.iter().map(steps).sum::<usize>() > MANY_OPERATIONS
    }
}

fn input_steps(input: &ResourceInput) -> usize {
    let steps = |(key, input): &(Box<str>, Input)| match &**key {
        // A category's whole content is checked against its new schema.
        SCHEMA_KEY | "parent" => MANY_OPERATIONS,
        // The text may turn out to be declared as HTML.
        _ => input.sent().into_iter().flat_map(Value::texts).map(|(_, text)| text.len() / BYTES_PER_STEP).sum(),
    };
    1 + input.properties.iter().map(steps).sum::<usize>()
}

pub struct Written {
    /// The state just after the commit, or the state that needed no change.
    pub view: View,
    /// The resource that each operation was about.
    pub targets: Vec<Id>,
    /// There is no commit if nothing changed. In a workspace, it has the events that the staged ones stand for.
    pub commit: Option<Arc<Commit>>,
}

impl Written {
    /// Returns the resource that the last operation was about.
    pub fn target(&self) -> Id {
        self.targets.last().copied().unwrap_or_default()
    }
}
