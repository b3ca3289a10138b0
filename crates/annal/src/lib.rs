//! Annal as a library. What is public here is kept stable; the other crates of the workspace are not.
//!
//! This crate, with its binary, is arguments, settings and wiring. It never holds a rule.

pub use annal_notifier as notifier;
