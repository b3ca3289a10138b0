//! Follows a tree of terms, such as keywords that each point to a broader one. It may have circles, and a term may have
//! several broader ones. A term that the caller cannot see leads nowhere.

use std::collections::BTreeMap;

use annal_domain::{Id, IdSet, Union};
use annal_limits::OverBudget;

use super::{READ_STEPS, Scope};

impl Scope<'_> {
    /// Returns the resources that point, by one of `predicates`, at `root` or at a term below it.
    pub(super) fn pointing_below(&self, root: Id, predicates: &[Id], via: Id) -> Result<IdSet, OverBudget> {
        let pointing_at = |terms: &IdSet, predicate: Id| {
            let facts = self.access.facts;
            let used = terms & facts.objects_using(predicate);
            self.spend_on_sets(2).and(self.budget.spend(used.len() * 4 * READ_STEPS))?;
            Ok(used.iter().filter_map(|term| facts.subjects_via(term, predicate)).union())
        };
        let mut terms = IdSet::from([root]);
        let mut level = terms.clone();
        while !level.is_empty() {
            let narrower: IdSet = pointing_at(&level, via)?;
            level = self.visible(narrower - &terms);
            terms |= &level;
        }
        predicates.iter().map(|predicate| pointing_at(&terms, *predicate)).union()
    }

    /// Returns, for each term, how many of `hits` point at it or at a term below it.
    pub(super) fn count_upwards(&self, predicate: Id, via: Id, hits: &IdSet) -> Result<Vec<(Id, u64)>, OverBudget> {
        let facts = self.access.facts;
        let [used, broader] = [predicate, via].map(|it| self.visible(facts.objects_using(it).clone()));
        let mut below: BTreeMap<Id, IdSet> = BTreeMap::new();
        for term in &used {
            self.budget.spend(2 * READ_STEPS)?;
            let own = facts.subjects_via(term, predicate).map(|subjects| subjects & hits).unwrap_or_default();
            let mut seen = IdSet::from([term]);
            let mut waiting = Vec::from_iter((!own.is_empty()).then_some(term));
            while let Some(term) = waiting.pop() {
                let edges = facts.edges_via(term, via);
                self.budget.spend(4 * READ_STEPS + edges.len() as u64 + own.len() / 16)?;
                self.budget.allocate(2 * own.len() as usize)?;
                *below.entry(term).or_default() |= &own;
                waiting.extend(
                    edges.iter().map(|edge| edge.object).filter(|it| broader.contains(*it) && seen.insert(*it)),
                );
            }
        }
        Ok(below.into_iter().map(|(term, hits)| (term, hits.len())).collect())
    }
}
