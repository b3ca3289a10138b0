//! Finds in the past what the index found then, from the words that each resource had.
//!
//! A hit counts for the blocks that it has a word in and for the word's rarity, but not for the length of its text.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use annal_domain::installed::{CATEGORY, PREDICATE};
use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Access, Caller, Facts, Id, IdSet, Language, ProjectionError, Site, Timestamp, Union};
use annal_limits::Budget;
use tantivy::tokenizer::{TokenStream, Tokenizer};

use crate::blocks::{Blocks, LABEL, MAIN, block_of_objects};
use crate::lookup::{Alternative, Languages, Lookup, Reach};
use crate::text_search::{COMPLETION, Scored, TextSearch};
use crate::tokenizer::WordTokenizer;
use crate::word_list::WordList;
use crate::wording::{LANGUAGE_MARK, Posting};

const STEPS_PER_CLAUSE: u64 = 200;
const POSTINGS_PER_STEP: u64 = 8;
const STEPS_PER_TEXT: u64 = 10;

/// The postings at one position.
pub trait Postings: Send + Sync {
    /// Visits those of some whole terms, and of all the terms that start with a prefix.
    fn each_posting(&self, whole: &[&str], prefix: Option<&str>, visit: &mut dyn FnMut(Posting));

    /// Visits at least every term.
    fn each_term(&self, visit: &mut dyn FnMut(&str));
}

/// The access checks that a search of the past needs.
pub trait Readership: Send + Sync {
    /// Says whether the caller may be told of the words in a property of a resource.
    fn may_read(&self, id: Id, key: &str) -> bool;

    /// Returns those of `ids` whose labels were in the text of others, and of which the caller may be told.
    fn labelling(&self, ids: IdSet) -> IdSet;
}

/// The terms of a text, each with its position.
type Terms = Vec<(usize, String)>;

pub struct PastText {
    postings: Arc<dyn Postings>,
    facts: Arc<dyn Facts>,
    now: Timestamp,
    site_language: String,
    readership: Box<dyn Readership>,
    languages: OnceLock<BTreeSet<String>>,
    categories: OnceLock<Vec<(Id, Terms)>>,
}

/// The resources that have a clause.
#[derive(Default)]
struct Found {
    blocks: [IdSet; 4],
    labels: IdSet,
}

impl PastText {
    pub fn new(
        postings: Arc<dyn Postings>,
        facts: Arc<dyn Facts>,
        site: &Site,
        now: Timestamp,
        readership: Box<dyn Readership>,
    ) -> Self {
        let site_language = Language::base(site.language.as_str()).to_owned();
        Self {
            postings,
            facts,
            now,
            site_language,
            readership,
            languages: OnceLock::new(),
            categories: OnceLock::new(),
        }
    }

    /// Returns sets of resources that have the clause, each with what it adds to their scores.
    fn look_up(&self, lookup: &Lookup, weights: [f32; 4], candidates: &IdSet, budget: &Budget) -> Vec<(IdSet, f32)> {
        if budget.spend(STEPS_PER_CLAUSE).is_err() {
            return Vec::new();
        }
        let weighted = |blocks: [IdSet; 4], share: f32| {
            blocks.into_iter().zip(weights.map(|weight| weight * share)).filter(|(_, weight)| *weight > 0.0)
        };
        let (whole, prefix): (Vec<&str>, _) = match lookup {
            Lookup::Word { whole, prefix } => (whole.iter().map(String::as_str).collect(), prefix.as_deref()),
            Lookup::Phrase(phrase) => {
                let found = self.with_phrase(phrase, candidates, budget);
                return weighted(self.spread(found, |terms| has_phrase(terms, phrase), budget), 1.0).collect();
            }
        };
        let [mut exact, mut completed] = <[Found; 2]>::default();
        self.each_readable(&whole, prefix, budget, |posting| {
            if whole.contains(&posting.term) { exact.add(posting) } else { completed.add(posting) }
        });
        let exact = self.spread(exact, |terms| terms.iter().any(|(_, term)| whole.contains(&term.as_str())), budget);
        let is_completed =
            |terms: &Terms| prefix.is_some_and(|start| terms.iter().any(|(_, term)| term.starts_with(start)));
        let mut completed = self.spread(completed, is_completed, budget);
        completed.iter_mut().zip(&exact).for_each(|(completed, exact)| *completed -= exact);
        weighted(exact, 1.0).chain(weighted(completed, COMPLETION)).collect()
    }

    fn each_readable(&self, whole: &[&str], prefix: Option<&str>, budget: &Budget, mut visit: impl FnMut(Posting)) {
        let mut count = 0;
        self.postings.each_posting(whole, prefix, &mut |posting| {
            count += 1;
            if posting.source == LABEL || self.readership.may_read(posting.id, posting.source) {
                visit(posting);
            }
        });
        _ = budget.spend(count / POSTINGS_PER_STEP);
    }

    /// Reads the sources that have all the words, as the postings do not say where in a text a word is.
    fn with_phrase(&self, phrase: &[String], candidates: &IdSet, budget: &Budget) -> Found {
        let sources_with = |term: &String| {
            let mut sources = foldhash::HashMap::<String, IdSet>::default();
            self.each_readable(&[term], None, budget, |Posting { source, id, .. }| match sources.get_mut(source) {
                Some(ids) => _ = ids.insert(id),
                None => _ = sources.insert(source.to_owned(), [id].into()),
            });
            sources
        };
        let with_all = phrase.iter().map(sources_with).reduce(|mut all, more| {
            all.retain(|source, ids| more.get(source).map(|others| *ids &= others).is_some());
            all
        });
        let (mut found, mut languages) = (Found::default(), BTreeSet::new());
        let mut blocks = Blocks::new(self.public(), &self.site_language, &mut languages);
        let mut tokenizer = WordTokenizer::new(&self.site_language);
        for (source, ids) in with_all.unwrap_or_default() {
            let ids = if source == LABEL {
                self.labelling_sets().map(|(_, _, all)| all & &ids).union()
            } else {
                ids & candidates
            };
            let paid = ids.iter().take_while(|_| budget.spend(STEPS_PER_TEXT).is_ok());
            for resource in paid.filter_map(|id| self.facts.resource(id)) {
                let texts = blocks.of_source(resource, &source).iter().enumerate();
                for (block, _) in texts.filter(|(_, text)| has_phrase(&terms_of(&mut tokenizer, text), phrase)) {
                    found.add(Posting { term: "", source: &source, id: resource.id, blocks: 1 << block });
                }
            }
        }
        found
    }

    /// Adds those that have the words through what they point to, or through a category that `is_match`.
    fn spread(
        &self,
        Found { mut blocks, labels }: Found,
        is_match: impl Fn(&Terms) -> bool,
        budget: &Budget,
    ) -> [IdSet; 4] {
        for (predicate, block, objects) in self.labelling_sets().take_while(|_| !labels.is_empty()) {
            blocks[block] |= self.pointing_at(objects & &labels, predicate, budget);
        }
        for (category, _) in self.categories().iter().filter(|(_, terms)| is_match(terms)) {
            blocks[MAIN] |= &*self.facts.members_within(*category);
        }
        blocks
    }

    /// Returns the subjects that one of these objects labels. It starts from the end that has fewer resources to read.
    fn pointing_at(&self, objects: IdSet, predicate: Id, budget: &Budget) -> IdSet {
        if objects.is_empty() || budget.spend(objects.len()).is_err() {
            return IdSet::new();
        }
        let (facts, objects) = (&*self.facts, self.readership.labelling(objects));
        let subjects = facts.subjects_using(predicate);
        if subjects.len() < objects.len() {
            let is_labelled =
                |id: &Id| facts.edges_via(*id, predicate).iter().any(|edge| objects.contains(edge.object));
            IdSet::from_sorted(subjects.iter().filter(is_labelled))
        } else {
            objects.iter().filter_map(|id| facts.subjects_via(id, predicate)).union()
        }
    }

    /// Yields each predicate whose objects label its subjects, with the block that they do so in, and those objects.
    fn labelling_sets(&self) -> impl Iterator<Item = (Id, usize, &IdSet)> {
        let facts = &*self.facts;
        let predicates = facts.members(PREDICATE).iter();
        predicates.filter_map(move |id| Some((id, block_of_objects(facts, id)?, facts.objects_using(id))))
    }

    fn public(&self) -> Access<'_> {
        Access::new(&*self.facts, Caller::ANONYMOUS, self.now)
    }

    fn languages(&self) -> Languages<'_> {
        let all = self.languages.get_or_init(|| {
            let mut languages = BTreeSet::from([self.site_language.clone()]);
            self.postings.each_posting(&[], Some(LANGUAGE_MARK), &mut |Posting { term, .. }| {
                let language = &term[LANGUAGE_MARK.len()..];
                if !languages.contains(language) {
                    languages.insert(language.to_owned());
                }
            });
            languages
        });
        Languages { all, site: &self.site_language }
    }

    fn categories(&self) -> &[(Id, Terms)] {
        self.categories.get_or_init(|| {
            let mut languages = BTreeSet::new();
            let mut blocks = Blocks::new(self.public(), &self.site_language, &mut languages);
            let mut tokenizer = WordTokenizer::new(&self.site_language);
            let categories = self.facts.members(CATEGORY).iter().filter_map(|id| self.facts.resource(id));
            categories.map(|category| (category.id, terms_of(&mut tokenizer, blocks.of_category(category)))).collect()
        })
    }
}

impl Found {
    fn add(&mut self, Posting { source, id, blocks, .. }: Posting) {
        if source == LABEL {
            self.labels.insert(id);
        } else {
            let having = self.blocks.iter_mut().enumerate().filter(|(block, _)| blocks >> block & 1 == 1);
            having.for_each(|(_, ids)| _ = ids.insert(id));
        }
    }
}

impl TextSearch for PastText {
    fn search(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Vec<Scored>, ProjectionError> {
        let mut scores = foldhash::HashMap::<Id, f32>::default();
        for Alternative { required, excluded, weights } in Alternative::all_of(query, self.languages()) {
            let mut hits = candidates.clone();
            let mut weighted = Vec::new();
            for lookup in &required {
                let sets = self.look_up(lookup, weights, &hits, budget);
                let having: IdSet = sets.iter().map(|(ids, _)| ids).union();
                let rarity = (1.0 + self.facts.all().len() as f32 / having.len().max(1) as f32).ln();
                weighted.extend(sets.into_iter().map(|(ids, weight)| (ids, weight * rarity)));
                hits &= having;
            }
            for lookup in &excluded {
                self.look_up(lookup, weights, &hits, budget).into_iter().for_each(|(ids, _)| hits -= ids);
            }
            hits.each(|id| _ = scores.entry(id).or_default());
            weighted.iter().for_each(|(ids, weight)| (ids & &hits).each(|id| *scores.entry(id).or_default() += weight));
        }
        Ok(scores.into_iter().map(|(id, score)| Scored { id, score }).collect())
    }

    fn having(
        &self,
        clause: &Clause,
        reach: Reach,
        candidates: &IdSet,
        budget: &Budget,
    ) -> Result<IdSet, ProjectionError> {
        let Alternative { required, weights, .. } = Alternative::of_clause(clause, reach, self.languages());
        let sets = required.iter().flat_map(|lookup| self.look_up(lookup, weights, candidates, budget));
        Ok(sets.map(|(ids, _)| ids & candidates).union())
    }

    fn word_lists(&self, _: &IdSet, budget: &Budget) -> Result<Vec<Arc<WordList>>, ProjectionError> {
        if budget.spend(self.facts.all().len() * STEPS_PER_TEXT).is_err() {
            return Ok(Vec::new());
        }
        let mut words = Vec::new();
        let mut add = |term: &str| words.extend(WordList::takes(term).then(|| Box::from(term)));
        self.postings.each_term(&mut add);
        self.categories().iter().flat_map(|(_, terms)| terms).for_each(|(_, term)| add(term));
        Ok(vec![Arc::new(WordList::new(words))])
    }
}

fn terms_of(tokenizer: &mut WordTokenizer, text: &str) -> Terms {
    let mut terms = Vec::new();
    tokenizer.token_stream(text).process(&mut |token| terms.push((token.position, token.text.clone())));
    terms
}

fn has_phrase(terms: &Terms, phrase: &[String]) -> bool {
    let places: Vec<_> = terms.chunk_by(|(one, _), (other, _)| one == other).collect();
    places.windows(phrase.len()).any(|run| {
        let has = |place: &[(usize, String)], wanted: &String| place.iter().any(|(_, term)| term == wanted);
        run[run.len() - 1][0].0 - run[0][0].0 < run.len()
            && run.iter().zip(phrase).all(|(place, word)| has(place, word))
    })
}
