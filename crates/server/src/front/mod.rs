//! What happens to every request before and after its route: its id, its client, its line in the log, and its count.

mod connections;
mod patience;
mod proxies;

use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::time::Instant;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderName, HeaderValue, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::body::Incoming;
use tower_service::Service;

pub(crate) use self::connections::accept;
use self::patience::Paced;
use crate::problem::Problem;
use crate::{App, POSITION};

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;

tokio::task_local! {
    static CURRENT_ID: HeaderValue;
}

#[derive(Clone, Copy)]
pub(crate) struct ClientAddress(pub IpAddr);

/// Of the request that this task is answering.
pub(crate) fn request_id() -> Option<String> {
    CURRENT_ID.try_with(|id| id.to_str().map(str::to_owned)).ok()?.ok()
}

/// Also gives a position to the answers that have none of their own, and an answer to a handler that panics.
async fn respond(app: &App, router: &Router, peer: IpAddr, mut request: Request<Incoming>) -> Response {
    let start = Instant::now();
    let method = request.method().clone();
    let uri = request.uri().clone();
    let id = request.headers().get(REQUEST_ID).filter(is_usable_id).cloned().unwrap_or_else(new_id);
    let client = proxies::client(peer, request.headers(), &app.options.trusted_proxies);
    request.extensions_mut().insert(ClientAddress(client));
    let paced = |body| Body::new(Paced::new(body, app.options.idle_limit));
    let request = request.map(|body| if body.is_end_stream() { Body::empty() } else { paced(body) });

    let answering = async { router.clone().call(request).await.into_response() };
    let outcome = CURRENT_ID.scope(id.clone(), AssertUnwindSafe(answering).catch_unwind()).await;
    let mut response = outcome.unwrap_or_else(|_| Problem::internal().into_response());

    let status = response.status();
    let took = start.elapsed();
    app.metrics.count_request(&method, uri.path(), status, took);
    macro_rules! log_at {
        ($level:ident) => {
            tracing::$level!(
                request_id = id.to_str().ok(), %client, %method, path = without_secrets(uri.path()),
                status = status.as_u16(), microseconds = took.as_micros() as u64, "answered"
            )
        };
    }
    if status == StatusCode::INTERNAL_SERVER_ERROR {
        log_at!(error)
    } else {
        log_at!(debug)
    }
    response.headers_mut().entry(POSITION).or_insert_with(|| app.engine.position().into());
    response.headers_mut().insert(REQUEST_ID, id);
    response
}

fn is_usable_id(id: &&HeaderValue) -> bool {
    (1..=MAX_ID_BYTES).contains(&id.len())
        && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=/+".contains(byte))
}

fn new_id() -> HeaderValue {
    rand::random::<u64>().into()
}

/// Tickets stand in the path. The query, which may hold anything, is never logged.
fn without_secrets(path: &str) -> &str {
    ["/ticket/", "/mqtt-transport/"].into_iter().find(|start| path.starts_with(start)).unwrap_or(path)
}
