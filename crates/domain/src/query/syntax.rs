//! The syntax tree of a query.

use annal_ids::Id;

use super::argument::Argument;
use super::field::Field;
use super::text::TextQuery;
use crate::input::DateInput;
use crate::model::{Direction, Reference};
use crate::refusal::{Kind, Refusal};
use crate::text::quoted;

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
    pub(super) qargs: Vec<(String, Argument)>,
    /// Whether they are sideways, if all facets are wanted.
    pub(super) all_facets: Option<bool>,
    /// The tables of the `custompivot` terms.
    pub(super) joined: Vec<String>,
    /// Whether its answer depends on a column that a template fills. Known once it is resolved.
    pub uses_templates: bool,
    pub(super) term_count: usize,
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

    pub(super) fn holding(self, is_true: bool) -> Self {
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

#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    pub field: Field,
    pub operator: Operator,
    /// Any may match, but for `NotEqual` and `Contains` all must.
    pub operands: Vec<Operand>,
}

/// If the field is a list, any item may match.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    StartsWith,
    /// `*` and `%` stand for any run of characters, and `_` for one.
    Like,
    Contains,
    /// Every item is among the operands.
    ContainedIn,
}

/// Each gets its meaning when the query runs, so that a stored `now` stays the present.
#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// It is read as whatever it meets: a number, a flag, a date, a name or text.
    Written(String),
    /// In the request's zone.
    Date(DateInput, Rounding),
    RequestLanguage,
    /// The same field of another resource.
    SameAs(Id),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rounding {
    None,
    StartOfDay,
    EndOfDay,
}

pub(super) fn refusal(key: &str, cause: String) -> Refusal {
    Refusal::of(Kind::InvalidQuery, key, cause)
}
