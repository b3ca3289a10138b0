//! Categories and predicates. Their names are open to all, and the title of an unpublished one is not.

use annal_domain::installed::{CATEGORY, PREDICATE};
use annal_domain::schema::{Declaration, shown_declaration};
use annal_domain::{Id, Kind, Language, Reference, Refusal, Resource};
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::view::View;

/// An id or a unique name.
#[derive(Clone, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = Ref)]
pub enum Name {
    Id(Id),
    Name(String),
}

#[derive(Serialize, ToSchema)]
pub struct Category {
    id: Id,
    name: String,
    title: Option<Json>,
    parent: Option<String>,
    /// The level is 1 at the top.
    level: usize,
    children: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Predicate {
    id: Id,
    name: String,
    title: Option<Json>,
    /// An empty list means any category.
    subject_categories: Vec<String>,
    object_categories: Vec<String>,
    /// The categories are enforced only if this is set.
    is_strict: bool,
}

/// What a category declares, without the fields that the caller could not read.
#[derive(Serialize, ToSchema)]
pub struct CategorySchema {
    #[serde(flatten)]
    own: Declaration,
    /// This has the declarations of its ancestors, the root's first.
    inherited: Declaration,
}

impl Name {
    pub(crate) fn of(id: Id, name: Option<&str>) -> Self {
        name.map_or(Self::Id(id), |name| Self::Name(name.to_owned()))
    }
}

impl View {
    /// Returns every category in tree order.
    pub fn categories(&self, language: Option<&Language>) -> Vec<Category> {
        let facts = self.facts();
        let tree = facts.tree();
        let category = |category: &Resource| Category {
            id: category.id,
            name: category.name().unwrap_or_default().to_owned(),
            title: self.title(category, language).filter(|_| self.access().may_view(category)),
            parent: self.category_names(tree.parent(category.id)).pop(),
            level: tree.lineage(category.id).count(),
            children: self.category_names(tree.children(Some(category.id)).iter().copied()),
        };
        facts.categories().into_iter().filter_map(|id| facts.resource(id)).map(category).collect()
    }

    pub fn category(&self, reference: &Reference) -> Result<&Resource, Refusal> {
        let found = self.facts().find_category(reference);
        found.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no category {reference}")))
    }

    pub fn schema(&self, category: Id) -> CategorySchema {
        let shown = |declarer| shown_declaration(&self.access(), declarer, category);
        let mut inherited = Declaration::default();
        for ancestor in self.facts().tree().lineage(category).skip(1).map(shown) {
            inherited.is_closed |= ancestor.is_closed;
            inherited.fields.splice(..0, ancestor.fields);
            inherited.edges.splice(..0, ancestor.edges);
        }
        CategorySchema { own: shown(category), inherited }
    }

    pub fn predicates(&self, language: Option<&Language>) -> Vec<Predicate> {
        let predicate = |predicate: &Resource| Predicate {
            id: predicate.id,
            name: predicate.name().unwrap_or_default().to_owned(),
            title: self.title(predicate, language).filter(|_| self.access().may_view(predicate)),
            subject_categories: self.category_names(predicate.ids("subject_categories")),
            object_categories: self.category_names(predicate.ids("object_categories")),
            is_strict: predicate.properties.flag("is_strict"),
        };
        self.facts().members(PREDICATE).iter().filter_map(|id| self.facts().resource(id)).map(predicate).collect()
    }

    /// Returns the access rules. Only administrators may ask.
    pub fn rules(&self) -> Result<Vec<Json>, Refusal> {
        self.require_admin("the list of access rules")?;
        Ok(self.facts().rules().iter().map(|rule| rule.to_json(self.facts())).collect())
    }

    /// Returns the names of those of `ids` that are categories.
    pub fn category_names(&self, ids: impl IntoIterator<Item = Id>) -> Vec<String> {
        ids.into_iter().filter_map(|id| Some(self.facts().find_category(&id.into())?.name()?.to_owned())).collect()
    }

    pub fn predicate(&self, reference: &Reference) -> Result<Id, Refusal> {
        let found = self.facts().find_predicate(reference).map(|predicate| predicate.id);
        found.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no predicate {reference}")))
    }

    /// Returns the name that history shows for a category or predicate: its current name, or its last if it was
    /// deleted.
    pub(crate) fn schema_name(&self, id: Id) -> Name {
        let is_shown =
            |found: &&Resource| matches!(found.header.category, CATEGORY | PREDICATE) || self.access().may_view(found);
        Name::of(id, self.facts().last_known(id).filter(is_shown).and_then(Resource::name))
    }
}
