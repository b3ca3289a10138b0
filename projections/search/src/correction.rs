//! Finds what was meant by words that find nothing: with a slip mended, two words joined, or one split.
//!
//! Readings are tried from the least changed on, and each word narrows the resources that are left, so the words are
//! corrected together. Every choice rests on the candidates alone. Hidden content therefore never gives a word, and
//! never changes which reading wins.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use annal_domain::query::{Clause, TextQuery, words};
use annal_domain::{Access, Caller, Id, IdSet, ProjectionError};
use annal_limits::Budget;

use crate::blocks::Blocks;
use crate::lookup::{Reach, as_identifier};
use crate::text_search::TextSearch;
use crate::tokens::term;
use crate::word_list::WordList;

/// A longer text is taken as typed.
const MAX_WORDS: usize = 16;
/// This is the cost of one slip, one join or one split.
const CHANGE: usize = 2;
/// A word that some candidate has is a little less likely to be the mistaken one.
const CHANGE_OF_KNOWN_WORD: usize = CHANGE + 1;
const TWO_CHANGES: usize = 2 * CHANGE;
const MAX_COST: usize = 4 * CHANGE;
/// The search ends after this many beginnings of readings have found something.
const MAX_BEGINNINGS: usize = 500;
/// Among readings that cost the same, this many titles of each are compared.
const TITLES_COMPARED: usize = 200;
/// Letters beside a number may be part of an identifier, if there are at most this many.
const MAX_PREFIX_LETTERS: usize = 4;
const WORDS_PER_STEP: usize = 64;

type Result<T> = std::result::Result<T, ProjectionError>;

pub struct Corrector<'a> {
    pub index: &'a dyn TextSearch,
    pub candidates: &'a IdSet,
    pub budget: &'a Budget,
    /// These are the facts as the caller may see them.
    pub access: Access<'a>,
}

/// One way to read the next one or two typed words.
#[derive(Clone)]
struct Step {
    takes: usize,
    /// These terms take their place. There are none if the word is kept.
    terms: Vec<String>,
}

/// A reading of the first few words. Only the resources in `found` have all of it.
#[derive(Clone)]
struct Reading {
    steps: Vec<Step>,
    taken: usize,
    found: Rc<IdSet>,
}

/// The correction of one alternative of a query.
struct Attempt<'a> {
    corrector: &'a Corrector<'a>,
    lists: &'a [Arc<WordList>],
    typed: &'a str,
    /// Only the words of titles may then come in: `rmoe 1819` is a slip, but `abc 12` must not find object ABD 12.
    may_be_identifier: bool,
    /// These are the words that may be changed, each with its place in the typed text.
    words: Vec<(&'a Clause, Range<usize>)>,
    /// This has the candidates for each typed word, by its number, and for each term.
    having_word: Vec<IdSet>,
    having_term: BTreeMap<String, IdSet>,
}

impl Corrector<'_> {
    /// Returns the text as it was probably meant, if some candidate has that. No candidate may have it as typed.
    pub fn correct(&self, query: &TextQuery) -> Result<Option<String>> {
        let correctable = || query.clauses().filter(|clause| clause.correctable.is_some());
        let is_short = |clause: &Clause| clause.words.iter().all(|word| word.chars().count() <= MAX_PREFIX_LETTERS);
        let may_be_identifier = as_identifier(query).is_some() && correctable().all(is_short);
        if !(1..=MAX_WORDS).contains(&correctable().count())
            || (may_be_identifier && !query.typed.contains(char::is_lowercase))
        {
            return Ok(None);
        }
        let lists = self.index.word_lists(self.candidates, self.budget)?;
        let mut changes = Vec::new();
        for clauses in &query.alternatives {
            changes.extend(self.correct_alternative(&query.typed, clauses, &lists, may_be_identifier)?);
        }
        let mut text = query.typed.clone();
        changes.iter().rev().for_each(|(place, words)| text.replace_range(place.clone(), words));
        Ok((!changes.is_empty()).then_some(text))
    }

    fn correct_alternative(
        &self,
        typed: &str,
        clauses: &[Clause],
        lists: &[Arc<WordList>],
        may_be_identifier: bool,
    ) -> Result<Vec<(Range<usize>, String)>> {
        let mut found = self.candidates.clone();
        let mut attempt = Attempt {
            corrector: self,
            lists,
            typed,
            may_be_identifier,
            words: Vec::new(),
            having_word: Vec::new(),
            having_term: BTreeMap::new(),
        };
        for clause in clauses {
            let having = self.having(clause, Reach { has_forms: true, is_titles_only: false }, self.candidates)?;
            match &clause.correctable {
                Some(place) => {
                    attempt.words.push((clause, place.clone()));
                    attempt.having_word.push(having);
                }
                None if clause.is_excluded => found -= having,
                None => found &= having,
            }
        }
        if attempt.words.is_empty() || found.is_empty() {
            return Ok(Vec::new());
        }
        let mut ranked = Vec::new();
        let readings = attempt.cheapest_readings(found)?;
        for reading in &readings {
            let distance = if readings.len() > 1 { attempt.distance_from_a_title(reading)? } else { 0 };
            ranked.push(((distance, Reverse(reading.found.len())), attempt.changes(reading)));
        }
        let spelled = |changes: &[(Range<usize>, String)]| changes.iter().map(|it| it.1.clone()).collect::<Vec<_>>();
        Ok(ranked.into_iter().min_by_key(|(rank, changes)| (*rank, spelled(changes))).unwrap_or_default().1)
    }

    fn having(&self, clause: &Clause, reach: Reach, within: &IdSet) -> Result<IdSet> {
        self.index.having(clause, reach, within, self.budget)
    }

    /// A person's surname counts as a title, since it is what people type.
    fn titles(&self, id: Id) -> Vec<String> {
        let Some(resource) = self.access.facts.resource(id) else { return Vec::new() };
        let keys = ["title", "name_surname"].into_iter().filter(|key| self.access.may_read(resource, key));
        let values: Vec<_> = keys.filter_map(|key| resource.properties.value(key)).collect();
        values.iter().flat_map(|value| value.texts()).map(|(_, text)| text.to_owned()).collect()
    }

    /// Returns a term as the first of these resources writes it, since a term is folded and may be in Latin letters.
    fn as_written(&self, wanted: &str, found: &IdSet) -> String {
        let Some(resource) = found.min().and_then(|id| self.access.facts.resource(id)) else { return wanted.into() };
        let mut languages = BTreeSet::new();
        let mut blocks =
            Blocks::new(Access::new(self.access.facts, Caller::ANONYMOUS, self.access.now), "", &mut languages);
        let texts = blocks.of(resource, Default::default()).iter();
        let mut all = texts.flat_map(|text| words(text)).take_while(|_| self.budget.spend(1).is_ok());
        all.find(|(_, word)| term(word) == wanted).map_or(wanted.into(), |(_, word)| word.to_lowercase())
    }
}

impl Attempt<'_> {
    /// Returns the whole readings that find something at the lowest cost.
    fn cheapest_readings(&mut self, found: IdSet) -> Result<Vec<Reading>> {
        // Dearer steps are far more, and seldom needed. So those of a word are listed for one cost at a time.
        let mut steps: BTreeMap<(usize, usize), Vec<Step>> = BTreeMap::new();
        // Each beginning has found something, and comes with its cost.
        let mut beginnings = vec![(0, Reading { steps: Vec::new(), taken: 0, found: found.into() })];
        let mut whole = Vec::new();
        for cost in 0..=MAX_COST {
            let mut next = 0;
            while let Some((paid, beginning)) = beginnings.get(next).cloned() {
                next += 1;
                let (at, price) = (beginning.taken, cost - paid);
                for step in steps.entry((at, price)).or_insert_with(|| self.steps_from(at, price)) {
                    let found = self.narrowed(&beginning, step)?;
                    let is_over = beginnings.len() + whole.len() > MAX_BEGINNINGS;
                    if is_over || self.corrector.budget.spend(found.len() / 256 + 1).is_err() {
                        return Ok(whole);
                    } else if found.is_empty() {
                        continue;
                    }
                    let steps = beginning.steps.iter().chain([&*step]).cloned().collect();
                    let longer = Reading { steps, taken: at + step.takes, found: found.into() };
                    match longer.taken == self.words.len() {
                        true => whole.push(longer),
                        false => beginnings.push((cost, longer)),
                    }
                }
            }
            if !whole.is_empty() {
                break;
            }
        }
        Ok(whole)
    }

    /// Returns those of a reading's resources that also have the next step.
    fn narrowed(&mut self, reading: &Reading, step: &Step) -> Result<IdSet> {
        for term in &step.terms {
            if !self.having_term.contains_key(term) {
                // Through its stem, a word that only hidden content has would count.
                let find = |is_titles_only| {
                    let reach = Reach { has_forms: false, is_titles_only };
                    self.corrector.having(&clause_of(term), reach, self.corrector.candidates)
                };
                let having = if self.may_be_identifier && find(true)?.is_empty() { IdSet::new() } else { find(false)? };
                self.having_term.insert(term.clone(), having);
            }
        }
        let mut having = step.terms.iter().map(|term| &self.having_term[term]);
        let first = having.next().unwrap_or(&self.having_word[reading.taken]);
        Ok(having.fold(&*reading.found & first, |found, having| found & having))
    }

    /// Returns the ways to read the word with this number that have just this cost.
    fn steps_from(&self, at: usize, cost: usize) -> Vec<Step> {
        let is_known = !self.having_word[at].is_empty();
        let (clause, place) = &self.words[at];
        let typed = term(&clause.words[0]);
        let ways = match (is_known, cost) {
            (_, 0) => vec![Vec::new()],
            (true, CHANGE_OF_KNOWN_WORD) | (false, CHANGE) => self.with_one_change(&typed),
            (false, TWO_CHANGES) => self.with_two_changes(&typed),
            _ => Vec::new(),
        };
        let mut steps: Vec<Step> = ways.into_iter().map(|terms| Step { takes: 1, terms }).collect();
        // A word that must stay as it is may stand between the two.
        let next = self.words.get(at + 1).filter(|(_, next)| cost == CHANGE && self.are_adjacent(place, next));
        let joined = next.map(|(next, _)| term(&[&*clause.words[0], &next.words[0]].concat()));
        steps.extend(joined.filter(|it| self.is_word(it)).map(|joined| Step { takes: 2, terms: vec![joined] }));
        steps
    }

    fn with_one_change(&self, typed: &str) -> Vec<Vec<String>> {
        let near = if typed.chars().count() > 2 { self.near(typed, 1) } else { BTreeSet::new() };
        let in_two = self.splits(typed).filter(|(_, rest)| self.is_word(rest));
        let mended = near.into_iter().map(|word| vec![word.into()]);
        mended.chain(in_two.map(|(first, rest)| vec![first.into(), rest.into()])).collect()
    }

    fn with_two_changes(&self, typed: &str) -> Vec<Vec<String>> {
        // Two slips would make almost any short word of another.
        let near = self.near(typed, 2).into_iter().filter(|word| word.chars().count() > 6);
        let mut ways: Vec<Vec<String>> = near.map(|word| vec![word.into()]).collect();
        // Almost any word can be cut into pieces of one or two letters.
        for (first, rest) in self.splits(typed).filter(|(first, _)| first.len() > 1) {
            let likely = self.splits(rest).filter(|(it, third)| it.len() > 1 && third.len() > 2 && self.is_word(third));
            ways.extend(likely.map(|(second, third)| vec![first.into(), second.into(), third.into()]));
        }
        ways
    }

    fn near(&self, typed: &str, slips: u8) -> BTreeSet<&str> {
        _ = self.corrector.budget.spend(self.lists.iter().map(|list| (1 + list.len() / WORDS_PER_STEP) as u64).sum());
        self.lists.iter().flat_map(|list| list.near(typed, slips)).collect()
    }

    /// Yields each word that a text starts with, and the rest.
    fn splits<'t>(&self, text: &'t str) -> impl Iterator<Item = (&'t str, &'t str)> {
        text.char_indices().skip(1).map(|(cut, _)| text.split_at(cut)).filter(|(first, _)| self.is_word(first))
    }

    fn is_word(&self, term: &str) -> bool {
        self.lists.iter().any(|list| list.contains(term))
    }

    fn are_adjacent(&self, one: &Range<usize>, next: &Range<usize>) -> bool {
        !self.typed[one.end..next.start].contains(|c: char| c.is_alphanumeric() || matches!(c, '"' | '“' | '”'))
    }

    /// Returns how many more words than the reading the nearest title has, among those that have all of it.
    fn distance_from_a_title(&self, reading: &Reading) -> Result<usize> {
        let mut in_titles = IdSet::clone(&reading.found);
        let mut length = 0;
        for (at, step) in reading.numbered_steps() {
            let kept = step.terms.is_empty().then(|| self.words[at].0.clone());
            for clause in step.terms.iter().map(|term| clause_of(term)).chain(kept) {
                let reach = Reach { has_forms: step.terms.is_empty(), is_titles_only: true };
                in_titles =
                    if in_titles.is_empty() { in_titles } else { self.corrector.having(&clause, reach, &in_titles)? };
                length += 1;
            }
        }
        let titles = in_titles.iter().take(TITLES_COMPARED).flat_map(|id| self.corrector.titles(id));
        Ok(titles.map(|title| words(&title).take(100).count().abs_diff(length)).min().unwrap_or(usize::MAX))
    }

    /// Returns each place in the typed text that the reading changes, with its new words.
    fn changes(&self, reading: &Reading) -> Vec<(Range<usize>, String)> {
        let changed = reading.numbered_steps().filter(|(_, step)| !step.terms.is_empty());
        let change = |(at, step): (usize, &Step)| {
            let place = self.words[at].1.start..self.words[at + step.takes - 1].1.end;
            let is_latin = self.typed[place.clone()].starts_with(|c: char| c < '\u{250}');
            let spelled =
                |term: &String| if is_latin { term.clone() } else { self.corrector.as_written(term, &reading.found) };
            (place, step.terms.iter().map(spelled).collect::<Vec<_>>().join(" "))
        };
        changed.map(change).collect()
    }
}

impl Reading {
    /// Yields each step with the number of its first word.
    fn numbered_steps(&self) -> impl Iterator<Item = (usize, &Step)> {
        self.steps.iter().scan(0, |next, step| Some((std::mem::replace(next, *next + step.takes), step)))
    }
}

fn clause_of(term: &str) -> Clause {
    Clause { words: vec![term.to_owned()], is_prefix: false, is_excluded: false, correctable: None }
}
