//! Makes a retried write happen once.
//!
//! A commit carries its own key, so the two are durable together. A write that changed nothing
//! has no commit, yet its retry must not change anything later either: that key goes in the side store.

use annal_domain::{Caller, Id, Kind, Position, Refusal, Timestamp};
use annal_log::{Erasable, Receipt};
use annal_resources::KEY_LIFETIME_SECONDS;
use serde::{Deserialize, Serialize};

use crate::writer::Outcome;
use crate::{Engine, Error, Request, Written, codec};

const MAX_KEY_BYTES: usize = 255;
const SIDE_PREFIX: &str = "unchanged/";
/// One in this many keys put in the side store also sweeps out the expired ones.
const SWEEP_ODDS: u32 = 500;

#[derive(Clone)]
pub struct Idempotency {
    pub(crate) key: String,
    digest: [u8; 32],
}

/// What the side store keeps. It is stored, so its fields never change.
#[derive(Serialize, Deserialize)]
struct Unchanged {
    expires: Timestamp,
    digest: [u8; 32],
    position: Position,
    targets: Vec<Id>,
}

impl Idempotency {
    /// `request` is all that must be equal in a retry.
    pub fn new(key: &str, request: &[&[u8]]) -> Result<Self, Refusal> {
        if key.is_empty() || key.len() > MAX_KEY_BYTES {
            return Err(Refusal::of(
                Kind::Malformed,
                "Idempotency-Key",
                format!("it must have 1 to {MAX_KEY_BYTES} bytes"),
            ));
        }
        let mut hasher = blake3::Hasher::new();
        for part in request {
            hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
        }
        Ok(Self { key: key.to_owned(), digest: hasher.finalize().into() })
    }

    pub(crate) fn receipt(&self, targets: &[Id]) -> Receipt {
        let targets = targets.iter().map(|id| u64::from(*id)).collect();
        Receipt { key: self.key.clone(), request: Erasable::new(self.digest.to_vec()), targets }
    }

    fn check(&self, first: Option<&[u8]>) -> Result<(), Refusal> {
        let reused = || Refusal::of(Kind::KeyReused, "Idempotency-Key", "it was already used for another request");
        if first == Some(&self.digest) { Ok(()) } else { Err(reused()) }
    }
}

impl Engine {
    pub(crate) async fn execute_once(&self, request: Request) -> Result<Written, Error> {
        let (caller, idempotency, log) = (request.caller, request.idempotency.clone(), &*self.0.core.log);
        let side_key =
            |idempotency: &Idempotency| format!("{SIDE_PREFIX}{}/{}", caller.user.unwrap_or(0), idempotency.key);
        let mut stored = None;
        if let Some(idempotency) = &idempotency {
            stored = log.side_store().get(&side_key(idempotency)).await?;
            if let Some(first) = stored.as_deref().and_then(|bytes| self.unexpired(bytes)) {
                idempotency.check(Some(&first.digest))?;
                return self.repeated(caller, first.position, first.targets, false).await;
            }
        }
        match (self.0.writer.write(request).await?, idempotency) {
            (Outcome::Decided(written), Some(idempotency)) if !written.has_changed => {
                let expires = (self.0.core.clock)().plus_seconds(KEY_LIFETIME_SECONDS);
                let (position, targets) = (written.view.position(), written.targets.clone());
                let entry = postcard::to_stdvec(&Unchanged { expires, digest: idempotency.digest, position, targets });
                let entry = entry.map_err(|cause| Error::Internal(cause.to_string()))?;
                log.side_store().compare_and_set(&side_key(&idempotency), stored.as_deref(), Some(&entry)).await?;
                if rand::random_ratio(1, SWEEP_ODDS) {
                    self.sweep_keys().await?;
                }
                Ok(written)
            }
            (Outcome::Decided(written), _) => Ok(written),
            (Outcome::Repeat(position), idempotency) => {
                let receipt = codec::read_stored(log, position).await?.receipt;
                let (receipt, idempotency) =
                    receipt.zip(idempotency).ok_or_else(|| Error::Internal("a repeat has no key".into()))?;
                idempotency.check(receipt.request.bytes())?;
                self.repeated(caller, position, receipt.targets.into_iter().map(|id| id as Id).collect(), true).await
            }
        }
    }

    /// The answer is not stored: it is made again from the history.
    async fn repeated(
        &self,
        caller: Caller,
        position: Position,
        targets: Vec<Id>,
        has_changed: bool,
    ) -> Result<Written, Error> {
        // Only the answer to a single operation shows a resource.
        let shown = if let [only] = targets[..] { Some(only) } else { None };
        Ok(Written { view: self.view_with_past(caller, shown, position).await?, targets, has_changed })
    }

    fn unexpired(&self, bytes: &[u8]) -> Option<Unchanged> {
        postcard::from_bytes::<Unchanged>(bytes).ok().filter(|entry| entry.expires > (self.0.core.clock)())
    }

    async fn sweep_keys(&self) -> Result<(), Error> {
        let store = self.0.core.log.side_store();
        for (key, bytes) in store.list(SIDE_PREFIX).await? {
            if self.unexpired(&bytes).is_none() {
                store.compare_and_set(&key, Some(&bytes), None).await?;
            }
        }
        Ok(())
    }
}
