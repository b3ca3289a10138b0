//! What the questions about history share.

use std::sync::Arc;

use annal_limits::Quota;

use super::notice_reads::NoticeReads;

use crate::as_of::AsOf;
use crate::journal::Journal;
use crate::past::Past;
use crate::read::Reader;
use crate::work_queue::WorkQueues;
use crate::writer::Writer;

const MAX_FEEDS: usize = 1000;

#[derive(Clone)]
pub struct History {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) past: Arc<Past>,
    pub(super) as_of: Arc<AsOf>,
    pub(super) writer: Arc<Writer>,
    pub(super) open_feeds: Quota,
    pub(super) notice_reads: Arc<NoticeReads>,
}

impl History {
    pub(crate) fn new(past: Arc<Past>, as_of: Arc<AsOf>, writer: Arc<Writer>, queues: Arc<WorkQueues>) -> Self {
        let open_feeds = Quota::new("feeds are open", MAX_FEEDS, MAX_FEEDS / 10);
        let notice_reads = Arc::new(NoticeReads::new(as_of.clone(), queues));
        Self {
            journal: past.journal.clone(),
            reader: past.reader.clone(),
            past,
            as_of,
            writer,
            open_feeds,
            notice_reads,
        }
    }
}
