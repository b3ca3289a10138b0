//! The `rsc_export` model: one resource in the form that another site can import.

use annal_domain::installed::HAS_USER_GROUP;
use annal_domain::{Direction, Id};

use super::{Datum, Found, ModelError, Models};

impl Models<'_> {
    pub(super) fn rsc_export<'p>(&self, path: &'p [&'p str]) -> Found<'p> {
        let (["full", key, rest @ ..] | [key, rest @ ..]) = path else { return Err(ModelError::UnknownPath) };
        let resource = self.required(key)?;
        let site = &self.view.site;
        let list = |(name, predicate): (&str, Id)| {
            let objects = self.view.links(resource.id, Direction::Out, predicate).into_iter().map(|link| {
                let object = self.reference(link.edge.object).into();
                let seq = Datum::Int(link.edge.seq.into());
                Datum::map([("object_id", object), ("seq", seq), ("created", Datum::Date(link.edge.created.at))])
            });
            (
                name.to_owned(),
                Datum::map([("predicate", self.reference(predicate).into()), ("objects", objects.collect())]),
            )
        };
        let edges = self
            .predicates_in_use(resource.id, Direction::Out)
            .filter(|(_, predicate)| *predicate != HAS_USER_GROUP)
            .map(list);
        let mut properties = self.with_references("", self.stored(resource));
        if let Datum::Map(entries) = &mut properties {
            entries.retain(|(key, _)| key != "id");
        }
        let urls = self.alternates(resource, &site.base_url);
        let export = Datum::map(
            ["id", "name", "is_a", "uri", "medium", "preview_url", "depiction_url"]
                .map(|key| (key, self.value(resource, key))),
        );
        let export = export.with([
            ("medium_url", resource.medium.as_ref().map(|medium| format!("{}{}", site.base_url, medium.url())).into()),
            ("uri_template", site.id_url(":id").into()),
            ("page_url", Datum::map(urls.iter().map(|(code, url)| (code, url.into())))),
            ("resource", properties),
            ("edges", Datum::map(edges)),
        ]);
        Ok((export, rest))
    }

    /// `None` for what is missing or hidden. A category or predicate always gives its name.
    fn reference(&self, id: Id) -> Option<Datum> {
        let resource = self.facts().resource(id)?;
        let keys = ["id", "name", "uri", "is_a", "title"];
        if self.view.access().may_view(resource) {
            return Some(Datum::map(keys.map(|key| (key, self.value(resource, key)))));
        }
        let schema = self.facts().find_category(&id.into()).or(self.facts().find_predicate(&id.into()))?;
        let known =
            [("id", id.into()), ("name", schema.name().into()), ("uri", self.view.site.id_url(schema.name()?).into())];
        Some(Datum::map(known).with([("is_a", self.value(schema, "is_a")), ("title", Datum::Null)]))
    }

    fn with_references(&self, key: &str, datum: Datum) -> Datum {
        match datum {
            Datum::Int(id) if key.ends_with("_id") => {
                Id::try_from(id).ok().and_then(|id| self.reference(id)).unwrap_or(datum)
            }
            Datum::List(items) => items.into_iter().map(|item| self.with_references(key, item)).collect(),
            Datum::Map(entries) => {
                Datum::map(entries.into_iter().map(|(key, item)| (key.clone(), self.with_references(&key, item))))
            }
            other => other,
        }
    }
}
