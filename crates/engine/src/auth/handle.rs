//! What checking passwords, sessions and tokens has in common.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use annal_domain::Id;
use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::attempts::Attempts;
use crate::journal::Journal;
use crate::read::Reader;
use crate::work_queue::WorkQueues;
use crate::writer::Writer;

const RECENT_SESSIONS: usize = 10_000;

/// A session's user, and a digest of the password's hash, so that a new password ends every session.
pub(super) type StoredSession = (Id, [u8; 32]);

pub struct Auth {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) writer: Arc<Writer>,
    pub(super) queues: Arc<WorkQueues>,
    pub(super) attempts: Attempts,
    /// Counts the sign-outs. An open connection checks its session again when the count has risen.
    pub(super) sign_outs: AtomicU64,
    /// These recently read sessions are used while the side store is unreachable.
    pub(super) recent_sessions: Mutex<LruCache<String, (StoredSession, Instant)>>,
}

impl Auth {
    pub(crate) fn new(
        journal: Arc<Journal>,
        reader: Arc<Reader>,
        writer: Arc<Writer>,
        queues: Arc<WorkQueues>,
    ) -> Self {
        let recent_sessions = LruCache::new(RECENT_SESSIONS).into();
        Self {
            journal,
            reader,
            writer,
            queues,
            attempts: Attempts::default(),
            sign_outs: AtomicU64::new(0),
            recent_sessions,
        }
    }
}
