//! The `annal` command. Results go to stdout; progress and logs go to stderr.

mod arguments;
mod commands;
mod failure;
mod progress;
mod settings;

use std::process::ExitCode;

use clap::Parser;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = arguments::Arguments::parse();
    let targets = Targets::new().with_target("annal", Level::INFO).with_default(Level::ERROR);
    tracing_subscriber::registry()
        .with(tracing_subscriber::fmt::layer().with_target(false).with_writer(std::io::stderr))
        .with(targets)
        .init();
    commands::run(arguments).await.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
