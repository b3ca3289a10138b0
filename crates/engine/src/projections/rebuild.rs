//! Rebuilding a projection while it serves: build beside it, catch up, swap.

use std::path::PathBuf;
use std::sync::Arc;

use annal_domain::{Kind, Refusal};
use annal_store::Mode;

use super::handle::Projections;
use super::registry::{Contents, Definition, Location, PivotTemplates};
use super::runner_handle::RunnerHandle;
use super::slot::{ProjectionSlot, Rebuild};
use super::status::ProjectionStatus;
use crate::error::Error;
use crate::read::View;
use crate::state::State;

impl Projections {
    /// Begins a rebuild, unless one is under way. Rebuilds run one at a time. Only administrators may ask.
    pub fn start_rebuild(self: &Arc<Self>, view: &View, name: &str) -> Result<ProjectionStatus, Error> {
        view.require_admin("rebuilding a projection")?;
        view.require_writer()?;
        if self.slots.iter().any(|slot| slot.definition.is_none() && slot.runner().name == name) {
            return Err(Refusal::new(Kind::Forbidden, "only the program that added it can rebuild it").into());
        }
        let definition = Definition::named(name)?;
        let slot = self.slot(definition).ok_or_else(|| Error::FolderInUse(self.folder.path().to_owned()))?;
        if slot.queue_rebuild() {
            let projections = self.clone();
            tokio::spawn(async move {
                let _files = projections.files_lock.lock().await;
                projections.rebuild_and_report(definition).await;
            });
        }
        Ok(slot.status(self.opened_at, view.position()))
    }

    /// Sets new pivot templates. The old ones stay in use until [`rebuild_outdated`](Self::rebuild_outdated) is done.
    pub fn set_templates(&self, templates: PivotTemplates) {
        *self.templates.lock() = templates;
    }

    /// Rebuilds the projections that were built with other pivot templates than the present ones.
    pub async fn rebuild_outdated(&self) {
        let _files = self.files_lock.lock().await;
        let templates = self.templates();
        let is_outdated = |(slot, definition): &(&ProjectionSlot, Definition)| {
            slot.runner().indexes.templates != templates.version(definition.contents)
        };
        let outdated: Vec<_> = self.built_in().filter(is_outdated).collect();
        outdated.iter().for_each(|(slot, _)| _ = slot.queue_rebuild());
        for (_, definition) in outdated {
            self.rebuild_and_report(definition).await;
        }
    }

    /// Leaves nothing of erased content in the built-in projections' files. The caller holds `files_lock`.
    pub(crate) async fn scrub(&self) -> Result<(), Error> {
        let scrubs: Vec<_> = self.built_in().map(|(slot, definition)| (definition, slot.runner().scrub())).collect();
        for (definition, scrub) in scrubs {
            // A projection that has failed, or whose files a reader holds on to, gets new files instead.
            if let Err(cause) = scrub.await.unwrap_or_else(|_| Err("it has stopped".into())) {
                tracing::warn!("the {} projection cannot be scrubbed, and is rebuilt: {cause}", definition.name);
                self.rebuild(definition).await?;
            }
        }
        Ok(())
    }

    fn built_in(&self) -> impl Iterator<Item = (&ProjectionSlot, Definition)> {
        self.slots.iter().filter_map(|slot| Some((slot, slot.definition?)))
    }

    async fn rebuild_and_report(&self, definition: Definition) {
        let name = definition.name;
        match self.rebuild(definition).await {
            Ok(()) => tracing::info!("the {name} projection is rebuilt"),
            Err(_) if self.stopping.is_cancelled() => tracing::info!("the rebuild of {name} is given up"),
            Err(cause) => tracing::error!("the rebuild of the {name} projection failed: {cause}"),
        }
    }

    /// Builds a new read model beside the one in use, and swaps the two. The caller holds `files_lock`.
    async fn rebuild(&self, definition: Definition) -> Result<(), Error> {
        let Some(slot) = self.slot(definition) else { return Ok(()) };
        let templates = self.templates();
        let outcome = match self.build_beside(slot, definition, &templates).await {
            Ok(()) => self.swap(slot, definition, &templates).await,
            failed => failed,
        };
        let tidied = self.folder.tidy_after_rebuild(definition.name);
        slot.set_rebuild(outcome.as_ref().map_or_else(|cause| Rebuild::Failed(cause.to_string()), |()| Rebuild::None));
        outcome.and(tidied)
    }

    async fn build_beside(
        &self,
        slot: &ProjectionSlot,
        definition: Definition,
        templates: &PivotTemplates,
    ) -> Result<(), Error> {
        let current = &self.journal.current;
        // The facts in memory were loaded from the very files that are in doubt, so they are replayed first.
        let replay_facts = async {
            if definition.contents != Contents::Facts {
                return Ok(());
            }
            let report = |position| slot.set_rebuild(Rebuild::Replaying(position));
            let state = self.journal.replay(State::default(), current.position(), report).await?;
            let site = current.site.clone();
            let with_pivots = move || {
                state.pivots(&site);
                state
            };
            self.writer.replace_state(tokio::task::spawn_blocking(with_pivots).await?).await
        };
        self.stopping.run_until_cancelled(replay_facts).await.ok_or_else(Error::closed)??;
        let builder =
            Arc::new(self.start_runner(definition, self.folder.empty_next(definition.name)?, templates).await?);
        slot.set_rebuild(Rebuild::Building(builder.clone()));
        let built = builder.reach(current.position()).await;
        // A runner that is stopped first applies the commits that were written meanwhile.
        builder.stop();
        builder.stopped().await;
        built.and(builder.failure().map_or(Ok(()), |cause| Err(Error::projection(definition.name)(cause.into()))))
    }

    /// Swaps in the new files. Readers keep using the old ones, which they have open, until the new ones have caught
    /// up.
    async fn swap(
        &self,
        slot: &ProjectionSlot,
        definition: Definition,
        templates: &PivotTemplates,
    ) -> Result<(), Error> {
        let old = slot.runner();
        old.retire();
        old.stopped().await;
        let closed_index = self.journal.index.close().await;
        let no_opening = self.swap_lock.write().await;
        let swapped = self.folder.swap_in_next(definition.name);
        drop(closed_index);
        let started = self.start_runner(definition, self.folder.derived(definition.name), templates).await;
        drop(no_opening);
        let new = started.unwrap_or_else(|cause| RunnerHandle::failed(&old, cause.to_string()));
        let caught_up = new.reach(old.saved()).await;
        slot.replace(new);
        swapped.and(caught_up)
    }

    async fn start_runner(
        &self,
        definition: Definition,
        folder: PathBuf,
        templates: &PivotTemplates,
    ) -> Result<RunnerHandle, Error> {
        let location = Location {
            folder,
            mode: Mode::Write,
            site: self.journal.current.site.clone(),
            journal: Some(self.journal.clone()),
            templates: templates.clone(),
        };
        let opened = definition.open(location).await.map_err(Error::projection(definition.name))?;
        RunnerHandle::start(definition.name, opened, &self.journal, self.writer.notifier())
    }
}
