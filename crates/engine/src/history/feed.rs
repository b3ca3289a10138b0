//! The change feed: commits for an administrator, notices for anyone else.
//!
//! A feed holds only a position, and reads the log when its reader asks. So nothing queues up for a slow reader.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Caller, Position, Timestamp};
use annal_limits::{Requester, Share};
use serde_json::json;

use super::commits::LoggedCommit;
use super::filter::LogFilter;
use super::handle::History;
use super::notice_reads::{Cursor, Message};
use crate::error::Error;
use crate::read::View;
use crate::state::State;

/// How often the clock is looked at, for publications that start or end.
const TICK: Duration = Duration::from_secs(1);
/// A feed pauses this long before a read, so that under steady writes one read covers several commits.
const READ_PAUSE: Duration = Duration::from_millis(15);

pub struct Feed {
    history: History,
    caller: Caller,
    requester: Requester,
    filter: LogFilter,
    cursor: Cursor,
    /// The state at the cursor is kept only while it is a published state, which costs no memory of its own.
    cached_state: Option<Arc<State>>,
    _share: Share,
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
        Ok(Feed {
            _share: self.open_feeds.take(view.requester, 1)?,
            history: self.clone(),
            caller: view.caller,
            requester: view.requester,
            filter,
            cursor: if is_from_now {
                Cursor::at_end_of(&view)
            } else {
                Cursor { position, time: Timestamp::default() }
            },
            cached_state: Some(view.state).filter(|state| state.head.position == position),
        })
    }
}

impl Feed {
    /// Returns the position up to which the feed has been read.
    pub fn position(&self) -> Position {
        self.cursor.position
    }

    /// Drops the cached state. Call this when the reader is slow, since an old state takes ever more memory.
    pub fn rest(&mut self) {
        self.cached_state = None;
    }

    /// Returns when there may be something to read, and at least once a second.
    pub async fn wait(&self) -> Result<(), Error> {
        tokio::time::sleep(READ_PAUSE).await;
        tokio::time::timeout(TICK, self.history.reader.reach(self.position().next())).await.unwrap_or(Ok(()))
    }

    /// Returns the next few messages, which may be none.
    pub async fn read(&mut self) -> Result<Vec<Message>, Error> {
        let view = self.history.reader.view(self.caller).requested_by(self.requester);
        if !view.access().is_admin() {
            return self.read_notices(view).await;
        }
        self.filter.after = Some(self.position());
        self.cached_state = None;
        let page = self.history.log_of_kinds(&view, &self.filter, |kind| !kind.is_out_of_sight()).await?;
        self.cursor.position = page.next.unwrap_or(view.position());
        let message =
            |commit: LoggedCommit| Message { position: Some(commit.position), data: json!(commit).to_string().into() };
        Ok(page.items.into_iter().map(message).collect())
    }

    async fn read_notices(&mut self, present: View) -> Result<Vec<Message>, Error> {
        if self.cursor.is_up_to_date(&present) {
            self.cached_state = Some(present.state);
            return Ok(Vec::new());
        }
        let read = self.history.notice_reads.read(self.cursor, self.cached_state.take(), &present).await?;
        (self.cursor, self.cached_state) = (read.end, read.state.clone());
        Ok(read.messages.clone())
    }
}
