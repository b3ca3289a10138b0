//! Makes a retried write happen once.

use annal_domain::{Caller, Commit, EventKind, Id, IdSet, Kind, Position, Refusal};
use annal_log::{Erasable, Receipt};
use annal_resources::KEY_LIFETIME_SECONDS;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::journal::{Expiring, Journal, codec};
use crate::read::View;

const MAX_KEY_BYTES: usize = 255;
pub(crate) const UNCHANGED: &str = "unchanged/";

#[derive(Clone)]
pub struct Idempotency {
    pub(crate) key: String,
    pub(crate) digest: [u8; 32],
}

/// The side store's entry for a write that changed nothing. This is a stored format, so its fields never change.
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
        let targets = targets.iter().map(|id| id.0.into()).collect();
        Receipt { key: Erasable::new(self.key.clone().into()), request: Erasable::new(self.digest.to_vec()), targets }
    }

    pub(crate) fn check(&self, first: &[u8]) -> Result<(), Refusal> {
        let reused = || Refusal::of(Kind::KeyReused, "Idempotency-Key", "it was already used for another request");
        if first == self.digest { Ok(()) } else { Err(reused()) }
    }

    /// Returns the position and the targets of an earlier request with this key that changed nothing.
    pub(super) async fn unchanged(
        &self,
        journal: &Journal,
        caller: Caller,
    ) -> Result<Option<(Position, Vec<Id>)>, Error> {
        let Some(first) = unchanged_writes(journal).get::<Unchanged>(&self.key_of(caller)).await? else {
            return Ok(None);
        };
        self.check(&first.digest)?;
        Ok(Some((first.position, first.targets)))
    }

    pub(super) async fn note_unchanged(&self, journal: &Journal, view: &View, targets: &[Id]) -> Result<(), Error> {
        let entry = Unchanged { digest: self.digest, position: view.position(), targets: targets.to_vec() };
        unchanged_writes(journal).put(&self.key_of(view.caller), &entry).await
    }

    /// Returns the commit that has this key, and its targets, if that commit was made for the same request.
    pub(super) async fn first_commit(
        &self,
        journal: &Journal,
        position: Position,
        erases: bool,
    ) -> Result<(Commit, Vec<Id>), Error> {
        let receipt = codec::read_stored(&*journal.log, position).await?.receipt;
        let receipt = receipt.ok_or_else(|| Error::Internal("a repeated write has no key".into()))?;
        let commit = journal.commit_at(position).await?;
        match receipt.request.bytes() {
            Some(digest) => self.check(digest)?,
            // An erasure also erases the digest of its own request.
            None if erases && commit.events.iter().any(|event| event.kind() == EventKind::ResourceErased) => {}
            None => {
                let cause = format!("it was used in commit {position}, whose content has been erased");
                return Err(Refusal::of(Kind::Gone, "Idempotency-Key", cause).into());
            }
        }
        Ok((commit, receipt.targets.into_iter().map(|id| Id(id as u32)).collect()))
    }

    fn key_of(&self, caller: Caller) -> String {
        format!("{}/{}", caller.user.unwrap_or_default(), self.key)
    }
}

/// Removes the keys of writes about erased resources. The digest of a request would confirm a guess at what it said.
pub(crate) async fn forget_unchanged(journal: &Journal, erased: &IdSet) -> Result<(), Error> {
    let is_about = |entry: Unchanged| entry.targets.iter().any(|id| erased.contains(*id));
    unchanged_writes(journal).sweep(|bytes| postcard::from_bytes(bytes).is_ok_and(is_about)).await
}

fn unchanged_writes(journal: &Journal) -> Expiring<'_> {
    journal.expiring(UNCHANGED, KEY_LIFETIME_SECONDS)
}
