//! The change feed: commits for an administrator, notices for anyone else.
//!
//! A feed holds only a position, and reads the log when its reader asks. So nothing queues up for a slow reader.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Caller, Commit, Position, Timestamp};
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;

use super::commits::LoggedCommit;
use super::filter::LogFilter;
use super::handle::History;
use super::notices::{Notice, Watcher};
use crate::error::Error;
use crate::past::Purpose;
use crate::read::View;
use crate::state::State;

/// How often the clock is looked at, for publications that start or end.
const TICK: Duration = Duration::from_secs(1);
/// A feed pauses this long before a read, so that under steady writes one read covers several commits.
const READ_PAUSE: Duration = Duration::from_millis(15);
/// A read of notices ends at the commit that takes it past this many events.
const EVENTS_PER_READ: usize = 20_000;

pub struct Message {
    /// A message has no position if only the passing of time caused it.
    pub position: Option<Position>,
    pub data: String,
}

pub struct Feed {
    history: History,
    caller: Caller,
    filter: LogFilter,
    position: Position,
    /// Notices have been given up to this time, which may be later than the commit at `position`.
    time: Timestamp,
    /// The state at `position` is kept only while it is a published state, which costs no memory of its own.
    cached_state: Option<Arc<State>>,
    _permit: OwnedSemaphorePermit,
}

impl History {
    /// Opens a feed that starts after `filter.after`, or else now. Only an administrator can filter.
    pub async fn feed(&self, view: View, mut filter: LogFilter) -> Result<Feed, Error> {
        if filter.resource.is_some() || filter.actor.is_some() || filter.kind.is_some() || filter.since.is_some() {
            view.require_admin("filtering the feed")?;
        }
        filter.pin(&view)?;
        let is_from_now = filter.after.is_none() && filter.since.is_none();
        let position = if is_from_now { view.position() } else { filter.after.unwrap_or(Position::ZERO) };
        self.reader.await_position("after", position).await?;
        let permit = self.open_feeds.clone().try_acquire_owned();
        Ok(Feed {
            history: self.clone(),
            caller: view.caller,
            filter,
            position,
            time: if is_from_now { view.now } else { Timestamp::default() },
            cached_state: Some(view.state).filter(|state| state.head.position == position),
            _permit: permit.map_err(|_| Error::Unavailable("too many feeds are open".into()))?,
        })
    }
}

impl Feed {
    /// Returns the position up to which the feed has been read.
    pub fn position(&self) -> Position {
        self.position
    }

    /// Drops the cached state. Call this when the reader is slow, since an old state takes ever more memory.
    pub fn rest(&mut self) {
        self.cached_state = None;
    }

    /// Returns when there may be something to read, and at least once a second.
    pub async fn wait(&self) -> Result<(), Error> {
        tokio::time::sleep(READ_PAUSE).await;
        tokio::time::timeout(TICK, self.history.reader.reach(self.position.next())).await.unwrap_or(Ok(()))
    }

    /// Returns the next few messages, which may be none.
    pub async fn read(&mut self) -> Result<Vec<Message>, Error> {
        let view = self.history.reader.view(self.caller);
        if !view.access().is_admin() {
            return self.read_notices(view).await;
        }
        self.filter.after = Some(self.position);
        self.cached_state = None;
        let page = self.history.log(&view, &self.filter).await?;
        self.position = page.next.unwrap_or(view.position());
        let message =
            |commit: LoggedCommit| Message { position: Some(commit.position), data: json!(commit).to_string() };
        Ok(page.items.into_iter().map(message).collect())
    }

    async fn read_notices(&mut self, present: View) -> Result<Vec<Message>, Error> {
        let History { journal, past, .. } = &self.history;
        let (state, permit) = match self.cached_state.take() {
            _ if present.position() == self.position => (present.state.clone(), None),
            Some(state) => (state, None),
            None => {
                let permit = past.cache.permit(Purpose::Feed).await;
                (past.state_at(self.position, &permit).await?, Some(permit))
            }
        };
        let mut commits = Vec::new();
        let mut events = 0;
        let mut batches = journal.batches(state.head, present.position());
        while events < EVENTS_PER_READ
            && let Some(batch) = batches.next().await?
        {
            events += batch.iter().map(|commit| commit.events.len()).sum::<usize>();
            commits.extend(batch);
        }
        let latest = present.state.clone();
        let since = self.time.max(state.time.min(present.now));
        let work = move || {
            let mut watcher = Watcher::new(present.caller, &state, since, present.now);
            (notice_messages(&mut watcher, &commits, &present), watcher)
        };
        let (messages, watcher) = tokio::task::spawn_blocking(work).await?;
        self.position = watcher.state.head.position;
        self.time = watcher.time;
        if self.position == latest.head.position {
            self.cached_state = Some(latest);
        } else if let Some(permit) = permit {
            past.cache.keep(&permit, Arc::new(watcher.state));
        }
        Ok(messages)
    }
}

fn notice_messages(watcher: &mut Watcher, commits: &[Commit], present: &View) -> Vec<Message> {
    let message = |id: Option<Position>, position: Position, notices: Vec<Notice>| {
        let data = || json!({"position": position, "events": notices}).to_string();
        (!notices.is_empty()).then(|| Message { position: id, data: data() })
    };
    let mut messages = Vec::new();
    let mut events = 0;
    for commit in commits {
        let notices = watcher.apply_commit(commit);
        events += commit.events.len().max(notices.len());
        messages.extend(message(Some(commit.position), commit.position, notices));
        if events >= EVENTS_PER_READ {
            break;
        }
    }
    if watcher.state.head.position == present.position() {
        messages.extend(message(None, present.position(), watcher.advance_time(present.now)));
    }
    messages
}
