//! The parts that maintenance works on.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use annal_domain::{Caller, Commit, Operation, Position};

use crate::error::Error;
use crate::journal::{Journal, codec};
use crate::past::Past;
use crate::projections::Projections;
use crate::read::Reader;
use crate::tickets::Tickets;
use crate::uploads::Uploads;
use crate::writer::{Request, Writer, Written};

pub struct Maintenance {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) past: Arc<Past>,
    pub(super) writer: Arc<Writer>,
    pub(super) projections: Arc<Projections>,
    pub(super) tickets: Arc<Tickets>,
    pub(super) uploads: Uploads,
    /// This is set while erased content may still be in a file: from the start until that is checked, and after a
    /// failure.
    pub(super) has_unfinished_erasure: AtomicBool,
}

impl Maintenance {
    pub(crate) fn new(past: Arc<Past>, projections: Arc<Projections>, tickets: Arc<Tickets>, uploads: Uploads) -> Self {
        let has_erased = !past.reader.current.load().facts.resources.erased().is_empty();
        Self {
            journal: past.journal.clone(),
            reader: past.reader.clone(),
            writer: uploads.writer.clone(),
            past,
            projections,
            tickets,
            uploads,
            has_unfinished_erasure: has_erased.into(),
        }
    }

    /// Sets to the present the times that a clock gave while it was ahead. Only administrators may ask.
    pub async fn reset_times(&self, caller: Caller) -> Result<Written, Error> {
        let view = self.reader.view(caller);
        view.require_admin("resetting times")?;
        let mut wrong = BTreeSet::new();
        let note = |commit: Commit| wrong.extend(Some(commit.stamp.at).filter(|at| at.is_far_after(view.now)));
        codec::for_each_readable(&*self.journal.log, Position::default(), note).await?;
        let request = Request::new(caller, view.site.locale(), vec![Operation::ResetTimes(wrong)]);
        self.writer.execute(Request { reason: Some("The clock was ahead".into()), ..request }).await
    }
}
