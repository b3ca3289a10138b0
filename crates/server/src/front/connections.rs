//! Accepts HTTP connections, and bounds their number and how long they may do nothing.

use std::convert::Infallible;
use std::future::ready;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use annal_engine::Error;
use axum::body::Body;
use axum::response::IntoResponse;
use futures_util::FutureExt;
use hyper::body::{Body as _, Incoming};
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;

use super::body_timeout::TimedBody;
use super::request::HttpServer;
use crate::http::{Problem, accept};

/// The request line and the headers may take this many bytes together.
const MAX_HEAD_BYTES: usize = 128 << 10;
/// When the server is full, this many more connections at once get a 503. The rest are closed unanswered.
const MAX_REFUSALS_AT_ONCE: usize = 256;
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);

impl HttpServer {
    /// Accepts connections until the server stops, and then waits for the requests in flight.
    pub async fn serve(&self, listener: TcpListener) {
        let max_connections = self.app.options.max_connections;
        let slots = Arc::new(Semaphore::new(max_connections as usize));
        let refusal_slots = Arc::new(Semaphore::new(MAX_REFUSALS_AT_ONCE));
        let accepting = async {
            loop {
                let (stream, peer) = accept(&listener).await;
                if let Ok(slot) = slots.clone().try_acquire_owned() {
                    let front = self.clone();
                    tokio::spawn(async move { (front.serve_connection(stream, peer.ip()).await, slot) });
                } else if let Ok(slot) = refusal_slots.clone().try_acquire_owned() {
                    let front = self.clone();
                    tokio::spawn(async move { (front.refuse_connection(stream).await, slot) });
                }
            }
        };
        tokio::select! {
            () = accepting => {}
            () = self.app.stopping.cancelled() => {}
        }
        drop(listener);
        _ = slots.acquire_many(max_connections).await;
    }

    async fn serve_connection(&self, stream: TcpStream, peer: IpAddr) {
        let idle_limit = self.app.options.idle_limit;
        let mut stream = TimeoutWriter::new(stream);
        let _counted = self.metrics.count_connection();
        stream.set_timeout(Some(idle_limit));
        let with_timeout = |body: Incoming| {
            if body.is_end_stream() { Body::empty() } else { Body::new(TimedBody::new(body, idle_limit)) }
        };
        let service = service_fn(|request: hyper::Request<Incoming>| {
            self.respond(peer, request.map(with_timeout)).map(Ok::<_, Infallible>)
        });
        let mut http = Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(idle_limit).max_buf_size(MAX_HEAD_BYTES);
        let mut connection = pin!(http.serve_connection(TokioIo::new(Box::pin(stream)), service).with_upgrades());
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.app.stopping.cancelled() => connection.as_mut().graceful_shutdown(),
        }
        _ = connection.await;
    }

    async fn refuse_connection(&self, stream: TcpStream) {
        self.metrics.count_refused_connection();
        let full = || Problem::from(Error::Unavailable("too many connections are open".into())).into_response();
        let service = service_fn(|_| ready(Ok::<_, Infallible>(full())));
        let connection = Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
        _ = tokio::time::timeout(REFUSAL_TIMEOUT, connection).await;
    }
}
