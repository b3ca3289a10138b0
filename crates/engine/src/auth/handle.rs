//! What checking passwords, sessions and tokens has in common.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use annal_domain::{Caller, Facts, Id, Login, Operation};
use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::attempts::Attempts;
use crate::error::Error;
use crate::journal::Journal;
use crate::read::Reader;
use crate::work_queue::WorkQueues;
use crate::writer::{Request, Writer, Written};

const RECENT_SESSIONS: usize = 10_000;

/// A session's user, and the [`fingerprint`](super::logins::fingerprint) of the login that it was opened with.
pub(super) type StoredSession = (Id, [u8; 32]);

pub struct Auth {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) writer: Arc<Writer>,
    pub(super) queues: Arc<WorkQueues>,
    pub(super) attempts: Attempts,
    pub(super) reset_requests: Attempts,
    /// Holds a day, and how many entries strangers have caused in that day's record of sign-ins.
    pub(super) strangers_entries: Mutex<(i64, u32)>,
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
            reset_requests: Attempts::default(),
            strangers_entries: Mutex::default(),
            sign_outs: AtomicU64::new(0),
            recent_sessions,
        }
    }

    pub(super) fn login_of(&self, user: Id) -> Option<Login> {
        self.reader.current.load().facts.login(user).cloned()
    }

    pub(super) async fn write(
        &self,
        caller: Caller,
        reason: Option<String>,
        operations: Vec<Operation>,
    ) -> Result<Written, Error> {
        self.writer.execute(Request { reason, ..Request::new(caller, self.reader.site().locale(), operations) }).await
    }
}
