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
    cost: usize,
    /// These terms take their place. There are none if the word is kept.
    terms: Vec<String>,
}

/// A reading of the first few words. Only the resources in `found` have all of it.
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
    /// These are the words that may be changed, each with its place in the typed text.
    words: Vec<(&'a Clause, Range<usize>)>,
    /// This has the candidates for each typed word, by its number, and for each term.
    having_word: Vec<IdSet>,
    having_term: BTreeMap<String, IdSet>,
}

impl Corrector<'_> {
    /// Returns the text as it was probably meant, if some candidate has that. No candidate may have it as typed.
    pub fn correct(&self, query: &TextQuery) -> Result<Option<String>> {
        let is_short = |clause: &Clause| clause.words.iter().all(|word| word.chars().count() <= MAX_PREFIX_LETTERS);
        let mut correctable = query.clauses().filter(|clause| clause.correctable.is_some());
        if !(1..=MAX_WORDS).contains(&correctable.clone().count())
            || (as_identifier(query).is_some() && correctable.all(is_short))
        {
            return Ok(None);
        }
        let lists = self.index.word_lists(self.candidates, self.budget)?;
        let mut changes = Vec::new();
        for clauses in &query.alternatives {
            changes.extend(self.correct_alternative(&query.typed, clauses, &lists)?);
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
    ) -> Result<Vec<(Range<usize>, String)>> {
        let mut found = self.candidates.clone();
        let mut attempt = Attempt {
            corrector: self,
            lists,
            typed,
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

    fn titles(&self, id: Id) -> Vec<String> {
        let title = self.access.facts.resource(id).and_then(|resource| resource.properties.value("title"));
        title.iter().flat_map(|title| title.texts()).map(|(_, text)| text.to_owned()).collect()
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
        let mut steps: Vec<Option<Vec<Step>>> = vec![None; self.words.len()];
        // Each waiting reading has a last step that is not looked up yet. They are listed by their cost.
        let mut waiting: [Vec<Reading>; MAX_COST + 1] = Default::default();
        waiting[0].push(Reading { steps: Vec::new(), taken: 0, found: found.into() });
        let mut whole = Vec::new();
        let mut beginnings = 0;
        for cost in 0..=MAX_COST {
            while let Some(mut reading) = waiting[cost].pop() {
                self.narrow_by_last_step(&mut reading)?;
                beginnings += usize::from(!reading.found.is_empty());
                if beginnings > MAX_BEGINNINGS || self.corrector.budget.spend(reading.found.len() / 256 + 1).is_err() {
                    return Ok(whole);
                } else if reading.found.is_empty() {
                    continue;
                } else if reading.taken == self.words.len() {
                    whole.push(reading);
                    continue;
                }
                let next = steps[reading.taken].get_or_insert_with(|| self.steps_from(reading.taken));
                for step in next.iter().filter(|step| cost + step.cost <= MAX_COST) {
                    let steps = reading.steps.iter().chain([step]).cloned().collect();
                    let longer = Reading { steps, taken: reading.taken + step.takes, found: reading.found.clone() };
                    waiting[cost + step.cost].push(longer);
                }
            }
            if !whole.is_empty() {
                break;
            }
        }
        Ok(whole)
    }

    fn narrow_by_last_step(&mut self, reading: &mut Reading) -> Result<()> {
        let Some(step) = reading.steps.last() else { return Ok(()) };
        if step.terms.is_empty() {
            reading.found = Rc::new(&*reading.found & &self.having_word[reading.taken - 1]);
        }
        for term in &step.terms {
            if !self.having_term.contains_key(term) {
                // Through its stem, a word that only hidden content has would count.
                let reach = Reach { has_forms: false, is_titles_only: false };
                let having = self.corrector.having(&clause_of(term), reach, self.corrector.candidates)?;
                self.having_term.insert(term.clone(), having);
            }
            reading.found = Rc::new(&*reading.found & &self.having_term[term]);
        }
        Ok(())
    }

    /// Returns the ways to read the word with this number.
    fn steps_from(&self, at: usize) -> Vec<Step> {
        let is_word = |term: &str| self.lists.iter().any(|list| list.contains(term));
        let is_known = !self.having_word[at].is_empty();
        let change = if is_known { CHANGE_OF_KNOWN_WORD } else { CHANGE };
        let (clause, place) = &self.words[at];
        let typed = term(&clause.words[0]);
        let step =
            |takes, cost, terms: &[&str]| Step { takes, cost, terms: terms.iter().map(|it| (*it).into()).collect() };
        let mut steps = vec![step(1, 0, &[])];

        let length = typed.chars().count();
        let limit = match length {
            ..=2 => 0,
            5.. if !is_known => 2,
            _ => 1,
        };
        _ = self.corrector.budget.spend(self.lists.iter().map(|list| (1 + list.len() / WORDS_PER_STEP) as u64).sum());
        let near: BTreeSet<(usize, &str)> = self.lists.iter().flat_map(|list| list.near(&typed, limit)).collect();
        // Two slips would make almost any short word of another.
        let is_likely = |(slips, word): &(usize, &str)| *slips == 1 || word.chars().count() > 6;
        steps.extend(near.into_iter().filter(is_likely).map(|(slips, word)| step(1, slips * change, &[word])));

        let splits = |word: &'_ str| -> Vec<usize> {
            word.char_indices().skip(1).map(|(cut, _)| cut).filter(|cut| is_word(&word[..*cut])).collect()
        };
        for (first, rest) in splits(&typed).into_iter().map(|cut| typed.split_at(cut)) {
            steps.extend(is_word(rest).then(|| step(1, change, &[first, rest])));
            let in_three = splits(rest).into_iter().map(|cut| rest.split_at(cut)).filter(|_| !is_known);
            // Almost any word can be cut into pieces of one or two letters.
            let likely = in_three.filter(|(second, third)| first.len().min(second.len()) > 1 && third.len() > 2);
            steps.extend(
                likely.filter(|(_, third)| is_word(third)).map(|(it, third)| step(1, 2 * change, &[first, it, third])),
            );
        }

        // A word that must stay as it is may stand between the two.
        if let Some((next, _)) = self.words.get(at + 1).filter(|(_, next)| self.are_adjacent(place, next)) {
            let joined = term(&[&*clause.words[0], &next.words[0]].concat());
            steps.extend(is_word(&joined).then(|| step(2, CHANGE, &[&joined])));
        }
        steps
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
