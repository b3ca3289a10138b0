//! One run of a query. The files in this folder add the steps of that run to [`Scope`].

mod compare;
mod declared;
mod facets;
mod filter;
mod order;
mod relevance;
mod spelling;
mod thesaurus;
mod values;
mod visible;

use annal_domain::pivot_templates::ColumnGroup;
use annal_domain::query::{Column, Query, Term};
use annal_domain::{Access, IdSet, Locale, Site};
use annal_limits::{Budget, OverBudget};
use annal_pivot::{Indexes, Rows};
use annal_search::TextSearch;

use crate::results::{Hits, QueryError};

/// Reading one value of one resource takes this many steps of a budget.
const READ_STEPS: u64 = 2;
/// A sorted index passes this many resources in a step of a budget.
const INDEXED_PER_STEP: u64 = 16;

/// A scope holds a resolved query, the state it runs on, and who asks.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub query: &'a Query,
    pub access: Access<'a>,
    pub budget: &'a Budget,
    pub site: &'a Site,
    pub locale: &'a Locale,
    pub pivots: &'a dyn Indexes,
    /// In the past, others than administrators find only these, which they may edit today.
    pub editable_today: Option<&'a IdSet>,
    /// Only a query with text needs the index.
    pub text: Option<&'a dyn TextSearch>,
    /// Only a query that uses pivot templates needs the rows.
    pub rows: Option<&'a Rows>,
    /// The seed decides the order of `sort=random`.
    pub seed: u64,
}

impl Scope<'_> {
    pub fn run(&self) -> Result<Hits, QueryError> {
        let matches = self.matching(&self.terms(), None)?;
        let facets = self.query.facets.iter().map(|facet| self.count(facet, &matches)).collect::<Result<_, _>>()?;
        let total = matches.len();
        let page = self.page(matches)?;
        self.budget.check()?;
        Ok(Hits { page, total, facets })
    }

    /// Returns those of `ids` that match.
    pub fn among(&self, ids: &IdSet) -> Result<IdSet, QueryError> {
        Ok(self.matching(&self.terms(), Some(&(ids & self.access.facts.all())))?.ids())
    }

    /// Pays for this many unions or intersections of sets of resources.
    fn spend_on_sets(&self, count: usize) -> Result<(), OverBudget> {
        const RESOURCES_PER_STEP: u64 = 4000;
        self.budget.spend(count as u64 * (2 + self.access.facts.all().len() / RESOURCES_PER_STEP))
    }

    /// The sorted indexes have the built-in values, so they are of no use for a column that a template overrides.
    fn is_overridden(&self, column: Column) -> bool {
        self.rows.is_some_and(|rows| rows.schema().slot_of(&ColumnGroup::Pivot(column)).is_some())
    }

    fn terms(&self) -> Vec<&Term> {
        self.query.terms.iter().collect()
    }
}
