//! The `rsc_export` model: one resource in the form that another site can import.

use annal_domain::installed::HAS_USER_GROUP;
use annal_domain::{Direction, Id};
use annal_template::Value;

use super::handle::{ModelError, Models, Partial};

impl Models<'_> {
    pub(super) fn rsc_export<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        let (["full", key, rest @ ..] | [key, rest @ ..]) = path else { return Err(ModelError::UnknownPath) };
        let resource = self.required(key)?;
        let site = &self.view.site;
        let list = |(name, predicate): (&str, Id)| {
            let objects = self.view.links(resource.id, Direction::Out, predicate).into_iter().map(|link| {
                let object = self.reference(link.edge.object).into();
                let seq = Value::Int(link.edge.seq.into());
                Value::map([("object_id", object), ("seq", seq), ("created", Value::Date(link.edge.created.at))])
            });
            (
                name.to_owned(),
                Value::map([("predicate", self.reference(predicate).into()), ("objects", objects.collect())]),
            )
        };
        let edges = self
            .predicates_in_use(resource.id, Direction::Out)
            .filter(|(_, predicate)| *predicate != HAS_USER_GROUP)
            .map(list);
        let properties = self.with_references("", self.stored(resource));
        let properties = Value::map(properties.entries().iter().filter(|(key, _)| &**key != "id").cloned());
        let urls = self.alternates(resource, &site.base_url);
        let export = Value::map(
            ["id", "name", "is_a", "uri", "medium", "preview_url", "depiction_url"]
                .map(|key| (key, self.value(resource, key))),
        );
        let export = export.with([
            ("medium_url", resource.medium.as_ref().map(|medium| format!("{}{}", site.base_url, medium.url())).into()),
            ("uri_template", site.id_url(":id").into()),
            ("page_url", Value::map(urls.iter().map(|(code, url)| (code, url.into())))),
            ("resource", properties),
            ("edges", Value::map(edges)),
        ]);
        Ok((export, rest))
    }

    /// Returns a short record of a resource, or `None` if it is missing or hidden. A hidden category or predicate still
    /// gives its name.
    fn reference(&self, id: Id) -> Option<Value> {
        let resource = self.facts().resource(id)?;
        let keys = ["id", "name", "uri", "is_a", "title"];
        if self.view.access().may_view(resource) {
            return Some(Value::map(keys.map(|key| (key, self.value(resource, key)))));
        }
        let schema = self.facts().find_category(&id.into()).or(self.facts().find_predicate(&id.into()))?;
        let known =
            [("id", id.into()), ("name", schema.name().into()), ("uri", self.view.site.id_url(schema.name()?).into())];
        Some(Value::map(known).with([("is_a", self.value(schema, "is_a")), ("title", Value::Undefined)]))
    }

    fn with_references(&self, key: &str, value: Value) -> Value {
        match value {
            Value::Int(id) if key.ends_with("_id") => {
                Id::try_from(id).ok().and_then(|id| self.reference(id)).unwrap_or(value)
            }
            Value::List(items) => items.iter().map(|item| self.with_references(key, item.clone())).collect(),
            Value::Map(map) => {
                Value::map(map.entries.iter().map(|(key, item)| (key.clone(), self.with_references(key, item.clone()))))
            }
            other => other,
        }
    }
}
