//! One connection: its packets in order, its deliveries beside them, and what follows its end.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use annal_limits::Requester;
use bytes::{Bytes, BytesMut};
use futures_util::{Sink, SinkExt, Stream, StreamExt};
use rmqtt_codec::error::DecodeError;
use rmqtt_codec::types::{Publish, QoS};
use rmqtt_codec::v5::{
    ConnectAck, Disconnect, DisconnectReasonCode as Reason, Packet, PublishAck, PublishAck2, PublishAckReason,
    Subscribe, SubscribeAck, SubscribeAckReason, Unsubscribe, UnsubscribeAck, UnsubscribeAckReason,
};
use tokio::time::{Instant, timeout, timeout_at};

use crate::broker::{Attached, Host};
use crate::client::{Client, Refused};
use crate::codec::{ClientEncoder, Codec};
use crate::handshake::{Negotiated, Transport, admit, read_connect};
use crate::message::Message;
use crate::outbox::Outbox;
use crate::subscriptions::Subscription;
use crate::topic::{is_filter, is_name};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// A client has this long to accept a batch of packets.
const SEND_TIMEOUT: Duration = Duration::from_secs(60);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_REASON_CHARS: usize = 500;
/// A larger packet counts against its sender's share of memory.
const SMALL_PACKET_BYTES: usize = 16 << 10;

enum CloseReason {
    ByClient(Disconnect),
    Broken,
    ByBroker(Reason),
}

struct Connection<H: Host> {
    host: Arc<H>,
    attached: Attached<H>,
}

/// Serves one client until it leaves, or until `stop`. Each item of `output` is one whole packet.
pub async fn serve<H: Host>(
    host: Arc<H>,
    (origin, requester): (H::Origin, Requester),
    transport: Transport,
    (input, output): (impl Stream<Item = Bytes>, impl Sink<Bytes>),
    stop: impl Future<Output = ()>,
) {
    let Ok(_permit) = host.broker().connections.try_acquire() else { return };
    let Ok(_share) = host.broker().connection_shares.take(requester, 1) else { return };
    let mut input = pin!(input);
    let mut output = pin!(output);
    let mut buffer = BytesMut::new();
    let Ok(Some((is_v5, connect))) = timeout(CONNECT_TIMEOUT, read_connect(&mut input, &mut buffer, transport)).await
    else {
        return;
    };
    let mut encoder = ClientEncoder::new(is_v5, connect.as_deref().ok());
    let admitted = match connect {
        Ok(connect) => admit(&*host, origin, *connect, is_v5, transport, &mut encoder).await,
        Err(refused) => Err(refused),
    };
    let (attached, mut negotiated, ack) = match admitted {
        Ok(admitted) => admitted,
        Err(Refused(reason_code, cause)) => {
            let ack = ConnectAck { reason_code, reason_string: Some(cause.into()), ..Default::default() };
            return send_last_and_close(&mut output, encoder.encode(Packet::ConnectAck(Box::new(ack)))).await;
        }
    };
    let connection = Connection { host: host.clone(), attached };
    let link = &connection.attached.link;
    let decoder = Codec::new(is_v5, negotiated.max_in);
    let ending = tokio::select! {
        // The CONNACK goes before all else.
        biased;
        ending = connection.write(&mut output, &mut encoder, ack, negotiated.window) => ending,
        ending = connection.read(&mut input, buffer, decoder, negotiated.keep_alive_seconds) => ending,
        () = link.lost.cancelled() => CloseReason::ByBroker(link.cause.get().copied().unwrap_or(Reason::UnspecifiedError)),
        () = stop => CloseReason::ByBroker(Reason::ServerShuttingDown),
    };
    let ending = match ending {
        CloseReason::ByClient(Disconnect { session_expiry_interval_secs: Some(1..), .. })
            if negotiated.max_session_seconds == 0 =>
        {
            CloseReason::ByBroker(Reason::ProtocolError)
        }
        other => other,
    };
    let mut last = None;
    match ending {
        CloseReason::ByClient(Disconnect { reason_code, session_expiry_interval_secs: asked, .. }) => {
            negotiated.will = negotiated.will.filter(|_| reason_code != Reason::NormalDisconnection);
            negotiated.session_seconds =
                asked.unwrap_or(negotiated.session_seconds).min(negotiated.max_session_seconds);
        }
        CloseReason::Broken => {}
        CloseReason::ByBroker(reason_code) => {
            last = encoder.encode(Packet::Disconnect(Disconnect { reason_code, ..Default::default() }));
            if matches!(reason_code, Reason::NotAuthorized | Reason::QuotaExceeded | Reason::ServerShuttingDown) {
                negotiated.session_seconds = 0;
            }
            negotiated.will = negotiated.will.filter(|_| reason_code != Reason::ServerShuttingDown);
        }
    }
    if negotiated.session_seconds == 0 {
        host.broker().end(&connection.attached, Reason::NormalDisconnection);
    }
    link.closed.cancel();
    tokio::spawn(connection.expire_session(negotiated));
    send_last_and_close(&mut output, last).await;
}

async fn send_last_and_close(output: &mut (impl Sink<Bytes> + Unpin), last: Option<Bytes>) {
    let work = async {
        if let Some(bytes) = last {
            _ = output.feed(bytes).await;
        }
        _ = output.close().await;
    };
    _ = timeout(CLOSE_TIMEOUT, work).await;
}

impl<H: Host> Connection<H> {
    fn client(&self) -> &Arc<Client<H::Identity>> {
        &self.attached.link.client
    }

    async fn read(
        &self,
        input: &mut (impl Stream<Item = Bytes> + Unpin),
        mut buffer: BytesMut,
        mut codec: Codec,
        keep_alive_seconds: u16,
    ) -> CloseReason {
        let idle_timeout = Some(Duration::from_secs(keep_alive_seconds.into()) * 3 / 2).filter(|time| !time.is_zero());
        let mut share = self.host.broker().memory.empty_share(H::requester(&self.client().identity));
        loop {
            let ending = match codec.decode(&mut buffer) {
                Ok(Some(packet)) => {
                    let ending = self.take(packet).await.err();
                    if share.amount() > 0 && buffer.len() <= SMALL_PACKET_BYTES {
                        // The buffer would keep the room that a large packet needed.
                        buffer = BytesMut::from(&buffer[..]);
                        _ = share.resize(0);
                    }
                    ending
                }
                Ok(None) => match timeout(idle_timeout.unwrap_or(Duration::MAX), input.next()).await {
                    Ok(Some(bytes)) => {
                        buffer.extend_from_slice(&bytes);
                        let is_refused = buffer.len() > SMALL_PACKET_BYTES && share.resize(buffer.len()).is_err();
                        is_refused.then_some(CloseReason::ByBroker(Reason::QuotaExceeded))
                    }
                    Ok(None) => Some(CloseReason::Broken),
                    Err(_) => Some(CloseReason::ByBroker(Reason::KeepAliveTimeout)),
                },
                Err(DecodeError::MaxSizeExceeded { .. }) => Some(CloseReason::ByBroker(Reason::PacketTooLarge)),
                Err(DecodeError::InvalidTopicName) => Some(CloseReason::ByBroker(Reason::TopicNameInvalid)),
                Err(_) => Some(CloseReason::ByBroker(Reason::MalformedPacket)),
            };
            if let Some(ending) = ending {
                return ending;
            }
            tokio::task::coop::consume_budget().await;
        }
    }

    async fn take(&self, packet: Packet) -> Result<(), CloseReason> {
        if !self.host.is_current(&self.client().identity).await {
            return Err(CloseReason::ByBroker(Reason::NotAuthorized));
        }
        match packet {
            Packet::Publish(publish) => self.publish(*publish).await,
            Packet::PublishReceived(PublishAck { packet_id, reason_code, .. }) if u8::from(reason_code) < 0x80 => {
                self.change(|outbox| outbox.release(packet_id))
            }
            Packet::PublishAck(PublishAck { packet_id, .. })
            | Packet::PublishReceived(PublishAck { packet_id, .. })
            | Packet::PublishComplete(PublishAck2 { packet_id, .. }) => self.finish(packet_id),
            Packet::PublishRelease(PublishAck2 { packet_id, .. }) => {
                self.attached.session.state.lock().received.remove(&packet_id);
                self.answer(Packet::PublishComplete(PublishAck2 { packet_id, ..Default::default() }))
            }
            Packet::Subscribe(subscribe) => self.subscribe(subscribe),
            Packet::Unsubscribe(unsubscribe) => self.unsubscribe(unsubscribe),
            Packet::PingRequest => self.answer(Packet::PingResponse),
            Packet::Disconnect(disconnect) => Err(CloseReason::ByClient(disconnect)),
            _ => Err(CloseReason::ByBroker(Reason::ProtocolError)),
        }
    }

    async fn publish(&self, publish: Publish) -> Result<(), CloseReason> {
        let Publish { topic, payload, qos, retain, packet_id, properties, .. } = publish;
        let properties = properties.unwrap_or_default();
        let session = &self.attached.session;
        if properties.topic_alias.is_some() || !properties.subscription_ids.is_empty() {
            return Err(CloseReason::ByBroker(Reason::ProtocolError));
        } else if !is_name(&topic) || properties.response_topic.as_ref().is_some_and(|topic| !is_name(topic)) {
            return Err(CloseReason::ByBroker(Reason::TopicNameInvalid));
        }
        let once = packet_id.filter(|_| qos == QoS::ExactlyOnce);
        let outcome = match once.is_none_or(|id| session.state.lock().received.insert(id)) {
            true => self.pass_to_host(Message { topic, payload, qos, retain, properties, note: None }).await,
            false => Ok(()),
        };
        let Some(packet_id) = packet_id else { return Ok(()) };
        let mut ack = PublishAck { packet_id, ..Default::default() };
        if let Err(Refused(reason, cause)) = outcome {
            ack.reason_code = reason;
            ack.reason_string = Some(cause.chars().take(MAX_REASON_CHARS).collect::<String>().into());
            session.state.lock().received.remove(&packet_id);
        }
        self.answer(if once.is_some() { Packet::PublishReceived(ack) } else { Packet::PublishAck(ack) })
    }

    /// Passes a message to the host on its own task, so that a broken connection leaves no request half done.
    async fn pass_to_host(&self, mut message: Message<H::Note>) -> Result<(), Refused<PublishAckReason>> {
        let host = self.host.clone();
        let client = self.client().clone();
        for topic in message.properties.response_topic.iter_mut().chain([&mut message.topic]) {
            *topic = H::expand(&client, topic).into();
        }
        let outcome = tokio::spawn(async move { host.receive(&client, message).await }).await;
        outcome.unwrap_or_else(|_| Err(Refused(PublishAckReason::UnspecifiedError, "it has failed".into())))
    }

    fn subscribe(&self, Subscribe { packet_id, id, topic_filters, .. }: Subscribe) -> Result<(), CloseReason> {
        let broker = self.host.broker();
        let session = &self.attached.session;
        let mut added = Vec::new();
        let mut status = Vec::new();
        for (written, options) in topic_filters {
            let filter = H::expand(self.client(), &written);
            let subscription = Subscription { options, id };
            status.push(if !is_filter(&filter) {
                SubscribeAckReason::TopicFilterInvalid
            } else if filter.starts_with("$share/") {
                SubscribeAckReason::SharedSubscriptionNotSupported
            } else if !self.host.may_subscribe(self.client(), &filter) {
                SubscribeAckReason::NotAuthorized
            } else if let Some(is_new) = broker.subscribe(session, &filter, subscription) {
                added.push((filter, subscription, is_new));
                SubscribeAckReason::try_from(options.qos.value()).unwrap_or(SubscribeAckReason::GrantedQos0)
            } else {
                SubscribeAckReason::QuotaExceeded
            });
        }
        self.answer(Packet::SubscribeAck(SubscribeAck {
            packet_id,
            properties: Vec::new(),
            reason_string: None,
            status,
        }))?;
        added
            .into_iter()
            .for_each(|(filter, subscription, is_new)| broker.send_retained(session, &filter, subscription, is_new));
        Ok(())
    }

    fn unsubscribe(&self, Unsubscribe { packet_id, topic_filters, .. }: Unsubscribe) -> Result<(), CloseReason> {
        let remove = |written: &str| match self
            .host
            .broker()
            .unsubscribe(&self.attached.session, &H::expand(self.client(), written))
        {
            true => UnsubscribeAckReason::Success,
            false => UnsubscribeAckReason::NoSubscriptionExisted,
        };
        let status = topic_filters.iter().map(|written| remove(written)).collect();
        self.answer(Packet::UnsubscribeAck(UnsubscribeAck {
            packet_id,
            properties: Vec::new(),
            reason_string: None,
            status,
        }))
    }

    fn answer(&self, packet: Packet) -> Result<(), CloseReason> {
        self.change(|outbox| outbox.add_control(packet))
    }

    fn finish(&self, id: std::num::NonZeroU16) -> Result<(), CloseReason> {
        self.change(|outbox| {
            outbox.finish(id);
            true
        })
    }

    /// Changes the outbox and wakes the writer. `work` says whether there was room.
    fn change(&self, work: impl FnOnce(&mut Outbox<H::Note>) -> bool) -> Result<(), CloseReason> {
        let has_room = self.with_outbox(work)?;
        self.attached.link.wake.notify_one();
        if has_room { Ok(()) } else { Err(CloseReason::ByBroker(Reason::QuotaExceeded)) }
    }

    /// Runs `work` on the outbox, unless this connection has lost the session.
    fn with_outbox<T>(&self, work: impl FnOnce(&mut Outbox<H::Note>) -> T) -> Result<T, CloseReason> {
        let mut state = self.attached.session.state.lock();
        match self.attached.link.cause.get() {
            Some(cause) => Err(CloseReason::ByBroker(*cause)),
            None => Ok(work(&mut state.outbox)),
        }
    }

    async fn write(
        &self,
        output: &mut (impl Sink<Bytes> + Unpin),
        codec: &mut ClientEncoder,
        ack: Bytes,
        window: usize,
    ) -> CloseReason {
        let mut packets = vec![ack];
        loop {
            let mut all = futures_util::stream::iter(packets).map(Ok);
            if !matches!(timeout(SEND_TIMEOUT, output.send_all(&mut all)).await, Ok(Ok(()))) {
                return CloseReason::Broken;
            }
            packets = match self.next_packets(codec, window).await {
                Ok(packets) => packets,
                Err(ending) => return ending,
            };
        }
    }

    async fn next_packets(&self, codec: &mut ClientEncoder, window: usize) -> Result<Vec<Bytes>, CloseReason> {
        let (control, outgoing) = loop {
            match self.with_outbox(|outbox| outbox.take(window))? {
                (control, outgoing) if control.is_empty() && outgoing.is_empty() => {
                    self.attached.link.wake.notified().await
                }
                taken => break taken,
            }
        };
        if !outgoing.is_empty() && !self.host.is_current(&self.client().identity).await {
            return Err(CloseReason::ByBroker(Reason::NotAuthorized));
        }
        // A message that is too large for the client is dropped, but it would wait for ever for an acknowledgement.
        let packets: Option<Vec<Bytes>> = control.into_iter().map(|packet| codec.encode(packet)).collect();
        let mut packets = packets.ok_or(CloseReason::ByBroker(Reason::PacketTooLarge))?;
        for outgoing in outgoing {
            let id = outgoing.id;
            let payload = self.host.payload_for(self.client(), &outgoing.delivery.held.message);
            match payload.and_then(|payload| codec.encode(outgoing.packet(payload))) {
                Some(bytes) => packets.push(bytes),
                None => id.map_or(Ok(()), |id| self.finish(id))?,
            }
        }
        tokio::task::coop::consume_budget().await;
        Ok(packets)
    }

    /// Sends the will, and ends the session, unless the client is back in time.
    async fn expire_session(self, negotiated: Negotiated<H::Note>) {
        let lifetime = Duration::from_secs(negotiated.session_seconds.into());
        let lost = &self.attached.link.lost;
        let end = Instant::now() + lifetime;
        if let Some((will, delay)) = negotiated.will {
            let is_back = !delay.is_zero()
                && timeout(delay.min(lifetime), lost.cancelled()).await.is_ok()
                && !self.attached.session.state.lock().has_ended;
            if !is_back && self.host.is_current(&self.client().identity).await {
                _ = self.pass_to_host(will).await;
            }
        }
        _ = timeout_at(end, lost.cancelled()).await;
        self.host.broker().end(&self.attached, Reason::NormalDisconnection);
    }
}
