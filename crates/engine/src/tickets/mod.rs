//! Upload tickets: the right to leave one file for a recipient.
//!
//! Tickets live in this process's memory. A restart ends them, which costs a guest one more proof.

mod claim;
mod handle;
mod settings;
mod subscriptions;
mod ticket;
mod work;

pub use self::claim::Claim;
pub use self::handle::Tickets;
pub use self::settings::TicketSettings;
pub use self::subscriptions::SubscriptionInfo;
pub use self::ticket::{TicketInfo, TicketRequest};
