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

use super::patience::Paced;
use super::request::Front;
use crate::http::{Problem, accept};

/// The request line and the headers.
const MAX_HEAD_BYTES: usize = 128 << 10;
/// So many at once are told that the server is full. Others are closed without a word.
const MAX_TURNED_AWAY: usize = 256;
const TIME_TO_TURN_AWAY: Duration = Duration::from_secs(2);
impl Front {
    /// Runs until the server is stopping, and then until the requests in flight are answered.
    pub async fn serve(&self, listener: TcpListener) {
        let most = self.app.options.max_connections;
        let [places, spare] = [most as usize, MAX_TURNED_AWAY].map(|count| Arc::new(Semaphore::new(count)));
        let accepting = async {
            loop {
                let (stream, peer) = accept(&listener).await;
                if let Ok(place) = places.clone().try_acquire_owned() {
                    let front = self.clone();
                    tokio::spawn(async move { (front.serve_connection(stream, peer.ip()).await, place) });
                } else if let Ok(place) = spare.clone().try_acquire_owned() {
                    let front = self.clone();
                    tokio::spawn(async move { (front.turn_away(stream).await, place) });
                }
            }
        };
        tokio::select! {
            () = accepting => {}
            () = self.app.stopping.cancelled() => {}
        }
        drop(listener);
        _ = places.acquire_many(most).await;
    }

    async fn serve_connection(&self, stream: TcpStream, peer: IpAddr) {
        let idle_limit = self.app.options.idle_limit;
        let mut stream = TimeoutWriter::new(stream);
        let _counted = self.metrics.count_connection();
        stream.set_timeout(Some(idle_limit));
        let paced =
            |body: Incoming| if body.is_end_stream() { Body::empty() } else { Body::new(Paced::new(body, idle_limit)) };
        let service = service_fn(|request: hyper::Request<Incoming>| {
            self.respond(peer, request.map(paced)).map(Ok::<_, Infallible>)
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

    async fn turn_away(&self, stream: TcpStream) {
        self.metrics.count_turned_away();
        let full = || Problem::from(Error::Unavailable("too many connections are open".into())).into_response();
        let service = service_fn(|_| ready(Ok::<_, Infallible>(full())));
        let connection = Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
        _ = tokio::time::timeout(TIME_TO_TURN_AWAY, connection).await;
    }
}
