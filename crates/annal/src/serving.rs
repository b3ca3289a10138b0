//! Opens the sockets, and reads the certificate.

use annal_engine::Engine;
use annal_server::Listeners;
use futures_util::future::OptionFuture;
use tokio::net::TcpListener;

use crate::failure::Failure;
use crate::settings::Settings;

pub async fn listen(address: &str) -> Result<TcpListener, Failure> {
    // `[::]` takes IPv4 too, and on a machine without IPv6 that is all there is.
    let of_ipv4 = address.strip_prefix("[::]:").map(|port| format!("0.0.0.0:{port}"));
    let outcome = match (TcpListener::bind(address).await, of_ipv4) {
        (Err(_), Some(address)) => TcpListener::bind(address).await,
        (outcome, _) => outcome,
    };
    outcome.map_err(|cause| Failure::Listen { address: address.to_owned(), cause })
}

pub async fn other_listeners(settings: &Settings) -> Result<Listeners, Failure> {
    let open = async |address: &Option<String>| OptionFuture::from(address.as_deref().map(listen)).await.transpose();
    Ok(Listeners { mqtt: open(&settings.mqtt).await?, redirect: open(&settings.redirect).await? })
}

/// Fails if the certificate cannot be used, so that a mistake shows at the start and not at the first visit.
pub async fn load_certificate(settings: &Settings, engine: &Engine) -> Result<(), Failure> {
    let loading = settings.server.certificates.as_ref().map(|certificates| certificates.load(engine));
    OptionFuture::from(loading).await.transpose().map(drop).map_err(|cause| Failure::Usage(format!("tls: {cause}")))
}
