//! All sessions, and the routing between them. Nothing here waits for a client.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use annal_ids::Id;
use annal_limits::{Quota, Requester};
use async_trait::async_trait;
use bytes::Bytes;
use bytestring::ByteString;
use parking_lot::Mutex;
use rand::distr::{Alphanumeric, SampleString};
use rmqtt_codec::types::QoS;
use rmqtt_codec::v5::{ConnectAckReason, DisconnectReasonCode, PublishAckReason, RetainHandling};
use tokio::sync::Semaphore;

use crate::client::{Client, ConnectInfo, Refused};
use crate::message::{Message, SharedMessage};
use crate::outbox::Delivery;
use crate::retained::Retained;
use crate::session::{Link, Session, Shares};
use crate::subscriptions::{Subscription, Subscriptions};

pub(crate) const ROUTING_PREFIX: &str = "r:";
pub(crate) const MAX_SUBSCRIPTIONS: usize = 1000;
/// With more than this in all queues, clients that lag get far less room.
const MAX_HELD_BYTES: usize = 512 << 20;
/// Subscriptions and unfinished packets may take this much memory, and those of one requester a third of it.
const MAX_CLIENT_BYTES: usize = 192 << 20;
/// This many extra connections are allowed, for clients that have no session yet.
const SPARE_CONNECTIONS: usize = 1000;

type SessionOf<H> = Session<<H as Host>::Identity, <H as Host>::Note>;
type SharedClient<H> = Arc<Client<<H as Host>::Identity>>;

/// The broker asks these things of the server around it.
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
        hello: ConnectInfo<'_>,
    ) -> Result<Self::Identity, Refused<ConnectAckReason>>;

    /// Returns the user's id, or `None` for an anonymous client.
    fn user(identity: &Self::Identity) -> Option<Id>;

    fn requester(identity: &Self::Identity) -> Requester;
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

pub struct Broker<H: Host> {
    tables: Mutex<Tables<H>>,
    held_bytes: Arc<AtomicUsize>,
    max_sessions: usize,
    pub(crate) connections: Semaphore,
    pub(crate) connection_shares: Quota,
    session_shares: Quota,
    pub(crate) memory: Quota,
}

struct Tables<H: Host> {
    sessions: HashMap<u64, Arc<SessionOf<H>>>,
    /// This maps both client ids and routing ids to session keys.
    keys: HashMap<String, u64>,
    last_key: u64,
    subscriptions: Subscriptions,
    retained: Retained<H::Note>,
}

/// A client asks for a session with this.
pub(crate) struct SessionRequest<I> {
    pub id: String,
    pub identity: I,
    pub is_clean: bool,
    pub wants_routing_id: bool,
    pub has_secret_id: bool,
}

pub(crate) struct Attached<H: Host> {
    pub session: Arc<SessionOf<H>>,
    pub link: Arc<Link<H::Identity>>,
    pub is_resumed: bool,
}

pub(crate) fn random_id() -> String {
    Alphanumeric.sample_string(&mut rand::rng(), 20)
}

impl<H: Host> Broker<H> {
    pub fn new(max_sessions: usize) -> Self {
        let tables = Tables {
            sessions: HashMap::new(),
            keys: HashMap::new(),
            last_key: 0,
            subscriptions: Subscriptions::default(),
            retained: Retained::new(),
        };
        let connections = Semaphore::new(max_sessions.saturating_add(SPARE_CONNECTIONS).min(Semaphore::MAX_PERMITS));
        Self {
            tables: Mutex::new(tables),
            held_bytes: Arc::default(),
            max_sessions,
            connections,
            connection_shares: Quota::half_of("connections are open", max_sessions),
            session_shares: Quota::half_of("sessions are open", max_sessions),
            memory: Quota::new("bytes are in memory", MAX_CLIENT_BYTES, MAX_CLIENT_BYTES / 3),
        }
    }

    /// Returns the client whose session has this client id or routing id.
    pub fn holder(&self, id: &str) -> Option<SharedClient<H>> {
        Some(self.link_of(id)?.client.clone())
    }

    pub fn clients(&self) -> Vec<SharedClient<H>> {
        self.tables.lock().sessions.values().map(|session| session.link().client.clone()).collect()
    }

    pub fn subscribers(&self, topic: &str) -> Vec<SharedClient<H>> {
        let tables = self.tables.lock();
        let sessions =
            tables.subscriptions.matching(topic).into_iter().filter_map(|(key, _)| tables.sessions.get(&key));
        sessions.map(|session| session.link().client.clone()).collect()
    }

    /// Says whether anyone may be subscribed to a topic with this first level.
    pub fn is_watched(&self, first_level: &str) -> bool {
        self.tables.lock().subscriptions.may_match(first_level)
    }

    /// Queues a message for its subscribers. A session without room for it ends, so no client misses one unawares.
    pub fn publish(
        &self,
        message: Message<H::Note>,
        sender: Option<&Client<H::Identity>>,
    ) -> Result<(), Refused<PublishAckReason>> {
        let held = SharedMessage::new(message, &self.held_bytes);
        let mut tables = self.tables.lock();
        if held.message.retain && !tables.retained.keep(sender.and_then(|sender| H::user(&sender.identity)), &held) {
            return Err(Refused(PublishAckReason::QuotaExceeded, "there is no room to retain it".into()));
        }
        let own = sender.and_then(|sender| tables.keys.get(&sender.id)).copied();
        let mut found = tables.subscriptions.matching(&held.message.topic);
        found.retain(|(key, subscription)| !(subscription.options.no_local && own == Some(*key)));
        found.sort_unstable_by_key(|(key, _)| *key);
        for of_one in found.chunk_by(|a, b| a.0 == b.0) {
            let all = || of_one.iter().map(|(_, subscription)| subscription);
            let delivery = Delivery {
                held: held.clone(),
                qos: all()
                    .map(|subscription| lower(subscription.options.qos, held.message.qos))
                    .max_by_key(QoS::value)
                    .unwrap_or(QoS::AtMostOnce),
                retain: held.message.retain && all().any(|subscription| subscription.options.retain_as_published),
                subscription_ids: all().filter_map(|subscription| subscription.id).collect(),
            };
            self.queue(&mut tables, of_one[0].0, delivery);
        }
        Ok(())
    }

    fn queue(&self, tables: &mut Tables<H>, key: u64, delivery: Delivery<H::Note>) {
        let Some(mut state) = tables.sessions.get(&key).map(|session| session.state.lock()) else { return };
        let is_dropped = delivery.qos == QoS::AtMostOnce && state.link.closed.is_cancelled();
        let has_room = is_dropped || state.outbox.add(delivery, self.held_bytes.load(Relaxed) > MAX_HELD_BYTES);
        state.link.wake.notify_one();
        drop(state);
        if !has_room {
            tables.end(key, DisconnectReasonCode::QuotaExceeded);
        }
    }

    pub(crate) fn link_of(&self, id: &str) -> Option<Arc<Link<H::Identity>>> {
        let tables = self.tables.lock();
        Some(tables.sessions.get(tables.keys.get(id)?)?.link())
    }

    pub(crate) fn attach(
        &self,
        request: SessionRequest<H::Identity>,
    ) -> Result<Attached<H>, Refused<ConnectAckReason>> {
        let SessionRequest { id, identity, is_clean, wants_routing_id, has_secret_id } = request;
        let mut tables = self.tables.lock();
        if let Some(session) = tables.keys.get(&id).and_then(|key| tables.sessions.get(key)).cloned() {
            let old = session.link();
            let is_same = H::is_same(&old.client.identity, &identity);
            let may_take_over = match H::user(&old.client.identity) {
                Some(_) => is_same,
                // Anonymous clients cannot be told apart, so one that is connected keeps an id that others may know.
                None => old.closed.is_cancelled() || old.has_secret_id,
            };
            if !may_take_over {
                return Err(Refused(ConnectAckReason::NotAuthorized, "another client has this id".into()));
            } else if is_same && !is_clean {
                let link =
                    Link::new(Client { id, routing_id: old.client.routing_id.clone(), identity }, old.has_secret_id);
                let mut state = session.state.lock();
                state.link = link.clone();
                state.outbox.resend_unacknowledged();
                old.lose(DisconnectReasonCode::SessionTakenOver);
                return Ok(Attached { session: session.clone(), link, is_resumed: true });
            }
            tables.end(session.key, DisconnectReasonCode::SessionTakenOver);
        }
        if tables.sessions.len() >= self.max_sessions {
            let spare = tables.sessions.values().filter(|session| {
                let link = session.link();
                H::user(&link.client.identity).is_none() && link.closed.is_cancelled()
            });
            let busy = || Refused(ConnectAckReason::ServerBusy, "there are too many sessions".into());
            let oldest = spare.map(|session| session.key).min().ok_or_else(busy)?;
            tables.end(oldest, DisconnectReasonCode::ServerBusy);
        }
        let requester = H::requester(&identity);
        let place = self.session_shares.take(requester, 1);
        let place = place.map_err(|full| Refused(ConnectAckReason::QuotaExceeded, full.to_string()))?;
        let shares = Shares { place, memory_of_filters: self.memory.empty_share(requester) };
        let routing_id = if wants_routing_id { format!("{ROUTING_PREFIX}{}", random_id()) } else { id.clone() };
        tables.last_key += 1;
        let key = tables.last_key;
        let link = Link::new(Client { id: id.clone(), routing_id: routing_id.clone(), identity }, has_secret_id);
        let session = Session::new(key, link.clone(), shares);
        tables.keys.extend([(id, key), (routing_id, key)]);
        tables.sessions.insert(key, session.clone());
        Ok(Attached { session, link, is_resumed: false })
    }

    /// Ends the session, unless another connection has it by now.
    pub(crate) fn end(&self, Attached { session, link, .. }: &Attached<H>, cause: DisconnectReasonCode) {
        let mut tables = self.tables.lock();
        if !link.lost.is_cancelled() {
            tables.end(session.key, cause);
        }
    }

    /// Says whether the subscription is new, or returns `None` if there is no room for it.
    pub(crate) fn subscribe(&self, session: &SessionOf<H>, filter: &str, subscription: Subscription) -> Option<bool> {
        let mut tables = self.tables.lock();
        let mut state = session.state.lock();
        let is_new = !state.filters.contains(filter);
        if state.has_ended || (state.filters.len() >= MAX_SUBSCRIPTIONS && is_new) {
            return None;
        } else if is_new {
            let memory = &mut state.shares.memory_of_filters;
            memory.resize(memory.amount() + memory_of(filter)).ok()?;
        }
        tables.subscriptions.insert(filter, session.key, subscription);
        Some(state.filters.insert(filter.to_owned()))
    }

    pub(crate) fn send_retained(&self, session: &SessionOf<H>, filter: &str, subscription: Subscription, is_new: bool) {
        let Subscription { options, id } = subscription;
        let mut tables = self.tables.lock();
        match options.retain_handling {
            RetainHandling::NoAtSubscribe => return,
            RetainHandling::AtSubscribeNew if !is_new => return,
            _ => {}
        }
        for held in tables.retained.matching(filter) {
            let qos = lower(options.qos, held.message.qos);
            let subscription_ids = id.into_iter().collect();
            self.queue(&mut tables, session.key, Delivery { held, qos, retain: true, subscription_ids });
        }
    }

    pub(crate) fn unsubscribe(&self, session: &SessionOf<H>, filter: &str) -> bool {
        let mut tables = self.tables.lock();
        let mut state = session.state.lock();
        tables.subscriptions.remove(filter, session.key);
        let was_subscribed = state.filters.remove(filter);
        let memory = &mut state.shares.memory_of_filters;
        was_subscribed && memory.resize(memory.amount() - memory_of(filter)).is_ok()
    }
}

impl<H: Host> Tables<H> {
    fn end(&mut self, key: u64, cause: DisconnectReasonCode) {
        let Some(session) = self.sessions.remove(&key) else { return };
        let mut state = session.state.lock();
        state.filters.drain().for_each(|filter| self.subscriptions.remove(&filter, key));
        (state.has_ended, state.outbox) = (true, crate::outbox::Outbox::new());
        _ = (state.shares.place.resize(0), state.shares.memory_of_filters.resize(0));
        self.keys.remove(&state.link.client.id);
        self.keys.remove(&state.link.client.routing_id);
        state.link.lose(cause);
    }
}

/// Each level of a filter may be a node of its own in the tree of subscriptions.
fn memory_of(filter: &str) -> usize {
    const BYTES_PER_LEVEL: usize = 200;
    2 * filter.len() + BYTES_PER_LEVEL * filter.split('/').count()
}

fn lower(one: QoS, other: QoS) -> QoS {
    std::cmp::min_by_key(one, other, QoS::value)
}
