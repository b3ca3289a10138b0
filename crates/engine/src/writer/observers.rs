//! Sends the notifications around a write.

use annal_domain::{Commit, EdgeId, Event, Facts, Id, MutableFacts, PendingSave, WriteObservers};
use annal_notifier::Notifier;

use super::notifications::{
    Action, EdgeDelete, EdgeInsert, EdgeNotice, EdgeUpdate, MediaReplaceFile, Props, RscDelete, RscInsert, RscUpdate,
    RscUpdateDone,
};
use crate::read::medium_json;
use crate::state::MemoryFacts;

/// Builds each notification only if someone observes it.
#[derive(Clone)]
pub(crate) struct Observers(pub Notifier);

impl WriteObservers for Observers {
    fn has_any(&self) -> bool {
        self.has::<RscInsert>() || self.has::<RscUpdate>()
    }

    fn review(&self, facts: &dyn Facts, save: PendingSave, mut changes: Props) -> Result<Props, String> {
        let PendingSave { id, actor, is_a, current } = save;
        if current.is_none() {
            changes = self.0.foldr(&RscInsert { is_a: is_a.clone() }, changes);
        }
        let (action, props) =
            current.map_or((Action::Insert, Props::new()), |resource| (Action::Update, resource.to_json(facts)));
        self.0.foldr(&RscUpdate { action, id: id.0, actor: actor.map(|id| id.0), is_a, props }, Ok(changes))
    }
}

impl Observers {
    /// Notifies the observers of each deletion. `facts` already include the events.
    pub fn before_storing(&self, facts: &dyn Facts, events: &[Event]) {
        let deleted = events
            .iter()
            .filter_map(|event| if let Event::ResourceDeleted { id, .. } = event { facts.gone(*id) } else { None });
        for remains in deleted.filter(|_| self.has::<RscDelete>()).map(|gone| &gone.remains) {
            self.0.notify_sync(RscDelete { id: remains.id.0, is_a: facts.category_names(remains.header.category) });
        }
    }

    pub fn after_commits<'a>(&self, before: &MemoryFacts, commits: impl Iterator<Item = &'a Commit>) {
        if !(self.has::<RscUpdateDone>()
            || self.has::<MediaReplaceFile>()
            || self.has::<EdgeInsert>()
            || self.has::<EdgeUpdate>()
            || self.has::<EdgeDelete>())
        {
            return;
        }
        let mut facts = before.clone();
        for (commit, event) in commits.flat_map(|commit| commit.events.iter().map(move |event| (commit, event))) {
            let describe = |facts: &MemoryFacts| {
                let resource = event.written_resource().and_then(|id| facts.resource(id));
                resource
                    .map(|resource| (facts.category_names(resource.header.category), resource.to_json(facts)))
                    .unwrap_or_default()
            };
            let (pre_is_a, pre_props) = describe(&facts);
            let medium = |facts: &MemoryFacts| facts.resource(event.written_resource()?)?.medium.clone();
            let old_medium = medium(&facts);
            facts.apply(event, commit.stamp);
            let (post_is_a, post_props) = describe(&facts);
            let id = event.resource().unwrap_or_default();
            if medium(&facts) != old_medium {
                self.0.notify(MediaReplaceFile {
                    id: id.0,
                    medium: medium(&facts).map(|medium| medium_json(id, &medium, true)),
                });
            }
            let done = |action| RscUpdateDone {
                action,
                id: id.0,
                position: commit.position.0,
                pre_is_a,
                post_is_a,
                pre_props,
                post_props,
            };
            let notice = |predicate, Id(object_id), EdgeId(edge_id)| EdgeNotice {
                subject_id: id.0,
                predicate: facts.name_of(predicate).unwrap_or_default().to_owned(),
                object_id,
                edge_id,
            };
            let edges = event.edges().iter().map(|edge| notice(edge.predicate, edge.object, edge.id));
            match event {
                Event::ResourceCreated { .. } => self.0.notify_sync(done(Action::Insert)),
                Event::ResourceUpdated { .. } => self.0.notify_sync(done(Action::Update)),
                Event::ResourceDeleted { .. } => self.0.notify_sync(done(Action::Delete)),
                Event::EdgesAdded { .. } => edges.for_each(|edge| self.0.notify_sync(EdgeInsert(edge))),
                Event::EdgesRemoved { .. } => edges.for_each(|edge| self.0.notify_sync(EdgeDelete(edge))),
                Event::EdgesReordered { predicate, moves, .. } => {
                    moves
                        .iter()
                        .for_each(|moved| self.0.notify_sync(EdgeUpdate(notice(*predicate, moved.object, moved.edge))));
                }
                _ => {}
            }
        }
    }

    pub fn has<N: 'static>(&self) -> bool {
        !self.0.get_observers::<N>().is_empty()
    }
}
