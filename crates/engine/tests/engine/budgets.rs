//! How a read moves through its budgets.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};

use annal_domain::Caller;
use annal_engine::{Engine, View};
use annal_limits::Requester;
use tokio::sync::mpsc;

use crate::site::Site;

fn view_from(engine: &Engine, address: [u8; 4]) -> View {
    engine.view(Caller::ANONYMOUS).requested_by(Requester::at(address.into()))
}

#[tokio::test]
async fn a_read_is_run_again_until_it_fits_and_one_that_cannot_fit_only_once() {
    let site = Site::new();
    let engine = site.open().await;
    let runs_for = async |steps: u64, payments: usize| {
        let runs = Arc::new(AtomicUsize::new(0));
        let counted = runs.clone();
        let work = move |view: View| {
            counted.fetch_add(1, SeqCst);
            (0..payments).take_while(|_| view.budget().spend(steps).is_ok()).count()
        };
        (view_from(&engine, [192, 0, 2, 1]).run(&engine.queues, work).await.ok(), runs.load(SeqCst))
    };
    assert_eq!(runs_for(1000, 10).await, (Some(10), 1));
    assert_eq!(runs_for(1000, 100).await, (Some(100), 2));
    assert_eq!(runs_for(1000, 1000).await, (Some(1000), 3));
    assert_eq!(runs_for(1000, 100_000).await, (None, 3));
    assert_eq!(runs_for(100_000_000, 1).await, (None, 1));
}

#[tokio::test]
async fn work_stops_when_its_request_is_dropped() {
    let site = Site::new();
    let engine = site.open().await;
    let (tell, mut told) = mpsc::unbounded_channel();
    let endless = move |view: View| {
        tell.send("started").unwrap();
        while view.budget().spend(0).is_ok() {}
        tell.send("stopped").unwrap();
    };
    tokio::select! {
        _ = view_from(&engine, [192, 0, 2, 1]).run_on_thread(&engine.queues, endless) => panic!("it has no end"),
        first = told.recv() => assert_eq!(first, Some("started")),
    }
    assert_eq!([told.recv().await, told.recv().await], [Some("stopped"), None]);
}

#[tokio::test]
async fn a_backlog_of_costly_reads_holds_up_no_lighter_one_from_the_same_address() {
    let site = Site::new();
    let engine = site.open().await;
    let view = view_from(&engine, [192, 0, 2, 1]);
    let gate = Arc::new((Barrier::new(2), AtomicUsize::new(0)));
    let costly = |_| {
        let gate = gate.clone();
        // The first that gets its turn keeps it until the gate opens.
        let work = move |view: View| {
            if view.budget().spend(10_000_000).is_ok() && gate.1.fetch_add(1, SeqCst) == 0 {
                gate.0.wait();
            }
        };
        view.clone().run(&engine.queues, work)
    };
    let light = async {
        view.clone().run(&engine.queues, |view| view.budget().spend(100_000)).await.unwrap().unwrap();
        gate.0.wait();
    };
    let (outcomes, ()) = tokio::join!(futures_util::future::join_all((0..100).map(costly)), light);
    assert!(outcomes.iter().all(Result::is_ok));
}
