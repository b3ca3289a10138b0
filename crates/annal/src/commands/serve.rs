//! `annal serve`.

use std::io::{self, Write};

use annal_domain::installed::ADMINISTRATOR;
use annal_domain::{Caller, Id};
use annal_engine::{Engine, Proofs, Role, Webhook};
use annal_server::{Live, Server};
use futures_util::future::OptionFuture;

use super::demo;
use super::output::RESUME_WEBHOOKS;
use crate::failure::Failure;
use crate::serving::{listen, load_certificate, other_listeners};
use crate::settings::Settings;

pub async fn run(mut settings: Settings, with_demo: bool) -> Result<(), Failure> {
    #[cfg(unix)]
    allow_many_connections();
    // Catch SIGXFSZ, so that a write past the limit on file size fails instead of ending the process.
    #[cfg(unix)]
    let _caught = tokio::signal::unix::signal(rustix::process::Signal::XFSZ.as_raw().into())?;
    let listener = listen(&settings.listen).await?;
    let others = other_listeners(&settings).await?;
    // With port 0, only now is the port known.
    settings.listen = listener.local_addr()?.to_string();
    let address = |listener: &tokio::net::TcpListener| listener.local_addr().map(|address| address.to_string());
    settings.mqtt = others.mqtt.as_ref().map(address).transpose()?;
    settings.redirect = others.redirect.as_ref().map(address).transpose()?;
    settings
        .with_site(Role::Keeper, async |site| {
            let engine = &site.engine;
            site.folder.check_before_serving()?;
            load_certificate(&settings, engine).await?;
            super::site::warn_of_problems(&settings, site)?;
            if engine.journal.capabilities().is_remote && !settings.has_blobs_setting() {
                tracing::warn!(
                    "uploads go to this node's own folder; with several nodes, set `blobs` to a store that they share"
                );
            }
            let hooks = engine.webhooks.list(&engine.view(Caller::ADMINISTRATOR)).await?;
            if hooks.iter().any(Webhook::is_paused_by_copy) {
                tracing::warn!("this site is a copy, so its webhooks are paused. {}", RESUME_WEBHOOKS);
            }
            let member = if with_demo { demo::load(site).await? } else { None };
            engine.writer.prepare_queries().await?;
            engine.tasks.spawn("first checkpoint", &engine.proofs, Proofs::sign_at_start);
            let stop = stop_signal()?;
            // Standard output may be logged, so print links that work once instead of the generated passwords.
            let administrator = engine.auth.first_password().await?.map(|_| ADMINISTRATOR);
            let link = async |user: Option<Id>, leads_to| {
                let code =
                    OptionFuture::from(user.map(|user| engine.auth.welcome(user, leads_to))).await.transpose()?;
                Ok::<_, Failure>(code.map(|code| format!("{}/admin/welcome?code={code}", engine.site().base_url)))
            };
            print_banner(
                engine,
                &settings,
                with_demo,
                [link(administrator, "/admin").await?, link(member, "/events").await?],
            )?;
            let live = Live::new(site, settings.live.clone());
            Server::new(site.clone(), live, settings.server.clone()).run(listener, others, stop).await;
            Ok(())
        })
        .await
}

fn print_banner(
    engine: &Engine,
    settings: &Settings,
    with_demo: bool,
    [administrator, member]: [Option<String>; 2],
) -> io::Result<()> {
    let is_secure = settings.server.certificates.is_some();
    let url = if is_secure { engine.site().base_url.clone() } else { format!("http://{}", settings.listen) };
    let data = settings.data.display();
    let mut out = io::stdout();
    let mut text = format!(
        "Annal is serving {data} at {url} (position {})\n  Console:   {url}/admin\n  API docs:  {url}/api/v1/docs\n",
        engine.position()
    );
    if let Some(address) = &settings.mqtt {
        text += &format!("  MQTT:      {}://{address}\n", if is_secure { "mqtts" } else { "mqtt" });
    }
    if let Some(address) = &settings.redirect {
        text += &format!("  Redirect:  http://{address}\n");
    }
    if let Some(link) = administrator {
        text += &format!("  Sign in:   {link} (as admin; it works once, within an hour)\n");
    }
    if let Some(link) = member {
        text += &format!("  Live page: {link} (as {})\n", demo::MEMBER);
    }
    if with_demo {
        text += &format!("  Try:       curl '{url}/api/v1/search?cat=painting&text=sea&expand=author'\n");
    }
    writeln!(out, "{text}  To write:  annal token create --user administrator --data {data}")
}

/// Raises the limit on open files, which is usually 1024, since each open page holds a connection.
#[cfg(unix)]
fn allow_many_connections() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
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
