//! Reads the notices that follow a place in the feed, once for all the feeds of one caller that are at that place.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Commit, Id, Position, Timestamp};
use annal_limits::Held;
use bytes::Bytes;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::OnceCell;
use tokio::task::spawn_blocking;

use super::notices::{Notice, Watcher};
use crate::as_of::AsOf;
use crate::error::Error;
use crate::read::View;
use crate::state::State;
use crate::work_queue::WorkQueues;

/// A read ends at the commit that takes it past this many events.
const EVENTS_PER_READ: usize = 20_000;
/// A finished read is kept this long, for the feeds that come a little later.
const SHARING_TIME: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Message {
    /// A message has no position if only the passing of time caused it.
    pub position: Option<Position>,
    /// This is JSON on one line.
    pub data: Bytes,
}

/// Notices have been given up to this position and time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Cursor {
    pub position: Position,
    pub time: Timestamp,
}

pub(super) struct NoticeRead {
    pub messages: Vec<Message>,
    pub end: Cursor,
    /// The state at `end` is given only if it is a published state, which costs no memory of its own.
    pub state: Option<Arc<State>>,
}

type SharedRead = Arc<OnceCell<Arc<NoticeRead>>>;

pub(super) struct NoticeReads {
    as_of: Arc<AsOf>,
    queues: Arc<WorkQueues>,
    shared: Mutex<HashMap<(Option<Id>, Cursor), SharedRead>>,
}

impl Cursor {
    /// Returns the cursor of a feed that is up to date. Its time is that of the last change, so that all such feeds
    /// have the same cursor, whenever they looked.
    pub fn at_end_of(view: &View) -> Self {
        let written = view.state.time.min(view.now);
        let time = view.state.publication_changes(written, view.now).last().map_or(written, |(time, _)| *time);
        Self { position: view.position(), time }
    }

    pub fn is_up_to_date(self, view: &View) -> bool {
        let since = self.time.max(view.state.time.min(view.now));
        self.position == view.position()
            && since <= view.now
            && view.state.publication_changes(since, view.now).is_empty()
    }
}

impl NoticeReads {
    pub fn new(as_of: Arc<AsOf>, queues: Arc<WorkQueues>) -> Self {
        Self { as_of, queues, shared: Mutex::default() }
    }

    /// `state` is that at the cursor, if the feed still has it.
    pub async fn read(
        self: &Arc<Self>,
        cursor: Cursor,
        state: Option<Arc<State>>,
        present: &View,
    ) -> Result<Arc<NoticeRead>, Error> {
        let read_alone = || async { self.read_alone(cursor, state.clone(), present.clone()).await.map(Arc::new) };
        // After the clock was set back, the same cursor can lead elsewhere than it did.
        if cursor.time <= present.now {
            let shared = self.shared_read((present.caller.user, cursor));
            let read = shared.get_or_try_init(read_alone).await?;
            if read.end.time <= present.now {
                return Ok(read.clone());
            }
        }
        read_alone().await
    }

    fn shared_read(self: &Arc<Self>, key: (Option<Id>, Cursor)) -> SharedRead {
        let forget_later = async |reads: Arc<Self>, key| {
            let mut is_in_use = true;
            while is_in_use {
                let is_unfinished = |read: &SharedRead| !read.initialized() && Arc::strong_count(read) > 1;
                tokio::time::sleep(SHARING_TIME).await;
                is_in_use = reads.shared.lock().get(&key).is_some_and(is_unfinished);
            }
            reads.shared.lock().remove(&key);
        };
        let start = || {
            tokio::spawn(forget_later(self.clone(), key));
            SharedRead::default()
        };
        self.shared.lock().entry(key).or_insert_with(start).clone()
    }

    async fn read_alone(&self, cursor: Cursor, state: Option<Arc<State>>, present: View) -> Result<NoticeRead, Error> {
        let Self { as_of, queues, .. } = self;
        let state = Some(present.state.clone()).filter(|_| present.position() == cursor.position).or(state);
        let queue = if state.is_some() { &queues.notices } else { &queues.old_feeds };
        let turn = queue.wait_for_turn(present.requester).await?;
        let state = match state {
            Some(state) => state,
            None => Arc::new(as_of.state_at(cursor.position, &present).await?),
        };
        let mut commits = Vec::new();
        let mut events = 0;
        let mut batches = as_of.journal.batches(state.head, present.position());
        while events < EVENTS_PER_READ
            && let Some(batch) = batches.next().await?
        {
            events +=
                batch.iter().map(|commit| commit.events.len().max(1 + size_of_values(commit) / 1024)).sum::<usize>();
            commits.extend(batch);
        }

        let since = cursor.time.max(state.time.min(present.now));
        let view = present.clone();
        let work = move || {
            let mut watcher = Watcher::new(view.caller, &state, since, view.now);
            (notice_texts(&mut watcher, &commits, &view), watcher, turn)
        };
        let (texts, watcher, _turn) = spawn_blocking(work).await?;
        let message = |(position, text): (Option<Position>, Vec<u8>)| {
            let share = queues.memory.take(present.requester, text.len())?;
            Ok(Message { position, data: Bytes::from_owner(Held(text, share)) })
        };
        let messages = texts.into_iter().map(message).collect::<Result<_, Error>>()?;
        if watcher.state.head.position == present.position() {
            return Ok(NoticeRead { messages, end: Cursor::at_end_of(&present), state: Some(present.state) });
        }
        let end = Cursor { position: watcher.state.head.position, time: watcher.time };
        Ok(NoticeRead { messages, end, state: None })
    }
}

fn size_of_values(commit: &Commit) -> usize {
    commit.events.iter().filter_map(|event| Some(event.written_values()?.as_bytes().len())).sum()
}

/// Returns the JSON of each message, with its position.
fn notice_texts(watcher: &mut Watcher, commits: &[Commit], present: &View) -> Vec<(Option<Position>, Vec<u8>)> {
    #[derive(Serialize)]
    struct Notices {
        position: Position,
        events: Vec<Notice>,
    }
    let text = |position, events: Vec<Notice>| {
        Some(Notices { position, events })
            .filter(|all| !all.events.is_empty())
            .and_then(|all| serde_json::to_vec(&all).ok())
    };
    let mut texts = Vec::new();
    let mut events = 0;
    for commit in commits {
        let notices = watcher.apply_commit(commit);
        events += commit.events.len().max(notices.len());
        texts.extend(text(commit.position, notices).map(|text| (Some(commit.position), text)));
        if events >= EVENTS_PER_READ {
            break;
        }
    }
    if watcher.state.head.position == present.position() {
        texts.extend(text(present.position(), watcher.advance_time(present.now)).map(|text| (None, text)));
    }
    texts
}
