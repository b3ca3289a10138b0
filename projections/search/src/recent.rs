//! Documents that searches see, and that are not in the files yet.
//!
//! A save costs tantivy some ten milliseconds, however little it holds. Under steady writes, new text
//! therefore waits here. Each batch of it is found and scored as if it were one more segment.

use std::sync::Arc;

use annal_domain::Id;

use crate::batch::{Batch, Terms};

#[derive(Clone, Default)]
pub(crate) struct Recent {
    /// Oldest first. Neighbours of about one size are joined, so there are few.
    pub batches: Vec<Arc<Batch>>,
    /// So many are on their way to the files, and are kept apart from later ones.
    being_saved: usize,
    /// A bit for each resource that a batch changes. Each hit in the files is looked up here.
    replaced: Vec<u64>,
}

impl Recent {
    pub fn with(&self, mut batch: Batch) -> Self {
        let mut next = self.clone();
        next.note_replaced(&batch);
        while next.batches.len() > next.being_saved
            && let Some(last) = next.batches.pop_if(|last| last.size() < 2 * batch.size())
        {
            batch = last.followed_by(&batch);
        }
        next.batches.push(Arc::new(batch));
        next
    }

    /// For when a save begins with all that is here.
    pub fn being_saved(&self) -> Self {
        Self { being_saved: self.batches.len(), ..self.clone() }
    }

    /// What came after that.
    pub fn without_saved(&self) -> Self {
        let later = &self.batches[self.being_saved..];
        let mut next = Self { batches: later.to_vec(), ..Self::default() };
        later.iter().for_each(|batch| next.note_replaced(batch));
        next
    }

    /// Whether this resource's document in the files no longer counts.
    #[inline]
    pub fn replaces(&self, id: Id) -> bool {
        self.replaced.get(id as usize / 64).is_some_and(|word| word >> (id % 64) & 1 == 1)
    }

    /// About the number of terms.
    pub fn size(&self) -> u64 {
        self.batches.iter().map(|batch| batch.size()).sum()
    }

    /// One block of each batch.
    pub fn terms(&self, block: usize) -> impl Iterator<Item = &Terms> {
        self.batches.iter().map(move |batch| &batch.blocks[block])
    }

    fn note_replaced(&mut self, batch: &Batch) {
        let words = batch.changed.max().map_or(0, |id| id as usize / 64 + 1);
        self.replaced.resize(words.max(self.replaced.len()), 0);
        batch.changed.iter().for_each(|id| self.replaced[id as usize / 64] |= 1 << (id % 64));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use annal_domain::Site;
    use annal_domain::query::TextQuery;
    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;
    use roaring::RoaringBitmap;
    use tantivy::indexer::NoMergePolicy;
    use tantivy::{IndexWriter, TantivyDocument, Term};

    use super::*;
    use crate::TextIndex;
    use crate::index::{BLOCKS, ID, Saved};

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
        let batch = Batch::new(change.keys().collect(), &texts, &mut text.tokenizer.clone());
        text.change_recent(|recent| recent.with(batch));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn recent_documents_are_found_like_saved_ones(
            mut changes in vec(change(), 2..9),
            (begun, is_ended) in (1..9usize, any::<bool>()),
            typed in vec(typed(), 30),
        ) {
            // tantivy forgets a segment that has no document left, and the scores with it.
            for (change, id) in changes.iter_mut().zip(100..) {
                change.insert(id, Some(Default::default()));
            }
            let [saved, shown] = [(); 2].map(|()| TextIndex::in_memory(&Site::default()).unwrap());
            save(&shown, &changes[0]);
            let (before, during) = changes[1..].split_at(begun.min(changes.len() - 1));
            before.iter().for_each(|change| show(&shown, change));
            shown.change_recent(Recent::being_saved);
            during.iter().for_each(|change| show(&shown, change));
            if is_ended {
                let later = shown.segments.load().recent.without_saved();
                before.iter().for_each(|change| save(&shown, change));
                shown.change_recent(|_| later);
            }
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
                // A word's rarity is that of its commonest form in each segment, and batches are joined.
                if changes.len() == 2 {
                    prop_assert!(found.1.iter().all(|(id, score)| (score - expected.1[id]).abs() < 1e-5), "{typed}: {found:?} {expected:?}");
                }
                prop_assert_eq!(shown.respell(&query, &candidates).unwrap(), saved.respell(&query, &candidates).unwrap());
            }
        }
    }
}
