//! An MQTT 5 client that does only as it is told, so that a test can see each packet.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::num::NonZeroU16;

use bytes::BytesMut;
pub use rmqtt_codec::types::{Publish, QoS};
pub use rmqtt_codec::v5::*;
use serde_json::Value as Json;
use tokio_util::codec::{Decoder, Encoder};

use crate::harness::{Client, PATIENCE};

pub struct Mqtt {
    pub socket: TcpStream,
    pub ack: ConnectAck,
    pub id: String,
    codec: Codec,
    buffer: BytesMut,
    /// Messages that came while another packet was awaited.
    early: std::collections::VecDeque<Publish>,
    last_id: u16,
}

/// With the token of `who`, if they have one.
pub fn connect_as(who: &Client) -> Connect {
    let token = who.headers.iter().find_map(|(_, value)| value.strip_prefix("Bearer "));
    let (username, password) = token.map(|token| ("token".into(), token.to_owned().into())).unzip();
    Connect { clean_start: true, username, password, ..Default::default() }
}

pub fn message(topic: &str, payload: impl ToString) -> Publish {
    let topic = topic.into();
    let payload = payload.to_string().into();
    Publish { dup: false, retain: false, qos: QoS::AtLeastOnce, topic, packet_id: None, payload, properties: None }
}

impl Mqtt {
    pub fn try_open(address: &str, connect: Connect) -> Self {
        let socket = TcpStream::connect(address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).and(socket.set_nodelay(true)).unwrap();
        let id = connect.client_id.to_string();
        let codec = Codec::default();
        let mut client = Self {
            socket,
            ack: Default::default(),
            id,
            codec,
            buffer: BytesMut::new(),
            early: Default::default(),
            last_id: 0,
        };
        client.send(Packet::Connect(Box::new(connect)));
        let Some(Packet::ConnectAck(ack)) = client.packet() else { panic!("no CONNACK") };
        client.id = ack.assigned_client_id.as_ref().map_or(client.id.clone(), ToString::to_string);
        Self { ack: *ack, ..client }
    }

    #[track_caller]
    pub fn open(address: &str, connect: Connect) -> Self {
        let client = Self::try_open(address, connect);
        assert_eq!(client.ack.reason_code, ConnectAckReason::Success, "{:?}", client.ack.reason_string);
        client
    }

    pub fn send(&mut self, packet: Packet) {
        let mut bytes = BytesMut::new();
        self.codec.encode(packet, &mut bytes).unwrap();
        self.socket.write_all(&bytes).unwrap();
    }

    /// `None` once the connection has ended.
    pub fn packet(&mut self) -> Option<Packet> {
        loop {
            if let Some((packet, _)) = self.codec.decode(&mut self.buffer).unwrap() {
                return Some(packet);
            }
            let mut chunk = [0; 16 << 10];
            match self.socket.read(&mut chunk) {
                Ok(count @ 1..) => self.buffer.extend_from_slice(&chunk[..count]),
                Err(cause) if cause.kind() == std::io::ErrorKind::WouldBlock => panic!("nothing came"),
                _ => return None,
            }
        }
    }

    /// The next that is no message.
    pub fn control(&mut self) -> Option<Packet> {
        loop {
            match self.packet()? {
                Packet::Publish(publish) => self.early.push_back(*publish),
                other => return Some(other),
            }
        }
    }

    fn next_id(&mut self) -> NonZeroU16 {
        self.last_id += 1;
        self.last_id.try_into().unwrap()
    }

    pub fn subscribe_with(&mut self, filter: &str, options: SubscriptionOptions) -> u8 {
        let packet_id = self.next_id();
        let topic_filters = vec![(filter.into(), options)];
        self.send(Packet::Subscribe(Subscribe { packet_id, id: None, user_properties: Vec::new(), topic_filters }));
        let Some(Packet::SubscribeAck(ack)) = self.control() else { panic!("no SUBACK") };
        ack.status[0].into()
    }

    /// At QoS 1. Says whether it is granted.
    pub fn subscribe(&mut self, filter: &str) -> bool {
        self.subscribe_with(filter, SubscriptionOptions { qos: QoS::AtLeastOnce, ..Default::default() }) == 1
    }

    /// Gives the reason code.
    pub fn publish(&mut self, publish: Publish) -> u8 {
        let packet_id = publish.packet_id.or(Some(self.next_id()));
        self.send(Packet::Publish(Box::new(Publish { packet_id, ..publish })));
        let Some(Packet::PublishAck(ack) | Packet::PublishReceived(ack)) = self.control() else {
            panic!("no acknowledgement")
        };
        ack.reason_code.into()
    }

    pub fn unacknowledged(&mut self) -> Publish {
        self.early.pop_front().unwrap_or_else(|| match self.packet() {
            Some(Packet::Publish(publish)) => *publish,
            other => panic!("expected a message, not {other:?}"),
        })
    }

    pub fn next(&mut self) -> Publish {
        let publish = self.unacknowledged();
        publish
            .packet_id
            .into_iter()
            .for_each(|packet_id| self.send(Packet::PublishAck(PublishAck { packet_id, ..Default::default() })));
        publish
    }

    /// The next message, as `topic payload`.
    pub fn line(&mut self) -> String {
        let publish = self.next();
        format!("{} {}", publish.topic, String::from_utf8_lossy(&publish.payload))
    }

    pub fn json(&mut self) -> Json {
        serde_json::from_slice(&self.next().payload).unwrap()
    }

    pub fn call(&mut self, topic: &str, payload: impl ToString) -> Json {
        assert!(self.subscribe("~client/reply"));
        let properties = PublishProperties {
            response_topic: Some("~client/reply".into()),
            correlation_data: Some("7".into()),
            ..Default::default()
        };
        assert_eq!(self.publish(Publish { properties: Some(properties), ..message(topic, payload) }), 0);
        let answer = self.next();
        assert_eq!(answer.properties.unwrap().correlation_data.unwrap(), "7");
        serde_json::from_slice(&answer.payload).unwrap()
    }

    /// The reason with which the server ends the connection.
    pub fn dismissal(&mut self) -> u8 {
        let Some(Packet::Disconnect(disconnect)) = self.control() else { panic!("no DISCONNECT") };
        disconnect.reason_code.into()
    }

    /// Returns once the server has closed its end too.
    pub fn hang_up(mut self) {
        self.socket.shutdown(std::net::Shutdown::Write).unwrap();
        while self.packet().is_some() {}
    }
}
