//! Views of the past, which are looked up in the `versions` projection.

use std::sync::Arc;

use annal_domain::{Checkpoint, IdSet, Position, Reference, Refusal, Timestamp, Zone};
use annal_versions::PastSite;
use tokio::task::spawn_blocking;

use crate::error::Error;
use crate::journal::{Journal, Moment, codec};
use crate::projections::Projections;
use crate::read::{View, check_past};
use crate::state::State;
use crate::work_queue::WorkQueues;

pub struct AsOf {
    pub(crate) journal: Arc<Journal>,
    pub(crate) projections: Arc<Projections>,
    pub(crate) queues: Arc<WorkQueues>,
}

impl AsOf {
    /// Returns the whole site as it was, for the caller of `present`, who must be an administrator.
    pub async fn site(&self, present: View, moment: Moment, zone: &Zone) -> Result<View, Error> {
        present.require_admin("reading the whole site's past")?;
        self.view(present, ("as_of", moment), zone).await
    }

    /// Returns a view in which a search finds, as it was, what the caller may edit now.
    pub async fn for_search(&self, present: View, moment: Moment, zone: &Zone) -> Result<View, Error> {
        self.view(present, ("as_of", moment), zone).await
    }

    /// Returns a view for reading one resource as it was. The caller must be able to edit it now.
    pub async fn resource(
        &self,
        present: View,
        moment: Moment,
        zone: &Zone,
        resource: &Reference,
    ) -> Result<View, Error> {
        let (facts, access) = (present.facts(), present.access());
        access.require_user("history")?;
        let candidates: IdSet = match resource {
            Reference::Id(_) => [access.with_history(resource)?.id].into(),
            Reference::Unique(key, value) => {
                facts.holder(*key, value).iter().chain(facts.former_holders(*key, value)).collect()
            }
        };
        if let Some(id) = (candidates & present.state.facts.resources.erased()).min() {
            return Err(Refusal::erased(id).into());
        }
        let view = self.view(present.clone(), ("as_of", moment), zone).await?;
        let resource = resource.clone();
        let id = view.clone().run(&self.queues, move |view| view.identify(&resource)).await??;
        access.with_history(&id.into())?;
        Ok(view)
    }

    /// Returns the past as far as the caller may know it, for a moment that they gave in `field`.
    pub(crate) async fn view(
        &self,
        present: View,
        (field, moment): (&str, Moment),
        zone: &Zone,
    ) -> Result<View, Error> {
        present.access().require_user("history")?;
        let point = present.locate(&self.journal, field, moment, zone).await?;
        let site = self.site_at(point.position, &present).await?;
        Ok(present.of_past(Arc::new(site), point.time))
    }

    /// Returns a state to which the commits after `position` can be applied. It shares with the present all that has
    /// not changed since.
    pub(crate) async fn state_at(&self, position: Position, present: &View) -> Result<State, Error> {
        let last = self.site_at(present.position(), present).await?;
        let site = self.site_at(position, present).await?;
        let time = match position {
            Position::ZERO => Timestamp::default(),
            _ => Timestamp(codec::read_stored(&*self.journal.log, position).await?.time),
        };
        let state = present.state.without_pivots();
        let work = move || {
            let facts = state.facts.turned_into(site.facts(), &last.changed_after(position));
            check_past(&last).and(check_past(&site)).map(|()| State { head: site.head, time, facts, ..state })
        };
        spawn_blocking(work).await?
    }

    async fn site_at(&self, position: Position, present: &View) -> Result<PastSite, Error> {
        let head =
            codec::read_record(&*self.journal.log, position).await?.map_or(Checkpoint::default(), |it| it.head());
        let reader = self.projections.versions_from(position, present).await?;
        Ok(spawn_blocking(move || PastSite::new(reader, head)).await?)
    }
}
