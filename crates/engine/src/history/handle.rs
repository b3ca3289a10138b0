//! What the questions about history share.

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::journal::Journal;
use crate::past::Past;
use crate::read::Reader;
use crate::writer::Writer;

const MAX_FEEDS: usize = 1000;

#[derive(Clone)]
pub struct History {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) past: Arc<Past>,
    pub(super) writer: Arc<Writer>,
    pub(super) open_feeds: Arc<Semaphore>,
}

impl History {
    pub(crate) fn new(past: Arc<Past>, writer: Arc<Writer>) -> Self {
        let open_feeds = Arc::new(Semaphore::new(MAX_FEEDS));
        Self { journal: past.journal.clone(), reader: past.reader.clone(), past, writer, open_feeds }
    }
}
