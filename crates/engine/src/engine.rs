//! The handle that every door holds.

use std::collections::HashMap;
use std::fs::File;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use annal_audit::AuditIndex;

use annal_domain::{Caller, Commit, Id, Position, Site, Timestamp};
use annal_log::EventLog;
use annal_notifier::{Notification, Notifier};
use annal_search::TextIndex;
use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, Semaphore};
use tokio::time::timeout;

use crate::attempts::Attempts;
use crate::folder::Folder;
use crate::follower::Follower;
use crate::observers::Observers;
use crate::open::{Clock, Projections};
use crate::state::State;
use crate::writer::Writer;
use crate::{Error, ProjectionState, ProjectionStatus, Request, View, Written, codec};

/// How long a read waits for a position.
const READ_PATIENCE: Duration = Duration::from_secs(5);
const PASSWORD_HASHERS: usize = 2;

/// Sent through the notifier, in order, once these commits are durable and readable.
/// Replay at start sends none.
pub struct Committed(pub Vec<Arc<Commit>>);

impl Notification for Committed {
    type Answer = ();
}

/// What the writer, the followers and the readers share.
pub(crate) struct Core {
    pub log: Arc<dyn EventLog>,
    pub site: Arc<Site>,
    pub folder: Folder,
    pub state: ArcSwap<State>,
    pub observers: Observers,
    pub clock: Clock,
    pub saves: tokio::sync::mpsc::Sender<crate::live::Saves>,
}

impl Core {
    /// Never before the last commit, whatever the clock does.
    pub fn now(&self, state: &State) -> Timestamp {
        (self.clock)().max(state.time)
    }
}

/// An open site. Clones share it. Call [`close`](Self::close) at the end, or the next start replays more.
#[derive(Clone)]
pub struct Engine(pub(crate) Arc<Running>);

pub(crate) struct Running {
    pub core: Arc<Core>,
    pub writer: Writer,
    pub audit: OnceCell<AuditIndex>,
    pub attempts: Attempts,
    pub hashers: Arc<Semaphore>,
    followers: Vec<Follower>,
    text: OnceLock<Arc<TextIndex>>,
    opened_at: Position,
    last_writes: Mutex<HashMap<Id, Position>>,
    lock: Mutex<Option<File>>,
}

impl Engine {
    pub(crate) fn start(
        core: Arc<Core>,
        projections: Projections,
        text: Option<Arc<TextIndex>>,
        lock: Option<File>,
    ) -> Result<Self, Error> {
        let followers =
            projections.into_iter().map(|(name, projection)| Follower::start(name, projection, core.clone()));
        Ok(Self(Arc::new(Running {
            followers: followers.collect::<Result<_, _>>()?,
            opened_at: core.state.load().head.position,
            writer: Writer::start(core.clone()),
            audit: OnceCell::new(),
            attempts: Attempts::default(),
            hashers: Arc::new(Semaphore::new(PASSWORD_HASHERS)),
            text: text.map(OnceLock::from).unwrap_or_default(),
            last_writes: Mutex::default(),
            lock: Mutex::new(lock),
            core,
        })))
    }

    pub fn site(&self) -> &Site {
        &self.0.core.site
    }

    pub fn notifier(&self) -> &Notifier {
        &self.0.core.observers.0
    }

    pub fn position(&self) -> Position {
        self.0.core.state.load().head.position
    }

    /// Builds the in-memory indexes now, so that writes keep them current from here on.
    pub async fn prepare_queries(&self) -> Result<(), Error> {
        self.0.writer.build_pivots().await
    }

    /// Decides and appends one commit. When this returns the commit is durable, and every reader sees it.
    pub async fn execute(&self, request: Request) -> Result<Written, Error> {
        let caller = request.caller;
        self.view(caller).access().require_writer()?;
        let written = self.execute_once(request).await?;
        if let Some(user) = caller.user {
            let mut last_writes = self.0.last_writes.lock();
            let last = last_writes.entry(user).or_default();
            *last = written.view.position().max(*last);
        }
        Ok(written)
    }

    /// The present, as `caller` may see it.
    pub fn view(&self, caller: Caller) -> View {
        View::new(&self.0.core, self.0.core.state.load_full(), caller)
    }

    /// Waits, for as long as it takes, until the log has reached `position`.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        self.0.writer.reach(position).await
    }

    /// The present, once it has reached `min_position`.
    pub async fn view_from(&self, caller: Caller, min_position: Position) -> Result<View, Error> {
        if self.position() < min_position {
            let reached = timeout(READ_PATIENCE, self.reach(min_position)).await;
            let behind =
                || format!("min_position: the log is at {}, and has not reached {min_position}", self.position());
            reached.map_err(|_| Error::Unavailable(behind()))??;
        }
        Ok(self.view(caller))
    }

    /// The text index, once it has `min_position` and the caller's own writes.
    pub(crate) async fn text_for(&self, caller: Caller, min_position: Position) -> Result<Arc<TextIndex>, Error> {
        let own = caller.user.and_then(|user| self.0.last_writes.lock().get(&user).copied());
        let position = own.unwrap_or(0).max(min_position).max(self.0.opened_at);
        if let Some(text) = self.0.text.get().filter(|text| text.checkpoint().position >= position) {
            return Ok(text.clone());
        }
        let waiting = async {
            match (self.0.followers.iter().find(|follower| follower.name == "search"), self.0.text.get()) {
                (Some(follower), Some(text)) => follower.reach(position).await.map(|()| text.clone()),
                _ => self.keepers_text_from(position).await,
            }
        };
        let behind = || Error::Unavailable(format!("the text index has not reached position {position} yet"));
        timeout(READ_PATIENCE, waiting).await.map_err(|_| behind())?
    }

    /// A guest reads the index that the keeper writes.
    async fn keepers_text_from(&self, position: Position) -> Result<Arc<TextIndex>, Error> {
        let core = &self.0.core;
        loop {
            if let Ok(text) = TextIndex::open(&core.folder.derived("search"), &core.site, false)
                && text.checkpoint().position >= position
                && codec::is_in_log(&*core.log, text.checkpoint()).await?
            {
                return Ok(Arc::new(text));
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    /// For administrators.
    pub fn projections(&self, caller: Caller) -> Result<Vec<ProjectionStatus>, Error> {
        self.view(caller).access().require_admin("the state of projections")?;
        Ok(self.statuses().collect())
    }

    /// The projections that have failed, or have not caught up since the start.
    pub fn unready(&self) -> Vec<ProjectionStatus> {
        self.statuses().filter(|status| status.state != ProjectionState::Live).collect()
    }

    fn statuses(&self) -> impl Iterator<Item = ProjectionStatus> {
        self.0.followers.iter().map(|follower| follower.status(self.0.opened_at, self.position()))
    }

    /// Waits until every projection has saved all that is committed now.
    pub async fn settle(&self) -> Result<(), Error> {
        let position = self.position();
        self.0.followers.iter().for_each(Follower::hurry);
        for follower in &self.0.followers {
            follower.reach(position).await?;
        }
        Ok(())
    }

    /// Finishes the writes in flight, lets the projections save, and releases the folder.
    pub async fn close(&self) {
        self.0.writer.stop().await;
        if let Some(audit) = self.0.audit.get() {
            audit.close().await;
        }
        self.0.followers.iter().for_each(Follower::stop);
        for follower in &self.0.followers {
            follower.stopped().await;
        }
        self.0.core.log.close().await;
        self.0.lock.lock().take();
    }
}
