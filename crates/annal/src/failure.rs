//! Why a command failed, and how that is reported.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use annal_domain::Refusal;
use annal_outbound::OutboundError;
use annal_proof::ProofError;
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
    UseTheServer { folder: PathBuf, how: String },
    #[error("verification failed, first {0}")]
    VerificationFailed(String),
    #[error("the proof does not hold: {0}")]
    BadProof(ProofError),
    #[error("the site has problems: {0}")]
    SiteProblems(usize),
    #[error("ALARM: {0}")]
    Alarm(String),
    #[error("{url} cannot be fetched, so nothing was checked: {cause}")]
    Unfetched { url: String, cause: OutboundError },
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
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
    pub fn in_file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::File { path: path.to_owned(), cause }
    }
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
