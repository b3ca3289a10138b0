//! The past of a few resources, at the cost of their own histories.

use std::sync::Arc;

use annal_audit::{Key, Wanted};
use annal_domain::installed::{CATEGORY, DEPICTION, META, PREDICATE};
use annal_domain::query::Paging;
use annal_domain::{Caller, Direction, Event, Facts, Id, MutableFacts, Position, Reference, Refusal, Zone};
use roaring::RoaringBitmap;

use crate::moment::Point;
use crate::state::{MemoryFacts, State};
use crate::{Engine, Error, Moment, Selection, View};

/// What a read of one resource is going to show.
pub struct Focus<'a> {
    pub resource: &'a Reference,
    /// A page of the resources at the other end of a predicate, instead of the resource itself.
    pub list: Option<(Direction, &'a Reference, Paging)>,
    pub selection: &'a Selection,
}

/// The present, in which more and more resources are as they were.
struct Rewinding<'a> {
    engine: &'a Engine,
    present: &'a View,
    point: Point,
    state: State,
    done: RoaringBitmap,
}

impl Engine {
    /// A view in which all that `focus` shows is as it was. For those who may edit the resource now; the resources
    /// around it that they may not edit show as they are today.
    pub async fn resource_as_of(
        &self,
        present: View,
        moment: Moment,
        zone: &Zone,
        focus: Focus<'_>,
    ) -> Result<View, Error> {
        let facts = present.facts();
        let access = present.access();
        access.require_user("history")?;
        let candidates: RoaringBitmap = match focus.resource {
            Reference::Id(_) => [access.with_history(focus.resource)?.id].into(),
            Reference::Unique(key, value) => {
                facts.holder(*key, value).iter().chain(facts.former_holders(*key, value)).collect()
            }
        };
        if let Some(id) = (&candidates & present.state.ledger.resources.erased()).min() {
            return Err(Refusal::erased(id).into());
        }
        let mut past = Rewinding::new(self, &present, self.locate(&present, "as_of", moment, zone).await?);
        let is_schema =
            |id: &Id| facts.last_known(*id).is_some_and(|found| matches!(found.header.category, CATEGORY | PREDICATE));
        let schema = facts.members(CATEGORY)
            | facts.members(PREDICATE)
            | facts.deleted().iter().filter(is_schema).collect::<RoaringBitmap>();
        past.rewind(schema | past.editable(candidates)).await?;
        let id = past.view().identify(focus.resource)?.0;
        access.with_history(&id.into())?;
        let mut shown = RoaringBitmap::from([id]);
        if let Some((direction, predicate, paging)) = focus.list {
            let predicate = past.view().predicate(predicate)?;
            let far_ends = match direction {
                Direction::Out => past.state.ledger.edges_via(id, predicate).iter().map(|edge| edge.object).collect(),
                Direction::In => past.rewind_edges_to(id, Some(predicate)).await?,
            };
            past.rewind(past.editable(far_ends)).await?;
            let links = past.view().links(id, direction, predicate);
            shown = links
                .iter()
                .skip(paging.offset())
                .take(paging.pagelen as usize)
                .map(|link| link.far_end(direction))
                .collect();
        }
        let selection =
            if focus.list.is_some() { focus.selection.clone().for_lists() } else { focus.selection.clone() };
        past.rewind_around(&shown, &selection).await?;
        Ok(past.view())
    }

    /// The present, but with one resource and its outgoing edges as they were at `position`.
    pub(crate) async fn view_with_past(
        &self,
        caller: Caller,
        id: Option<Id>,
        position: Position,
    ) -> Result<View, Error> {
        let present = self.view_from(caller, position).await?;
        let mut past = Rewinding::new(self, &present, Point { position, time: present.now });
        past.rewind(id.into_iter().collect()).await?;
        Ok(View::new(&self.0.core, Arc::new(past.state), caller))
    }

    /// A ledger with only these resources and their outgoing edges, as they were at `position`.
    /// If any is or was in the tree, it has the whole tree.
    pub(crate) async fn fold(
        &self,
        present: &dyn Facts,
        ids: &RoaringBitmap,
        position: Position,
    ) -> Result<MemoryFacts, Error> {
        let ledger = self.fold_exactly(ids, position).await?;
        if ledger.tree().children(None).is_empty()
            && !ids.iter().any(|id| present.tree().contains(id) || ledger.tree().contains(id))
        {
            return Ok(ledger);
        }
        let may_be_node = |id: &Id| {
            present
                .last_known(*id)
                .is_some_and(|gone| present.is_a(gone, META) || present.resource(gone.header.category).is_none())
        };
        let nodes = present.tree().subtree(None).into_iter().chain(present.deleted().iter().filter(may_be_node));
        self.fold_exactly(&(ids | nodes.collect::<RoaringBitmap>()), position).await
    }

    async fn fold_exactly(&self, ids: &RoaringBitmap, position: Position) -> Result<MemoryFacts, Error> {
        let keys = subjects(ids);
        let mut ledger = MemoryFacts::default();
        let mut walk = self.walk(Wanted::AnyOf(&keys), 1..=position);
        while let Some(commit) = walk.next().await? {
            let own = commit.events.iter().filter(|event| event.resource().is_some_and(|id| ids.contains(id)));
            own.for_each(|event| ledger.apply(event, commit.stamp));
        }
        Ok(ledger)
    }
}

pub(crate) fn subjects(ids: &RoaringBitmap) -> Vec<Key> {
    ids.iter().map(Key::Subject).collect()
}

impl<'a> Rewinding<'a> {
    fn new(engine: &'a Engine, present: &'a View, point: Point) -> Self {
        let mut state = present.state.without_pivots();
        state.head.position = point.position;
        Self { engine, present, point, state, done: RoaringBitmap::new() }
    }

    fn view(&self) -> View {
        self.present.clone().looking_back(Arc::new(self.state.without_pivots()), self.point.time, None)
    }

    fn editable(&self, ids: RoaringBitmap) -> RoaringBitmap {
        let access = self.present.access();
        ids.iter().filter(|id| access.facts.last_known(*id).is_some_and(|resource| access.may_edit(resource))).collect()
    }

    async fn rewind(&mut self, ids: RoaringBitmap) -> Result<(), Error> {
        let ids = ids - &self.done;
        let mut changed = RoaringBitmap::new();
        let keys = subjects(&ids);
        let mut later = self.engine.walk(Wanted::AnyOf(&keys), self.point.position + 1..=self.present.position());
        while changed.len() < ids.len()
            && let Some(commit) = later.next().await?
        {
            changed.extend(commit.events.iter().filter_map(Event::resource).filter(|id| ids.contains(*id)));
        }
        let past = self.engine.fold(self.present.facts(), &changed, self.point.position).await?;
        let ledger = &mut self.state.ledger;
        if changed.iter().any(|id| ledger.tree().contains(id) || past.tree().contains(id)) {
            ledger.resources.adopt_tree(&past.resources);
        }
        for id in changed {
            ledger.resources.adopt(id, &past.resources);
            ledger.graph.put(id, past.edges(id));
        }
        self.done |= ids;
        Ok(())
    }

    /// Gives the subjects that those edges had. Without a predicate, it is about all of them.
    async fn rewind_edges_to(&mut self, object: Id, predicate: Option<Id>) -> Result<RoaringBitmap, Error> {
        let is_wanted = |other: Id| predicate.is_none_or(|predicate| predicate == other);
        let keys = [Key::Resource(object)];
        let later = self.point.position + 1..=self.present.position();
        let mut walk = self.engine.walk(Wanted::AllOf(&keys), later).descending(true);
        while let Some(commit) = walk.next().await? {
            for event in commit.events.iter().rev() {
                let edges: Vec<_> = event
                    .edges()
                    .iter()
                    .filter(|edge| edge.object == object && is_wanted(edge.predicate))
                    .copied()
                    .collect();
                match *event {
                    _ if edges.is_empty() || event.resource().is_some_and(|id| self.done.contains(id)) => {}
                    Event::EdgesAdded { subject, .. } => {
                        self.state.ledger.graph.apply(&Event::EdgesRemoved { subject, edges })
                    }
                    Event::EdgesRemoved { subject, .. } => {
                        self.state.ledger.graph.apply(&Event::EdgesAdded { subject, edges })
                    }
                    _ => {}
                }
            }
        }
        let incoming = self.state.ledger.incoming(object).iter().filter(|incoming| is_wanted(incoming.predicate));
        Ok(incoming.flat_map(|incoming| &incoming.subjects).collect())
    }

    /// Rewinds what the answer for these resources tells of others: their creators and modifiers, the far ends of their edges, and depictions.
    async fn rewind_around(&mut self, shown: &RoaringBitmap, selection: &Selection) -> Result<(), Error> {
        let mut others = RoaringBitmap::new();
        for id in shown.iter().filter(|_| selection.shows_edges(Direction::In)) {
            others |= self.rewind_edges_to(id, None).await?;
        }
        let facts = &self.state.ledger;
        let expanded = self.view().expansions(selection)?;
        let edges = shown.iter().flat_map(|id| facts.edges(id));
        let shows_all = selection.shows_edges(Direction::Out);
        others.extend(edges.filter(|edge| shows_all || expanded.contains(&edge.predicate)).map(|edge| edge.object));
        let headers = shown.iter().filter_map(|id| Some(facts.resource(id)?.header));
        let mut people: RoaringBitmap =
            headers.flat_map(|header| [header.created.by, header.modified.by]).flatten().collect();
        while !people.is_empty() || !others.is_empty() {
            self.rewind(self.editable(std::mem::take(&mut others) | &people)).await?;
            let successors = people.iter().filter_map(|id| self.state.ledger.gone(id)?.successor);
            people = self.editable(successors.collect()) - &self.done;
        }
        let facts = &self.state.ledger;
        let mut depicted: RoaringBitmap = shown
            .iter()
            .filter(|id| facts.resource(*id).is_some_and(|resource| selection.shows_depiction(facts, resource)))
            .collect();
        let mut seen = depicted.clone();
        while !depicted.is_empty() {
            let edges = depicted.iter().flat_map(|id| self.state.ledger.edges_via(id, DEPICTION));
            depicted = edges.map(|edge| edge.object).filter(|object| seen.insert(*object)).collect();
            self.rewind(self.editable(depicted.clone())).await?;
        }
        Ok(())
    }
}
