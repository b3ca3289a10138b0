//! One module for each command. Whoever can run them holds the files, so they act as the administrator.

mod copy;
mod demo;
mod edit;
mod export;
mod import;
mod log;
mod output;
mod proof;
mod query;
mod repair;
mod serve;
mod site;
mod token;
mod user;
mod verify;
mod watch;

use std::io::{self, Write};
use std::process::ExitCode;

use annal_engine::Role;
use clap::{CommandFactory, Parser};

use crate::arguments::{Arguments, Command, SiteCommand};
use crate::failure::Failure;
use crate::settings::Settings;

/// Runs the `annal` command. Results go to stdout; progress and logs go to stderr.
pub async fn command_line() -> ExitCode {
    let arguments = Arguments::parse();
    // New files hold the site's content, so only their owner may read them. A umask covers SQLite's and tantivy's too.
    #[cfg(unix)]
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    run(arguments).await.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn run(Arguments { command, data, json, settings }: Arguments) -> Result<(), Failure> {
    crate::arguments::check_variables()?;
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
        Command::Query { terms, place } => query::run(&settings, &terms, &place, json).await,
        Command::Edit(arguments) => edit::run(&settings, arguments, json).await,
        Command::Log(arguments) => log::run(&settings, arguments, json).await,
        Command::Rebuild { projections, accept_loss } => {
            repair::rebuild(&settings, projections, accept_loss, json).await
        }
        Command::Verify { expect_head, expect_checkpoint } => {
            let of_checkpoint = expect_checkpoint.as_deref().map(verify::read_checkpoint).transpose()?;
            verify::run(&settings, expect_head.or(of_checkpoint), json).await
        }
        Command::Proof(arguments) => proof::run(&settings, arguments, json).await,
        Command::Site(SiteCommand::Check) => site::check(&settings, json).await,
        Command::Watch(arguments) => watch::run(arguments, json).await,
        Command::Backup { target } => copy::backup(&settings, &target, json).await,
        Command::CopyLog { to, to_blobs, until } => {
            copy::copy_log(&settings, (&to, to_blobs.as_deref()), until.as_deref(), json).await
        }
        Command::ResetTimes => {
            settings.with_site(Role::Guest, async |site| repair::reset_times(&site.engine, json).await).await
        }
        Command::User(arguments) => {
            settings.with_site(Role::Guest, async |site| user::run(&site.engine, arguments, json).await).await
        }
        Command::Token(arguments) => {
            settings.with_site(Role::Guest, async |site| token::run(&site.engine, arguments, json).await).await
        }
    }
}
