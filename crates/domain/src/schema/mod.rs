//! Declared fields: what a category's records hold.
//!
//! A category stores its [`Declaration`] as a property. [`compile`] works out from those the [`Schemas`] in force.
//! The other modules read, convert and check single values by them; `decide` puts those steps together.

mod check;
mod compile;
mod convert;
mod declare;
mod inherit;
mod read;
mod shown;

pub(crate) use check::check_record;
pub use compile::compile;
pub(crate) use convert::{Source, convert, undeclared};
pub use declare::is_field_name;
pub(crate) use declare::read_declaration;
pub(crate) use read::ValueReader;
pub(crate) use shown::audience_name;
pub use shown::shown_declaration;

pub use crate::model::{
    CategorySchema, Declaration, DeclaredEdges, DeclaredField, EdgeDeclaration, FORMER_FIELDS_KEY, FieldDeclaration,
    FieldType, SCHEMA_KEY, Schemas, SearchWeight,
};
