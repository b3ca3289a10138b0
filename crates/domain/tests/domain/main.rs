//! The tests of the domain crate, built as one binary.

mod decide;
mod format;
mod html;
mod input;
mod query;
