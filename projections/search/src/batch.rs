//! A few documents, inverted in memory. It never changes; two are joined into a third.

use std::cmp::Ordering;
use std::ops::Range;

use annal_domain::Id;
use foldhash::HashMap;
use roaring::RoaringBitmap;
use tantivy::DocId;
use tantivy::fieldnorm::FieldNormReader;
use tantivy::tokenizer::{TokenStream, Tokenizer};

use crate::filter::TermFilter;
use crate::index::BLOCKS;
use crate::tokenizer::WordTokenizer;

/// Where a term stands.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    document: DocId,
    position: u32,
}

#[derive(Clone, Copy)]
struct Document {
    /// `None` once a later change has replaced it.
    id: Option<Id>,
    /// For each block, in tantivy's one-byte form.
    lengths: [u8; BLOCKS.len()],
}

/// The terms of one block, in order.
pub(crate) struct Terms {
    entries: Vec<Entry>,
    texts: String,
    places: Vec<Place>,
    filter: TermFilter,
}

struct Entry {
    text: Range<u32>,
    places: Range<u32>,
}

pub(crate) struct Batch {
    /// The resources whose earlier documents no longer count.
    pub changed: RoaringBitmap,
    pub blocks: [Terms; BLOCKS.len()],
    documents: Vec<Document>,
}

/// The places of one term.
#[derive(Clone, Copy)]
pub(crate) struct Postings<'a>(&'a [Place]);

impl Batch {
    /// The `changed` resources have these texts, or none.
    pub fn new(changed: RoaringBitmap, texts: &[(Id, [String; 4])], tokenizer: &mut WordTokenizer) -> Self {
        let mut documents: Vec<_> =
            texts.iter().map(|(id, _)| Document { id: Some(*id), lengths: Default::default() }).collect();
        let blocks = std::array::from_fn(|block| {
            let mut found = HashMap::<Box<str>, Vec<Place>>::default();
            for ((_, blocks), document) in texts.iter().zip(0..) {
                let (mut tokens, mut count) = (tokenizer.token_stream(&blocks[block]), 0);
                while let Some(token) = tokens.next() {
                    let place = Place { document, position: token.position as u32 };
                    match found.get_mut(token.text.as_str()) {
                        Some(places) => places.push(place),
                        None => _ = found.insert(token.text.as_str().into(), vec![place]),
                    }
                    count += 1;
                }
                documents[document as usize].lengths[block] = FieldNormReader::fieldnorm_to_id(count);
            }
            let (mut terms, mut found) = (Terms::with_capacity(found.len()), Vec::from_iter(found));
            found.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
            found.into_iter().for_each(|(text, places)| terms.push(&text, &places, &[], 0));
            terms
        });
        Self { changed, blocks, documents }
    }

    pub fn followed_by(&self, later: &Self) -> Self {
        let outlived = |own: &Document| Document { id: own.id.filter(|id| !later.changed.contains(*id)), ..*own };
        Self {
            changed: &self.changed | &later.changed,
            blocks: std::array::from_fn(|block| self.blocks[block].followed_by(&later.blocks[block], self.len())),
            documents: self.documents.iter().map(outlived).chain(later.documents.iter().copied()).collect(),
        }
    }

    /// With the documents that were replaced.
    pub fn len(&self) -> DocId {
        self.documents.len() as DocId
    }

    /// What it costs to join it to another.
    pub fn size(&self) -> u64 {
        self.changed.len() + self.blocks.iter().map(Terms::place_count).sum::<u64>()
    }

    pub fn id(&self, document: DocId) -> Option<Id> {
        self.documents[document as usize].id
    }

    pub fn length(&self, document: DocId, block: usize) -> u8 {
        self.documents[document as usize].lengths[block]
    }
}

impl Terms {
    fn with_capacity(terms: usize) -> Self {
        let filter = TermFilter::with_capacity(terms);
        Self { entries: Vec::with_capacity(terms), texts: String::new(), places: Vec::new(), filter }
    }

    pub fn place_count(&self) -> u64 {
        self.places.len() as u64
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| self.text(entry))
    }

    pub fn get(&self, term: &str) -> Option<Postings<'_>> {
        if !self.filter.may_have(term.as_bytes()) {
            return None;
        }
        let at = self.entries.binary_search_by(|entry| self.text(entry).cmp(term)).ok()?;
        Some(Postings(self.places(&self.entries[at])))
    }

    /// Those of the terms that start with `prefix`, and are longer.
    pub fn completions(&self, prefix: &str) -> impl Iterator<Item = Postings<'_>> {
        let entries = if self.filter.may_complete(prefix.as_bytes()) { &self.entries[..] } else { &[] };
        let later = entries[entries.partition_point(|entry| self.text(entry) <= prefix)..].iter();
        later.take_while(move |entry| self.text(entry).starts_with(prefix)).map(|entry| Postings(self.places(entry)))
    }

    /// The documents in which the terms follow each other, with how often.
    pub fn phrase(&self, terms: &[String]) -> Vec<(DocId, u32)> {
        let all: Option<Vec<_>> = terms.iter().map(|term| Some(self.get(term)?.0)).collect();
        let Some([first, others @ ..]) = all.as_deref() else { return Vec::new() };
        let is_start = |start: &&Place| {
            let mut later = others.iter().zip(start.position + 1..);
            later.all(|(places, position)| places.binary_search(&Place { position, ..**start }).is_ok())
        };
        Postings(&first.iter().filter(is_start).copied().collect::<Vec<_>>()).counted().collect()
    }

    fn text(&self, entry: &Entry) -> &str {
        &self.texts[entry.text.start as usize..entry.text.end as usize]
    }

    fn places(&self, entry: &Entry) -> &[Place] {
        &self.places[entry.places.start as usize..entry.places.end as usize]
    }

    /// The documents of `later` are numbered from `shift` on.
    fn followed_by(&self, later: &Self, shift: DocId) -> Self {
        let mut joined = Self::with_capacity(self.entries.len() + later.entries.len());
        joined.texts.reserve(self.texts.len() + later.texts.len());
        joined.places.reserve(self.places.len() + later.places.len());
        let mut own = self.entries.iter().peekable();
        for entry in &later.entries {
            let (text, mut earlier) = (later.text(entry), &[][..]);
            while let Some(next) = own.peek() {
                match self.text(next).cmp(text) {
                    Ordering::Less => joined.push(self.text(next), self.places(next), &[], 0),
                    Ordering::Equal => earlier = self.places(next),
                    Ordering::Greater => break,
                }
                own.next();
            }
            joined.push(text, earlier, later.places(entry), shift);
        }
        own.for_each(|entry| joined.push(self.text(entry), self.places(entry), &[], 0));
        joined
    }

    fn push(&mut self, text: &str, earlier: &[Place], later: &[Place], shift: DocId) {
        let (text_start, places_start) = (self.texts.len() as u32, self.places.len() as u32);
        self.filter.insert(text.as_bytes());
        self.texts.push_str(text);
        self.places.extend_from_slice(earlier);
        self.places.extend(later.iter().map(|place| Place { document: place.document + shift, ..*place }));
        let (text, places) = (text_start..self.texts.len() as u32, places_start..self.places.len() as u32);
        self.entries.push(Entry { text, places });
    }
}

impl<'a> Postings<'a> {
    /// The documents that have the term, with how often.
    pub fn counted(self) -> impl Iterator<Item = (DocId, u32)> + use<'a> {
        self.0.chunk_by(|a, b| a.document == b.document).map(|same| (same[0].document, same.len() as u32))
    }
}
