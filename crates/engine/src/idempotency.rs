//! Makes a retried write happen once.
//!
//! A commit carries its own key, so the two are durable together. A write that changed nothing
//! has no commit, yet its retry must not change anything later either: that key goes in the side store.

use annal_domain::{Caller, EventKind, Id, Kind, Position, Refusal};
use annal_log::{Erasable, Receipt};
use annal_resources::KEY_LIFETIME_SECONDS;
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use crate::expiring::Expiring;
use crate::writer::Outcome;
use crate::{Engine, Error, Request, Written, codec};

const MAX_KEY_BYTES: usize = 255;
pub(crate) const UNCHANGED: &str = "unchanged/";

#[derive(Clone)]
pub struct Idempotency {
    pub(crate) key: String,
    pub(crate) digest: [u8; 32],
}

/// What the side store keeps. It is stored, so its fields never change.
#[derive(Serialize, Deserialize)]
struct Unchanged {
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
        Receipt { key: Erasable::new(self.key.clone().into()), request: Erasable::new(self.digest.to_vec()), targets }
    }

    pub(crate) fn check(&self, first: &[u8]) -> Result<(), Refusal> {
        let reused = || Refusal::of(Kind::KeyReused, "Idempotency-Key", "it was already used for another request");
        if first == self.digest { Ok(()) } else { Err(reused()) }
    }
}

impl Engine {
    pub(crate) async fn execute_once(&self, request: Request) -> Result<Written, Error> {
        match request.idempotency.clone() {
            // Its future is large, and would be copied for each write.
            Some(idempotency) => Box::pin(self.execute_with_key(request, idempotency)).await,
            None => match self.0.writer.write(request).await? {
                Outcome::Decided(written) => Ok(written),
                Outcome::Repeat(_) => Err(keyless_repeat()),
            },
        }
    }

    async fn execute_with_key(&self, request: Request, idempotency: Idempotency) -> Result<Written, Error> {
        let caller = request.caller;
        let erases = request.erases();
        let core = &*self.0.core;
        let unchanged = self.unchanged();
        let key = format!("{}/{}", caller.user.unwrap_or(0), idempotency.key);
        if let Some(first) = unchanged.get::<Unchanged>(&key).await? {
            idempotency.check(&first.digest)?;
            return self.repeated(caller, first.position, first.targets).await;
        }
        match self.0.writer.write(request).await? {
            Outcome::Decided(written) if written.commit.is_none() => {
                let entry = Unchanged {
                    digest: idempotency.digest,
                    position: written.view.position(),
                    targets: written.targets.clone(),
                };
                unchanged.put(&key, &entry).await.map(|()| written)
            }
            Outcome::Decided(written) => Ok(written),
            Outcome::Repeat(position) => {
                let receipt = codec::read_stored(&*core.log, position).await?.receipt.ok_or_else(keyless_repeat)?;
                let commit = core.commit_at(position).await?;
                match receipt.request.bytes() {
                    Some(digest) => idempotency.check(digest)?,
                    // An erasure takes the digest of its own request with it.
                    None if erases && commit.events.iter().any(|event| event.kind() == EventKind::ResourceErased) => {}
                    None => {
                        let cause = format!("it was used in commit {position}, whose content has been erased");
                        return Err(Refusal::of(Kind::Gone, "Idempotency-Key", cause).into());
                    }
                }
                let targets = receipt.targets.into_iter().map(|id| id as Id).collect();
                Ok(Written { commit: Some(commit.into()), ..self.repeated(caller, position, targets).await? })
            }
        }
    }

    /// Whether a commit has the request's key already. Then it is answered whatever its operations are.
    pub(crate) fn is_repeat(&self, request: &Request) -> bool {
        let state = self.0.core.state.load();
        let first =
            |idempotency: &Idempotency| state.ledger.resources.commit_with_key(request.caller.user, &idempotency.key);
        request.idempotency.as_ref().and_then(first).is_some()
    }

    /// The digest of a request would confirm a guess at what it said.
    pub(crate) async fn forget_unchanged(&self, erased: &RoaringBitmap) -> Result<(), Error> {
        let is_about = |entry: Unchanged| entry.targets.iter().any(|id| erased.contains(*id));
        self.unchanged().sweep(|bytes| postcard::from_bytes(bytes).is_ok_and(is_about)).await
    }

    fn unchanged(&self) -> Expiring<'_> {
        Expiring { core: &self.0.core, prefix: UNCHANGED, lifetime_seconds: KEY_LIFETIME_SECONDS }
    }

    /// The answer is not stored: it is made again from the history.
    async fn repeated(&self, caller: Caller, position: Position, targets: Vec<Id>) -> Result<Written, Error> {
        // Only the answer to a single operation shows a resource.
        let shown = if let [only] = targets[..] { Some(only) } else { None };
        Ok(Written { view: self.view_with_past(caller, shown, position).await?, targets, commit: None })
    }
}

fn keyless_repeat() -> Error {
    Error::Internal("a repeated write has no key".into())
}
