//! The writer's own task: it appends groups, takes in what others appended, and publishes each new state.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Checkpoint, Commit, Position};
use annal_log::{AppendLock, LogError, Record};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::watch;

use super::Outcome;
use super::group::Group;
use super::inbox::{Chore, Inbox, Reply};
use crate::engine::Core;
use crate::request::MANY_OPERATIONS;
use crate::state::State;
use crate::{Appended, Committed, Error, Request, codec};

/// After this an append is not tried again: its callers may have been told that it failed.
const LATEST_REPEAT: Duration = Duration::from_secs(2);

/// A group that is in the log, and those who wait to hear so.
struct Stored {
    group: Group,
    replies: Vec<Reply<Outcome>>,
    is_heavy: bool,
}

pub(super) struct Task {
    core: Arc<Core>,
    published: watch::Sender<Position>,
    /// The oldest requests in the inbox, as far as they were decided during the last append.
    ahead: Option<Group>,
    /// Is kept back only while `ahead` has commits to append, so that the log need not wait for its announcement.
    stored: Option<Stored>,
    /// Others have appended lately, so a try without a turn would be in vain.
    is_contended: bool,
    is_clock_behind: bool,
}

impl Task {
    pub fn new(core: Arc<Core>, published: watch::Sender<Position>) -> Self {
        Self { core, published, ahead: None, stored: None, is_contended: false, is_clock_behind: false }
    }

    pub async fn run(&mut self, mut inbox: Inbox) {
        self.check_clock();
        while inbox.fill().await {
            for (chore, reply) in std::mem::take(&mut inbox.chores) {
                self.announce_now();
                _ = reply.send(self.see_to(chore).await.map_err(Error::from));
            }
            let mut count = inbox.requests(0).len();
            if count > 0
                && let Err(cause) = self.write(&mut inbox, &mut count).await
            {
                tracing::error!("cannot write: {cause}");
                let failure = |_| Err(Error::Unavailable(format!("the write was not confirmed: {cause}")));
                inbox.answer((0..count).map(failure).collect());
            }
        }
    }

    async fn see_to(&mut self, chore: Chore) -> Result<(), LogError> {
        match chore {
            Chore::CatchUp(last) => self.catch_up_to(last).await,
            Chore::BuildPivots => {
                off_runtime(true, || _ = self.core.state.load().pivots(&self.core.site));
                Ok(())
            }
            Chore::Adopt(state) => {
                self.ahead = None;
                self.adopt(*state).await
            }
        }
    }

    /// Deals with as many of the oldest requests as fit in one append. `count` follows the group as it grows between tries:
    /// after a failure all of those may be in the log, and one that was decided again would be stored twice.
    async fn write(&mut self, inbox: &mut Inbox, count: &mut usize) -> Result<(), LogError> {
        let core = self.core.clone();
        let start = Instant::now();
        loop {
            let ahead = self.ahead.take();
            let is_heavy = inbox.requests(0).any(Request::is_heavy);
            if core.contact.is_lost() {
                self.announce_now();
                inbox.answer(inbox.requests(0).map(|_| Err(crate::contact::unreachable())).collect());
                return Ok(());
            } else if is_heavy {
                self.announce_now();
            }
            // Without a turn the append is just as safe, and says what is wrong.
            let lock = if self.is_contended { core.log.lock_appends().await.unwrap_or_default() } else { None };
            if lock.is_some() {
                self.is_contended = self.catch_up().await?;
            }
            self.check_clock();
            let present = self.stored.as_ref().map_or_else(|| core.state.load_full(), |last| last.group.state.clone());
            let mut group =
                ahead.filter(|ahead| ahead.after == present.head).unwrap_or_else(|| Group::on(present, &core));
            off_runtime(is_heavy, || {
                inbox.requests(0).skip(group.outcomes.len()).all(|request| group.add(&core, request))
            });

            *count = group.outcomes.len();
            // With nothing to append, no conflict would reveal that the state was stale.
            let has_records = !group.records.is_empty();
            if !has_records && let Some(lock) = lock {
                lock.pass().await;
                inbox.answer(group.outcomes);
                return Ok(());
            } else if has_records && self.store(lock, &group, is_heavy, inbox).await? {
                core.observers.0.notify_sync(Appended { commits: group.commits.len(), took: start.elapsed() });
                self.stored = Some(Stored { replies: inbox.take_replies(group.outcomes.len()), group, is_heavy });
                if self.ahead.as_ref().is_none_or(|ahead| ahead.records.is_empty()) {
                    self.announce_now();
                }
                return Ok(());
            }
            match self.catch_up().await? {
                true => self.is_contended = true,
                false if has_records => {
                    return Err(LogError::damaged(group.after.position, "the log has lost this commit"));
                }
                false => {
                    inbox.answer(group.outcomes);
                    return Ok(());
                }
            }
        }
    }

    /// Appends a group. Meanwhile it announces the last, brings this one's pivots up to date, and decides the next,
    /// which is kept only if this one is stored.
    async fn store(
        &mut self,
        lock: Option<Box<dyn AppendLock + '_>>,
        group: &Group,
        is_heavy: bool,
        inbox: &mut Inbox,
    ) -> Result<bool, LogError> {
        let mut last = self.stored.take();
        let mut next = Group::on(group.state.clone(), &self.core);
        let meanwhile = async {
            self.announce(last.take());
            if !is_heavy {
                let commits = group.commits.iter().map(Arc::as_ref);
                group.state.inherit_pivots(&self.core.state.load(), &self.core.site, commits);
            }
            self.decide_ahead(&mut next, inbox, group.outcomes.len()).await
        };
        let outcome = tokio::select! {
            biased;
            outcome = self.append(lock, group.after, &group.records) => outcome,
            never = meanwhile, if !self.is_contended => match never {},
        };
        self.announce(last);
        self.ahead = (matches!(outcome, Ok(true)) && !next.outcomes.is_empty()).then_some(next);
        outcome
    }

    fn announce_now(&mut self) {
        let stored = self.stored.take();
        self.announce(stored);
    }

    fn announce(&self, stored: Option<Stored>) {
        let Some(Stored { group, replies, is_heavy }) = stored else { return };
        off_runtime(is_heavy, || self.publish(group.state, group.commits));
        super::inbox::send(replies, group.outcomes);
    }

    /// It stops at a heavy request, which would hold up the answers to those before it.
    async fn decide_ahead(&self, next: &mut Group, inbox: &mut Inbox, first: usize) -> Infallible {
        let mut add = |request: &Request| !request.is_heavy() && next.add(&self.core, request);
        let mut decided = first;
        loop {
            let is_added = inbox.requests(decided).next().map(&mut add);
            match is_added {
                Some(true) => decided += 1,
                None if inbox.has_room(first) && inbox.receive().await => {}
                _ => return std::future::pending().await,
            }
        }
    }

    /// Says so once each time that it falls behind.
    fn check_clock(&mut self) {
        let warning = self.core.clock_warning();
        if let Some(warning) = warning.as_ref().filter(|_| !self.is_clock_behind) {
            tracing::warn!("{warning}");
        }
        self.is_clock_behind = warning.is_some();
    }

    /// `false` if another process appended first.
    async fn append(
        &self,
        lock: Option<Box<dyn AppendLock + '_>>,
        after: Checkpoint,
        records: &[Record],
    ) -> Result<bool, LogError> {
        let log = &*self.core.log;
        let start = Instant::now();
        let mut outcome = match lock {
            Some(lock) => lock.append(after.position, records).await,
            None => log.append(after.position, records).await,
        };
        // A connection that was kept may have died. Of two tries for one position, at most one gets through.
        let is_repeated = matches!(outcome, Err(LogError::Unreachable(_)))
            && start.elapsed() < LATEST_REPEAT
            && codec::is_in_log(log, after).await?;
        if is_repeated {
            outcome = log.append(after.position, records).await;
        }
        match outcome {
            Ok(()) => Ok(true),
            Err(LogError::Conflict { .. }) if !is_repeated => Ok(false),
            // The append may have got through, with only its answer lost.
            Err(cause) => match codec::read_record(log, after.position + 1).await {
                Ok(Some(found)) => Ok(records.first().is_some_and(|ours| ours.hash == found.hash)),
                _ => Err(cause),
            },
        }
    }

    /// Says whether there was anything new.
    async fn catch_up(&self) -> Result<bool, LogError> {
        let known = self.core.state.load().head.position;
        let last = self.core.log.head().await?.position;
        self.catch_up_to(last).await.map(|()| last > known)
    }

    async fn catch_up_to(&self, last: Position) -> Result<(), LogError> {
        while self.core.state.load().head.position < last {
            let mut next = self.core.state.load().without_pivots();
            let commits = codec::read_next(&*self.core.log, next.head, last).await?;
            commits.first().ok_or_else(|| codec::missing(last))?;
            off_runtime(commits.iter().map(|commit| commit.events.len()).sum::<usize>() > MANY_OPERATIONS, || {
                commits.iter().for_each(|commit| next.replay(commit));
                self.publish(next.into(), commits.into_iter().map(Arc::new).collect());
            });
        }
        Ok(())
    }

    async fn adopt(&self, mut state: State) -> Result<(), LogError> {
        let last = self.core.state.load().head.position;
        while state.head.position < last {
            let mut next = state.without_pivots();
            let commits = self.core.commits_after(state.head, last).await?;
            off_runtime(true, || {
                commits.iter().for_each(|commit| next.replay(commit));
                next.inherit_pivots(&state, &self.core.site, commits.iter());
            });
            state = next;
        }
        self.core.past.forget_all_but(&state);
        let old = self.core.state.swap(Arc::new(state));
        tokio::task::spawn_blocking(move || drop(old));
        Ok(())
    }

    fn publish(&self, next: Arc<State>, commits: Vec<Arc<Commit>>) {
        let before = self.core.state.load_full();
        next.inherit_pivots(&before, &self.core.site, commits.iter().map(Arc::as_ref));
        let position = next.head.position;
        self.core.state.store(next.clone());
        if next.ledger.resources.erased().len() > before.ledger.resources.erased().len() {
            self.core.past.forget_all_but(&next);
            self.core.has_erased.notify_one();
        }
        self.core.past.note(&next, commits.iter().map(|commit| commit.events.len()).sum());
        self.published.send_replace(position);
        self.core.observers.0.notify_sync(Committed(commits.clone()));
        crate::live::announce(&self.core, &commits);
        self.core.observers.after_commits(&before.ledger, commits.iter().map(Arc::as_ref));
    }
}

/// Lets the runtime's other tasks move to another thread while heavy work runs on this one.
fn off_runtime<T>(is_heavy: bool, work: impl FnOnce() -> T) -> T {
    let can_move = Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
    if is_heavy && can_move { tokio::task::block_in_place(work) } else { work() }
}
