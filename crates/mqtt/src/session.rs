//! What the broker keeps of a client between its connections.

use std::collections::HashSet;
use std::num::NonZeroU16;
use std::sync::{Arc, OnceLock};

use annal_limits::Share;
use parking_lot::Mutex;
use rmqtt_codec::v5::DisconnectReasonCode;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::client::Client;
use crate::outbox::Outbox;

pub(crate) struct Session<I, N> {
    pub key: u64,
    /// This lock is taken after the broker's lock, never before it.
    pub state: Mutex<State<I, N>>,
}

pub(crate) struct State<I, N> {
    /// This is the latest connection, even if it is closed.
    pub link: Arc<Link<I>>,
    pub has_ended: bool,
    pub outbox: Outbox<N>,
    pub filters: HashSet<String>,
    /// These are the client's QoS 2 messages that are not released yet.
    pub received: HashSet<NonZeroU16>,
    pub shares: Shares,
}

/// What a session holds of its requester's shares, until it ends.
pub(crate) struct Shares {
    pub place: Share,
    pub memory_of_filters: Share,
}

/// A link is one connection's hold on a session.
pub(crate) struct Link<I> {
    pub client: Arc<Client<I>>,
    /// The broker chose the client's id and tells others only the routing id, so whoever has the id is this client.
    pub has_secret_id: bool,
    /// This signals that there is something to send.
    pub wake: Notify,
    pub closed: CancellationToken,
    /// This is cancelled when the session ends, or gets another connection.
    pub lost: CancellationToken,
    pub cause: OnceLock<DisconnectReasonCode>,
}

impl<I> Link<I> {
    pub fn new(client: Client<I>, has_secret_id: bool) -> Arc<Self> {
        let [closed, lost] = [(); 2].map(|()| CancellationToken::new());
        Arc::new(Self {
            client: Arc::new(client),
            has_secret_id,
            wake: Notify::new(),
            closed,
            lost,
            cause: OnceLock::new(),
        })
    }

    pub fn lose(&self, cause: DisconnectReasonCode) {
        _ = self.cause.set(cause);
        self.lost.cancel();
    }
}

impl<I, N> Session<I, N> {
    pub fn new(key: u64, link: Arc<Link<I>>, shares: Shares) -> Arc<Self> {
        let state = State {
            link,
            has_ended: false,
            outbox: Outbox::new(),
            filters: HashSet::new(),
            received: HashSet::new(),
            shares,
        };
        Arc::new(Self { key, state: Mutex::new(state) })
    }

    pub fn link(&self) -> Arc<Link<I>> {
        self.state.lock().link.clone()
    }
}
