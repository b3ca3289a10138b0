//! One module for each command. Whoever can run them holds the files, so they act as the administrator.

mod copy;
mod demo;
mod export;
mod import;
mod log;
mod query;
mod serve;
mod token;
mod user;
mod verify;

use std::io::{self, Write};
use std::process::ExitCode;

use annal_domain::Caller;
use annal_engine::{Engine, Options, PROJECTIONS, Role};
use clap::{CommandFactory, Parser};
use serde::Serialize;

use crate::arguments::{Arguments, Command};
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::Settings;

const RESUME_WEBHOOKS: &str = "If it becomes the live site, resume them at /admin/webhooks.";

/// The whole of the `annal` command. Results go to stdout; progress and logs go to stderr.
pub async fn command_line() -> ExitCode {
    let arguments = Arguments::parse();
    // Whatever a command writes has the site's content, and SQLite and tantivy create their own files.
    #[cfg(unix)]
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    run(arguments).await.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn run(Arguments { command, data, json, settings }: Arguments) -> Result<(), Failure> {
    crate::settings::check_variables()?;
    let settings = Settings::resolve(data, settings)?;
    settings.logging.start();
    match command {
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "annal", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
        Command::Serve { demo } => serve::run(settings, demo).await,
        Command::Import(arguments) => import::run(&settings, *arguments, json).await,
        Command::Export(arguments) => export::run(&settings, arguments, json).await,
        Command::Query { terms } => query::run(&settings, &terms, json).await,
        Command::Log(arguments) => log::run(&settings, arguments, json).await,
        Command::Rebuild { projections, accept_loss } => rebuild(&settings, projections, accept_loss, json).await,
        Command::Verify { expect_head } => verify::run(&settings, expect_head, json).await,
        Command::Backup { target } => copy::backup(&settings, &target, json).await,
        Command::CopyLog { to, to_blobs, until } => {
            copy::copy_log(&settings, (&to, to_blobs.as_deref()), until.as_deref(), json).await
        }
        Command::ResetTimes => {
            closing(settings.open(Role::Guest).await?, async |engine| reset_times(engine, json).await).await
        }
        Command::User(arguments) => {
            closing(settings.open(Role::Guest).await?, async |engine| user::run(engine, arguments, json).await).await
        }
        Command::Token(arguments) => {
            closing(settings.open(Role::Guest).await?, async |engine| token::run(engine, arguments, json).await).await
        }
    }
}

async fn rebuild(
    settings: &Settings,
    mut names: Vec<String>,
    accepts_loss: bool,
    is_json: bool,
) -> Result<(), Failure> {
    if names.is_empty() {
        names = PROJECTIONS.map(String::from).into();
    }
    let engine =
        match Engine::open(Options { rebuild: names.clone(), accepts_loss, ..settings.options(Role::Keeper).await? })
            .await
        {
            Err(annal_engine::Error::FolderInUse(folder)) => {
                let routes: Vec<_> =
                    names.iter().map(|name| format!("POST /api/v1/projections/{name}/rebuild")).collect();
                return Err(Failure::UseTheServer { folder, how: routes.join(", ") });
            }
            opened => opened?,
        };
    let position = engine.position();
    closing(engine, async |engine| Ok(Bar::new().settle(engine).await?)).await?;
    if is_json {
        return print_json(&serde_json::json!({"projections": names, "position": position}));
    }
    Ok(writeln!(io::stdout(), "Rebuilt {} up to position {position}.", names.join(", "))?)
}

async fn reset_times(engine: &Engine, is_json: bool) -> Result<(), Failure> {
    let written = engine.reset_times(Caller::ADMINISTRATOR).await?;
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

/// Closes the engine afterwards, however the work ends.
async fn closing<T>(engine: Engine, work: impl AsyncFnOnce(&Engine) -> Result<T, Failure>) -> Result<T, Failure> {
    let outcome = work(&engine).await;
    engine.close().await;
    // The process is about to end, which frees a large site far sooner than dropping it does.
    std::mem::forget(engine);
    outcome
}

fn print_json(value: &impl Serialize) -> Result<(), Failure> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(value).map_err(io::Error::other)?)?)
}

/// A value on one line of a terminal. Users' text must not be able to send it control codes.
fn cell(value: &serde_json::Value, width: usize) -> String {
    let text = match value {
        serde_json::Value::Null => String::new(),
        serde_json::Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let shown = text.chars().take(width).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(width).map(|_| '…')).collect()
}

/// Objects with the same keys, as aligned columns.
fn print_table(rows: &[serde_json::Value]) -> Result<(), Failure> {
    let mut keys: Vec<&String> = Vec::new();
    for key in rows.iter().filter_map(|row| row.as_object()).flat_map(|row| row.keys()) {
        keys.extend((!keys.contains(&key)).then_some(key));
    }
    let header = keys.iter().map(|key| cell(&key.to_uppercase().into(), 60)).collect();
    let body = rows.iter().map(|row| keys.iter().map(|key| cell(&row[key.as_str()], 60)).collect());
    let lines: Vec<Vec<String>> = std::iter::once(header).chain(body).collect();
    let widths: Vec<usize> =
        (0..keys.len()).map(|at| lines.iter().map(|line| line[at].chars().count()).max().unwrap_or(0)).collect();
    for line in lines.iter().filter(|line| !line.is_empty()) {
        let padded: String = line.iter().zip(&widths).map(|(text, width)| format!("{text:width$}  ")).collect();
        writeln!(io::stdout(), "{}", padded.trim_end())?;
    }
    Ok(())
}
