//! The tests of the domain crate, built as one binary.

mod decide;
mod format;
mod historical_dates;
mod html;
mod input;
mod query;
