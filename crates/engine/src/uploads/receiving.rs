//! An upload's way in: staged as it arrives, inspected, made durable, and only then named in a commit.

use std::sync::Arc;

use annal_domain::access::UploadLimits;
use annal_domain::{Caller, Kind, Medium, Operation, Precondition, Reference, Refusal, ResourceInput, Upload};
use annal_media::{MediaError, Staged};
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use tokio::task::spawn_blocking;

use super::handle::Uploads;
use crate::error::Error;
use crate::tickets::Claim;
use crate::writer::notifications::MediaUploadPreprocess;
use crate::writer::{Request, Written};

const MAX_NAME_CHARS: usize = 255;

pub enum Destination {
    New,
    Replace { target: Reference, precondition: Precondition },
    Ticket(Claim),
}

/// A file that has arrived and may be stored. Dropping this removes the staged file.
pub struct Received {
    staged: Staged,
    pub medium: Arc<Medium>,
}

impl Received {
    pub async fn read(&mut self) -> Result<Vec<u8>, Error> {
        Ok(tokio::fs::read(self.staged.flush().await?).await.map_err(MediaError::from)?)
    }
}

impl Uploads {
    /// Refuses what can be refused before the file is read.
    pub fn admit(&self, caller: Caller, destination: &Destination) -> Result<UploadLimits, Refusal> {
        let view = self.reader.view(caller);
        let access = view.access();
        match destination {
            Destination::Ticket(_) => {}
            Destination::New => access.require_writer()?,
            Destination::Replace { target, .. } => {
                access.require_writer()?;
                let resource = access.addressed(target)?;
                if !access.may_edit(resource) {
                    return Err(Refusal::new(Kind::Forbidden, format!("you may not change resource {}", resource.id)));
                }
            }
        }
        Ok(view.upload_limits())
    }

    /// Takes in a file, with memory that does not grow with it. Refusals name no field.
    pub async fn receive(
        &self,
        caller: Caller,
        limits: &UploadLimits,
        name: &str,
        chunks: impl Stream<Item = Result<Bytes, Refusal>>,
    ) -> Result<Received, Error> {
        let mut chunks = std::pin::pin!(chunks);
        let name = base_name(name);
        let mut staged = self.store.blobs.stage().await?;
        while let Some(chunk) = chunks.try_next().await? {
            limits.check_size(staged.size + chunk.len() as u64)?;
            staged.write(&chunk).await?;
        }
        let path = staged.flush().await?;
        let sniff = async || {
            let path = path.clone();
            let name = name.clone();
            Ok::<_, Error>(spawn_blocking(move || annal_media::sniff(&path, &name)).await??)
        };
        let mut kind = sniff().await?;
        if !self.writer.notifier().get_observers::<MediaUploadPreprocess>().is_empty() {
            let message = MediaUploadPreprocess {
                path: path.clone(),
                filename: name.clone(),
                mime: kind.mime.into(),
                actor: caller.user.map(|id| id.0),
            };
            self.writer
                .notifier()
                .first(message)
                .await
                .transpose()
                .map_err(|cause| Refusal::new(Kind::Vetoed, cause))?;
            kind = sniff().await?;
        }
        limits.check(kind.mime, 0)?;
        let now = self.reader.current.clock();
        let max_pixels = self.store.previews.painter.max_pixels;
        let inspect = move || annal_media::inspect(&path, &name, kind, now, max_pixels);
        let medium: Result<_, MediaError> = if kind.mime.starts_with("image/") {
            self.store.previews.run_limited(inspect).await
        } else {
            spawn_blocking(inspect).await?
        };
        Ok(Received { staged, medium: Arc::new(medium?) })
    }

    /// Makes a received file durable, and writes the commit that names it. `request` names the caller, and has no
    /// operations.
    pub async fn store(
        &self,
        mut request: Request,
        destination: Destination,
        received: Received,
        input: ResourceInput,
    ) -> Result<Written, Error> {
        let uploads = self.clone();
        let Received { staged, medium } = received;
        let digest = medium.digest;
        let upload = Upload { medium, input };
        let (operation, claim) = match destination {
            Destination::New => (Operation::InsertMedium(upload), None),
            Destination::Replace { target, precondition } => {
                (Operation::ReplaceMedium { target, upload, precondition }, None)
            }
            Destination::Ticket(claim) => {
                // Guests would share one set of keys, and a ticket is good once anyway.
                request.idempotency = None;
                (claim.operation(upload)?, Some(claim))
            }
        };
        request.operations.push(operation);
        // A caller who hangs up must not leave the file, or the ticket, in doubt.
        let work = async move {
            let blob = uploads.store.blobs.keep(staged, &digest).await?;
            let outcome = uploads.writer.execute(request).await;
            claim.filter(|_| !matches!(outcome, Err(Error::Refused(_)))).into_iter().for_each(Claim::spend);
            let is_named = |written: &Written| {
                written
                    .view
                    .facts()
                    .resource(written.target())
                    .and_then(|found| found.medium.as_ref())
                    .is_some_and(|medium| medium.digest == digest)
            };
            if outcome.as_ref().is_ok_and(is_named) {
                blob.confirm().await;
            } else if uploads.journal.capabilities().is_remote && matches!(outcome, Err(Error::Unavailable(_))) {
                // The commit may still arrive, so the file stays. A later sweep removes it if no commit names it.
                drop(blob);
            } else {
                drop(blob);
                uploads.collect_leftovers().await;
            }
            outcome
        };
        tokio::spawn(work).await?
    }

    /// Returns the earlier outcome if a commit has the request's key already, so that a retry need not fetch the file.
    pub async fn repeat(&self, request: Request) -> Result<Option<Written>, Error> {
        if self.writer.is_repeat(&request) { self.writer.execute(request).await.map(Some) } else { Ok(None) }
    }
}

/// Returns the last part of a file's name, since some browsers send a whole path.
fn base_name(sent: &str) -> String {
    let name: Vec<char> =
        sent.rsplit(['/', '\\']).next().unwrap_or_default().trim().chars().filter(|c| !c.is_control()).collect();
    // The end is kept, for its extension.
    if name.is_empty() { "file".into() } else { name[name.len().saturating_sub(MAX_NAME_CHARS)..].iter().collect() }
}
