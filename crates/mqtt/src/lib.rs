//! An MQTT 5 and 3.1.1 broker for any stream of bytes: sessions, subscriptions, retained messages and wills.
//!
//! A [`Host`] says who a client is, and what it may publish and get. This crate never opens a socket, never decides
//! access, and keeps nothing on disk.

mod broker;
mod codec;
mod connection;
mod handshake;
mod host;
mod message;
mod outbox;
mod retained;
mod session;
mod subscriptions;
mod topic;

pub use broker::Broker;
pub use connection::{Transport, serve};
pub use host::{Client, Hello, Host, Refused};
pub use message::Message;
pub use rmqtt_codec::types::QoS;
pub use rmqtt_codec::v5::{ConnectAckReason, PublishAckReason, PublishProperties};
pub use topic::is_name;

/// A client that has signed in may send packets up to this size.
pub const MAX_PACKET_BYTES: u32 = 20 << 20;
