//! For each value and edge of a resource, the commit that last set it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use annal_audit::{Key, KeyFilter};
use annal_domain::installed::{ADMINISTRATOR, REFERS};
use annal_domain::workspace::{EXISTS, Part};
use annal_domain::{Caller, Commit, EdgeId, Event, Facts, Id, Kind, MutableFacts, Position, Reference, Refusal, Zone};
use serde::Serialize;
use utoipa::ToSchema;

use super::handle::History;
use super::readable::Categories;
use crate::error::Error;
use crate::journal::Moment;
use crate::read::View;
use crate::state::MemoryFacts;

/// Every resource has these beside its properties. They are named as in a diff.
const HEADER_KEYS: [&str; 3] = ["category", "content_group_id", "creator_id"];

#[derive(Serialize, ToSchema)]
pub struct Blame {
    id: Id,
    /// The moment that is described.
    pub position: Position,
    /// The keys are the properties, `category`, `content_group_id`, `creator_id`, `parent` and `medium`.
    fields: BTreeMap<String, SetBy>,
    /// The keys are predicates. Each list is in its own order.
    edges: BTreeMap<String, Vec<EdgeSetBy>>,
}

#[derive(Clone, Serialize, ToSchema)]
struct SetBy {
    position: Position,
    time: String,
    actor: Option<Id>,
    actor_name: Option<String>,
    /// All that one commit set shares its reason, however long that is.
    #[schema(value_type = Option<String>)]
    reason: Option<Arc<str>>,
    /// If the actor published it from a workspace, these wrote it there.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    authors: Vec<Id>,
}

#[derive(Serialize, ToSchema)]
struct EdgeSetBy {
    object: Id,
    #[serde(flatten)]
    added: SetBy,
}

/// One resource, folded from its commits, with the last commit that set each part.
#[derive(Default)]
struct Authorship {
    facts: MemoryFacts,
    fields: BTreeMap<String, SetBy>,
    edges: HashMap<EdgeId, SetBy>,
}

impl History {
    /// Returns the address to which a link that sets this user's password may go. It counts only if they or an
    /// administrator wrote it, since an editor who could choose it could take over the login.
    pub async fn trusted_email(&self, view: &View, user: Id) -> Result<Option<String>, Error> {
        let blame = self.blame(view, &user.into(), None, &view.site.zone).await?;
        let is_trusted = |writer: Id| {
            writer == user
                || (user != ADMINISTRATOR || writer == ADMINISTRATOR)
                    && view.as_caller(Caller::user(writer)).access().is_admin()
        };
        let is_sound = blame
            .fields
            .get("email")
            .is_some_and(|set| set.actor.is_some_and(is_trusted) && set.authors.iter().copied().all(is_trusted));
        Ok(view
            .facts()
            .resource(user)
            .and_then(|person| person.properties.text("email"))
            .filter(|_| is_sound)
            .map(str::to_owned))
    }
    /// Says which commit last set each part of a resource, now or at a `moment`.
    pub async fn blame(
        &self,
        view: &View,
        reference: &Reference,
        moment: Option<Moment>,
        zone: &Zone,
    ) -> Result<Blame, Error> {
        let id = view.access().with_history(reference)?.id;
        if view.state.facts.resources.erased().contains(id) {
            return Err(Refusal::erased(id).into());
        }
        let position = match moment {
            Some(moment) => view.locate(&self.journal, "as_of", moment, zone).await?.position,
            None => view.position(),
        };
        let mut authorship = Authorship::default();
        let keys = [Key::Subject(id)];
        let mut walk = self.journal.walk(KeyFilter::AllOf(&keys), Position::FIRST..=position);
        while let Some(commit) = walk.next().await? {
            authorship.apply(view, id, &commit);
        }
        let Authorship { facts, mut fields, edges: added } = authorship;
        let missing = || match facts.gone(id) {
            Some(_) => Refusal::new(Kind::Gone, format!("resource {id} was deleted; ask with an earlier as_of")),
            None => Refusal::new(Kind::NotFound, format!("resource {id} is not there at position {position}")),
        };
        let resource = facts.resource(id).ok_or_else(missing)?;

        let categories = Categories::of(&self.journal, view, id).await?;
        fields.retain(|key, _| match key.as_str() {
            "medium" => resource.medium.is_some(),
            "parent" if facts.tree().parent(id).is_some() => true,
            key => {
                HEADER_KEYS.contains(&key) || (resource.properties.get(key).is_some() && categories.may_read(view, key))
            }
        });
        let sees_refers = categories.may_see_refers(view);
        let mut edges = BTreeMap::<String, Vec<EdgeSetBy>>::new();
        for edge in
            facts.edges(id).iter().filter(|edge| view.knows(edge.object) && (edge.predicate != REFERS || sees_refers))
        {
            let predicate =
                view.facts().name_of(edge.predicate).map_or_else(|| edge.predicate.to_string(), str::to_owned);
            let set_by = added.get(&edge.id).map(|added| EdgeSetBy { object: edge.object, added: added.clone() });
            edges.entry(predicate).or_default().extend(set_by);
        }
        Ok(Blame { id, position, fields, edges })
    }
}

impl SetBy {
    fn of(view: &View, commit: &Commit) -> Self {
        let actor = view.shown_id(commit.stamp.by);
        Self {
            position: commit.position,
            time: commit.stamp.at.to_string(),
            actor,
            actor_name: actor.and_then(|actor| view.facts().name_of(actor)).map(str::to_owned),
            reason: commit.reason.as_deref().map(Arc::from),
            authors: Vec::new(),
        }
    }
}

impl Authorship {
    fn apply(&mut self, view: &View, id: Id, commit: &Commit) {
        let own = || commit.events.iter().filter(|event| event.resource() == Some(id));
        let authors = own()
            .find_map(|event| if let Event::ChangePublished { authors, .. } = event { authors.as_ref() } else { None });
        let by_commit = SetBy::of(view, commit);
        let set_by = |field: &str| {
            let is_theirs = |fields: &BTreeSet<String>| {
                fields.contains(field) || (HEADER_KEYS.contains(&field) && fields.contains(EXISTS))
            };
            let authors =
                authors.into_iter().flatten().filter(|(author, fields)| is_theirs(fields) && view.knows(**author));
            SetBy { authors: authors.map(|(author, _)| *author).collect(), ..by_commit.clone() }
        };
        for event in own() {
            self.facts.apply(event, commit.stamp);
            self.fields.extend(keys_set_by(event).into_iter().map(|key| (key.to_owned(), set_by(key))));
            if let Event::EdgesAdded { edges, .. } = event {
                self.edges.extend(
                    edges.iter().map(|edge| (edge.id, set_by(&Part::List(edge.predicate).field(view.facts())))),
                );
            }
        }
    }
}

fn keys_set_by(event: &Event) -> Vec<&str> {
    match event {
        Event::ResourceCreated { properties, .. } => {
            let keys = properties.iter().flat_map(|properties| properties.iter().map(|(key, _)| key));
            keys.chain(HEADER_KEYS).chain(["parent"]).collect()
        }
        Event::MediumChanged { .. } => vec!["medium"],
        _ => event.changed_keys().collect(),
    }
}
