//! HTTP requests to addresses that users supply.
//!
//! Unless it is told to, this crate never connects to a private address: not by number, and not by a name that
//! resolves to one. It never uses a proxy, and never knows what a request is for.

mod address;
mod client;

pub use client::{Client, Download, OutboundError, Reply};
