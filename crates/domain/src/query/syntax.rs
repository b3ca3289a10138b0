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
    /// `asort` and `sort` come before relevance, and `zsort` after it. The last tie-break is the highest id.
    pub asort: Vec<SortKey>,
    pub sort: Vec<SortKey>,
    pub zsort: Vec<SortKey>,
    pub paging: Paging,
    pub facets: Vec<Facet>,
    /// A facet gives this many values, and those that are chosen. The default is a page's worth.
    pub facet_limit: Option<usize>,
    /// Makes facets give their lowest values first, and not the most common ones.
    pub orders_facets_by_value: bool,
    pub highlights: bool,
    /// Is set by the doors whose answers can say how a text was read. All others take every text as typed.
    pub seeks_spelling: bool,
    /// Is set by `typos=false`. Another spelling is then only suggested.
    pub keeps_to_typed: bool,
    /// Names the first top-level term that has no value, and so asks nothing.
    pub blank_term: Option<String>,
    /// Any `is_published` term sets this.
    pub includes_drafts: bool,
    /// Any term about being findable sets this.
    pub includes_unfindable: bool,
    /// Makes the query behave as in Zotonic: an unknown term is ignored, and most unreadable values match nothing.
    pub is_lenient: bool,
    /// Holds the top-level terms as they were written, but only in a lenient query.
    pub written: Vec<(String, Argument)>,
    /// Holds the terms that start with `q`, for `qargs`.
    pub(super) qargs: Vec<(String, Argument)>,
    /// Is set if all facets are wanted, and then says whether they are counted sideways.
    pub(super) all_facets: Option<bool>,
    /// Holds the tables of the `custompivot` terms.
    pub(super) joined: Vec<String>,
    /// Says whether the result depends on a column that a template fills. Resolving the query sets it.
    pub uses_templates: bool,
    pub(super) term_count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Paging {
    /// Pages count from 1.
    pub page: u32,
    pub pagelen: u32,
    /// This many hits are passed over before the first page.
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
    /// The resource is in one of these categories or, unless `is_exact`, below one.
    Category {
        any_of: Vec<Reference>,
        is_exact: bool,
    },
    /// The resource is in one of these content groups, or below one.
    ContentGroup(Vec<Reference>),
    Id(Vec<Reference>),
    /// The resource has an edge in this direction. `None` stands for any.
    Edge {
        direction: Direction,
        other: Option<Reference>,
        predicate: Option<Reference>,
    },
    /// The resource has an edge to `root`, or to something that reaches `root` by edges of `via`.
    EdgeBelow {
        root: Reference,
        predicate: Option<Reference>,
        via: Reference,
    },
    Compare(Comparison),
    Missing(Field),
    Published,
    HasMedium,
    Text(TextQuery),
    /// The resource has some of these as its objects or content group. The more it has, the more relevant it is.
    SharesObjects(Vec<Reference>),
    /// Works like `SharesObjects`, with the objects of another resource.
    Resembles {
        original: Reference,
        predicates: Vec<Reference>,
        counts_categories: bool,
    },
    /// The resource matches a choice in a facet. That facet's own counts can leave the choice out.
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
    /// The source is `None` until the query is resolved.
    pub source: Option<Source>,
    /// If this is set, the facet gives only the lowest and the highest value.
    pub is_range: bool,
    /// A sideways facet is counted without its own selection, so that the other choices still show.
    pub ignores_own_selection: bool,
}

/// The values that a facet counts.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Field(Field),
    /// The facet counts the objects of this predicate.
    Objects(Id),
    /// The facet counts the objects of `predicate`, and all that those reach by edges of `via`.
    ObjectsUp {
        predicate: Id,
        via: Id,
    },
}

impl Term {
    pub const NOTHING: Self = Self::AnyOf(Vec::new());

    pub(super) fn negated_unless(self, is_true: bool) -> Self {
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

    /// Makes this a search that a person typed, and may have mistyped.
    pub fn tolerant(self) -> Self {
        Self { seeks_spelling: true, ..self }
    }

    /// Asks for the site's own facets and the default ones, besides those that the query names.
    pub fn ask_for_all_facets(&mut self, ignores_own_selection: bool) {
        self.all_facets = Some(ignores_own_selection);
    }

    /// Estimates the memory that the terms take.
    pub fn size(&self) -> usize {
        const BYTES_PER_ITEM: usize = 200;
        let mut items = 0;
        let mut count = |term: &Term| {
            items += match term {
                Term::Category { any_of, .. }
                | Term::ContentGroup(any_of)
                | Term::Id(any_of)
                | Term::SharesObjects(any_of) => any_of.len(),
                Term::Compare(comparison) => comparison.operands.len(),
                _ => 1,
            }
        };
        self.terms.iter().for_each(|term| term.each(&mut count));
        items * BYTES_PER_ITEM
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
    /// One matching operand is enough, except that for `NotEqual` and `Contains` all must match.
    pub operands: Vec<Operand>,
}

/// The way in which a field is compared. If the field is a list, any item may match.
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

/// A value to compare with. It gets its meaning when the query runs, so that a stored `now` stays the present.
#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// The text is read as the type that it is compared with: a number, a flag, a date, a name or text.
    Written(String),
    /// The date is read in the request's zone.
    Date(DateInput, Rounding),
    RequestLanguage,
    /// Stands for the same field of another resource.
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
