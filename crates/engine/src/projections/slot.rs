//! The place of one projection, whose follower changes when a rebuild ends.

use std::sync::Arc;

use annal_domain::Position;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::follower::Follower;
use super::registry::Definition;
use super::status::{ProjectionState, ProjectionStatus, RebuildProgress, TemplateFailure, TemplateFailures};
use crate::error::Error;

#[derive(Default)]
pub(super) enum Rebuild {
    #[default]
    None,
    Waiting,
    /// The facts in memory are being replayed, and have come this far.
    Replaying(Position),
    Building(Arc<Follower>),
    Failed(String),
}

pub(super) struct Slot {
    /// A projection of a program that embeds Annal has no definition.
    pub definition: Option<Definition>,
    current: watch::Sender<Arc<Follower>>,
    rebuild: Mutex<Rebuild>,
}

impl Slot {
    pub fn new(definition: Option<Definition>, follower: Follower) -> Self {
        Self { definition, current: watch::Sender::new(Arc::new(follower)), rebuild: Mutex::default() }
    }

    pub fn follower(&self) -> Arc<Follower> {
        self.current.borrow().clone()
    }

    /// Waits until `position` is saved, across a swap too, and gives the follower that has it.
    pub async fn reach(&self, position: Position) -> Result<Arc<Follower>, Error> {
        let mut current = self.current.subscribe();
        loop {
            let follower = current.borrow_and_update().clone();
            match follower.reach(position).await {
                Err(_) if follower.is_replaced() => current.changed().await.map_err(|_| Error::closed())?,
                outcome => return outcome.map(|()| follower),
            }
        }
    }

    /// Of what is serving, whatever is being built beside it.
    pub fn serving(&self, opened_at: Position, head: Position) -> ProjectionStatus {
        let follower = self.follower();
        let position = follower.saved();
        let error = follower.failure();
        let state = match error {
            Some(_) => ProjectionState::Failed,
            None if position < opened_at => ProjectionState::Rebuilding,
            None => ProjectionState::Live,
        };
        let rebuild = (state == ProjectionState::Rebuilding).then(|| progress(&follower, head));
        let failures = follower.template_failures();
        let items = failures.first.into_iter().map(|(id, error)| TemplateFailure { id, error }).collect();
        ProjectionStatus {
            template_failures: (failures.count > 0).then_some(TemplateFailures { total: failures.count, items }),
            name: follower.name.clone(),
            position,
            lag: head.ahead_of(position),
            state,
            rebuild,
            error,
        }
    }

    pub fn status(&self, opened_at: Position, head: Position) -> ProjectionStatus {
        let rebuild = self.rebuild.lock();
        let serving = self.serving(opened_at, head);
        let progress = match &*rebuild {
            Rebuild::None => return serving,
            Rebuild::Failed(cause) => {
                return ProjectionStatus { error: Some(format!("the last rebuild failed: {cause}")), ..serving };
            }
            Rebuild::Waiting => RebuildProgress { stage: "waiting", position: Position::ZERO, target: head },
            Rebuild::Replaying(position) => RebuildProgress { stage: "replaying", position: *position, target: head },
            Rebuild::Building(follower) => progress(follower, head),
        };
        ProjectionStatus { state: ProjectionState::Rebuilding, rebuild: Some(progress), ..serving }
    }

    /// Marks a rebuild as waiting. Returns `false` if one is under way already.
    pub fn queue_rebuild(&self) -> bool {
        let mut rebuild = self.rebuild.lock();
        let is_free = matches!(*rebuild, Rebuild::None | Rebuild::Failed(_));
        if is_free {
            *rebuild = Rebuild::Waiting;
        }
        is_free
    }

    pub fn set_rebuild(&self, rebuild: Rebuild) {
        *self.rebuild.lock() = rebuild;
    }

    pub fn replace(&self, follower: Follower) {
        self.current.send_replace(Arc::new(follower));
    }

    /// Gives up the rebuild, if there is one.
    pub fn abandon(&self) {
        if let Rebuild::Building(follower) = &*self.rebuild.lock() {
            follower.abandon();
        }
    }
}

fn progress(follower: &Follower, target: Position) -> RebuildProgress {
    let (position, is_saving) = follower.activity();
    RebuildProgress { stage: if is_saving { "saving" } else { "replaying" }, position, target: target.max(position) }
}
