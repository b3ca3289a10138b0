use std::io::{self, Write};
use std::time::Duration;

use annal_engine::{Engine, Role};
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use super::{closing, demo};
use crate::failure::Failure;
use crate::settings::Settings;

/// How long requests in flight may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(6);

pub async fn run(mut settings: Settings, with_demo: bool) -> Result<(), Failure> {
    let listening = TcpListener::bind(&settings.listen).await;
    let listener = listening.map_err(|cause| Failure::Listen { address: settings.listen.clone(), cause })?;
    // With port 0, only now is the port known.
    settings.listen = listener.local_addr()?.to_string();
    closing(settings.open(Role::Keeper).await?, async |engine| {
        if with_demo {
            demo::load(engine).await?;
        }
        engine.prepare_queries().await?;
        let stop = stop_signal()?;
        greet(engine, &settings, with_demo)?;
        serve(listener, annal_server::router(engine.clone(), &settings.cors_origins), stop).await
    })
    .await
}

fn greet(engine: &Engine, settings: &Settings, with_demo: bool) -> io::Result<()> {
    let (url, data, mut out) = (format!("http://{}", settings.listen), settings.data.display(), io::stdout());
    let mut text =
        format!("Annal is serving {data} at {url} (position {})\n  API docs:  {url}/docs\n", engine.position());
    if with_demo {
        text += &format!("  Try:       curl '{url}/api/v1/search?cat=painting&text=sea&expand=author'\n");
    }
    writeln!(out, "{text}  To write:  annal token create --user administrator --data {data}")
}

async fn serve(listener: TcpListener, router: axum::Router, stop: impl Future<Output = ()>) -> Result<(), Failure> {
    let (stopping, is_stopping) = tokio::sync::oneshot::channel::<()>();
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    let serving =
        axum::serve(listener, router.into_make_service()).with_graceful_shutdown(async { _ = is_stopping.await });
    let deadline = async {
        stop.await;
        drop(stopping);
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        outcome = serving => Ok(outcome?),
        () = deadline => Ok(()),
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
