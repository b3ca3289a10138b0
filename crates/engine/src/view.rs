//! Reads, as one caller at one position.

use std::sync::Arc;

use annal_domain::installed::{CATEGORY, PERSON, PREDICATE};
use annal_domain::query::Paging;
use annal_domain::{Access, Caller, Direction, Edge, Facts, Id, Kind, Position, Reference, Refusal};
use annal_domain::{Resource, Site, Timestamp, edge_list_tag};
use annal_media::Links;
use serde_json::{Value as Json, json};

use crate::engine::Core;
use crate::past::Snapshot;
use crate::pivot_templates::Lens;
use crate::state::State;
use crate::{Page, Selection};

/// Later writes leave it alone, so all that is read from one view agrees.
#[derive(Clone)]
pub struct View {
    pub(crate) state: Arc<State>,
    pub(crate) site: Arc<Site>,
    pub(crate) links: Arc<Links>,
    pub(crate) caller: Caller,
    pub(crate) now: Timestamp,
    pub(crate) looking_back: Option<Arc<LookingBack>>,
    /// For a pivot template, which reads through this and not from `state`.
    pub(crate) lens: Option<Arc<Lens>>,
}

/// What a view of the past needs besides.
pub(crate) struct LookingBack {
    /// The caller's rights are those of the present.
    present: View,
    /// If the whole site is as it was.
    pub snapshot: Option<Arc<Snapshot>>,
}

pub(crate) struct Link {
    pub subject: Id,
    pub edge: Edge,
}

impl Link {
    pub fn far_end(&self, direction: Direction) -> Id {
        if direction == Direction::Out { self.edge.object } else { self.subject }
    }
}

impl View {
    pub(crate) fn new(core: &Core, state: Arc<State>, caller: Caller) -> Self {
        Self {
            now: core.now(&state),
            state,
            site: core.site.clone(),
            links: core.media.links.clone(),
            caller,
            looking_back: None,
            lens: None,
        }
    }

    pub(crate) fn looking_back(self, state: Arc<State>, now: Timestamp, snapshot: Option<Arc<Snapshot>>) -> Self {
        let site = self.site.clone();
        let links = self.links.clone();
        let caller = self.caller;
        let looking_back = Some(Arc::new(LookingBack { present: self, snapshot }));
        Self { state, site, links, caller, now, looking_back, lens: None }
    }

    /// The same moment, with another's rights.
    pub(crate) fn as_caller(&self, caller: Caller) -> Self {
        let past = |past: &Arc<LookingBack>| LookingBack {
            present: past.present.as_caller(caller),
            snapshot: past.snapshot.clone(),
        };
        Self { caller, looking_back: self.looking_back.as_ref().map(past).map(Arc::new), ..self.clone() }
    }

    /// What a user, or else a visitor, sees at this moment. For administrators.
    pub fn seen_by(&self, user: Option<&Reference>) -> Result<Self, Refusal> {
        self.require_admin("reading as someone else")?;
        let Some(user) = user else { return Ok(self.as_caller(Caller::ANONYMOUS)) };
        let found = self
            .access()
            .find(user)
            .filter(|found| self.facts().is_a(found, PERSON) || self.facts().login(found.id).is_some());
        let found = found.ok_or_else(|| Refusal::new(Kind::InvalidQuery, format!("there is no person {user}")))?;
        Ok(self.as_caller(Caller::user(found.id)))
    }

    /// This caller's view of the moment that `other` has.
    pub fn at_moment_of(&self, other: &Self) -> Self {
        other.as_caller(self.caller)
    }

    pub(crate) fn today(&self) -> &Self {
        self.looking_back.as_ref().map_or(self, |past| &past.present)
    }

    pub fn caller(&self) -> Caller {
        self.caller
    }

    pub fn position(&self) -> Position {
        self.state.head.position
    }

    pub fn now(&self) -> Timestamp {
        self.now
    }

    pub(crate) fn facts(&self) -> &dyn Facts {
        match &self.lens {
            Some(lens) => &**lens,
            None => &self.state.ledger,
        }
    }

    pub(crate) fn access(&self) -> Access<'_> {
        match (&self.looking_back, &self.lens) {
            (Some(past), _) => past.present.access().on_past(self.facts(), self.now),
            (_, Some(lens)) => Access::new(self.facts(), self.caller, self.now).seeing(lens.own),
            _ => Access::new(self.facts(), self.caller, self.now),
        }
    }

    /// Lets a door refuse before it parses a body that it would only throw away.
    pub fn require_writer(&self) -> Result<(), Refusal> {
        self.access().require_writer()
    }

    pub fn require_admin(&self, what: &str) -> Result<(), Refusal> {
        self.access().require_admin(what)
    }

    /// All of it, for an administrator who moves content in or out.
    pub fn whole(&self, what: &str) -> Result<&dyn Facts, Refusal> {
        self.require_admin(what).map(|()| self.facts())
    }

    /// The id and version of a resource.
    pub fn identify(&self, reference: &Reference) -> Result<(Id, u32), Refusal> {
        self.access().addressed(reference).map(|resource| (resource.id, resource.header.version))
    }

    /// The resources at the other end of a predicate, in order, with a tag for the whole of an outgoing list.
    pub fn linked(
        &self,
        near: &Reference,
        direction: Direction,
        predicate: &Reference,
        paging: Paging,
        selection: Selection,
    ) -> Result<(Page, Option<String>), Refusal> {
        let near = self.access().addressed(near)?.id;
        let predicate = self.predicate(predicate)?;
        let links = self.links(near, direction, predicate);
        let tag = (direction == Direction::Out).then(|| edge_list_tag(links.iter().map(|link| &link.edge)));
        let shown = links.iter().skip(paging.offset()).take(paging.pagelen as usize);
        let items = shown.map(|link| (link.far_end(direction), Some(link.edge.id))).collect();
        Ok((Page::new(self.clone(), items, links.len() as u64, paging, selection)?, tag))
    }

    pub fn empty_page(&self, paging: Paging) -> Result<Page, Refusal> {
        Page::new(self.clone(), Vec::new(), 0, paging, Selection::default())
    }

    pub fn edge(&self, subject: Id, predicate: &Reference, object: &Reference) -> Result<Json, Refusal> {
        let Link { edge, .. } = self.link(subject, predicate, object)?;
        Ok(json!({
            "id": edge.id,
            "subject": subject,
            "predicate": self.facts().name_of(edge.predicate),
            "object": edge.object,
            "seq": edge.seq,
            "creator_id": self.person(edge.created.by),
            "created": edge.created.at.to_string(),
        }))
    }

    pub(crate) fn link(&self, subject: Id, predicate: &Reference, object: &Reference) -> Result<Link, Refusal> {
        let predicate = self.predicate(predicate)?;
        let object = self.access().addressed(object)?.id;
        let link = self.access().visible(subject).and_then(|_| self.link_between(subject, predicate, object));
        link.ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such edge"))
    }

    /// The edges whose far end the caller may see: outgoing ones in their order, incoming ones oldest first.
    pub(crate) fn links(&self, near: Id, direction: Direction, predicate: Id) -> Vec<Link> {
        if direction == Direction::Out {
            return self.outgoing(near, predicate).collect();
        }
        let access = self.access();
        let subjects = self.facts().subjects_via(near, predicate).into_iter().flatten();
        let mut links: Vec<Link> = subjects
            .filter(|id| access.visible(*id).is_some())
            .filter_map(|id| self.link_between(id, predicate, near))
            .collect();
        links.sort_unstable_by_key(|link| link.edge.id);
        links
    }

    fn link_between(&self, subject: Id, predicate: Id, object: Id) -> Option<Link> {
        self.outgoing(subject, predicate).find(|link| link.edge.object == object)
    }

    fn outgoing(&self, subject: Id, predicate: Id) -> impl Iterator<Item = Link> {
        self.access().edges(subject, predicate).map(move |edge| Link { subject, edge })
    }

    /// A creator or modifier as the caller may know them: the successor of one who was merged away, and none who is hidden.
    pub(crate) fn person(&self, id: Option<Id>) -> Option<Id> {
        Some(self.access().current(id?)?.id)
    }

    /// Whether the caller may see this resource, or may know that it was deleted.
    pub fn knows(&self, id: Id) -> bool {
        let access = self.access();
        access.is_admin() || self.facts().last_known(id).is_some_and(|resource| access.may_view(resource))
    }

    /// An id in history: as it was recorded, unless the caller may not know of it.
    pub(crate) fn shown_id(&self, id: Option<Id>) -> Option<Id> {
        id.filter(|id| self.knows(*id))
    }

    /// Categories and predicates show in history under today's name, or their last.
    pub(crate) fn schema_name(&self, id: Id) -> Json {
        let is_schema =
            |found: &&Resource| matches!(found.header.category, CATEGORY | PREDICATE) || self.access().may_view(found);
        self.facts().last_known(id).filter(is_schema).and_then(Resource::name).map_or(Json::from(id), Json::from)
    }

    /// Every category in tree order, each with its parent and children.
    pub fn categories(&self, selection: &Selection) -> Vec<Json> {
        let facts = self.facts();
        let tree = self.facts().tree();
        let node = |category: &Resource| {
            let children: Vec<_> =
                tree.children(Some(category.id)).iter().filter_map(|child| facts.name_of(*child)).collect();
            let parent = tree.parent(category.id).and_then(|parent| facts.name_of(parent));
            let level = tree.lineage(category.id).count();
            self.schema_item(
                category,
                selection,
                [("parent", json!(parent)), ("level", json!(level)), ("children", json!(children))],
            )
        };
        facts.categories().into_iter().filter_map(|id| facts.resource(id)).map(node).collect()
    }

    pub fn predicates(&self, selection: &Selection) -> Vec<Json> {
        let definition = |predicate: &Resource| {
            let valid = |key| (key, json!(self.names(predicate.ids(key))));
            let is_strict = ("is_strict", json!(predicate.properties.flag("is_strict")));
            self.schema_item(predicate, selection, [valid("subject_categories"), valid("object_categories"), is_strict])
        };
        self.facts().members(PREDICATE).iter().filter_map(|id| self.facts().resource(id)).map(definition).collect()
    }

    /// The schema is open to all. The title of an unpublished part of it is not.
    fn schema_item(&self, resource: &Resource, selection: &Selection, more: [(&str, Json); 3]) -> Json {
        let title = resource.properties.value("title").filter(|_| self.access().may_view(resource));
        let title = title.as_ref().map(|title| title.as_json(self.reader(selection)));
        let mut item = json!({"id": resource.id, "name": resource.name(), "title": title});
        more.into_iter().for_each(|(key, value)| item[key] = value);
        item
    }

    pub(crate) fn names(&self, categories: Vec<Id>) -> Vec<&str> {
        let known = categories.into_iter().filter(|id| self.facts().members(CATEGORY).contains(*id));
        known.filter_map(|id| self.facts().name_of(id)).collect()
    }

    pub(crate) fn predicate(&self, reference: &Reference) -> Result<Id, Refusal> {
        let found = self.facts().find_predicate(reference).map(|predicate| predicate.id);
        found.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no predicate {reference}")))
    }
}
