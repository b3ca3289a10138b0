//! What happens to every request before and after its route: its id, its client, its line in the log, and its count.

use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use annal_engine::WorkQueues;
use annal_limits::{Held, Requester};
use axum::Router;
use axum::body::{Bytes, HttpBody};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use http_body_util::BodyExt;
use tokio::time::Instant;
use tower_service::Service;

use super::compression::{compressed, may_compress_for};
use super::proxies;
use crate::http::{App, CURRENT_ID, ClientAddress, Entry, POSITION, Problem, REQUEST_ID, id_for};
use crate::metrics::Metrics;

#[derive(Clone)]
pub(crate) struct HttpServer {
    pub app: App,
    pub router: Router,
    pub metrics: Arc<Metrics>,
}

impl HttpServer {
    /// Routes, logs and counts a request. A panic becomes a 500, and every answer gets an `Annal-Position`.
    pub async fn respond(&self, peer: IpAddr, mut request: axum::extract::Request) -> Response {
        let Self { app, router, metrics } = self;
        let start = Instant::now();
        let method = request.method().clone();
        let uri = request.uri().clone();
        let id = id_for(request.headers());
        let client = proxies::client(peer, request.headers(), &app.options.trusted_proxies);
        request.extensions_mut().insert(ClientAddress(client));

        let (mut parts, body) = request.into_parts();
        // HTTP/2 has the host in the address.
        if let Some(host) = uri.authority().and_then(|host| HeaderValue::from_str(host.as_str()).ok()) {
            parts.headers.entry(header::HOST).or_insert(host);
        }
        let may_compress = may_compress_for(&parts);
        let entry = Entry::of(&parts);
        entry.iter().for_each(|entry| _ = parts.extensions.insert(entry.clone()));
        let request = axum::extract::Request::from_parts(parts, body);

        let answering = async { router.clone().call(request).await.into_response() };
        let outcome = CURRENT_ID.scope(id.clone(), AssertUnwindSafe(answering).catch_unwind()).await;
        let mut response = outcome.unwrap_or_else(|_| Problem::internal().into_response());
        if only_reads(&method, uri.path()) {
            response = if may_compress { compressed(response).await } else { response };
            response = held_by(Requester::at(client), &app.engine.queues, response).await;
        }

        if let Some(entry) = entry {
            entry.mark(&mut response, app.engine.site().base_url.starts_with("https:"));
        }

        let status = response.status();
        let took = start.elapsed();
        metrics.count_request(&method, uri.path(), status, took);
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
        response.headers_mut().entry(POSITION).or_insert_with(|| app.engine.position().0.into());
        response.headers_mut().insert(REQUEST_ID, id);
        // A browser would hold every other program on `localhost` to this too.
        if app.options.certificates.is_some() && app.engine.site().base_url.split(':').nth(1) != Some("//localhost") {
            response
                .headers_mut()
                .insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static("max-age=31536000"));
        }
        response
    }
}

/// The answer to a write is never held back, since the write has happened.
fn only_reads(method: &Method, path: &str) -> bool {
    method.is_safe()
        || path == "/api/v1/search"
        || (path.starts_with("/api/model/") && path.split('/').nth(4) == Some("get"))
}

/// Counts a large answer against its client's share of memory until it is sent, since the client may never read it.
async fn held_by(requester: Requester, queues: &WorkQueues, response: Response) -> Response {
    match queues.hold(requester, response.body().size_hint().exact().unwrap_or(0) as usize) {
        Ok(None) => response,
        Ok(Some(share)) => {
            let (parts, body) = response.into_parts();
            match body.collect().await {
                Ok(body) => Response::from_parts(parts, Bytes::from_owner(Held(body.to_bytes(), share)).into()),
                Err(_) => Problem::internal().into_response(),
            }
        }
        Err(full) => Problem::from(full).into_response(),
    }
}

/// Cuts the ticket from a path, so that it is not logged. The query may hold anything, and is never logged.
fn without_secrets(path: &str) -> &str {
    ["/ticket/", "/mqtt-transport/"].into_iter().find(|start| path.starts_with(start)).unwrap_or(path)
}
