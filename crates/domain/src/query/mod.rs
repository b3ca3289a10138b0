//! The syntax of queries. However a query arrives, it becomes one [`Query`].

mod argument;
mod field;
mod terms;
mod text;

pub use argument::Argument;
pub use field::{Column, Field};
pub use text::{Clause, TextQuery, words};

use crate::input::DateInput;
use crate::{Direction, Reference};

pub const MAX_PAGELEN: u32 = 1000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    /// All of these must hold.
    pub terms: Vec<Term>,
    /// These come before relevance; the last tie-break is always the highest id.
    pub sort: Vec<SortKey>,
    pub paging: Paging,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Paging {
    /// From 1.
    pub page: u32,
    pub pagelen: u32,
}

impl Default for Paging {
    fn default() -> Self {
        Self { page: 1, pagelen: 20 }
    }
}

impl Paging {
    pub fn offset(self) -> usize {
        (self.page.saturating_sub(1) as usize).saturating_mul(self.pagelen as usize)
    }

    pub fn end(self) -> usize {
        self.offset().saturating_add(self.pagelen as usize)
    }
}

/// A condition on a resource. Search terms are spellings of these few forms.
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
    Id(Vec<Reference>),
    /// Has an edge in this direction; `None` stands for any.
    Edge {
        direction: Direction,
        other: Option<Reference>,
        predicate: Option<Reference>,
    },
    Compare {
        field: Field,
        operator: Operator,
        operand: Operand,
    },
    Text(TextQuery),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    AtLeast,
    AtMost,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// Resolved when the query runs, so that a stored `now` stays the present.
    Date(DateInput),
}

#[derive(Clone, Debug, PartialEq)]
pub struct SortKey {
    pub field: Field,
    pub is_descending: bool,
}

impl Query {
    pub fn has_text(&self) -> bool {
        fn has_text(term: &Term) -> bool {
            match term {
                Term::AllOf(terms) | Term::AnyOf(terms) | Term::NoneOf(terms) => terms.iter().any(has_text),
                other => matches!(other, Term::Text(_)),
            }
        }
        self.terms.iter().any(has_text)
    }
}
