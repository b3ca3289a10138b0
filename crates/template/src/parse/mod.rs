//! From source to syntax, by recursive descent. Every fault says what was expected, and where.

mod expression;
mod parser;
mod tags;

pub(crate) use self::parser::template;
