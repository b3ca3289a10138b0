//! The change feed: commits for an administrator, notices for anyone else.
//!
//! A feed is a position, and is read from the log when its reader asks. Nothing queues up for a slow one.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Caller, Position, Timestamp};
use serde_json::{Value as Json, json};
use tokio::runtime::Handle;
use tokio::sync::OwnedSemaphorePermit;

use crate::engine::Core;
use crate::notices::{Notice, Watcher};
use crate::past::{Shelf, Turn};
use crate::state::State;
use crate::{Engine, Error, LogFilter, View};

/// How often the clock is looked at, for publications that start or end.
const TICK: Duration = Duration::from_secs(1);
/// Under steady writes, a read takes in the commits of this long.
const GATHERING: Duration = Duration::from_millis(15);
/// A read of notices ends at the commit that takes it past this.
const EVENTS_PER_READ: usize = 20_000;

pub struct Message {
    /// `None` for what only the passing of time has brought.
    pub position: Option<Position>,
    pub data: String,
}

pub struct Feed {
    engine: Engine,
    caller: Caller,
    filter: LogFilter,
    position: Position,
    /// Up to when notices have been given, if that is later than the commit.
    time: Timestamp,
    /// The state at `position`, only while that is a published one and so costs no memory of its own.
    held: Option<Arc<State>>,
    _place: OwnedSemaphorePermit,
}

impl Engine {
    /// Starts after `filter.after`, or else now. Only an administrator can filter.
    pub async fn feed(&self, view: View, mut filter: LogFilter) -> Result<Feed, Error> {
        if filter.resource.is_some() || filter.actor.is_some() || filter.kind.is_some() || filter.since.is_some() {
            view.access().require_admin("filtering the feed")?;
        }
        filter.pin(&view)?;
        let is_from_now = filter.after.is_none() && filter.since.is_none();
        let position = if is_from_now { view.position() } else { filter.after.unwrap_or(0) };
        self.view_from(view.caller, position).await.map_err(|cause| match cause {
            Error::Unavailable(detail) => Error::Unavailable(detail.replace("min_position", "after")),
            other => other,
        })?;
        let place = self.0.feeds.clone().try_acquire_owned();
        Ok(Feed {
            engine: self.clone(),
            caller: view.caller,
            filter,
            position,
            time: if is_from_now { view.now } else { Timestamp::default() },
            held: Some(view.state).filter(|state| state.head.position == position),
            _place: place.map_err(|_| Error::Unavailable("too many feeds are open".into()))?,
        })
    }
}

impl Feed {
    /// All up to here has been read.
    pub fn position(&self) -> Position {
        self.position
    }

    /// Call it when the reader is slow: an old state would take ever more memory.
    pub fn rest(&mut self) {
        self.held = None;
    }

    /// Returns when there may be something to read, and at least once a second.
    pub async fn wait(&self) -> Result<(), Error> {
        tokio::time::sleep(GATHERING).await;
        tokio::time::timeout(TICK, self.engine.reach(self.position + 1)).await.unwrap_or(Ok(()))
    }

    /// The next few messages, or none.
    pub async fn read(&mut self) -> Result<Vec<Message>, Error> {
        let view = self.engine.view(self.caller);
        if !view.access().is_admin() {
            return self.read_notices(view).await;
        }
        (self.filter.after, self.held) = (Some(self.position), None);
        let page = self.engine.log(&view, &self.filter).await?;
        self.position = page.next.unwrap_or(view.position());
        let message = |commit: Json| Message { position: commit["position"].as_u64(), data: commit.to_string() };
        Ok(page.items.into_iter().map(message).collect())
    }

    async fn read_notices(&mut self, present: View) -> Result<Vec<Message>, Error> {
        let core = self.engine.0.core.clone();
        let position = self.position;
        let time = self.time;
        let start = match self.held.take() {
            _ if present.position() == position => Start::Held(present.state.clone()),
            Some(state) => Start::Held(state),
            None => Start::Replay(core.past.turn(Shelf::Feeds).await),
        };
        let latest = present.state.clone();
        let work = move || {
            let (state, turn) = match start {
                Start::Held(state) => (state, None),
                Start::Replay(turn) => (core.state_at(position, &turn)?, Some(turn)),
            };
            let mut watcher = Watcher::new(present.caller, &state, time.max(state.time.min(present.now)), present.now);
            let messages = watch(&core, &mut watcher, &present)?;
            let reached = (watcher.state.head.position, watcher.time);
            if let Some(turn) = turn.filter(|_| reached.0 < present.position()) {
                core.past.keep(&turn, Arc::new(watcher.state));
            }
            Ok::<_, Error>((messages, reached))
        };
        let messages;
        (messages, (self.position, self.time)) = tokio::task::spawn_blocking(work).await??;
        self.held = Some(latest).filter(|state| state.head.position == self.position);
        Ok(messages)
    }
}

enum Start {
    Held(Arc<State>),
    Replay(Turn),
}

fn watch(core: &Core, watcher: &mut Watcher, present: &View) -> Result<Vec<Message>, Error> {
    let mut messages = Vec::new();
    let mut events = 0;
    let mut tell = |id: Option<Position>, position: Position, notices: Vec<Notice>| {
        if !notices.is_empty() {
            messages.push(Message { position: id, data: json!({"position": position, "events": notices}).to_string() });
        }
    };
    'reading: while watcher.state.head.position < present.position() {
        for commit in Handle::current().block_on(core.commits_after(watcher.state.head, present.position()))? {
            let notices = watcher.take_in(&commit);
            events += commit.events.len().max(notices.len());
            tell(Some(commit.position), commit.position, notices);
            if events >= EVENTS_PER_READ {
                break 'reading;
            }
        }
    }
    if watcher.state.head.position == present.position() {
        tell(None, present.position(), watcher.pass_time(present.now));
    }
    Ok(messages)
}
