//! The protocol: sessions, QoS, retained messages, wills and limits.

use std::io::{Read, Write};

use rand::prelude::*;
use tungstenite::client::IntoClientRequest;

use super::*;

fn lasting(who: &Client, id: &str) -> Connect {
    Connect { clean_start: false, client_id: id.into(), session_expiry_interval_secs: 99_999, ..connect_as(who) }
}

fn with_will(text: &'static str, delay: u32, connect: Connect) -> Connect {
    let will = LastWill {
        qos: QoS::AtLeastOnce,
        retain: false,
        topic: "test/will".into(),
        message: text.into(),
        will_delay_interval_sec: Some(delay),
        correlation_data: None,
        message_expiry_interval: None,
        content_type: None,
        user_properties: Vec::new(),
        is_utf8_payload: None,
        response_topic: None,
    };
    Connect { last_will: Some(will), ..connect }
}

#[test]
fn a_login_is_by_password_or_token_and_a_connection_ends_with_it() {
    let site = open_site();
    let user = site.post("users", json!({"username": "ada", "password": "long enough"})).ok()["id"].take();
    let login = |name: &str, password: &'static str| {
        Mqtt::try_open(
            &site.mqtt,
            Connect { username: Some(name.into()), password: Some(password.into()), ..Default::default() },
        )
    };
    for (name, password) in [("ada", "wrong"), ("nobody", "long enough"), ("token", "long enough")] {
        assert_eq!(login(name, password).ack.reason_code, ConnectAckReason::BadUserNameOrPassword);
    }
    let mut clients =
        [login("Ada", "long enough"), login("example.org:ada", "long enough"), site.connect(&site.user("bo", &[]))];
    assert_eq!(
        clients.each_mut().map(|client| client.call("model/acl/get/user", "")["result"].take()),
        [user.clone(), user, json!(1001)]
    );
    assert!(clients.iter_mut().all(|client| client.subscribe("test/#")));
    site.put("users/1000/password", json!({"password": "another one"})).ok();
    site.delete("tokens/2").ok();
    site.connect(&site).publish(message("test/a", 1));
    for mut client in clients {
        assert!(
            matches!(client.packet(), Some(Packet::Disconnect(end)) if u8::from(end.reason_code) == NOT_AUTHORIZED)
        );
    }
}

#[test]
fn a_websocket_takes_the_cookie_only_from_the_sites_own_pages() {
    let site = live_site(&[], "--cors-origins https://friend.example");
    let login = json!({"username": "ada", "password": "long enough"});
    site.post("users", login.clone()).ok();
    let session = site.anonymous().post("session", login);
    let cookie = session.header("set-cookie").split(';').next().unwrap();
    let open = |origin: &str, protocol: &str| {
        let mut request = format!("{}/mqtt-transport", site.url.replace("http", "ws")).into_client_request().unwrap();
        for (name, value) in [("origin", origin), ("cookie", cookie), ("sec-websocket-protocol", protocol)] {
            request.headers_mut().insert(name, value.parse().unwrap());
        }
        tungstenite::connect(request).map(|(socket, _)| socket).map_err(|cause| cause.to_string())
    };
    let exchange = |socket: &mut tungstenite::WebSocket<_>, bytes: &'static [u8]| {
        socket.send(tungstenite::Message::binary(bytes)).unwrap();
        socket.read().map(|frame| frame.into_data().to_vec()).unwrap_or_default()
    };
    // In MQTT 3.1.1: connect, and subscribe to the user's own topic.
    let connect = b"\x10\x0c\0\x04MQTT\x04\x02\0\0\0\0";
    let subscribe = b"\x82\x10\0\x01\0\x0buser/1000/a\0";
    let mut sockets = [&site.url, "https://friend.example"].map(|origin| open(origin, "mqtt").unwrap());
    for (socket, code) in sockets.iter_mut().zip([0, 0x80]) {
        assert_eq!(
            [exchange(socket, connect), exchange(socket, subscribe)],
            [vec![0x20, 2, 0, 0], vec![0x90, 3, 0, 1, code]]
        );
    }
    assert!(open("https://other.example", "mqtt").unwrap_err().contains("403"));
    let mut echoing = open(&site.url, "mqtt.cotonic.org").unwrap();
    assert_eq!(
        [exchange(&mut echoing, &[255, 254, 42, 1, 2]), exchange(&mut echoing, connect)],
        [vec![255, 254, 42, 1, 2], vec![0x20, 2, 0, 0]]
    );

    assert_eq!(exchange(&mut sockets[0], b"\xc0\0"), [0xd0, 0]);
    site.anonymous()
        .with("Cookie", cookie)
        .with("X-CSRF-Token", session.json["csrf_token"].as_str().unwrap())
        .delete("session")
        .ok();
    assert_eq!(exchange(&mut sockets[0], b"\xc0\0"), [0u8; 0]);
    site.get("/mqtt-transport").refused(400, "malformed", "this is a WebSocket");
}

#[test]
fn a_resumed_session_gets_what_it_missed_or_left_unacknowledged() {
    let site = open_site();
    let ada = site.user("ada", &[]);
    let mut sender = site.connect(&site);
    let mut first = Mqtt::open(&site.mqtt, lasting(&ada, "desk"));
    assert_eq!((first.ack.session_present, first.ack.session_expiry_interval_secs), (false, Some(3600)));
    assert!(first.subscribe("test/+/b") && first.subscribe("test/a/#"));
    sender.publish(message("test/a/b", 1));
    let id = first.unacknowledged().packet_id;
    first.hang_up();
    sender.publish(message("test/a", 2));
    for other in [site.anonymous(), site.user("bo", &[]), site.token("--user ada --read-only")] {
        assert_eq!(
            Mqtt::try_open(&site.mqtt, lasting(&other, "desk")).ack.reason_code,
            ConnectAckReason::NotAuthorized
        );
    }
    let mut second = Mqtt::open(&site.mqtt, lasting(&ada, "desk"));
    let again = second.next();
    assert_eq!(
        (second.ack.session_present, again.dup, again.packet_id, second.line()),
        (true, true, id, "test/a 2".into())
    );
    let third = Mqtt::open(&site.mqtt, Connect { clean_start: true, ..lasting(&ada, "desk") });
    assert_eq!((second.dismissal(), third.ack.session_present), (0x8e, false));
}

#[test]
fn a_message_at_qos_2_is_taken_once_and_delivered_once() {
    let site = open_site();
    let mut reader = Mqtt::open(&site.mqtt, lasting(&site, "reader"));
    let mut sender = site.connect(&site);
    assert_eq!(reader.subscribe_with("test/#", SubscriptionOptions { qos: QoS::ExactlyOnce, ..Default::default() }), 2);
    let packet_id = 9.try_into().unwrap();
    let once = |text| Publish { qos: QoS::ExactlyOnce, packet_id: Some(packet_id), ..message("test/a", text) };
    assert_eq!([sender.publish(once("one")), sender.publish(Publish { dup: true, ..once("one") })], [0, 0]);
    sender.send(Packet::PublishRelease(PublishAck2 { packet_id, ..Default::default() }));
    assert!(matches!(sender.control(), Some(Packet::PublishComplete(_))));
    let packet_id = reader.unacknowledged().packet_id.unwrap();
    reader.send(Packet::PublishReceived(PublishAck { packet_id, ..Default::default() }));
    assert!(matches!(reader.packet(), Some(Packet::PublishRelease(_))));
    reader.hang_up();
    sender.publish(once("two"));
    let mut reader = Mqtt::open(&site.mqtt, lasting(&site, "reader"));
    assert!(matches!(reader.packet(), Some(Packet::PublishRelease(release)) if release.packet_id == packet_id));
    assert_eq!(reader.unacknowledged().payload, "two");
}

#[test]
fn retained_messages_go_to_new_subscribers_within_a_quota() {
    let site = open_site();
    let mut sender = site.connect(&site.anonymous());
    let mut reader = site.connect(&site);
    let mut keep = |topic: &str, text: &str| sender.publish(Publish { retain: true, ..message(topic, text) });
    for (topic, text) in [
        ("test/a", "old"),
        ("test/a", "new"),
        ("test/b", "gone"),
        ("test/b", ""),
        ("test/c/d", "deep"),
        ("test", "top"),
    ] {
        assert_eq!(keep(topic, text), 0);
    }
    assert!(reader.subscribe("test/+") && reader.subscribe("test/#"));
    assert!(reader.next().retain);
    assert_eq!([(); 3].map(|()| reader.line()), ["test top", "test/a new", "test/c/d deep"]);
    let large = "x".repeat(1_000_000);
    assert_eq!([1, 2, 3, 4, 5, 4].map(|at| keep(&format!("public/{at}"), &large)), [0, 0, 0, 0, 0x97, 0]);
}

#[test]
fn a_will_is_sent_unless_the_client_leaves_in_order_or_comes_back_in_time() {
    let site = open_site();
    let mut reader = site.connect(&site);
    assert!(reader.subscribe("test/will"));
    let mut polite = Mqtt::open(&site.mqtt, with_will("polite", 0, connect_as(&site)));
    polite.send(Packet::Disconnect(Default::default()));
    polite.hang_up();
    Mqtt::open(&site.mqtt, with_will("back", 1000, lasting(&site, "back"))).hang_up();
    let _back = Mqtt::open(&site.mqtt, lasting(&site, "back"));
    Mqtt::open(&site.mqtt, with_will("replaced", 1000, lasting(&site, "old"))).hang_up();
    let _new = Mqtt::open(&site.mqtt, Connect { clean_start: true, ..lasting(&site, "old") });
    assert_eq!(reader.line(), "test/will replaced");
    let mut silent = Mqtt::open(&site.mqtt, with_will("silent", 0, Connect { keep_alive: 1, ..connect_as(&site) }));
    assert_eq!((silent.dismissal(), reader.line()), (0x8d, "test/will silent".into()));
}

#[test]
fn a_client_that_does_not_read_delays_nobody_and_loses_its_session() {
    let site = open_site();
    let mut stalled = Mqtt::open(&site.mqtt, lasting(&site, "stalled"));
    let mut quick = site.connect(&site);
    let mut sender = site.connect(&site);
    assert!(stalled.subscribe("test/a") && quick.subscribe("test/a"));
    for count in 0..50 {
        assert_eq!(sender.publish(message("test/a", format!("{count:08}").repeat(128 << 10))), 0);
        assert!(quick.next().payload.starts_with(format!("{count:08}").as_bytes()));
    }
    assert!(!Mqtt::open(&site.mqtt, lasting(&site, "stalled")).ack.session_present);
}

#[test]
fn sessions_subscriptions_and_packets_are_bounded() {
    let site = live_site(&[], "--live-open-topics --live-max-sessions 2");
    let guest = site.anonymous();
    Mqtt::open(&site.mqtt, lasting(&guest, "away")).hang_up();
    let [mut one, mut two] = [(); 2].map(|()| site.connect(&guest));
    assert_eq!(Mqtt::try_open(&site.mqtt, connect_as(&guest)).ack.reason_code, ConnectAckReason::ServerBusy);
    assert_eq!((0..1001).position(|at| !one.subscribe(&format!("test/{at}"))), Some(1000));
    assert_eq!(one.subscribe_with("$share/group/test", Default::default()), 0x9e);
    two.socket.write_all(&[0x30, 0x81, 0x80, 0x40]).unwrap();
    assert_eq!(two.dismissal(), 0x95);
    for id in ["a/b", "r:taken", "origin"] {
        assert_eq!(
            Mqtt::try_open(&site.mqtt, lasting(&guest, id)).ack.reason_code,
            ConnectAckReason::ClientIdentifierNotValid
        );
    }
}

#[test]
fn damaged_packets_end_their_connection_and_leave_no_session() {
    let site = live_site(&[], "--live-open-topics --live-max-sessions 1");
    let mut rng = StdRng::seed_from_u64(3);
    let sound = b"\x10\x0d\0\x04MQTT\x05\x02\0\0\0\0\0\x82\x0c\0\x01\0\0\x06test/#\x01\x32\x0f\0\x06test/a\0\x02\x02\x01\x01hi\x62\x02\0\x02";
    for _ in 0..300 {
        let mut bytes = sound.to_vec();
        let mut socket = std::net::TcpStream::connect(&site.mqtt).unwrap();
        (0..rng.random_range(1..4)).for_each(|_| bytes[rng.random_range(0..sound.len())] = rng.random());
        _ = socket
            .write_all(&bytes)
            .and(socket.shutdown(std::net::Shutdown::Write))
            .and(socket.read_to_end(&mut Vec::new()));
    }
    assert_eq!(site.connect(&site).call("model/acl/get/user", "")["result"], 1);
}
