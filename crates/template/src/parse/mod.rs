//! Parses source into a syntax tree by recursive descent. Every error says what was expected, and where.

mod expression;
mod parser;
mod tags;

pub(crate) use self::parser::template;
