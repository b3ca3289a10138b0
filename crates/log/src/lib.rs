//! The event log: commits in one order, chained by hashes, with content that can be erased.
//!
//! This crate never knows what an event means. To it an event is permanent bytes, plus
//! erasable bytes that belong to one owner.

mod commit;
mod error;
mod event_log;
mod file_identity;
mod format_1;
mod head_watcher;
#[cfg(feature = "kurrentdb")]
mod kurrent;
mod postgres;
mod record;
mod sql;
mod sqlite;

use std::sync::Arc;

pub use annal_ids::{Checkpoint, Position};

pub use commit::{Commit, Content, Entry, Erasable, Receipt, Redaction};
pub use error::LogError;
pub use event_log::{AppendLock, Capabilities, EventLog, SideStore};
pub use file_identity::file_identity;
pub use record::{CHAIN_CONTEXT, FORMAT_VERSION, Hash, HashedBytes, Record};
pub use sqlite::SqliteLog;

/// Opens the log at `url`, creating it if need be.
pub async fn open(url: &str) -> Result<Arc<dyn EventLog>, LogError> {
    match url.split_once("://") {
        Some(("sqlite", path)) if !path.is_empty() => Ok(Arc::new(SqliteLog::open(path.as_ref()).await?)),
        Some(("postgres" | "postgresql", _)) => Ok(Arc::new(postgres::PostgresLog::open(url).await?)),
        #[cfg(feature = "kurrentdb")]
        Some((scheme, _)) if is_kurrent(scheme) => Ok(Arc::new(kurrent::KurrentLog::open(url).await?)),
        #[cfg(not(feature = "kurrentdb"))]
        Some((scheme, _)) if is_kurrent(scheme) => {
            Err(LogError::BadUrl("this build of Annal has no KurrentDB; build it with --features kurrentdb".into()))
        }
        // Only the scheme is repeated: the rest may hold a password.
        other => Err(LogError::UnsupportedUrl { scheme: other.map_or("", |(scheme, _)| scheme).to_owned() }),
    }
}

fn is_kurrent(scheme: &str) -> bool {
    matches!(scheme.trim_end_matches("+discover"), "esdb" | "kurrentdb")
}
