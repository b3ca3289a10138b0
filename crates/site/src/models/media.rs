//! The `media` model, and a resource's computed properties that come from files.

use annal_domain::installed::DEPICTION;
use annal_domain::{Id, Medium, Resource};
use annal_engine::medium_record;
use annal_template::Value;

use super::cost::SIGNING_STEPS;
use super::handle::{ModelError, Models, Partial};
use super::value::of_property;

impl Models<'_> {
    pub(super) fn media<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        let [key, rest @ ..] = path else { return Err(ModelError::UnknownPath) };
        Ok((self.value(self.required(key)?, "medium"), rest))
    }

    /// Returns a property that comes from files, or `None` if `key` names no such property.
    pub(super) fn media_value(&self, resource: &Resource, key: &str) -> Option<Value> {
        let view = self.view;
        let own = resource.medium.as_deref();
        let depicted = |class| {
            let (_, medium) = view.depiction(resource)?;
            view.budget().spend(SIGNING_STEPS).ok()?;
            view.class_url(medium, class)
        };
        let record = |owner: Id, medium: &Medium| {
            let may_edit = self.facts().resource(owner).is_some_and(|owner| view.access().reads_as_editor(owner));
            of_property("medium", medium_record(owner, medium, may_edit))
        };
        let absolute = |path: Option<String>| path.map(|path| format!("{}{path}", view.site.base_url));
        Some(match key {
            "medium" => own.map(|medium| record(resource.id, medium)).into(),
            "depiction" => view.depiction(resource).map(|(owner, medium)| record(owner, medium)).into(),
            "medium_url" => own.map(Medium::url).into(),
            "image_url" => depicted("image").into(),
            "image_url_abs" | "depiction_url" => absolute(depicted("image")).into(),
            "thumbnail_url" => depicted("thumbnail").into(),
            "thumbnail_url_abs" => absolute(depicted("thumbnail")).into(),
            "preview_url" => absolute(own.and_then(|medium| view.class_url(medium, "image"))).into(),
            _ => return None,
        })
    }

    /// Returns the file name of a picture of a random resource in the category.
    pub(super) fn random_picture(&self, category: Id) -> Value {
        let facts = self.facts();
        let candidates = &*facts.members_within(category) & (facts.subjects_using(DEPICTION) | facts.with_medium());
        // A pivot must come out the same in a replay.
        let choices = if self.view.is_for_pivot() { 1 } else { candidates.len().max(1) };
        let start = candidates.select(rand::random_range(0..choices) as u32).unwrap_or(Id::NONE);
        let pictures = candidates
            .range(start..)
            .chain(candidates.range(..start))
            .take_while(|_| self.view.pay_for_checks(4))
            .filter_map(|id| self.view.depiction(self.view.access().visible(id)?));
        pictures
            .map(|(_, medium)| medium)
            .find(|medium| medium.mime.starts_with("image/"))
            .map(|medium| medium.filename.as_str())
            .into()
    }
}
