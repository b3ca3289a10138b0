//! Opens the sockets for HTTP and MQTT.

use futures_util::future::OptionFuture;
use tokio::net::TcpListener;

use crate::failure::Failure;
use crate::settings::Settings;

pub async fn listen(address: &str) -> Result<TcpListener, Failure> {
    TcpListener::bind(address).await.map_err(|cause| Failure::Listen { address: address.to_owned(), cause })
}

pub async fn listen_for_mqtt(settings: &Settings) -> Result<Option<TcpListener>, Failure> {
    OptionFuture::from(settings.mqtt.as_deref().map(listen)).await.transpose()
}
