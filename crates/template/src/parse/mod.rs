//! Parses source into a syntax tree by recursive descent. Every error says what was expected, and where.

mod expression;
mod mentions;
mod parser;
mod tags;

pub(crate) use self::parser::{Tree, template};
