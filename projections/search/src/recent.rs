//! Documents that searches see, and that are not in the files yet.
//!
//! A save costs tantivy some ten milliseconds, however little it holds. Under steady writes, new text
//! therefore waits here. It is found and scored as if it were one more segment.

use std::ops::Bound;
use std::sync::Arc;

use annal_domain::Id;
use foldhash::HashMap;
use roaring::RoaringBitmap;
use tantivy::DocId;
use tantivy::fieldnorm::FieldNormReader;
use tantivy::tokenizer::{TokenStream, Tokenizer};

use crate::index::BLOCKS;
use crate::tokenizer::WordTokenizer;

/// Where a term stands.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    document: DocId,
    position: u32,
}

/// For each block, in order.
type Places = [Vec<Place>; BLOCKS.len()];

#[derive(Clone, Copy)]
struct Document {
    /// `None` once a later change has replaced it.
    id: Option<Id>,
    /// For each block, in tantivy's one-byte form.
    lengths: [u8; BLOCKS.len()],
}

#[derive(Clone, Default)]
pub(crate) struct Recent {
    /// The resources whose documents in the files no longer count.
    pub replaced: RoaringBitmap,
    /// For each block.
    pub term_counts: [u64; BLOCKS.len()],
    documents: Vec<Document>,
    terms: imbl::OrdMap<Arc<str>, Arc<Places>>,
}

/// The places of one term.
#[derive(Clone, Copy)]
pub(crate) struct Postings<'a>(&'a Places);

impl Recent {
    /// A copy in which the `changed` resources have these texts, or none.
    pub fn with(&self, changed: &RoaringBitmap, texts: &[(Id, [String; 4])], tokenizer: &mut WordTokenizer) -> Self {
        let (mut next, mut added) = (self.clone(), HashMap::<Arc<str>, Places>::default());
        next.replaced |= changed;
        next.documents.iter_mut().for_each(|document| _ = document.id.take_if(|id| changed.contains(*id)));
        for ((id, blocks), document) in texts.iter().zip(self.len()..) {
            let lengths = std::array::from_fn(|block| {
                let (mut tokens, mut count) = (tokenizer.token_stream(&blocks[block]), 0);
                while let Some(token) = tokens.next() {
                    let place = Place { document, position: token.position as u32 };
                    match added.get_mut(token.text.as_str()) {
                        Some(places) => places[block].push(place),
                        None => added.entry(token.text.as_str().into()).or_default()[block].push(place),
                    }
                    count += 1;
                }
                next.term_counts[block] += u64::from(count);
                FieldNormReader::fieldnorm_to_id(count)
            });
            next.documents.push(Document { id: Some(*id), lengths });
        }
        for (term, mut places) in added {
            if let Some(earlier) = self.terms.get(&term) {
                places = std::array::from_fn(|block| [&earlier[block][..], &places[block]].concat());
            }
            next.terms.insert(term, Arc::new(places));
        }
        next
    }

    /// With the documents that were replaced.
    pub fn len(&self) -> DocId {
        self.documents.len() as DocId
    }

    pub fn id(&self, document: DocId) -> Option<Id> {
        self.documents[document as usize].id
    }

    pub fn length(&self, document: DocId, block: usize) -> u8 {
        self.documents[document as usize].lengths[block]
    }

    pub fn terms(&self) -> impl Iterator<Item = &str> {
        self.terms.keys().map(|term| &**term)
    }

    pub fn get(&self, term: &str) -> Option<Postings<'_>> {
        self.terms.get(term).map(|places| Postings(places))
    }

    /// Those of the terms that start with `prefix`, and are longer.
    pub fn completions(&self, prefix: &str) -> impl Iterator<Item = Postings<'_>> {
        let later = self.terms.range::<_, str>((Bound::Excluded(prefix), Bound::Unbounded));
        later.take_while(move |(term, _)| term.starts_with(prefix)).map(|(_, places)| Postings(places))
    }

    /// The documents in which the terms follow each other, with how often.
    pub fn phrase(&self, terms: &[String], block: usize) -> Vec<(DocId, u32)> {
        let all: Option<Vec<_>> = terms.iter().map(|term| Some(&self.get(term)?.0[block])).collect();
        let Some([first, others @ ..]) = all.as_deref() else { return Vec::new() };
        let is_start = |start: &&Place| {
            let mut later = others.iter().zip(start.position + 1..);
            later.all(|(places, position)| places.binary_search(&Place { position, ..**start }).is_ok())
        };
        counted(&first.iter().filter(is_start).copied().collect::<Vec<_>>()).collect()
    }
}

impl<'a> Postings<'a> {
    /// The documents that have the term in this block, with how often.
    pub fn of(self, block: usize) -> impl Iterator<Item = (DocId, u32)> + use<'a> {
        counted(&self.0[block])
    }
}

fn counted(places: &[Place]) -> impl Iterator<Item = (DocId, u32)> {
    places.chunk_by(|a, b| a.document == b.document).map(|same| (same[0].document, same.len() as u32))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use annal_domain::Site;
    use annal_domain::query::TextQuery;
    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;
    use tantivy::indexer::NoMergePolicy;
    use tantivy::{IndexWriter, TantivyDocument, Term};

    use super::*;
    use crate::TextIndex;
    use crate::index::{ID, Saved};

    const WORD: &str = "(boat|boats|boating|bridge|café|river|rivers|sea)";

    /// `None` deletes.
    type Change = BTreeMap<Id, Option<[String; 4]>>;

    fn change() -> impl Strategy<Value = Change> {
        let passage = vec(WORD, 1..5).prop_map(|words| format!("en {}\0", words.join(" ")));
        let block = vec(passage, 0..3).prop_map(|passages| passages.concat());
        btree_map(0..8u32, proptest::option::weighted(0.8, proptest::array::uniform4(block)), 0..5)
    }

    fn typed() -> impl Strategy<Value = String> {
        let first = format!(r#"-?{WORD}|-?"{WORD} {WORD}"|{WORD} OR|boa|riv|cafe|brigde|rivr"#);
        proptest::string::string_regex(&format!("({first})( {WORD})?")).unwrap()
    }

    fn save(text: &TextIndex, change: &Change) {
        let mut writer: IndexWriter = text.index.writer_with_num_threads(1, 15_000_000).unwrap();
        writer.set_merge_policy(Box::new(NoMergePolicy));
        for (id, blocks) in change {
            writer.delete_term(Term::from_field_u64(ID, (*id).into()));
            let Some(blocks) = blocks else { continue };
            let mut document = TantivyDocument::new();
            document.add_u64(ID, (*id).into());
            BLOCKS.iter().zip(blocks).for_each(|((field, _), text)| document.add_text(*field, text));
            writer.add_document(document).unwrap();
        }
        writer.commit().unwrap();
        text.refresh().unwrap();
    }

    fn show(text: &TextIndex, change: &Change) {
        let texts: Vec<_> = change.iter().filter_map(|(id, blocks)| Some((*id, blocks.clone()?))).collect();
        let segments = text.segments.load();
        let recent = segments.recent.with(&change.keys().collect(), &texts, &mut text.tokenizer.clone());
        text.segments.store(segments.with(recent).into());
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(24))]

        #[test]
        fn recent_documents_are_found_like_saved_ones(
            mut changes in vec(change(), 2..5),
            typed in vec(typed(), 30),
        ) {
            // tantivy forgets a segment that has no document left, and the scores with it.
            for (change, id) in changes.iter_mut().zip(100..) {
                change.insert(id, Some(Default::default()));
            }
            let [saved, shown] = [(); 2].map(|()| TextIndex::in_memory(&Site::default()).unwrap());
            save(&shown, &changes[0]);
            changes[1..].iter().for_each(|change| show(&shown, change));
            changes.iter().for_each(|change| save(&saved, change));
            for text in [&saved, &shown] {
                text.saved.store(Saved { languages: ["en".into()].into(), ..Saved::clone(&text.saved.load()) }.into());
            }
            let candidates: RoaringBitmap = (1..200).collect();
            for typed in typed {
                let query = TextQuery::parse(&typed).unwrap();
                let [expected, found] = [&saved, &shown].map(|text| {
                    let hits = text.search(&query, &candidates).unwrap();
                    (hits.len(), hits.into_iter().map(|hit| (hit.id, hit.score)).collect::<BTreeMap<_, _>>())
                });
                prop_assert!(found.0 == expected.0 && found.1.keys().eq(expected.1.keys()), "{typed}: {found:?} {expected:?}");
                // A word's rarity is that of its commonest form in each segment, and recent changes count as one.
                if changes.len() == 2 {
                    prop_assert!(found.1.iter().all(|(id, score)| (score - expected.1[id]).abs() < 1e-5), "{typed}: {found:?} {expected:?}");
                }
                prop_assert_eq!(shown.respell(&query, &candidates).unwrap(), saved.respell(&query, &candidates).unwrap());
            }
        }
    }
}
