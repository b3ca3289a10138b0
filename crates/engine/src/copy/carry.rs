//! Carries later erasures and revocations over to a copy that ends before them. Otherwise a restore would bring back
//! what was removed, or leave blanks that no event explains.

use std::sync::Arc;

use annal_domain::{Caller, Operation};
use annal_log::EventLog;
use annal_media::Blobs;

use crate::engine::Engine;
use crate::error::Error;
use crate::folder::DataFolder;
use crate::journal::LaterRemovals;
use crate::journal::side_store::UNFINISHED_COPY;
use crate::options::{Options, Role};
use crate::projections::PivotTemplates;
use crate::storage::Storage;
use crate::uploads::MediaSettings;
use crate::writer::Request;

pub(super) fn operations(later: &LaterRemovals) -> Vec<Operation> {
    let credentials = (!later.revoked.is_empty() || !later.logins.is_empty())
        .then(|| Operation::CarryCredentials { revoked: later.revoked.clone(), logins: later.logins.clone() });
    let reasons = (!later.erased_reasons.is_empty())
        .then(|| Operation::EraseReasons(later.erased_reasons.iter().copied().collect()));
    credentials.into_iter().chain(reasons).chain(later.erased.iter().map(Operation::CarryErasure)).collect()
}

/// Marks the copy as finished, after which a site can be started on it.
pub(super) async fn mark_finished(log: &dyn EventLog) -> Result<(), Error> {
    log.side_store().compare_and_set(UNFINISHED_COPY, Some(&[]), None).await?;
    Ok(())
}

/// Writes `operations` to the copy, finishes its erasures, marks it as finished and closes it.
pub(super) async fn write(
    source: &Options,
    log: Arc<dyn EventLog>,
    blobs: Option<&Blobs>,
    operations: Vec<Operation>,
) -> Result<(), Error> {
    // This must never use the source's file store, since commits that the copy lacks may name the same files.
    let folder = DataFolder::create(&source.folder)?.scratch()?;
    let options = Options {
        role: Role::Guest,
        site: source.site.clone(),
        clock: source.clock.clone(),
        media: MediaSettings { blobs: blobs.map(|blobs| blobs.place().to_owned()), ..MediaSettings::default() },
        ..Options::new(folder.path())
    };
    let engine = Engine::start(Storage::with_log(log.clone(), options, None).await?, PivotTemplates::default()).await?;
    let outcome = async {
        if !operations.is_empty() {
            let reason = Some("Erased or revoked in the log that this is a copy of".to_owned());
            engine
                .writer
                .execute(Request { reason, ..Request::new(Caller::ADMINISTRATOR, engine.site().locale(), operations) })
                .await?;
        }
        engine.maintenance.finish_erasures().await?;
        mark_finished(&*log).await
    };
    let outcome = outcome.await;
    engine.close().await;
    outcome
}
