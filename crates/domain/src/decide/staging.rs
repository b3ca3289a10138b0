//! Decides a write in a workspace: by the usual rules, on the workspace's facts, and then as drafts.

use std::sync::Arc;

use annal_ids::{EdgeId, Id, IdSet, WorkspaceId};

use super::decider::{Context, Decider, Decision, forbidden};
use super::run::decide;
use crate::access::Access;
use crate::command::Operation;
use crate::model::{Event, MutableFacts};
use crate::refusal::Refusal;
use crate::workspace::Restaging;

/// Decides one commit of a caller who is in a workspace. `staged` are the facts as they are there. Returns the
/// commit's decision, and the events that it stands for in the workspace. Both facts end up with their events applied.
pub fn stage(
    (live, staged): (&mut dyn MutableFacts, &mut dyn MutableFacts),
    id: WorkspaceId,
    operations: &[Operation],
    context: Context,
) -> Result<(Decision, Vec<Event>), (usize, Refusal)> {
    let mut decider = Decider::new(live, Context { caller: context.caller.live(), ..context });
    let workspace = decider.open_workspace(id).map_err(|refusal| (0, refusal))?;
    let before = staged.shared();
    let Decision { events, targets } = decide(staged, operations, context)?;

    let changed = events.iter().filter_map(Event::resource).collect::<IdSet>();
    let sides = [decider.access(), Access::new(staged, context.caller, context.now)];
    if let Some(id) = changed.iter().find(|id| opens_private_values(sides, *id)) {
        return Err((
            0,
            forbidden(format!("stage a change that would show you the private properties of resource {id}")),
        ));
    }
    let last_edge = EdgeId(staged.next_edge_id().0 - 1);
    let restaging = Restaging {
        live: decider.facts(),
        workspace: &workspace,
        before: &*before,
        after: staged,
        stamp: decider.stamp(),
    };
    let drafts = changed.iter().map(|id| (id, restaging.draft_of(id).map(Arc::new)));
    for (id, draft) in drafts.collect::<Vec<_>>() {
        decider.put_draft(&workspace, id, draft, last_edge);
    }
    Ok((Decision { targets, ..decider.decision }, events))
}

/// Says whether someone who may only propose could read more of a live resource in the workspace, as by lowering its
/// `privacy`. An editor could do that on the live site too.
fn opens_private_values([live, staged]: [Access; 2], id: Id) -> bool {
    let Some((old, new)) = live.facts.resource(id).zip(staged.facts.resource(id)) else { return false };
    let declared = live.facts.schema_of(old).audiences.keys().map(String::as_str);
    let mut keys = old.properties.iter().map(|(key, _)| key).chain(declared);
    let is_widened = staged.may_read_private(new) && !live.may_read_private(old);
    !live.may_edit(old) && (is_widened || keys.any(|key| staged.may_read(new, key) && !live.may_read(old, key)))
}
