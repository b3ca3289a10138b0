//! Why an import fails.

use annal_engine::Error;

use crate::summary::Problem;

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("{name}: {cause}; nothing was written")]
    Unreadable { name: String, cause: std::io::Error },
    #[error("{0}; nothing was written")]
    Broken(Problem),
    #[error("{} bad {}; nothing was written", .0.len(), if .0.len() == 1 { "line" } else { "lines" })]
    BadLines(Vec<Problem>),
    #[error("the import stopped after {written} of {planned} commits; run it again to finish: {cause}")]
    Interrupted { written: u64, planned: u64, cause: Error },
    #[error(transparent)]
    Engine(#[from] Error),
}
