//! The syntax of queries. However a query arrives, it becomes one [`Query`].
//!
//! Parsing needs no facts. [`Query::resolved`] then fills in the parts that do: predicates used as terms, facets, the
//! columns of templates, stored queries and `qargs`.

mod argument;
mod binding;
mod comparison;
mod edges;
mod entries;
mod field;
mod forms;
mod resolve;
mod syntax;
mod terms;
mod text;

pub use argument::Argument;
pub use field::{Field, MediumField};
pub use syntax::{
    Comparison, Facet, MAX_PAGELEN, Operand, Operator, Order, Paging, Query, Rounding, SortKey, Source, Term,
};
pub use terms::{NAMES as TERM_NAMES, names_resources};
pub use text::{Clause, TextQuery, words};

pub use crate::column::{Column, Type};
