use std::sync::Arc;
use std::time::Duration;

use annal_engine::Engine;
use annal_server::{App, Live};
use futures_util::future::OptionFuture;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::failure::Failure;
use crate::settings::Settings;

/// How long requests in flight may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(6);

pub async fn listen(address: &str) -> Result<TcpListener, Failure> {
    TcpListener::bind(address).await.map_err(|cause| Failure::Listen { address: address.to_owned(), cause })
}

pub async fn listen_for_mqtt(settings: &Settings) -> Result<Option<TcpListener>, Failure> {
    OptionFuture::from(settings.mqtt.as_deref().map(listen)).await.transpose()
}

/// Serves every route and MQTT, and sends the webhooks, until `stop`.
pub async fn serve(
    engine: &Engine,
    live: &Arc<Live>,
    settings: &Settings,
    (listener, mqtt): (TcpListener, Option<TcpListener>),
    stop: impl Future<Output = ()>,
) {
    let app = App::new(engine.clone(), live.clone(), settings.server.clone());
    // As tasks they run on the runtime's own threads, and they end with the set.
    let mut jobs = JoinSet::new();
    let announcer = live.clone();
    jobs.spawn(async move { announcer.announce().await });
    jobs.extend(mqtt.map(|listener| app.clone().serve_mqtt(listener)));
    let deadline = async {
        tokio::select! {
            () = stop => {}
            () = app.clone().send_webhooks() => {}
        }
        jobs.abort_all();
        app.stop();
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        () = app.clone().serve_http(listener) => {}
        () = deadline => {}
    }
}
