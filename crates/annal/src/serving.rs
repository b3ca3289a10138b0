use std::net::SocketAddr;
use std::time::Duration;

use annal_engine::Engine;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use crate::settings::Settings;

/// How long requests in flight may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(6);

/// Serves every route until `stop`.
pub async fn serve(
    engine: &Engine,
    settings: &Settings,
    listener: TcpListener,
    stop: impl Future<Output = ()>,
) -> std::io::Result<()> {
    let service = annal_server::router(engine.clone(), &settings.cors_origins)
        .into_make_service_with_connect_info::<SocketAddr>();
    let (stopping, is_stopping) = tokio::sync::oneshot::channel::<()>();
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    let deadline = async {
        stop.await;
        drop(stopping);
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        outcome = axum::serve(listener, service).with_graceful_shutdown(async { _ = is_stopping.await }) => outcome,
        () = deadline => Ok(()),
    }
}
