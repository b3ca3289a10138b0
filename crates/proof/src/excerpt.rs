//! Cuts a resource's events out of a commit, and checks such a cut.

use std::ops::Range;

use annal_domain::{Event, Id, Position, Stamp, Timestamp};
use annal_log::{Commit, Entry, Erasable, HashedBytes, Record};
use annal_tlog::{Hash, Tree, TreeError, TreeHead};

use crate::chunks;
use crate::document::{Bytes, Excerpt, Revealed, Salted};
use crate::error::ProofError;

/// An excerpt, and what it shows besides the events that were asked for.
pub struct Disclosure {
    pub excerpt: Excerpt,
    /// The entries at these indexes are shown in part or in whole, without their content.
    pub neighbours: Vec<usize>,
}

/// A commit's events about one resource, which are shown to be in the log.
pub(crate) struct Opened {
    pub position: Position,
    pub stamp: Stamp,
    pub reason: Option<String>,
    pub events: Vec<Event>,
}

impl Excerpt {
    /// Says whether a proof of this resource has this event. It never has a credential, or a draft.
    pub fn covers(resource: Id, event: &Event) -> bool {
        event.resource() == Some(resource) && !event.is_about_credentials()
    }

    /// Takes the entries at the `wanted` indexes, which are in order, from the commit that `record` decodes to.
    pub fn cut(record: &Record, commit: &Commit, previous: &[u8; 32], wanted: &[usize]) -> Disclosure {
        let HashedBytes { bytes, header_end, entries } = record.hashed_bytes(commit, previous);
        let ranges = std::iter::once(0..header_end).chain(wanted.iter().map(|index| entries[*index].clone()));
        let shown: Vec<Range<usize>> = ranges.map(|range| chunks::whole_chunks(&range)).collect();
        let is_neighbour =
            |index: &usize| chunks::overlaps(&shown, &entries[*index]) && wanted.binary_search(index).is_err();
        let reveal = |index: &usize| Revealed {
            at: entries[*index].start,
            content: commit.entries[*index].content.as_ref().and_then(|content| Salted::of(&content.body)),
        };
        let excerpt = Self {
            position: commit.position,
            parts: chunks::split(&bytes, &shown),
            header_end,
            reason: commit.reason.as_ref().filter(|_| record.has_erasable_reason()).and_then(Salted::of),
            events: wanted.iter().map(reveal).collect(),
            inclusion: Vec::new(),
        };
        Disclosure { excerpt, neighbours: (0..entries.len()).filter(is_neighbour).collect() }
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// Estimates the bytes that the excerpt takes as JSON.
    pub fn size(&self) -> usize {
        const INCLUSION_BYTES: usize = 1000;
        let contents = self.events.iter().flat_map(|event| &event.content).chain(&self.reason);
        let parts = self.parts.iter().map(|part| part.length().min(blake3::CHUNK_LEN));
        contents.map(|content| content.bytes.0.len()).chain(parts).sum::<usize>() * 4 / 3 + INCLUSION_BYTES
    }

    pub fn without_reason(self) -> Self {
        Self { reason: None, ..self }
    }

    /// Adds the proof that the commit is in `tree`.
    pub fn included_in(self, tree: &Tree) -> Result<Self, TreeError> {
        Ok(Self { inclusion: tree.inclusion(self.position.0)?.into_iter().map(|hash| Bytes(hash.0)).collect(), ..self })
    }

    pub(crate) fn open(&self, head: TreeHead, resource: Id) -> Result<Opened, ProofError> {
        let position = self.position;
        let bad = |cause| ProofError::at(position, cause);
        let inclusion = self.inclusion.iter().map(|hash| Hash(hash.0)).collect();
        if !chunks::hash(&self.parts).is_some_and(|hash| head.includes(position.0, &hash, inclusion)) {
            return Err(bad("is not in the log that the checkpoint stands for"));
        }
        let runs = chunks::shown(&self.parts);
        let from = |offset: usize| {
            let (start, run) = runs[..runs.partition_point(|(start, _)| *start <= offset)].last()?;
            run.get(offset - start..)
        };
        let header = from(0).and_then(|run| HashedBytes::decode_header(position, run.get(..self.header_end)?).ok());
        let header = header.ok_or_else(|| bad("has no header that can be read"))?;
        let reason = match (&self.reason, &header.reason) {
            (Some(given), hashed) => Some(given.behind(hashed.as_ref()).ok_or_else(|| bad("has another reason"))?),
            // A commit of format 1 has its reason in the open.
            (None, hashed) => hashed.as_ref().and_then(Erasable::bytes),
        };
        if self.events.is_empty() || !self.events.is_sorted_by(|one, next| one.at < next.at) {
            return Err(bad("has no events, or has them out of order"));
        }
        let event = |Revealed { at, content }: &Revealed| {
            let entry = from(*at).filter(|_| *at > self.header_end).and_then(|run| postcard::take_from_bytes(run).ok());
            let (entry, _): (Entry, _) = entry.ok_or_else(|| bad("has no event where the proof says"))?;
            let content = match (content, entry.content.map(|content| content.body)) {
                (None, None) => None,
                (given, hashed) => {
                    let bytes = given.as_ref().and_then(|given| given.behind(hashed.as_ref()));
                    Some(bytes.ok_or_else(|| bad("has other content than the proof gives"))?)
                }
            };
            let event = Event::decode(&entry.permanent, content).ok().filter(|event| Self::covers(resource, event));
            event.ok_or_else(|| bad("has an event that is not about this resource"))
        };
        Ok(Opened {
            position,
            stamp: Stamp { by: header.actor.and_then(|id| id.try_into().ok()).map(Id), at: Timestamp(header.time) },
            reason: reason.filter(|text| !text.is_empty()).map(|text| String::from_utf8_lossy(text).into_owned()),
            events: self.events.iter().map(event).collect::<Result<_, _>>()?,
        })
    }
}

impl Salted {
    fn of(value: &Erasable) -> Option<Self> {
        let Erasable::Present { salt, bytes } = value else { return None };
        Some(Self { salt: Bytes(*salt), bytes: Bytes(bytes.clone()) })
    }

    /// Returns the bytes, if they are what the digest stands for.
    fn behind(&self, digest: Option<&Erasable>) -> Option<&[u8]> {
        let value = Erasable::Present { salt: self.salt.0, bytes: self.bytes.0.clone() };
        (digest == Some(&value.erased())).then_some(&self.bytes.0)
    }
}
