//! What the broker asks of the server around it.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use bytestring::ByteString;

use crate::{Broker, ConnectAckReason, Message, PublishAckReason};

pub struct Client<I> {
    pub id: String,
    /// This names the session too, but cannot resume it, so others may be told it. By default it equals `id`.
    pub routing_id: String,
    pub identity: I,
}

/// This is what a CONNECT says about its sender.
pub struct Hello<'a> {
    pub username: Option<&'a str>,
    pub password: Option<&'a [u8]>,
    pub properties: &'a [(ByteString, ByteString)],
}

/// A refusal holds a reason code, and the cause in words.
pub struct Refused<R>(pub R, pub String);

#[async_trait]
pub trait Host: Sized + Send + Sync + 'static {
    /// The origin is what the transport knows of a connection.
    type Origin: Send + Sync;
    type Identity: Send + Sync;
    /// The host attaches a note to its own messages, to judge their delivery by.
    type Note: Send + Sync;

    fn broker(&self) -> &Broker<Self>;

    async fn identify(
        &self,
        origin: Self::Origin,
        hello: Hello<'_>,
    ) -> Result<Self::Identity, Refused<ConnectAckReason>>;

    /// Returns the user's id, or `None` for an anonymous client.
    fn user(identity: &Self::Identity) -> Option<u32>;

    /// Says whether one identity may resume the other's session.
    fn is_same(one: &Self::Identity, other: &Self::Identity) -> bool;

    /// Returns the user properties for the CONNACK.
    fn greeting(&self) -> Vec<(ByteString, ByteString)>;

    /// The broker asks this before it handles each packet and sends each batch. `false` ends the session.
    async fn is_current(&self, identity: &Self::Identity) -> bool;

    /// Resolves the shorthands in a topic or a filter.
    fn expand(client: &Client<Self::Identity>, topic: &str) -> String;

    fn may_subscribe(&self, client: &Client<Self::Identity>, filter: &str) -> bool;

    /// The broker asks this just before it sends a message. `None` withholds the message.
    fn payload_for(&self, client: &Client<Self::Identity>, message: &Message<Self::Note>) -> Option<Bytes>;

    /// Acts on a client's message, or passes it to [`Broker::publish`].
    async fn receive(
        &self,
        client: &Arc<Client<Self::Identity>>,
        message: Message<Self::Note>,
    ) -> Result<(), Refused<PublishAckReason>>;
}
