//! Why a command failed, and how that is reported.

use std::io::{self, Write};
use std::process::ExitCode;

use annal_domain::Refusal;
use annal_transfer::{ExportError, ImportError};

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Engine(#[from] annal_engine::Error),
    #[error(transparent)]
    Import(#[from] ImportError),
    #[error(transparent)]
    Export(ExportError),
    #[error("another annal process, probably a server, holds {}; stop it first, or ask it as an administrator: {how}", folder.display())]
    UseTheServer { folder: std::path::PathBuf, how: String },
    #[error("verification failed, first {0}")]
    VerificationFailed(String),
    #[error("the copy has all else, but not these files:\n  {}", .0.join("\n  "))]
    FilesLeftOut(Vec<String>),
    #[error("cannot listen on {address}: {cause}")]
    Listen { address: String, cause: io::Error },
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Engine(refusal.into())
    }
}

impl Failure {
    /// Prints the error, and returns the exit code: 1 for refused or failed, 2 for wrong usage.
    pub fn report(self) -> ExitCode {
        let mut stderr = io::stderr().lock();
        match &self {
            // A closed pipe, as in `annal log | head`, is not a failure.
            Self::Io(cause) if cause.kind() == io::ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
            Self::Import(ImportError::BadLines(problems)) => {
                problems.iter().for_each(|problem| _ = writeln!(stderr, "{problem}"))
            }
            _ => {}
        }
        _ = writeln!(stderr, "error: {self}");
        ExitCode::from(if matches!(self, Self::Usage(_)) { 2 } else { 1 })
    }
}
