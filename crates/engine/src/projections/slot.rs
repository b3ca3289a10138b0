//! The place of one projection, whose runner is replaced when a rebuild ends.

use std::sync::Arc;

use annal_domain::Position;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::registry::Definition;
use super::runner_handle::RunnerHandle;
use super::status::{ProjectionState, ProjectionStatus, RebuildProgress, TemplateFailure, TemplateFailures};
use crate::error::Error;

#[derive(Default)]
pub(super) enum Rebuild {
    #[default]
    None,
    Waiting,
    /// The facts in memory are being replayed, and have come this far.
    Replaying(Position),
    Building(Arc<RunnerHandle>),
    Failed(String),
}

pub(super) struct ProjectionSlot {
    /// A projection of a program that embeds Annal has no definition.
    pub definition: Option<Definition>,
    current: watch::Sender<Arc<RunnerHandle>>,
    rebuild: Mutex<Rebuild>,
}

impl ProjectionSlot {
    pub fn new(definition: Option<Definition>, runner: RunnerHandle) -> Self {
        Self { definition, current: watch::Sender::new(Arc::new(runner)), rebuild: Mutex::default() }
    }

    pub fn runner(&self) -> Arc<RunnerHandle> {
        self.current.borrow().clone()
    }

    /// Waits until `position` is saved, even across a swap, and returns the runner that saved it.
    pub async fn reach(&self, position: Position) -> Result<Arc<RunnerHandle>, Error> {
        let mut current = self.current.subscribe();
        loop {
            let runner = current.borrow_and_update().clone();
            match runner.reach(position).await {
                Err(_) if runner.is_replaced() => current.changed().await.map_err(|_| Error::closed())?,
                outcome => return outcome.map(|()| runner),
            }
        }
    }

    /// Returns the status of the read model in use, and ignores any rebuild beside it.
    pub fn serving(&self, opened_at: Position, head: Position) -> ProjectionStatus {
        let runner = self.runner();
        let position = runner.saved();
        let error = runner.failure();
        let state = match error {
            Some(_) => ProjectionState::Failed,
            None if position < opened_at => ProjectionState::Rebuilding,
            None => ProjectionState::Live,
        };
        let rebuild = (state == ProjectionState::Rebuilding).then(|| progress(&runner, head));
        let failures = runner.template_failures();
        let items = failures.first.into_iter().map(|(id, error)| TemplateFailure { id, error }).collect();
        ProjectionStatus {
            template_failures: (failures.count > 0).then_some(TemplateFailures { total: failures.count, items }),
            name: runner.name.clone(),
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
            Rebuild::Building(runner) => progress(runner, head),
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

    pub fn replace(&self, runner: RunnerHandle) {
        self.current.send_replace(Arc::new(runner));
    }

    /// Gives up the rebuild, if there is one.
    pub fn abandon(&self) {
        if let Rebuild::Building(runner) = &*self.rebuild.lock() {
            runner.abandon();
        }
    }
}

fn progress(runner: &RunnerHandle, target: Position) -> RebuildProgress {
    let (position, is_saving) = runner.activity();
    RebuildProgress { stage: if is_saving { "saving" } else { "replaying" }, position, target: target.max(position) }
}
