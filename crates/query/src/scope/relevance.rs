//! The terms that rank: text, and shared objects.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use annal_domain::pivot_templates::ColumnGroup;
use annal_domain::query::Term;
use annal_domain::{Id, IdSet, Reference, Union};
use annal_pivot::{Cell, Group};
use annal_search::{Scored, TITLES_READ, TextSearch, raise_exact_titles};

use super::{READ_STEPS, Scope};
use crate::results::{Matches, QueryError};

fn ranks(term: &Term) -> bool {
    matches!(term, Term::Text(_) | Term::SharesObjects(_) | Term::Resembles { .. })
}

impl Scope<'_> {
    /// Finds the matches among all resources, or `within` some. Only top-level terms rank, and their scores add up.
    pub(crate) fn matching(&self, terms: &[&Term], within: Option<&IdSet>) -> Result<Matches, QueryError> {
        let (ranking, others): (Vec<&Term>, Vec<&Term>) = terms.iter().partition(|term| ranks(term));
        let public = if within.is_none() { self.public() } else { None };
        let mut matches = Matches::Plain(match public {
            Some(public) => self.all_of(&others, &public)?,
            None => self.findable(self.all_of(&others, within.unwrap_or(self.access.facts.all()))?),
        });
        for term in ranking {
            matches = Matches::Ranked(match &matches {
                Matches::Plain(ids) => self.scored(term, ids)?,
                Matches::Ranked(earlier) => {
                    self.budget.spend(2 * earlier.len() as u64)?;
                    let scores: HashMap<Id, f32> = earlier.iter().map(|hit| (hit.id, hit.score)).collect();
                    self.scored(term, &matches.ids())?
                        .into_iter()
                        .map(|hit| Scored { score: hit.score + scores[&hit.id], ..hit })
                        .collect()
                }
            });
        }
        Ok(matches)
    }

    pub(crate) fn scored(&self, term: &Term, within: &IdSet) -> Result<Vec<Scored>, QueryError> {
        let facts = self.access.facts;
        self.spend_on_sets(1)?;
        let paid = |ids: IdSet| self.spend_on_sets(3).and(self.budget.spend(ids.len() / 2)).map(|()| ids).ok();
        let pointing_at = |id: Id| {
            (facts.incoming(id).iter().map(|incoming| &incoming.subjects).union() | facts.members(id)) & within
        };
        let mut ids = IdSet::new();
        let mut categories: Vec<Id> = Vec::new();
        match term {
            Term::Text(text) => {
                let mut hits =
                    self.index()?.search(text, &self.searchable(within), self.budget).map_err(QueryError::Index)?;
                self.budget.spend(hits.len() as u64 / 4 + hits.len().min(TITLES_READ) as u64 * READ_STEPS)?;
                raise_exact_titles(text, &mut hits, facts);
                return Ok(hits);
            }
            Term::SharesObjects(objects) => {
                self.budget.spend(objects.len() as u64 * (READ_STEPS + self.access.steps_per_check()))?;
                ids.extend(objects.iter().filter_map(|object| Some(self.access.find(object)?.id)))
            }
            Term::Resembles { original, predicates, counts_categories } => {
                let Some(original) = self.access.find(original) else { return Ok(Vec::new()) };
                self.budget.spend((facts.edges(original.id).len() * (1 + predicates.len())) as u64)?;
                let is_chosen = |predicate| {
                    predicates.is_empty()
                        || predicates
                            .iter()
                            .any(|name: &Reference| facts.find(name).is_some_and(|found| found.id == predicate))
                };
                let edges = facts
                    .edges(original.id)
                    .iter()
                    .filter(|edge| is_chosen(edge.predicate) && self.access.visible(edge.object).is_some());
                ids.extend(edges.map(|edge| edge.object));
                let lineage = facts.tree().lineage(original.header.category).filter(|_| *counts_categories);
                categories.extend(lineage);
            }
            _ => {}
        }
        let mut counts: HashMap<Id, f32> = HashMap::new();
        let members = categories.iter().map(|category| &*facts.members_within(*category) & within);
        ids.iter()
            .map(pointing_at)
            .chain(members)
            .map_while(paid)
            .flatten()
            .for_each(|id| *counts.entry(id).or_default() += 1.0);
        if let Some((rows, slot)) =
            self.rows.and_then(|rows| Some((rows, rows.schema().slot_of(&ColumnGroup::Related)?)))
        {
            self.budget.spend(within.len() * 2 * READ_STEPS)?;
            let wanted = ids.iter().map(i64::from).chain(categories.iter().map(|id| -i64::from(*id)));
            let wanted: BTreeSet<Cell> = wanted.map(Cell::Int).collect();
            for (id, related) in within.iter().filter_map(|id| Some((id, rows.get(id, slot)?))) {
                match related.iter().filter(|cell| wanted.contains(cell)).count() {
                    0 => counts.remove(&id),
                    shared => counts.insert(id, shared as f32),
                };
            }
        }
        if let Term::Resembles { original, .. } = term {
            counts.remove(&facts.find(original).map_or(Id::NONE, |original| original.id));
        }
        Ok(counts.into_iter().map(|(id, score)| Scored { id, score }).collect())
    }

    pub(super) fn searchable<'i>(&self, ids: &'i IdSet) -> Cow<'i, IdSet> {
        let unfindable = self.pivots.group(Group::IsUnfindable).having(..);
        if self.query.includes_unfindable || unfindable.is_empty() {
            Cow::Borrowed(ids)
        } else {
            Cow::Owned(ids - unfindable)
        }
    }

    pub(super) fn index(&self) -> Result<&dyn TextSearch, QueryError> {
        self.text.ok_or_else(|| QueryError::Index("it is not open".into()))
    }
}
