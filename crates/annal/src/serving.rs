use std::net::SocketAddr;
use std::time::Duration;

use annal_engine::Engine;
use annal_server::App;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use crate::settings::Settings;

/// How long requests in flight may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(6);

/// Serves every route, and sends the webhooks, until `stop`.
pub async fn serve(
    engine: &Engine,
    settings: &Settings,
    listener: TcpListener,
    stop: impl Future<Output = ()>,
) -> std::io::Result<()> {
    let app = App::new(engine.clone(), settings.server.clone());
    let service = annal_server::router(&app).into_make_service_with_connect_info::<SocketAddr>();
    let (stopping, is_stopping) = tokio::sync::oneshot::channel::<()>();
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    let deadline = async {
        tokio::select! {
            () = stop => {}
            () = app.clone().send_webhooks() => {}
        }
        app.stop();
        drop(stopping);
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        outcome = axum::serve(listener, service).with_graceful_shutdown(async { _ = is_stopping.await }) => outcome,
        () = deadline => Ok(()),
    }
}
