use annal_domain::input::Fields;
use annal_domain::{Caller, Id, Kind, ResourceInput};
use annal_engine::{Destination, Engine, Error, Options, Request, TicketRequest, TicketSettings, Written};
use serde_json::{Value as Json, json};

use crate::faults::{Fault, on_flaky_log};
use crate::site::*;

async fn upload(
    engine: &Engine,
    caller: Caller,
    destination: Destination,
    text: &'static str,
) -> Result<Written, Error> {
    let limits = engine.uploads.admit(caller, &destination)?;
    let chunks = futures_util::stream::iter([Ok(text.into())]);
    let received = engine.uploads.receive(caller, &limits, "a.txt", chunks).await?;
    engine
        .uploads
        .store(
            Request::new(caller, engine.site().locale(), Vec::new()),
            destination,
            received,
            ResourceInput::default(),
        )
        .await
}

fn stored_files(site: &Site) -> usize {
    let folders = site.folder.path().join("media").read_dir().unwrap().flatten();
    folders
        .filter(|folder| folder.file_name() != "logs")
        .filter_map(|folder| folder.path().read_dir().ok())
        .flatten()
        .count()
}

#[tokio::test]
async fn a_ticket_expires_and_a_good_proof_renews_it() {
    let site = Site::new();
    let tickets = TicketSettings { guest_uploads: true, pow_bits: 0, ..TicketSettings::default() };
    let engine = Engine::open(Options { tickets, ..site.options() }).await.unwrap();
    let ask = async || {
        let request =
            TicketRequest::from_fields(Fields::of(json!({"sender": "ada", "recipient": 1})).unwrap()).unwrap();
        json!(engine.tickets.request(Caller::ANONYMOUS, [127, 0, 0, 1].into(), None, request).await.unwrap())
    };
    let id = |ticket: &Json| ticket["ticket_id"].as_str().unwrap().to_owned();
    let prove = |ticket: &Json| {
        engine
            .tickets
            .prove(&id(ticket), &json!({"pow": {"result": 1}}))
            .map(|ticket| json!(ticket))
            .map_err(|refusal| refusal.kind)
    };
    let [late, begun, unused] = [ask().await, ask().await, ask().await];
    assert_eq!(late["expires"], 1_893_456_000 + 1800);
    site.pass(1799);
    assert_eq!([&begun, &unused].map(|ticket| prove(ticket).unwrap()["expires"].take()), [1_893_456_000 + 3599; 2]);
    site.pass(1);
    assert_eq!(prove(&late), Err(Kind::NotFound));
    let claim = engine.tickets.claim(&id(&begun)).unwrap();
    site.pass(1799);
    assert_eq!(engine.tickets.claim(&id(&unused)).err().map(|refusal| refusal.kind), Some(Kind::Unauthenticated));
    assert_eq!(upload(&engine, claim.caller, Destination::Ticket(claim), "Hi").await.unwrap().target(), Id(1000));
    engine.close().await;
}

#[tokio::test]
async fn a_file_stays_exactly_if_its_append_got_through() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    for (fault, text, count) in [(Fault::BeforeStoring, "Lost", 0), (Fault::AfterStoring, "Kept", 1)] {
        *log.next.lock().unwrap() = Some(fault);
        assert_eq!(
            (upload(&engine, ADMIN, Destination::New, text).await.is_ok(), stored_files(&site)),
            (count == 1, count)
        );
    }
    // The files go before the log forgets which they were.
    *log.next.lock().unwrap() = Some(Fault::WhenRedacting);
    assert!(matches!(erase(&engine, "1000").await, Err(Error::ErasureUnfinished(_))));
    assert_eq!(stored_files(&site), 0);
    engine.close().await;
}
