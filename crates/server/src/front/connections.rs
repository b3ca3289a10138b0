//! Accepts HTTP connections, and bounds their number and how long they may do nothing.

use std::convert::Infallible;
use std::future::ready;
use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use annal_engine::Error;
use axum::Router;
use axum::response::IntoResponse;
use futures_util::FutureExt;
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;

use crate::App;
use crate::problem::Problem;

/// The request line and the headers.
const MAX_HEAD_BYTES: usize = 128 << 10;
/// So many at once are told that the server is full. Others are closed without a word.
const MAX_TURNED_AWAY: usize = 256;
const TIME_TO_TURN_AWAY: Duration = Duration::from_secs(2);
/// After a failure to accept, which mostly means that no more files can be opened.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                _ = stream.set_nodelay(true);
                return (stream, peer);
            }
            Err(cause) => tracing::error!("a connection cannot be accepted: {cause}"),
        }
        tokio::time::sleep(ACCEPT_PAUSE).await;
    }
}

impl App {
    /// Runs until [`stop`](Self::stop), and then until the requests in flight are answered.
    pub async fn serve_http(self, listener: TcpListener) {
        let router = crate::router(&self);
        let most = self.options.max_connections;
        let [places, spare] = [most as usize, MAX_TURNED_AWAY].map(|count| Arc::new(Semaphore::new(count)));
        let accepting = async {
            loop {
                let (stream, peer) = accept(&listener).await;
                if let Ok(place) = places.clone().try_acquire_owned() {
                    let app = self.clone();
                    let router = router.clone();
                    tokio::spawn(async move { (app.serve_connection(stream, peer.ip(), router).await, place) });
                } else if let Ok(place) = spare.clone().try_acquire_owned() {
                    let app = self.clone();
                    tokio::spawn(async move { (app.turn_away(stream).await, place) });
                }
            }
        };
        tokio::select! {
            () = accepting => {}
            () = self.stopping() => {}
        }
        drop(listener);
        _ = places.acquire_many(most).await;
    }

    async fn serve_connection(&self, stream: TcpStream, peer: IpAddr, router: Router) {
        let mut stream = TimeoutWriter::new(stream);
        let _counted = self.metrics.count_connection();
        stream.set_timeout(Some(self.options.idle_limit));
        let service = service_fn(|request| super::respond(self, &router, peer, request).map(Ok::<_, Infallible>));
        let mut http = Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(self.options.idle_limit).max_buf_size(MAX_HEAD_BYTES);
        let mut connection = pin!(http.serve_connection(TokioIo::new(Box::pin(stream)), service).with_upgrades());
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.stopping() => connection.as_mut().graceful_shutdown(),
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
