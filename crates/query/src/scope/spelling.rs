//! What to search for when the words as typed find nothing.

use annal_domain::query::{Query, Term, TextQuery};
use annal_search::Corrector;

use super::Scope;
use crate::results::QueryError;

impl Scope<'_> {
    /// Returns the last text that a person typed as it was probably meant, and the query with that text.
    ///
    /// What is chosen in facets does not count. So a choice never changes how the words are read, and one that leaves
    /// nothing says just that.
    pub fn respelled(&self) -> Result<Option<(String, Query)>, QueryError> {
        let terms = &self.query.terms;
        let typed = terms.iter().enumerate().rev().find_map(|(at, term)| match term {
            Term::Text(text) if text.clauses().any(|clause| clause.correctable.is_some()) => Some((at, text)),
            _ => None,
        });
        let Some((at, text)) = typed else { return Ok(None) };
        let is_choice = |term: &Term| matches!(term, Term::Selection { .. });
        let others = terms.iter().enumerate().filter(|(other, term)| *other != at && !is_choice(term));
        let matching = self.matching(&others.map(|(_, term)| term).collect::<Vec<_>>(), None)?.ids();
        if matching.is_empty() || (terms.iter().any(is_choice) && !self.scored(&terms[at], &matching)?.is_empty()) {
            return Ok(None);
        }

        let candidates = &self.searchable(&matching);
        let corrector = Corrector { index: self.index()?, candidates, budget: self.budget, access: self.access };
        let corrected = corrector.correct(text).map_err(QueryError::Index)?;
        self.budget.check()?;
        Ok(corrected.and_then(|corrected| {
            let mut query = self.query.clone();
            query.terms[at] = Term::Text(TextQuery::parse(&corrected).ok()?);
            Some((corrected, query))
        }))
    }
}
