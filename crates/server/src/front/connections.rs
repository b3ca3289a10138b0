//! Accepts HTTP connections, and bounds their number and how long they may do nothing.

use std::convert::Infallible;
use std::future::ready;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use annal_engine::Error;
use annal_limits::{Full, Quota, Requester};
use axum::body::Body;
use axum::http::header::UPGRADE;
use axum::response::IntoResponse;
use futures_util::FutureExt;
use hyper::body::{Body as _, Incoming};
use hyper::server::conn::http1::Builder;
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, Semaphore};
use tokio_io_timeout::TimeoutWriter;
use tokio_util::io::InspectReader;

use super::body_timeout::TimedBody;
use super::request::HttpServer;
use crate::http::{BytesRead, Problem, accept};
use crate::tls::{Certificates, Protocols};

/// The request line and the headers may take this many bytes together.
const MAX_HEAD_BYTES: usize = 128 << 10;
/// One connection of HTTP/2 carries this many requests at once.
const MAX_STREAMS: u32 = 64;
const MAX_UNSENT_BYTES_PER_STREAM: usize = 64 << 10;
/// When the server is full, this many more connections at once get a refusal. The rest are closed unanswered.
const MAX_REFUSALS_AT_ONCE: usize = 256;
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);

impl HttpServer {
    /// Accepts connections until the server stops, and then waits for the requests in flight.
    pub async fn serve(&self, listener: TcpListener) {
        let max_connections = self.app.options.max_connections;
        let slots = Arc::new(Semaphore::new(max_connections as usize));
        let refusal_slots = Arc::new(Semaphore::new(MAX_REFUSALS_AT_ONCE));
        let shares = Quota::half_of("connections are open", max_connections as usize);
        let admit = |peer: IpAddr| {
            let is_proxy =
                self.app.options.trusted_proxies.iter().any(|network| network.contains(&peer.to_canonical()));
            let share = shares.take(if is_proxy { Requester::Program } else { Requester::at(peer) }, 1)?;
            slots.clone().try_acquire_owned().map(|slot| (slot, share)).map_err(|_| Full::Total("connections are open"))
        };
        let accepting = async {
            loop {
                let (stream, peer) = accept(&listener).await;
                let front = self.clone();
                match admit(peer.ip()) {
                    Ok(held) => {
                        _ = tokio::spawn(async move { (front.serve_connection(stream, peer.ip()).await, held) })
                    }
                    Err(full) => {
                        if let Ok(slot) = refusal_slots.clone().try_acquire_owned() {
                            tokio::spawn(async move { (front.refuse_connection(stream, full).await, slot) });
                        }
                    }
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
        let certificates = self.app.options.certificates.as_ref();
        let Some((stream, is_http2)) =
            Certificates::secure(certificates, &self.app.engine, stream, Protocols::Http).await
        else {
            return;
        };
        let idle_limit = self.app.options.idle_limit;
        let bytes_read = BytesRead::default();
        let count = bytes_read.0.clone();
        let mut stream =
            TimeoutWriter::new(InspectReader::new(stream, move |bytes| _ = count.fetch_add(bytes.len(), Relaxed)));
        let _counted = self.metrics.count_connection();
        stream.set_timeout(Some(idle_limit));
        let io = TokioIo::new(Box::pin(stream));
        if is_http2 {
            return Box::pin(self.serve_http2(io, peer)).await;
        }
        let service = service_fn(|mut request: hyper::Request<Incoming>| {
            if request.headers().contains_key(UPGRADE) {
                request.extensions_mut().insert(bytes_read.clone());
            }
            self.respond(peer, request.map(|body| with_timeout(body, idle_limit))).map(Ok::<_, Infallible>)
        });
        let mut http = Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(idle_limit).max_buf_size(MAX_HEAD_BYTES);
        let mut connection = pin!(http.serve_connection(io, service).with_upgrades());
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.app.stopping.cancelled() => connection.as_mut().graceful_shutdown(),
        }
        _ = connection.await;
    }

    async fn serve_http2(&self, io: impl hyper::rt::Read + hyper::rt::Write + Unpin + Send + 'static, peer: IpAddr) {
        let idle_limit = self.app.options.idle_limit;
        let requested = Notify::new();
        let service = service_fn(|request: hyper::Request<Incoming>| {
            requested.notify_one();
            let front = self.clone();
            async move { Ok::<_, Infallible>(front.respond(peer, request.map(|body| with_timeout(body, idle_limit))).await) }
        });
        let mut http = http2::Builder::new(TokioExecutor::new());
        http.timer(TokioTimer::new()).keep_alive_interval(idle_limit).max_concurrent_streams(MAX_STREAMS);
        http.max_header_list_size(MAX_HEAD_BYTES as u32).max_send_buf_size(MAX_UNSENT_BYTES_PER_STREAM);
        let mut connection = pin!(http.serve_connection(io, service));
        let mut is_used = false;
        let idle = async {
            while tokio::time::timeout(idle_limit, requested.notified()).await.is_ok() {
                is_used = true;
            }
        };
        // A graceful end lets the answers under way go on, and sends the client's next request to a new connection.
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.app.stopping.cancelled() => connection.as_mut().graceful_shutdown(),
            () = idle => connection.as_mut().graceful_shutdown(),
        }
        if is_used {
            _ = connection.await;
        }
    }

    async fn refuse_connection(&self, stream: TcpStream, full: Full) {
        self.metrics.count_refused_connection();
        let service = service_fn(|_| ready(Ok::<_, Infallible>(Problem::from(Error::from(full)).into_response())));
        // A server that is full has no time to spare for a handshake.
        if self.app.options.certificates.is_none() {
            let connection = Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
            _ = tokio::time::timeout(REFUSAL_TIMEOUT, connection).await;
        }
    }
}

fn with_timeout(body: Incoming, limit: Duration) -> Body {
    if body.is_end_stream() { Body::empty() } else { Body::new(TimedBody::new(body, limit)) }
}
