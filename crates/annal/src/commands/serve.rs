use std::io::{self, Write};

use annal_engine::{Engine, Role};

use tokio::net::TcpListener;

use super::{closing, demo};
use crate::failure::Failure;
use crate::settings::Settings;

pub async fn run(mut settings: Settings, with_demo: bool) -> Result<(), Failure> {
    let listening = TcpListener::bind(&settings.listen).await;
    let listener = listening.map_err(|cause| Failure::Listen { address: settings.listen.clone(), cause })?;
    // With port 0, only now is the port known.
    settings.listen = listener.local_addr()?.to_string();
    closing(settings.open(Role::Keeper).await?, async |engine| {
        engine.check_site()?;
        if with_demo {
            demo::load(engine).await?;
        }
        engine.prepare_queries().await?;
        let stop = stop_signal()?;
        greet(engine, &settings, with_demo, engine.first_password().await?)?;
        Ok(crate::serving::serve(engine, &settings, listener, stop).await?)
    })
    .await
}

fn greet(engine: &Engine, settings: &Settings, with_demo: bool, password: Option<String>) -> io::Result<()> {
    let (url, data, mut out) = (format!("http://{}", settings.listen), settings.data.display(), io::stdout());
    let mut text =
        format!("Annal is serving {data} at {url} (position {})\n  API docs:  {url}/docs\n", engine.position());
    if let Some(password) = password {
        text += &format!("  Sign in:   username admin, password {password} (shown only this once)\n");
    }
    if with_demo {
        text += &format!("  Try:       curl '{url}/api/v1/search?cat=painting&text=sea&expand=author'\n");
    }
    writeln!(out, "{text}  To write:  annal token create --user administrator --data {data}")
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
