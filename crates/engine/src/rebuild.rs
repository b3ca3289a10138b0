//! Rebuilding a projection while it serves: build beside it, catch up, swap.

use std::sync::Arc;

use annal_domain::{Caller, Id, Kind, Position, Refusal};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::built_in::{self, PROJECTIONS};
use crate::follower::Follower;
use crate::pivot_templates::PivotTemplates;
use crate::state::State;
use crate::{Engine, Error};

#[derive(Clone, Debug, Serialize)]
pub struct ProjectionStatus {
    pub name: String,
    /// Of the read model that is serving.
    pub position: Position,
    /// In commits.
    pub lag: u64,
    pub state: ProjectionState,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rebuild: Option<RebuildProgress>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub template_failures: Option<TemplateFailures>,
}

/// The resources whose columns are empty because a pivot template fails for them.
#[derive(Clone, Debug, Serialize)]
pub struct TemplateFailures {
    pub total: usize,
    pub items: Vec<TemplateFailure>,
}

#[derive(Clone, Debug, Serialize)]
pub struct TemplateFailure {
    pub id: Id,
    pub error: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ProjectionState {
    Live,
    /// A new one is being built, or it has not caught up since the start.
    Rebuilding,
    Failed,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct RebuildProgress {
    /// `waiting`, `replaying` or `saving`.
    pub stage: &'static str,
    /// How far the replay has come, of `target`.
    pub position: Position,
    pub target: Position,
}

#[derive(Default)]
enum Rebuild {
    #[default]
    None,
    Waiting,
    /// The facts in memory are being replayed, and have come this far.
    Replaying(Position),
    Building(Arc<Follower>),
    Failed(String),
}

/// The place of one projection. Its follower changes when a rebuild ends.
pub(crate) struct Slot {
    current: watch::Sender<Arc<Follower>>,
    rebuild: Mutex<Rebuild>,
}

impl Slot {
    pub fn new(follower: Follower) -> Self {
        Self { current: watch::Sender::new(Arc::new(follower)), rebuild: Mutex::default() }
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
                Err(_) if follower.is_replaced() => current.changed().await.map_err(|_| crate::writer::closed())?,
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
            lag: head.saturating_sub(position),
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
            Rebuild::Waiting => RebuildProgress { stage: "waiting", position: 0, target: head },
            Rebuild::Replaying(position) => RebuildProgress { stage: "replaying", position: *position, target: head },
            Rebuild::Building(follower) => progress(follower, head),
        };
        ProjectionStatus { state: ProjectionState::Rebuilding, rebuild: Some(progress), ..serving }
    }

    pub fn has_failed_rebuild(&self) -> bool {
        matches!(*self.rebuild.lock(), Rebuild::Failed(_))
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

impl Engine {
    /// Begins a rebuild, unless one is under way. They run one at a time. For administrators.
    pub fn start_rebuild(&self, caller: Caller, name: &str) -> Result<ProjectionStatus, Error> {
        let view = self.view(caller);
        view.access().require_admin("rebuilding a projection")?;
        view.require_writer()?;
        let slot = match (self.slot(name), PROJECTIONS.contains(&name)) {
            (Some(slot), true) => slot,
            (Some(_), false) => {
                return Err(Refusal::new(Kind::Forbidden, "only the program that added it can rebuild it").into());
            }
            (None, _) => return Err(built_in::unknown(name).into()),
        };
        let mut rebuild = slot.rebuild.lock();
        if let Rebuild::None | Rebuild::Failed(_) = *rebuild {
            *rebuild = Rebuild::Waiting;
            let engine = self.clone();
            let name = name.to_owned();
            tokio::spawn(async move {
                let _alone = engine.0.maintenance.lock().await;
                match engine.replace_projection(&name).await {
                    Ok(()) => tracing::info!("the {name} projection is rebuilt"),
                    Err(_) if engine.0.core.is_closing() => tracing::info!("the rebuild of {name} is given up"),
                    Err(cause) => tracing::error!("the rebuild of the {name} projection failed: {cause}"),
                }
            });
        }
        drop(rebuild);
        Ok(slot.status(self.0.opened_at, self.position()))
    }

    /// The caller holds the maintenance lock.
    pub(crate) async fn replace_projection(&self, name: &str) -> Result<(), Error> {
        let slot = self.slot(name).ok_or_else(|| built_in::unknown(name))?;
        let pivot_templates = self.0.core.site_folder.pivot_templates();
        let outcome = match self.build_beside(slot, name, &pivot_templates).await {
            Ok(()) => self.swap(slot, name, &pivot_templates).await,
            failed => failed,
        };
        let tidied = self.0.core.folder.tidy_after_rebuild(name);
        *slot.rebuild.lock() =
            outcome.as_ref().map_or_else(|cause| Rebuild::Failed(cause.to_string()), |()| Rebuild::None);
        outcome.and(tidied)
    }

    async fn build_beside(&self, slot: &Slot, name: &str, pivot_templates: &PivotTemplates) -> Result<(), Error> {
        let core = &self.0.core;
        if core.is_closing() {
            return Err(crate::writer::closed());
        }
        // These two are written from the facts in memory, which were loaded from the very files that are in doubt.
        if matches!(name, "resources" | "graph") {
            let engine = self.clone();
            let name = name.to_owned();
            let replay = move || {
                let report = |position| {
                    engine.slot(&name).into_iter().for_each(|slot| *slot.rebuild.lock() = Rebuild::Replaying(position))
                };
                let state = engine.0.core.replay(State::default(), engine.position(), report)?;
                state.pivots(engine.site());
                Ok::<_, Error>(state)
            };
            self.0.writer.adopt(tokio::task::spawn_blocking(replay).await??).await?;
        }
        let opened = built_in::open(name, &core.folder.empty_next(name)?, &core.site, pivot_templates)
            .await
            .map_err(Error::projection(name))?;
        let builder = Arc::new(Follower::start(name.to_owned(), opened, core.clone(), Vec::new())?);
        *slot.rebuild.lock() = Rebuild::Building(builder.clone());
        let built = builder.reach(self.position()).await;
        // Stopping takes in what was written meanwhile.
        builder.stop();
        builder.stopped().await;
        built.and(builder.failure().map_or(Ok(()), |cause| Err(Error::projection(name)(cause.into()))))
    }

    /// Readers go on with the old files, which they have open, until the new ones have caught up with them.
    async fn swap(&self, slot: &Slot, name: &str, pivot_templates: &PivotTemplates) -> Result<(), Error> {
        let core = &self.0.core;
        let old = slot.follower();
        old.retire();
        old.stopped().await;
        let mut audit = if name == "audit" { Some(self.0.audit.write().await) } else { None };
        if let Some(index) = audit.as_mut().and_then(|index| index.take()) {
            index.close().await;
        }
        let swapped = core.folder.swap_in_next(name);
        drop(audit);
        // Opening reads every row, which would hold up the requests on this worker.
        let owned = name.to_owned();
        let folder = core.folder.derived(name);
        let site = core.site.clone();
        let pivot_templates = pivot_templates.clone();
        let open = move || Handle::current().block_on(built_in::open(&owned, &folder, &site, &pivot_templates));
        let opened = tokio::task::spawn_blocking(open).await.unwrap_or_else(|cause| Err(cause.into()));
        let opened = opened.map_err(Error::projection(name));
        let started = opened.and_then(|opened| Follower::start(name.to_owned(), opened, core.clone(), Vec::new()));
        let new = started.unwrap_or_else(|cause| Follower::failed(&old, cause.to_string()));
        let caught_up = new.reach(old.saved()).await;
        slot.current.send_replace(Arc::new(new));
        swapped.and(caught_up)
    }
}
