//! What one session has yet to be sent, or to acknowledge.

use std::collections::VecDeque;
use std::num::{NonZeroU16, NonZeroU32};
use std::sync::Arc;

use bytes::Bytes;
use rmqtt_codec::types::{Publish, QoS};
use rmqtt_codec::v5::{Packet, PublishAck2, PublishProperties};

use crate::message::SharedMessage;

/// This is enough for all the retained messages that one subscription can bring.
const MAX_WAITING: usize = 20_000;
const MAX_WAITING_BYTES: usize = 32 << 20;
/// This limit applies while the broker as a whole holds too much.
const LOW_MEMORY_BYTES: usize = 64 << 10;
const BATCH: usize = 64;

pub(crate) struct Delivery<N> {
    pub held: Arc<SharedMessage<N>>,
    pub qos: QoS,
    pub retain: bool,
    pub subscription_ids: Vec<NonZeroU32>,
}

/// This is a delivery that is about to be sent.
pub(crate) struct Outgoing<N> {
    pub delivery: Delivery<N>,
    pub id: Option<NonZeroU16>,
    is_repeat: bool,
}

struct InFlight<N> {
    id: NonZeroU16,
    /// The delivery is `None` once it is released (QoS 2).
    delivery: Option<Delivery<N>>,
    needs_repeating: bool,
}

pub(crate) struct Outbox<N> {
    /// These acknowledgements and other control packets are sent first.
    control: Vec<Packet>,
    queue: VecDeque<Delivery<N>>,
    in_flight: VecDeque<InFlight<N>>,
    bytes: usize,
    last_id: NonZeroU16,
}

impl<N> Outbox<N> {
    pub fn new() -> Self {
        Self {
            control: Vec::new(),
            queue: VecDeque::new(),
            in_flight: VecDeque::new(),
            bytes: 0,
            last_id: NonZeroU16::MAX,
        }
    }

    /// Queues a delivery, or returns `false` if too much is waiting already.
    pub fn add(&mut self, delivery: Delivery<N>, is_memory_low: bool) -> bool {
        let has_room = self.queue.len() < MAX_WAITING
            && self.bytes < if is_memory_low { LOW_MEMORY_BYTES } else { MAX_WAITING_BYTES };
        if has_room {
            self.bytes += delivery.held.size;
            self.queue.push_back(delivery);
        }
        has_room
    }

    pub fn add_control(&mut self, packet: Packet) -> bool {
        self.control.push(packet);
        self.control.len() < MAX_WAITING
    }

    /// Prepares to send all that is unacknowledged again, on a new connection.
    pub fn resend_unacknowledged(&mut self) {
        let released = self.in_flight.iter().filter(|flight| flight.delivery.is_none());
        self.control = released.map(|flight| release(flight.id)).collect();
        self.in_flight.iter_mut().for_each(|flight| flight.needs_repeating = flight.delivery.is_some());
    }

    /// Takes the next batch to send. At most `window` deliveries are unacknowledged at any time.
    pub fn take(&mut self, window: usize) -> (Vec<Packet>, Vec<Outgoing<N>>) {
        let mut outgoing = Vec::new();
        for flight in self.in_flight.iter_mut().take(window).filter(|flight| flight.needs_repeating) {
            flight.needs_repeating = false;
            outgoing.extend(flight.delivery.iter().map(|delivery| delivery.outgoing(Some(flight.id), true)));
        }
        while outgoing.len() < BATCH
            && let Some(delivery) =
                self.queue.pop_front_if(|next| next.qos == QoS::AtMostOnce || self.in_flight.len() < window)
        {
            let id = (delivery.qos != QoS::AtMostOnce).then(|| self.next_id());
            let has_expired = delivery.held.has_expired();
            outgoing.extend((!has_expired).then(|| delivery.outgoing(id, false)));
            match id.filter(|_| !has_expired) {
                Some(id) => self.in_flight.push_back(InFlight { id, delivery: Some(delivery), needs_repeating: false }),
                None => self.bytes -= delivery.held.size,
            }
        }
        (std::mem::take(&mut self.control), outgoing)
    }

    /// Forgets a delivery that was acknowledged, refused or withheld.
    pub fn finish(&mut self, id: NonZeroU16) {
        self.drop_message(id);
        self.in_flight.retain(|flight| flight.id != id);
    }

    /// Completes the first half of a QoS 2 delivery, and queues its PUBREL.
    pub fn release(&mut self, id: NonZeroU16) -> bool {
        self.drop_message(id);
        self.add_control(release(id))
    }

    fn drop_message(&mut self, id: NonZeroU16) {
        let delivery =
            self.in_flight.iter_mut().find(|flight| flight.id == id).and_then(|flight| flight.delivery.take());
        self.bytes -= delivery.map_or(0, |delivery| delivery.held.size);
    }

    fn next_id(&mut self) -> NonZeroU16 {
        loop {
            self.last_id = self.last_id.checked_add(1).unwrap_or(NonZeroU16::MIN);
            if self.in_flight.iter().all(|flight| flight.id != self.last_id) {
                return self.last_id;
            }
        }
    }
}

fn release(packet_id: NonZeroU16) -> Packet {
    Packet::PublishRelease(PublishAck2 { packet_id, ..Default::default() })
}

impl<N> Delivery<N> {
    fn outgoing(&self, id: Option<NonZeroU16>, is_repeat: bool) -> Outgoing<N> {
        let delivery = Self { held: self.held.clone(), subscription_ids: self.subscription_ids.clone(), ..*self };
        Outgoing { delivery, id, is_repeat }
    }
}

impl<N> Outgoing<N> {
    pub fn packet(self, payload: Bytes) -> Packet {
        let Delivery { held, qos, retain, subscription_ids } = self.delivery;
        let properties = PublishProperties {
            subscription_ids,
            message_expiry_interval: held.seconds_left(),
            ..held.message.properties.clone()
        };
        let topic = held.message.topic.clone();
        let properties = Some(properties);
        Packet::Publish(Box::new(Publish {
            dup: self.is_repeat,
            retain,
            qos,
            topic,
            packet_id: self.id,
            payload,
            properties,
        }))
    }
}
