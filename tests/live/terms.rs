//! What a client asks for in its CONNECT.

use super::*;

#[test]
fn a_page_takes_over_its_own_session_before_the_old_connection_is_seen_to_end() {
    let site = open_site();
    let page = |id: &str| Connect {
        client_id: id.into(),
        clean_start: id.is_empty(),
        session_expiry_interval_secs: 1800,
        user_properties: vec![("cotonic_sid".into(), "s".into())],
        ..Connect::default()
    };
    let mut first = Mqtt::open(&site.mqtt, page(""));
    assert!(first.subscribe("test/a"));
    let mut second = Mqtt::open(&site.mqtt, page(&first.id));
    assert_eq!((second.ack.session_present, first.dismissal()), (true, 0x8e));
    site.connect(&site).publish(message("test/a", 1));
    assert_eq!(second.line(), "test/a 1");
    assert!(Mqtt::open(&site.mqtt, page(&first.id)).ack.session_present);
}

#[test]
fn a_session_without_an_expiry_ends_with_its_connection() {
    let site = open_site();
    let resume =
        || Mqtt::open(&site.mqtt, Connect { clean_start: false, client_id: "desk".into(), ..connect_as(&site) });
    let first = resume();
    assert_eq!(first.ack.session_expiry_interval_secs, Some(0));
    first.hang_up();
    let mut second = resume();
    second.send(Packet::Disconnect(Disconnect { session_expiry_interval_secs: Some(60), ..Default::default() }));
    assert_eq!((second.ack.session_present, second.dismissal(), resume().ack.session_present), (false, 0x82, false));
}

#[test]
fn a_refusal_has_its_reason_in_words_only_if_that_is_wanted_and_fits() {
    let site = open_site();
    let reason = |request_problem_info, max_bytes: u32| {
        let connect =
            Connect { request_problem_info, max_packet_size: max_bytes.try_into().ok(), ..Connect::default() };
        let mut client = Mqtt::open(&site.mqtt, connect);
        let packet_id = 1.try_into().ok();
        client.send(Packet::Publish(Box::new(Publish { packet_id, ..message("somebody/elses/topic", "") })));
        let Some(Packet::PublishAck(ack)) = client.control() else { panic!("no PUBACK") };
        assert_eq!(u8::from(ack.reason_code), NOT_AUTHORIZED);
        ack.reason_string.map(|reason| reason.to_string())
    };
    assert_eq!(reason(true, 0).unwrap(), "you may not publish to somebody/elses/topic");
    assert_eq!([reason(false, 0), reason(true, 40)], [None, None]);
}

#[test]
fn a_client_gets_every_packet_that_fits_its_size_and_no_other() {
    let site = open_site();
    let small = |id: &str, max_bytes: u32| Connect {
        client_id: id.into(),
        keep_alive: 60,
        max_packet_size: max_bytes.try_into().ok(),
        ..Connect::default()
    };
    assert_eq!(Mqtt::try_open(&site.mqtt, small("", 16)).ack.reason_code, ConnectAckReason::PacketTooLarge);
    let mut client = Mqtt::open(&site.mqtt, small("sensor", 16));
    assert!(client.subscribe("test/a"));
    let mut sender = site.connect(&site);
    // The header, the topic, the id and the length of the properties take 13 bytes.
    for payload in ["1234", "123"] {
        sender.publish(message("test/a", payload));
    }
    assert_eq!(client.line(), "test/a 123");
}
