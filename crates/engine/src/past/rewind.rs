//! The past of a few resources, at the cost of their own histories.

use std::sync::Arc;

use annal_audit::{Key, KeyFilter};
use annal_domain::installed::{CATEGORY, DEPICTION, META, PREDICATE, REFERS};
use annal_domain::query::Paging;
use annal_domain::schema::Schemas;
use annal_domain::{Caller, Direction, Event, Facts, Id, IdSet, MutableFacts, Position, Reference, Refusal, Zone};
use annal_domain::{Edge, Resource};

use super::handle::Past;
use crate::error::Error;
use crate::journal::{LogPoint, Moment, subjects};
use crate::read::{Selection, View};
use crate::state::{MemoryFacts, State};

/// What a read of one resource is going to show.
pub struct ReadTarget<'a> {
    pub resource: &'a Reference,
    /// With this set, the read shows a page of the resources at the other end of a predicate, not the resource itself.
    pub list: Option<(Direction, &'a Reference, Paging)>,
    pub selection: &'a Selection,
}

/// A copy of the present, in which resources are put back to their past state as they are needed.
struct Rewinding<'a> {
    past: &'a Past,
    present: &'a View,
    point: LogPoint,
    state: State,
    rewound: IdSet,
}

impl Past {
    /// Returns a view in which all that `target` shows is as it was. The caller must be able to edit the resource now.
    /// Related resources that the caller may not edit show as they are today.
    pub async fn resource_as_of(
        &self,
        present: View,
        moment: Moment,
        zone: &Zone,
        target: ReadTarget<'_>,
    ) -> Result<View, Error> {
        let facts = present.facts();
        let access = present.access();
        access.require_user("history")?;
        let candidates: IdSet = match target.resource {
            Reference::Id(_) => [access.with_history(target.resource)?.id].into(),
            Reference::Unique(key, value) => {
                facts.holder(*key, value).iter().chain(facts.former_holders(*key, value)).collect()
            }
        };
        if let Some(id) = (&candidates & present.state.facts.resources.erased()).min() {
            return Err(Refusal::erased(id).into());
        }
        let mut rewinding = Rewinding::new(self, &present, present.locate(&self.journal, "as_of", moment, zone).await?);
        let is_schema =
            |id: &Id| facts.last_known(*id).is_some_and(|found| matches!(found.header.category, CATEGORY | PREDICATE));
        let schema = facts.members(CATEGORY)
            | facts.members(PREDICATE)
            | facts.deleted().iter().filter(is_schema).collect::<IdSet>();
        rewinding.rewind(schema | rewinding.editable(candidates)).await?;
        let id = rewinding.view().identify(target.resource)?;
        access.with_history(&id.into())?;
        let mut shown = IdSet::from([id]);
        if let Some((direction, predicate, paging)) = target.list {
            let predicate = rewinding.view().predicate(predicate)?;
            let far_ends = match direction {
                Direction::Out => {
                    rewinding.state.facts.edges_via(id, predicate).iter().map(|edge| edge.object).collect()
                }
                Direction::In => rewinding.rewind_edges_to(id, Some(predicate)).await?,
            };
            rewinding.rewind(rewinding.editable(far_ends)).await?;
            let links = rewinding.view().links(id, direction, predicate);
            shown = links
                .iter()
                .skip(paging.offset())
                .take(paging.pagelen as usize)
                .map(|link| link.far_end(direction))
                .collect();
        }
        let selection =
            if target.list.is_some() { target.selection.clone().for_lists() } else { target.selection.clone() };
        rewinding.rewind_around(&shown, &selection).await?;
        Ok(rewinding.view())
    }

    /// Returns a view of the present in which one resource and its outgoing edges are as they were at `position`.
    pub(crate) async fn view_with_past(
        &self,
        caller: Caller,
        id: Option<Id>,
        position: Position,
    ) -> Result<View, Error> {
        self.reader.await_position("min_position", position).await?;
        let present = self.reader.view(caller);
        let mut rewinding = Rewinding::new(self, &present, LogPoint { position, time: present.now });
        rewinding.rewind(id.into_iter().collect()).await?;
        Ok(self.reader.view_of(Arc::new(rewinding.state), caller))
    }

    /// Returns facts that hold only these resources and their outgoing edges, as they were at `position`. If any of
    /// them is or was in the tree, the facts also hold the whole tree.
    pub(crate) async fn fold(
        &self,
        present: &dyn Facts,
        ids: &IdSet,
        position: Position,
    ) -> Result<MemoryFacts, Error> {
        let facts = self.fold_exactly(ids, position).await?;
        if facts.tree().children(None).is_empty()
            && !ids.iter().any(|id| present.tree().contains(id) || facts.tree().contains(id))
        {
            return Ok(facts);
        }
        let may_be_node = |id: &Id| {
            present
                .last_known(*id)
                .is_some_and(|gone| present.is_a(gone, META) || present.resource(gone.header.category).is_none())
        };
        let nodes = present.tree().subtree(None).into_iter().chain(present.deleted().iter().filter(may_be_node));
        self.fold_exactly(&(ids | nodes.collect::<IdSet>()), position).await
    }

    /// Returns the schemas that were in force at `position`, unless the site has never had any.
    pub(crate) async fn schemas_at(
        &self,
        present: &dyn Facts,
        position: Position,
    ) -> Result<Option<Arc<Schemas>>, Error> {
        if present.schemas().is_empty() {
            return Ok(None);
        }
        Ok(Some(self.fold(present, &[CATEGORY].into(), position).await?.schemas().clone()))
    }

    async fn fold_exactly(&self, ids: &IdSet, position: Position) -> Result<MemoryFacts, Error> {
        let keys = subjects(ids);
        let mut facts = MemoryFacts::default();
        let mut walk = self.journal.walk(KeyFilter::AnyOf(&keys), Position::FIRST..=position);
        while let Some(commit) = walk.next().await? {
            let own = commit.events.iter().filter(|event| event.resource().is_some_and(|id| ids.contains(id)));
            own.for_each(|event| facts.apply(event, commit.stamp));
        }
        Ok(facts)
    }
}

impl<'a> Rewinding<'a> {
    fn new(past: &'a Past, present: &'a View, point: LogPoint) -> Self {
        let mut state = present.state.without_pivots();
        state.head.position = point.position;
        Self { past, present, point, state, rewound: IdSet::new() }
    }

    fn view(&self) -> View {
        self.present.with_past_state(Arc::new(self.state.without_pivots()), self.point.time, None)
    }

    fn editable(&self, ids: IdSet) -> IdSet {
        let access = self.present.access();
        ids.iter().filter(|id| access.facts.last_known(*id).is_some_and(|resource| access.may_edit(resource))).collect()
    }

    async fn rewind(&mut self, ids: IdSet) -> Result<(), Error> {
        let ids = ids - &self.rewound;
        let mut changed = IdSet::new();
        let keys = subjects(&ids);
        let mut later =
            self.past.journal.walk(KeyFilter::AnyOf(&keys), self.point.position.next()..=self.present.position());
        while changed.len() < ids.len()
            && let Some(commit) = later.next().await?
        {
            changed.extend(commit.events.iter().filter_map(Event::resource).filter(|id| ids.contains(*id)));
        }
        let past = self.past.fold(self.present.facts(), &changed, self.point.position).await?;
        let facts = &mut self.state.facts;
        if changed.iter().any(|id| facts.tree().contains(id) || past.tree().contains(id)) {
            facts.resources.adopt_tree(&past.resources);
        }
        for id in changed {
            facts.resources.adopt(id, &past.resources);
            let hides_refers = hides_refers(self.present, id, past.last_known(id));
            let edges: Vec<Edge> =
                past.edges(id).iter().filter(|edge| !hides_refers || edge.predicate != REFERS).copied().collect();
            facts.graph.put(id, &edges);
        }
        self.rewound |= ids;
        Ok(())
    }

    /// Rewinds the edges to `object`, of one predicate or of all, and returns their subjects.
    async fn rewind_edges_to(&mut self, object: Id, predicate: Option<Id>) -> Result<IdSet, Error> {
        let is_wanted = |other: Id| predicate.is_none_or(|predicate| predicate == other);
        let keys = [Key::Resource(object)];
        let later = self.point.position.next()..=self.present.position();
        let mut walk = self.past.journal.walk(KeyFilter::AllOf(&keys), later).descending(true);
        while let Some(commit) = walk.next().await? {
            for event in commit.events.iter().rev() {
                let edges: Vec<_> = event
                    .edges()
                    .iter()
                    .filter(|edge| edge.object == object && is_wanted(edge.predicate))
                    .filter(|edge| {
                        edge.predicate != REFERS
                            || !event.resource().is_some_and(|id| hides_refers(self.present, id, None))
                    })
                    .copied()
                    .collect();
                match *event {
                    _ if edges.is_empty() || event.resource().is_some_and(|id| self.rewound.contains(id)) => {}
                    Event::EdgesAdded { subject, .. } => {
                        self.state.facts.graph.apply(&Event::EdgesRemoved { subject, edges })
                    }
                    Event::EdgesRemoved { subject, .. } => {
                        self.state.facts.graph.apply(&Event::EdgesAdded { subject, edges })
                    }
                    _ => {}
                }
            }
        }
        let incoming = self.state.facts.incoming(object).iter().filter(|incoming| is_wanted(incoming.predicate));
        Ok(incoming.flat_map(|incoming| &incoming.subjects).collect())
    }

    /// Rewinds the other resources that show beside `shown`: creators, modifiers, the far ends of edges, and
    /// depictions.
    async fn rewind_around(&mut self, shown: &IdSet, selection: &Selection) -> Result<(), Error> {
        let mut others = IdSet::new();
        for id in shown.iter().filter(|_| selection.shows_edges(Direction::In)) {
            others |= self.rewind_edges_to(id, None).await?;
        }
        let facts = &self.state.facts;
        let expanded = selection.expansions(&self.view())?;
        let edges = shown.iter().flat_map(|id| facts.edges(id));
        let shows_all = selection.shows_edges(Direction::Out);
        others.extend(edges.filter(|edge| shows_all || expanded.contains(&edge.predicate)).map(|edge| edge.object));
        let headers = shown.iter().filter_map(|id| Some(facts.resource(id)?.header));
        let mut people: IdSet = headers.flat_map(|header| [header.created.by, header.modified.by]).flatten().collect();
        while !people.is_empty() || !others.is_empty() {
            self.rewind(self.editable(std::mem::take(&mut others) | &people)).await?;
            let successors = people.iter().filter_map(|id| self.state.facts.gone(id)?.successor);
            people = self.editable(successors.collect()) - &self.rewound;
        }
        let facts = &self.state.facts;
        let mut depicted: IdSet = shown
            .iter()
            .filter(|id| facts.resource(*id).is_some_and(|resource| selection.shows_depiction(facts, resource)))
            .collect();
        let mut seen = depicted.clone();
        while !depicted.is_empty() {
            let edges = depicted.iter().flat_map(|id| self.state.facts.edges_via(id, DEPICTION));
            depicted = edges.map(|edge| edge.object).filter(|object| seen.insert(*object)).collect();
            self.rewind(self.editable(depicted.clone())).await?;
        }
        Ok(())
    }
}

/// Says whether the `refers` edges of a resource's past could show what a field that is private today had in it.
fn hides_refers(present: &View, id: Id, former: Option<&Resource>) -> bool {
    present.facts().last_known(id).is_some_and(|resource| {
        let mut categories = former.into_iter().chain([resource]).map(|side| side.header.category);
        !categories.all(|category| present.access().may_see_former_refers(resource, category))
    })
}
