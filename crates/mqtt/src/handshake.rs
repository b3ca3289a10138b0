//! Takes a connection from its first bytes to its session.

use std::num::NonZeroU16;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_util::{Stream, StreamExt};
use rmqtt_codec::error::DecodeError;
use rmqtt_codec::v5::{
    Connect, ConnectAck, ConnectAckReason, DisconnectReasonCode, LastWill, Packet, PublishProperties,
};
use rmqtt_codec::version::{ProtocolVersion, VersionCodec};
use tokio::time::timeout;
use tokio_util::codec::Decoder;

use crate::broker::{Attached, Host, ROUTING_PREFIX, SessionRequest, random_id};
use crate::client::{ConnectInfo, Refused};
use crate::codec::{ClientEncoder, Codec};
use crate::message::Message;
use crate::topic::is_name;

const MAX_ID_BYTES: usize = 256;
/// A client that has signed in may send packets up to this size.
pub const MAX_PACKET_BYTES: u32 = 20 << 20;
const MAX_ANONYMOUS_PACKET_BYTES: u32 = 1 << 20;
const MAX_UNACKNOWLEDGED: u16 = 64;
const DEFAULT_KEEP_ALIVE_SECONDS: u16 = 300;
const DEFAULT_SESSION_SECONDS: u32 = 15 * 60;
const MAX_SESSION_SECONDS: u32 = 3600;
const MAX_ANONYMOUS_PAGE_SESSION_SECONDS: u32 = 30;
/// A reconnecting client may arrive before its last connection is seen to close, so it waits this long.
const CLOSING_TIME: Duration = Duration::from_millis(500);
const CLEAN_START: u8 = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Transport {
    Tcp,
    WebSocket,
}

/// The client and the broker agreed on these terms.
pub(crate) struct Negotiated<N> {
    pub max_in: u32,
    pub window: usize,
    pub keep_alive_seconds: u16,
    pub session_seconds: u32,
    pub max_session_seconds: u32,
    /// The will comes with its delay.
    pub will: Option<(Message<N>, Duration)>,
}

type Outcome<T> = Result<T, Refused<ConnectAckReason>>;

/// Reads the CONNECT and whether it is MQTT 5; later bytes stay in `buffer`. `None` means not MQTT, or cut short.
pub(crate) async fn read_connect(
    input: &mut (impl Stream<Item = Bytes> + Unpin),
    buffer: &mut BytesMut,
    transport: Transport,
) -> Option<(bool, Outcome<Box<Connect>>)> {
    let limit = if transport == Transport::WebSocket { 1024 } else { 64 << 10 };
    loop {
        buffer.extend_from_slice(&input.next().await?);
        let is_v5 = match VersionCodec.decode(buffer) {
            Ok(Some(version)) => version == ProtocolVersion::MQTT5,
            Ok(None) => continue,
            Err(DecodeError::InvalidProtocol) => {
                return Some((false, Err(Refused(ConnectAckReason::UnsupportedProtocolVersion, String::new()))));
            }
            Err(_) => return None,
        };
        let header = 2 + buffer[1..].iter().take_while(|byte| **byte >= 0x80).count();
        let length = buffer[1..header].iter().rev().fold(0, |length, byte| length << 7 | usize::from(byte & 0x7f));
        if length > limit {
            let cause = format!("a CONNECT has at most {limit} bytes");
            return Some((is_v5, Err(Refused(ConnectAckReason::PacketTooLarge, cause))));
        } else if buffer.len() >= header + length {
            return Some((is_v5, decode_connect(buffer.split_to(header + length), header, is_v5)));
        }
    }
}

fn decode_connect(mut bytes: BytesMut, header: usize, is_v5: bool) -> Outcome<Box<Connect>> {
    // MQTT 5 allows an empty id without a clean start. The codec does not, so it is shown the flag as set.
    let flags = bytes.get_mut(header + 7).filter(|_| is_v5).map(|flags| std::mem::replace(flags, *flags | CLEAN_START));
    match Codec::new(is_v5, 0).decode(&mut bytes) {
        Ok(Some(Packet::Connect(mut connect))) => {
            connect.clean_start = flags.map_or(connect.clean_start, |flags| flags & CLEAN_START != 0);
            Ok(connect)
        }
        Err(DecodeError::InvalidClientId) => Err(Refused(ConnectAckReason::ClientIdentifierNotValid, String::new())),
        _ => Err(Refused(ConnectAckReason::MalformedPacket, "the CONNECT cannot be read".into())),
    }
}

/// Returns the session, its terms, and the CONNACK that tells them.
pub(crate) async fn admit<H: Host>(
    host: &H,
    origin: H::Origin,
    connect: Connect,
    is_v5: bool,
    transport: Transport,
    encoder: &mut ClientEncoder,
) -> Outcome<(Attached<H>, Negotiated<H::Note>, Bytes)> {
    check(&connect)?;
    let username = connect.username.as_deref();
    let password = connect.password.as_deref();
    let identity =
        host.identify(origin, ConnectInfo { username, password, properties: &connect.user_properties }).await?;
    let is_anonymous = H::user(&identity).is_none();
    let is_assigned = connect.client_id.is_empty();
    let is_cotonic = connect.user_properties.iter().any(|(key, _)| key == "cotonic_sid");
    let id = if is_assigned { random_id() } else { connect.client_id.to_string() };
    if let Some(old) =
        host.broker().link_of(&id).filter(|old| H::user(&old.client.identity).is_none() && !old.has_secret_id)
    {
        _ = timeout(CLOSING_TIME, old.closed.cancelled()).await;
    }
    let attached = host.broker().attach(SessionRequest {
        id,
        identity,
        is_clean: connect.clean_start,
        wants_routing_id: is_cotonic,
        has_secret_id: is_assigned && is_cotonic,
    });
    // cotonic asks for a new id only after this code. After any other it tries the same id for ever.
    let attached = attached.map_err(|Refused(reason, cause)| match reason {
        ConnectAckReason::NotAuthorized if is_cotonic => Refused(ConnectAckReason::ClientIdentifierNotValid, cause),
        other => Refused(other, cause),
    })?;
    let is_page = is_anonymous && transport == Transport::WebSocket;
    let max_session_seconds = if is_page { MAX_ANONYMOUS_PAGE_SESSION_SECONDS } else { MAX_SESSION_SECONDS };
    // MQTT 3.1.1 has no interval: a session that does not start clean is to be kept.
    let session_seconds =
        if is_v5 || connect.clean_start { connect.session_expiry_interval_secs } else { DEFAULT_SESSION_SECONDS };
    let negotiated = Negotiated {
        max_in: if is_anonymous { MAX_ANONYMOUS_PACKET_BYTES } else { MAX_PACKET_BYTES },
        window: connect.receive_max.map_or(u16::MAX, NonZeroU16::get).min(MAX_UNACKNOWLEDGED).into(),
        // Only an MQTT 5 client can be told to use another keep-alive.
        keep_alive_seconds: if is_v5 && connect.keep_alive == 0 {
            DEFAULT_KEEP_ALIVE_SECONDS
        } else {
            connect.keep_alive
        },
        session_seconds: session_seconds.min(max_session_seconds),
        // A session that was to end with its connection cannot be given a lifetime later.
        max_session_seconds: if session_seconds == 0 { 0 } else { max_session_seconds },
        will: connect.last_will.map(will),
    };
    let client = &attached.link.client;
    let mut user_properties = host.greeting();
    user_properties.extend(is_cotonic.then(|| ("cotonic-routing-id".into(), client.routing_id.as_str().into())));
    let ack = ConnectAck {
        session_present: attached.is_resumed,
        session_expiry_interval_secs: Some(negotiated.session_seconds),
        max_packet_size: Some(negotiated.max_in),
        assigned_client_id: (is_assigned || is_cotonic).then(|| client.id.as_str().into()),
        shared_subscription_available: false,
        server_keepalive_sec: Some(negotiated.keep_alive_seconds),
        response_info: connect.request_response_info.then(|| format!("bridge/{}/reply", client.routing_id).into()),
        user_properties,
        ..Default::default()
    };
    // A client that takes only small packets is told no more than what differs from its request.
    let brief = ConnectAck {
        session_present: ack.session_present,
        session_expiry_interval_secs: ack.session_expiry_interval_secs.filter(|given| *given != session_seconds),
        assigned_client_id: ack.assigned_client_id.clone().filter(|_| is_assigned),
        server_keepalive_sec: ack.server_keepalive_sec.filter(|given| *given != connect.keep_alive),
        ..Default::default()
    };
    match [ack, brief].into_iter().find_map(|ack| encoder.encode(Packet::ConnectAck(Box::new(ack)))) {
        Some(ack) => Ok((attached, negotiated, ack)),
        None => {
            host.broker().end(&attached, DisconnectReasonCode::PacketTooLarge);
            Err(Refused(ConnectAckReason::PacketTooLarge, "the CONNACK is larger than the client takes".into()))
        }
    }
}

fn check(connect: &Connect) -> Outcome<()> {
    let id = &connect.client_id;
    // The id is a level in the client's own topics.
    if id.len() > MAX_ID_BYTES || id.contains(['/', '+', '#', '\0']) || id.starts_with(ROUTING_PREFIX) || id == "origin"
    {
        let cause = format!(
            "an id has at most {MAX_ID_BYTES} bytes and no /, + or #, and is not `origin` or `{ROUTING_PREFIX}…`"
        );
        Err(Refused(ConnectAckReason::ClientIdentifierNotValid, cause))
    } else if connect.auth_method.is_some() {
        Err(Refused(ConnectAckReason::BadAuthenticationMethod, "use a user name and a password".into()))
    } else if connect.last_will.as_ref().is_some_and(|will| !is_name(&will.topic)) {
        Err(Refused(ConnectAckReason::TopicNameInvalid, "the will's topic is not valid".into()))
    } else {
        Ok(())
    }
}

fn will<N>(will: LastWill) -> (Message<N>, Duration) {
    let properties = PublishProperties {
        correlation_data: will.correlation_data,
        message_expiry_interval: will.message_expiry_interval,
        content_type: will.content_type,
        user_properties: will.user_properties,
        is_utf8_payload: will.is_utf8_payload.unwrap_or(false),
        response_topic: will.response_topic,
        ..Default::default()
    };
    let message = Message {
        topic: will.topic,
        payload: will.message,
        qos: will.qos,
        retain: will.retain,
        properties,
        note: None,
    };
    (message, Duration::from_secs(will.will_delay_interval_sec.unwrap_or(0).into()))
}
