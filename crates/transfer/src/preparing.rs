//! Does for new resources what needs no facts, on a second thread, ahead of the rehearsal.

use std::sync::mpsc::sync_channel;

use annal_engine::Rehearsal;

use crate::far_ends::Numbering;
use crate::row::Row;

const ROWS_PER_BATCH: usize = 256;
const BATCHES_AHEAD: usize = 8;

/// Gives `work` the rows in their order. `rehearsal` must be a copy of the one that `work` tries them on.
pub(crate) fn with_prepared<T>(
    rows: Vec<Row>,
    mut rehearsal: Rehearsal,
    work: impl FnOnce(&mut dyn Iterator<Item = Row>) -> T,
) -> T {
    let (batches, prepared) = sync_channel::<Vec<Row>>(BATCHES_AHEAD);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let (decider, mut numbering) = (rehearsal.commit(), Numbering::default());
            let mut rows = rows.into_iter().map(|mut row| {
                if row.draft.identities().all(|identity| decider.facts().find(&identity).is_none()) {
                    row.prepared = decider.prepare(&row.draft);
                    row.numbered_edges = Some(numbering.number(&row.draft.edges));
                }
                row
            });
            while rows.len() > 0 && batches.send(rows.by_ref().take(ROWS_PER_BATCH).collect()).is_ok() {}
        });
        work(&mut prepared.into_iter().flatten())
    })
}
