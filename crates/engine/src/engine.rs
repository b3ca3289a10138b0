//! The handle that every door holds.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use annal_audit::AuditIndex;
use annal_domain::{Caller, Commit, Id, Operation, Position, Site};
use annal_log::EventLog;
use annal_notifier::{Notification, Notifier};
use annal_pivot::Rows;
use annal_search::TextIndex;
use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::{Notify, OnceCell, RwLock, Semaphore, watch};
use tokio::time::timeout;

use crate::attempts::Attempts;
use crate::contact::Contact;
use crate::folder::Folder;
use crate::follower::Follower;
use crate::gate::Gates;
use crate::loading::Projections;
use crate::logins::RecentSessions;
use crate::media::Media;
use crate::observers::Observers;
use crate::open::Clock;
use crate::past::Past;
use crate::rebuild::Slot;
use crate::site::{Seal, SiteFolder};
use crate::state::State;
use crate::tickets::Tickets;
use crate::writer::Writer;
use crate::{Error, ProjectionState, ProjectionStatus, Request, View, Written, codec};

/// How long a read waits for a position.
const READ_PATIENCE: Duration = Duration::from_secs(5);
const MAX_FEEDS: usize = 1000;

/// Sent through the notifier, in order, once these commits are durable and readable.
/// Replay at start sends none.
pub struct Committed(pub Vec<Arc<Commit>>);

impl Notification for Committed {
    type Answer = ();
}

/// Sent after each append that this process makes.
pub struct Appended {
    pub commits: usize,
    /// From the start of deciding until they were durable.
    pub took: Duration,
}

impl Notification for Appended {
    type Answer = ();
}

/// What the writer, the followers and the readers share.
pub(crate) struct Core {
    pub log: Arc<dyn EventLog>,
    pub contact: Contact,
    pub site: Arc<Site>,
    pub folder: Folder,
    pub state: ArcSwap<State>,
    pub observers: Observers,
    pub clock: Clock,
    pub saves: tokio::sync::mpsc::Sender<crate::live::Saves>,
    pub past: Past,
    pub media: Media,
    pub site_folder: SiteFolder,
    pub seal: Seal,
    pub has_erased: Notify,
    pub is_closing: watch::Sender<bool>,
}

impl Core {
    pub fn is_closing(&self) -> bool {
        *self.is_closing.borrow()
    }

    pub async fn closing(&self) {
        _ = self.is_closing.subscribe().wait_for(|is_closing| *is_closing).await;
    }
}

/// An open site. Clones share it. Call [`close`](Self::close) at the end, or the next start replays more.
#[derive(Clone)]
pub struct Engine(pub(crate) Arc<Running>);

pub(crate) struct Running {
    pub core: Arc<Core>,
    pub writer: Writer,
    /// Locked for writing only while a rebuild swaps the files.
    pub audit: RwLock<OnceCell<AuditIndex>>,
    pub attempts: Attempts,
    pub sign_outs: AtomicU64,
    pub recent_sessions: RecentSessions,
    pub tickets: Tickets,
    pub gates: Gates,
    pub feeds: Arc<Semaphore>,
    pub has_changed_webhooks: Notify,
    /// Held by a rebuild, or while an erasure is carried out.
    pub maintenance: tokio::sync::Mutex<()>,
    /// From the start until all that was erased is known to be out of the files, and after a try at that has failed.
    pub has_unfinished_erasure: AtomicBool,
    pub opened_at: Position,
    slots: Vec<(String, Slot)>,
    last_writes: Mutex<HashMap<Id, Position>>,
    lock: Mutex<Option<File>>,
}

impl Engine {
    pub(crate) fn start(
        core: Arc<Core>,
        Projections { opened, replayed }: Projections,
        tickets: Tickets,
        lock: Option<File>,
    ) -> Result<Self, Error> {
        let replayed: Vec<_> = core.without_erased(replayed).into_iter().map(Arc::new).collect();
        let slot = |(name, opened): (String, _)| {
            Ok((name.clone(), Slot::new(Follower::start(name, opened, core.clone(), replayed.clone())?)))
        };
        let state = core.state.load_full();
        Ok(Self(Arc::new(Running {
            slots: opened.into_iter().map(slot).collect::<Result<_, Error>>()?,
            opened_at: state.head.position,
            writer: Writer::start(core.clone()),
            audit: RwLock::default(),
            attempts: Attempts::default(),
            sign_outs: AtomicU64::new(0),
            recent_sessions: RecentSessions::default(),
            tickets,
            gates: Gates::default(),
            feeds: Arc::new(Semaphore::new(MAX_FEEDS)),
            has_changed_webhooks: Notify::new(),
            maintenance: tokio::sync::Mutex::default(),
            has_unfinished_erasure: AtomicBool::new(!state.ledger.resources.erased().is_empty()),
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

    /// Tells this site from any other than its copies: the start of its first commit's hash.
    pub async fn fingerprint(&self) -> Result<String, Error> {
        Ok(hex::encode(&self.0.core.commit_at(1).await?.hash[..8]))
    }

    pub fn log_capabilities(&self) -> annal_log::Capabilities {
        self.0.core.log.capabilities()
    }

    pub fn position(&self) -> Position {
        self.0.core.state.load().head.position
    }

    /// Builds the in-memory indexes now, so that writes keep them current from here on.
    pub async fn prepare_queries(&self) -> Result<(), Error> {
        self.0.writer.build_pivots().await
    }

    /// Decides and appends one commit. When this returns the commit is durable, and every reader sees it;
    /// and what it erases is in no file.
    pub async fn execute(&self, request: Request) -> Result<Written, Error> {
        let caller = request.caller;
        let erases = request.erases();
        if request.operations.is_empty() || request.operations.iter().any(Operation::needs_writer) {
            self.view(caller).access().require_writer()?;
        }
        let written = self.0.core.contact.unless_lost(self.execute_once(request)).await?;
        if let Some(user) = caller.user {
            let mut last_writes = self.0.last_writes.lock();
            let last = last_writes.entry(user).or_default();
            *last = written.view.position().max(*last);
        }
        if erases {
            // Boxed, so that every other write does not carry this future's state.
            Box::pin(self.finish_erasures()).await?;
        }
        Ok(written)
    }

    /// Runs a read that may take long. If too many wait, it is refused.
    pub async fn querying<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
        self.0.gates.queries.run(work).await
    }

    /// The same, for reading a large body.
    pub async fn parsing<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
        self.0.gates.bodies.run(work).await
    }

    /// The present, as `caller` may see it.
    pub fn view(&self, caller: Caller) -> View {
        View::new(&self.0.core, self.0.core.state.load_full(), caller)
    }

    /// Waits, for as long as it takes, until the log has reached `position`.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        self.0.writer.reach(position).await
    }

    /// Takes in what other processes have appended.
    pub(crate) async fn catch_up(&self) -> Result<(), Error> {
        let work = async { self.0.writer.catch_up_to(self.0.core.log.head().await?.position).await };
        self.0.core.contact.unless_lost(work).await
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

    /// Waits, no longer than a read would, until everyone's text searches see what is committed now.
    pub async fn await_text(&self) -> Result<(), Error> {
        self.text_for(Caller::ANONYMOUS, self.position()).await.map(drop)
    }

    /// The text index, once it has `min_position` and the caller's own writes.
    pub(crate) async fn text_for(&self, caller: Caller, min_position: Position) -> Result<Arc<TextIndex>, Error> {
        let position = self.awaited_by(caller, min_position);
        let slot = self.slot("search");
        if let Some(text) = slot
            .and_then(|slot| slot.follower().served.text.clone())
            .filter(|text| text.checkpoint().position >= position)
        {
            return Ok(text);
        }
        let waiting = async {
            match slot {
                Some(slot) => slot.reach(position).await?.served.text.clone().ok_or_else(crate::writer::closed),
                None => self.keepers_text_from(position).await,
            }
        };
        let behind = || Error::Unavailable(format!("the text index has not reached position {position} yet"));
        timeout(READ_PATIENCE, waiting).await.map_err(|_| behind())?
    }

    /// The columns that templates fill, as the keeper has them now.
    pub(crate) fn served_rows(&self) -> Option<Arc<Rows>> {
        self.slot("pivot")?.follower().served.rows.as_ref().map(|rows| rows.load_full())
    }

    /// The same, once they have `min_position` and the caller's own writes.
    pub(crate) async fn rows_for(&self, caller: Caller, min_position: Position) -> Result<Option<Arc<Rows>>, Error> {
        let (position, Some(slot)) = (self.awaited_by(caller, min_position), self.slot("pivot")) else {
            return Ok(None);
        };
        let behind = || Error::Unavailable(format!("the pivot templates have not reached position {position} yet"));
        let follower = timeout(READ_PATIENCE, slot.reach(position)).await.map_err(|_| behind())??;
        Ok(follower.served.rows.as_ref().map(|rows| rows.load_full()))
    }

    fn awaited_by(&self, caller: Caller, min_position: Position) -> Position {
        let own = caller.user.and_then(|user| self.0.last_writes.lock().get(&user).copied());
        own.unwrap_or(0).max(min_position).max(self.0.opened_at)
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
        Ok(self.slots().map(|slot| slot.status(self.0.opened_at, self.position())).collect())
    }

    /// The projections that have failed, or have not caught up since the start.
    pub fn unready(&self) -> Vec<ProjectionStatus> {
        let serving = self.slots().map(|slot| slot.serving(self.0.opened_at, self.position()));
        serving.filter(|status| status.state != ProjectionState::Live).collect()
    }

    pub(crate) fn is_keeper(&self) -> bool {
        !self.0.slots.is_empty()
    }

    pub(crate) fn slot(&self, name: &str) -> Option<&Slot> {
        self.0.slots.iter().find(|(known, _)| known == name).map(|(_, slot)| slot)
    }

    fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.0.slots.iter().map(|(_, slot)| slot)
    }

    /// Waits until every projection has saved all that is committed now, and every erasure is carried out.
    pub async fn settle(&self) -> Result<(), Error> {
        let position = self.position();
        self.slots().for_each(|slot| slot.follower().hurry());
        for slot in self.slots() {
            slot.reach(position).await?;
        }
        if self.is_keeper() { self.finish_erasures().await } else { Ok(()) }
    }

    /// Finishes the writes in flight, lets the projections save, and releases the folder. A rebuild is given up.
    pub async fn close(&self) {
        self.0.core.is_closing.send_replace(true);
        self.0.writer.stop().await;
        self.slots().for_each(Slot::abandon);
        let _alone = self.0.maintenance.lock().await;
        if let Some(audit) = self.0.audit.read().await.get() {
            audit.close().await;
        }
        self.slots().for_each(|slot| slot.follower().stop());
        for slot in self.slots() {
            slot.follower().stopped().await;
        }
        self.0.core.log.close().await;
        self.0.lock.lock().take();
    }
}
