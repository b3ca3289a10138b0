//! `annal rebuild` and `annal reset-times`.

use std::io::{self, Write};

use annal_domain::Caller;
use annal_engine::{Engine, Options, PROJECTIONS, Role};
use annal_site::Website;

use super::output::print_json;
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::Settings;

pub async fn rebuild(
    settings: &Settings,
    mut names: Vec<String>,
    accepts_loss: bool,
    is_json: bool,
) -> Result<(), Failure> {
    if names.is_empty() {
        names = PROJECTIONS.iter().map(ToString::to_string).collect();
    }
    let options = Options { rebuild: names.clone(), accepts_loss, ..settings.options(Role::Keeper).await? };
    let site = match Website::open(options, settings.site_options()).await {
        Err(annal_engine::Error::FolderInUse(folder)) => {
            let routes: Vec<_> = names.iter().map(|name| format!("POST /api/v1/projections/{name}/rebuild")).collect();
            return Err(Failure::UseTheServer { folder, how: routes.join(", ") });
        }
        opened => opened?,
    };
    let position = site.engine.position();
    let settled = Bar::new().settle(&site.engine).await;
    site.engine.close().await;
    settled?;
    if is_json {
        return print_json(&serde_json::json!({"projections": names, "position": position}));
    }
    Ok(writeln!(io::stdout(), "Rebuilt {} up to position {position}.", names.join(", "))?)
}

pub async fn reset_times(engine: &Engine, is_json: bool) -> Result<(), Failure> {
    let written = engine.maintenance.reset_times(Caller::ADMINISTRATOR).await?;
    let events = written.commit.as_ref().map_or(&[][..], |commit| &commit.events);
    let tokens = events.iter().filter(|event| event.is_about_credentials()).count();
    let resources = events.len() - tokens;
    let position = written.view.position();
    if is_json {
        return print_json(
            &serde_json::json!({"resources": resources, "revoked_tokens": tokens, "position": position}),
        );
    }
    Ok(writeln!(
        io::stdout(),
        "Resources with new dates: {resources}\nTokens revoked: {tokens}\nThe log is at position {position}."
    )?)
}
