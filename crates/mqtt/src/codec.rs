//! Presents the packets of both protocol versions as those of MQTT 5.

use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::{Bytes, BytesMut};
use bytestring::ByteString;
use rmqtt_codec::error::DecodeError;
use rmqtt_codec::types::QoS;
use rmqtt_codec::v3;
use rmqtt_codec::v5::{self, ConnectAckReason, Packet, PublishAck, PublishAck2, SubscribeAckReason};
use tokio_util::codec::{Decoder, Encoder};

pub(crate) enum Codec {
    V3(v3::Codec),
    V5(v5::Codec),
}

impl Codec {
    /// A limit of 0 means no limit.
    pub fn new(is_v5: bool, max_in: u32) -> Self {
        if is_v5 { Self::V5(v5::Codec::new(max_in, 0)) } else { Self::V3(v3::Codec::new(max_in)) }
    }

    pub fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<Packet>, DecodeError> {
        let work = || match self {
            Self::V3(codec) => codec.decode(buffer)?.map(|(packet, _)| upgraded(packet)).transpose(),
            Self::V5(codec) => Ok(codec.decode(buffer)?.map(|(packet, _)| packet)),
        };
        catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(DecodeError::MalformedPacket))
    }

    /// Returns `None` if the client's version has no such packet.
    pub fn encode(&mut self, packet: Packet) -> Option<Bytes> {
        let mut bytes = BytesMut::new();
        match self {
            Self::V3(codec) => codec.encode(downgraded(packet)?, &mut bytes).ok()?,
            Self::V5(codec) => codec.encode(packet, &mut bytes).ok()?,
        }
        Some(bytes.freeze())
    }
}

/// Encodes packets as one client has asked to get them.
pub(crate) struct ClientEncoder {
    codec: Codec,
    max_bytes: usize,
    wants_reasons: bool,
}

impl ClientEncoder {
    /// Without a CONNECT, the protocol's defaults hold.
    pub fn new(is_v5: bool, connect: Option<&v5::Connect>) -> Self {
        let max_bytes =
            connect.and_then(|connect| connect.max_packet_size).map_or(usize::MAX, |max| max.get() as usize);
        let wants_reasons = connect.is_none_or(|connect| connect.request_problem_info);
        Self { codec: Codec::new(is_v5, 0), max_bytes, wants_reasons }
    }

    /// Returns `None` if the client's version has no such packet, or it is too large even without its reason in words.
    pub fn encode(&mut self, mut packet: Packet) -> Option<Bytes> {
        let may_have_reason = self.wants_reasons || matches!(packet, Packet::ConnectAck(_));
        let with_reason = reason_of(&mut packet).is_some().then(|| packet.clone()).filter(|_| may_have_reason);
        reason_of(&mut packet).map(Option::take);
        with_reason
            .into_iter()
            .chain([packet])
            .filter_map(|packet| self.codec.encode(packet))
            .find(|bytes| bytes.len() <= self.max_bytes)
    }
}

fn reason_of(packet: &mut Packet) -> Option<&mut Option<ByteString>> {
    let reason = match packet {
        Packet::ConnectAck(ack) => &mut ack.reason_string,
        Packet::PublishAck(ack) | Packet::PublishReceived(ack) => &mut ack.reason_string,
        _ => return None,
    };
    Some(reason).filter(|reason| reason.is_some())
}

fn upgraded(packet: v3::Packet) -> Result<Packet, DecodeError> {
    use v3::Packet::*;
    Ok(match packet {
        Connect(connect) => Packet::Connect(Box::new(v5::Connect {
            clean_start: connect.clean_session,
            keep_alive: connect.keep_alive,
            last_will: connect.last_will.map(|will| v5::LastWill {
                qos: will.qos,
                retain: will.retain,
                topic: will.topic,
                message: will.message,
                will_delay_interval_sec: None,
                correlation_data: None,
                message_expiry_interval: None,
                content_type: None,
                user_properties: Vec::new(),
                is_utf8_payload: None,
                response_topic: None,
            }),
            client_id: connect.client_id,
            username: connect.username,
            password: connect.password,
            ..Default::default()
        })),
        Publish(publish) => Packet::Publish(publish),
        PublishAck { packet_id } => Packet::PublishAck(v5::PublishAck { packet_id, ..Default::default() }),
        PublishReceived { packet_id } => Packet::PublishReceived(v5::PublishAck { packet_id, ..Default::default() }),
        PublishRelease { packet_id } => Packet::PublishRelease(PublishAck2 { packet_id, ..Default::default() }),
        PublishComplete { packet_id } => Packet::PublishComplete(PublishAck2 { packet_id, ..Default::default() }),
        Subscribe { packet_id, topic_filters } => {
            let with_options = |(filter, qos)| (filter, v5::SubscriptionOptions { qos, ..Default::default() });
            let topic_filters = topic_filters.into_iter().map(with_options).collect();
            Packet::Subscribe(v5::Subscribe { packet_id, id: None, user_properties: Vec::new(), topic_filters })
        }
        Unsubscribe { packet_id, topic_filters } => {
            Packet::Unsubscribe(v5::Unsubscribe { packet_id, user_properties: Vec::new(), topic_filters })
        }
        PingRequest => Packet::PingRequest,
        Disconnect => Packet::Disconnect(Default::default()),
        ConnectAck(_) | SubscribeAck { .. } | UnsubscribeAck { .. } | PingResponse => {
            return Err(DecodeError::UnsupportedPacketType);
        }
    })
}

fn downgraded(packet: Packet) -> Option<v3::Packet> {
    Some(match packet {
        Packet::ConnectAck(ack) => v3::Packet::ConnectAck(v3::ConnectAck {
            session_present: ack.session_present,
            return_code: match ack.reason_code {
                ConnectAckReason::Success => v3::ConnectAckReason::ConnectionAccepted,
                ConnectAckReason::UnsupportedProtocolVersion => v3::ConnectAckReason::UnacceptableProtocolVersion,
                ConnectAckReason::ClientIdentifierNotValid => v3::ConnectAckReason::IdentifierRejected,
                ConnectAckReason::BadUserNameOrPassword => v3::ConnectAckReason::BadUserNameOrPassword,
                ConnectAckReason::NotAuthorized => v3::ConnectAckReason::NotAuthorized,
                ConnectAckReason::MalformedPacket => return None,
                _ => v3::ConnectAckReason::ServiceUnavailable,
            },
        }),
        Packet::Publish(publish) => v3::Packet::Publish(publish),
        Packet::PublishAck(PublishAck { packet_id, .. }) => v3::Packet::PublishAck { packet_id },
        Packet::PublishReceived(PublishAck { packet_id, .. }) => v3::Packet::PublishReceived { packet_id },
        Packet::PublishRelease(PublishAck2 { packet_id, .. }) => v3::Packet::PublishRelease { packet_id },
        Packet::PublishComplete(PublishAck2 { packet_id, .. }) => v3::Packet::PublishComplete { packet_id },
        Packet::SubscribeAck(ack) => {
            let code = |reason| match reason {
                SubscribeAckReason::GrantedQos0 => v3::SubscribeReturnCode::Success(QoS::AtMostOnce),
                SubscribeAckReason::GrantedQos1 => v3::SubscribeReturnCode::Success(QoS::AtLeastOnce),
                SubscribeAckReason::GrantedQos2 => v3::SubscribeReturnCode::Success(QoS::ExactlyOnce),
                _ => v3::SubscribeReturnCode::Failure,
            };
            v3::Packet::SubscribeAck { packet_id: ack.packet_id, status: ack.status.into_iter().map(code).collect() }
        }
        Packet::UnsubscribeAck(ack) => v3::Packet::UnsubscribeAck { packet_id: ack.packet_id },
        Packet::PingResponse => v3::Packet::PingResponse,
        _ => return None,
    })
}
