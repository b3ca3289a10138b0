//! An MQTT 5 and 3.1.1 broker for any stream of bytes: sessions, subscriptions, retained messages and wills.
//!
//! A [`Host`] says who a client is, and what it may publish and get. This crate never opens a socket, never decides
//! access, and keeps nothing on disk.

mod broker;
mod client;
mod codec;
mod connection;
mod handshake;
mod message;
mod outbox;
mod retained;
mod session;
mod subscriptions;
mod topic;

pub use broker::{Broker, Host};
pub use client::{Client, ConnectInfo, Refused};
pub use connection::serve;
pub use handshake::{MAX_PACKET_BYTES, Transport};
pub use message::Message;
pub use rmqtt_codec::types::QoS;
pub use rmqtt_codec::v5::{ConnectAckReason, PublishAckReason, PublishProperties};
pub use topic::is_name;
