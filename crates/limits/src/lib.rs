//! What keeps one caller from crowding out the others: a [`Budget`] for each read, and a [`Quota`] for each thing that
//! all callers share.
//!
//! This crate only counts. It never waits, reads a clock, or knows what is being counted.

mod budget;
mod quota;
mod requester;

pub use budget::{Budget, Cost, OverBudget};
pub use quota::{Full, Held, Quota, Share};
pub use requester::{Requester, network};
