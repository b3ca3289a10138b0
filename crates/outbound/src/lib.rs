//! HTTP requests to addresses that users supply, and mail through the server that the settings name.
//!
//! Unless it is told to, this crate never connects to a private address: not by number, and not by a name that
//! resolves to one. It never uses a proxy, and never knows what a request is for.

mod address;
mod client;
mod mail;

pub use client::{Client, Download, OutboundError, Reply};
pub use mail::{MailError, Mailer};
