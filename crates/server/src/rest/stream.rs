//! The change feed, as Server-Sent Events.

use std::convert::Infallible;
use std::time::Duration;

use annal_domain::{Kind, Position, Refusal};
use annal_engine::{Error, Feed, Message};
use axum::body::{Body, Bytes};
use futures_util::StreamExt;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use super::parameters::StreamFilters;
use crate::http::{Answer, Call, event_stream, identify};

/// Keeps proxies from closing a quiet connection.
const HEARTBEAT: Duration = Duration::from_secs(15);
/// A browser that is cut off connects again after this long.
const RETRY: Duration = Duration::from_secs(1);
/// A client that has not read for this long is slow, so its feed lets go of the state that it holds.
const SLOW_CLIENT_AFTER: Duration = Duration::from_secs(1);

/// Each commit as it comes. Others than administrators get only notices about what they may see.
#[utoipa::path(get, path = "/api/v1/log/stream", operation_id = "stream_commits", tag = "log", params(StreamFilters),
    responses((status = 200, content_type = "text/event-stream", body = String)))]
pub(super) async fn stream(mut call: Call) -> Answer {
    if let Some((key, _)) = call.pairs().find(|(key, _)| matches!(*key, "until" | "order" | "limit")) {
        return Err(Refusal::of(Kind::InvalidQuery, key, "a stream has no end and one order").into());
    }
    let mut filter = call.take_log_filter()?;
    // A browser reconnects to the same URL, so the header overrules the parameter `after`.
    if let Some(id) = call.header("Last-Event-ID") {
        filter.set("after", &id).map_err(|refusal| Refusal::of(Kind::InvalidQuery, "Last-Event-ID", refusal.cause))?;
    }
    let feed = call.engine.history.feed(call.present().await?, filter).await?;
    let position = feed.position();
    let (sender, mut receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        let outcome = tokio::select! {
            outcome = send_events(feed, &call, &sender) => outcome,
            () = sender.closed() => Ok(()),
            () = call.app.stopping.cancelled() => Ok(()),
        };
        outcome.unwrap_or_else(|cause| tracing::warn!("a feed has ended: {cause}"));
    });
    let events =
        futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)).flat_map(futures_util::stream::iter);
    Ok(event_stream(position, Body::from_stream(events.map(Ok::<_, Infallible>))))
}

/// Sends the feed's messages to the client. The feed is read only when the channel has room, so nothing piles up.
async fn send_events(mut feed: Feed, call: &Call, sender: &mpsc::Sender<Vec<Bytes>>) -> Result<(), Error> {
    let mut last_sent: Option<Instant> = None;
    loop {
        let permit = match timeout(SLOW_CLIENT_AFTER, sender.reserve()).await {
            Ok(permit) => permit,
            Err(_) => {
                feed.rest();
                sender.reserve().await
            }
        };
        let Ok(permit) = permit else { return Ok(()) };
        if last_sent.is_none() {
            // With an id from the start, a client that is cut off before any commit misses none.
            permit.send(vec![format!("retry: {}\n{}\n", RETRY.as_millis(), id_line(feed.position())).into()]);
            last_sent = Some(Instant::now());
            continue;
        }
        let mut events: Vec<_> = feed.read().await?.into_iter().flat_map(event).collect();
        if events.is_empty() && last_sent.is_some_and(|sent| sent.elapsed() >= HEARTBEAT) {
            events.push(format!("{}\n", id_line(feed.position())).into());
        }
        if !events.is_empty() {
            // The token or session may have ended since the request.
            if !identify(&call.engine, &call.parts).await.is_ok_and(|caller| caller.user == call.caller.user) {
                return Ok(());
            }
            permit.send(events);
            last_sent = Some(Instant::now());
        }
        feed.wait().await?;
    }
}

/// axum's events would copy the data, which may be megabytes that a thousand feeds share.
fn event(Message { position, data }: Message) -> [Bytes; 3] {
    [format!("{}data: ", position.map(id_line).unwrap_or_default()).into(), data, Bytes::from_static(b"\n\n")]
}

fn id_line(position: Position) -> String {
    format!("id: {position}\n")
}
