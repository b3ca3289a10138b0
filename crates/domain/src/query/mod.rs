//! The syntax of queries. However a query arrives, it becomes one [`Query`].
//!
//! Reading needs no facts. [`Query::resolved`] then puts in what does: predicates used as terms,
//! facets, the columns of templates, stored queries and `qargs`.

mod argument;
mod binding;
mod comparison;
mod field;
mod forms;
mod resolve;
mod terms;
mod text;

pub use argument::Argument;
pub use comparison::{Comparison, Operand, Operator, Rounding};
pub use field::{Column, Field, MediumField, Type};
pub use terms::names_resources;
pub use text::{Clause, TextQuery, words};

use crate::text::quoted;
use crate::{Direction, Id, Reference};

pub const MAX_PAGELEN: u32 = 1000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    /// All of these must hold.
    pub terms: Vec<Term>,
    /// These come before relevance, and `zsort` after it. The last tie-break is the highest id.
    pub asort: Vec<SortKey>,
    pub sort: Vec<SortKey>,
    pub zsort: Vec<SortKey>,
    pub paging: Paging,
    pub facets: Vec<Facet>,
    /// The most values to count for a facet.
    pub facet_limit: Option<usize>,
    pub highlights: bool,
    /// Set by any `is_published` term.
    pub includes_drafts: bool,
    /// Set by any term about being findable.
    pub includes_unfindable: bool,
    /// Zotonic's way: an unknown term is ignored, and most unreadable values match nothing.
    pub is_lenient: bool,
    /// The top-level terms as they were written; kept only if lenient.
    pub written: Vec<(String, Argument)>,
    /// The terms that start with `q`, for `qargs`.
    qargs: Vec<(String, Argument)>,
    /// Whether they are sideways, if all facets are wanted.
    all_facets: Option<bool>,
    /// The tables of the `custompivot` terms.
    joined: Vec<String>,
    /// Whether its answer depends on a column that a template fills. Known once it is resolved.
    pub uses_templates: bool,
    term_count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Paging {
    /// From 1.
    pub page: u32,
    pub pagelen: u32,
    /// Hits to pass over before the first page.
    pub skip: u32,
}

impl Default for Paging {
    fn default() -> Self {
        Self { page: 1, pagelen: 20, skip: 0 }
    }
}

impl Paging {
    /// Sets `page` or `pagelen`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let (target, limit) = if key == "page" { (&mut self.page, u32::MAX) } else { (&mut self.pagelen, MAX_PAGELEN) };
        let number = value.trim().parse().ok().filter(|number| (1..=limit).contains(number));
        *target = number.ok_or_else(|| format!("{} is not a number from 1 to {limit}", quoted(value)))?;
        Ok(())
    }

    pub fn offset(self) -> usize {
        (self.page.saturating_sub(1) as usize).saturating_mul(self.pagelen as usize).saturating_add(self.skip as usize)
    }

    pub fn end(self) -> usize {
        self.offset().saturating_add(self.pagelen as usize)
    }
}

/// A condition on a resource. Search terms are spellings of these few forms.
/// The logic is SQL's: a comparison with a missing value is neither true nor false.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    AllOf(Vec<Term>),
    AnyOf(Vec<Term>),
    NoneOf(Vec<Term>),
    /// In one of these categories, or unless `is_exact` below one.
    Category {
        any_of: Vec<Reference>,
        is_exact: bool,
    },
    /// In one of these, or below one.
    ContentGroup(Vec<Reference>),
    Id(Vec<Reference>),
    /// Has an edge in this direction; `None` stands for any.
    Edge {
        direction: Direction,
        other: Option<Reference>,
        predicate: Option<Reference>,
    },
    Compare(Comparison),
    Missing(Field),
    Published,
    HasMedium,
    Text(TextQuery),
    /// Has some of these as its objects or content group; the more, the more relevant.
    SharesObjects(Vec<Reference>),
    /// The same, with the objects of another resource.
    Resembles {
        original: Reference,
        predicates: Vec<Reference>,
        counts_categories: bool,
    },
    /// A choice in a facet, which that facet's own counts can leave out.
    Selection {
        source: Source,
        values: Vec<String>,
        condition: Box<Term>,
    },
    /// Waits for [`Query::resolved`].
    Unresolved {
        key: String,
        argument: Argument,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct SortKey {
    pub by: Order,
    pub is_descending: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    Field(Field),
    Random,
    /// These two are about the edge that a top-level `hasobject` or `hassubject` names.
    EdgePlace,
    EdgeCreated,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Facet {
    pub name: String,
    /// `None` until it is resolved.
    pub source: Option<Source>,
    /// Only the lowest and the highest value.
    pub is_range: bool,
    /// Counted without its own selection, so that the other choices still show.
    pub is_sideways: bool,
}

/// What a facet counts.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Field(Field),
    /// The objects of this predicate.
    Objects(Id),
}

impl Term {
    pub const NOTHING: Self = Self::AnyOf(Vec::new());

    fn holding(self, is_true: bool) -> Self {
        if is_true { self } else { Self::NoneOf(vec![self]) }
    }

    /// Calls `visit` for this term and every one inside it.
    pub fn each<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::AllOf(terms) | Self::AnyOf(terms) | Self::NoneOf(terms) => {
                terms.iter().for_each(|term| term.each(visit))
            }
            Self::Selection { condition, .. } => condition.each(visit),
            _ => {}
        }
    }
}

impl Query {
    pub fn lenient() -> Self {
        Self { is_lenient: true, ..Self::default() }
    }

    /// Besides those that it names: the site's own, and the default ones.
    pub fn ask_for_all_facets(&mut self, is_sideways: bool) {
        self.all_facets = Some(is_sideways);
    }

    pub fn texts(&self) -> Vec<&TextQuery> {
        let mut texts = Vec::new();
        self.terms.iter().for_each(|term| {
            term.each(&mut |term| {
                if let Term::Text(text) = term {
                    texts.push(text)
                }
            })
        });
        texts
    }
}
