//! Answers plain HTTP with the same address at the site's `base_url`.

use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use annal_limits::{Quota, Requester};
use axum::http::{StatusCode, header};
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

use crate::http::{App, accept, empty, set};

const MAX_CONNECTIONS: usize = 512;
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// Accepts connections until the future is dropped.
pub(crate) async fn redirect_to_https(app: App, listener: Arc<TcpListener>) {
    let shares = Quota::half_of("connections are open", MAX_CONNECTIONS);
    loop {
        let (stream, peer) = accept(&listener).await;
        let Ok(share) = shares.take(Requester::at(peer.ip()), 1) else { continue };
        let engine = app.engine.clone();
        let service = service_fn(move |request| {
            let path = request.uri().path_and_query().map(|path| path.as_str()).filter(|path| path.starts_with('/'));
            let mut response = empty(StatusCode::PERMANENT_REDIRECT, engine.position());
            set(&mut response, header::LOCATION, &format!("{}{}", engine.site().base_url, path.unwrap_or("/")));
            ready(Ok::<_, Infallible>(response))
        });
        let connection = Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move { (tokio::time::timeout(TIME_LIMIT, connection).await, share) });
    }
}
