//! The `rsc` and `rsc_gone` models, and a resource's computed properties.

use annal_domain::access::privacy;
use annal_domain::installed::{DEPICTION, PREDICATE};
use annal_domain::{Direction, Id, IdSet, Kind, Reference, Refusal, Resource, Translations, UniqueKey, text};
use annal_template::{Markup, Value};

use super::handle::{ModelError, Models, Partial};
use super::value::of_field;

const HEADER_KEYS: [&str; 8] =
    ["id", "version", "category_id", "content_group_id", "creator_id", "created", "modifier_id", "modified"];
const URL_KEYS: [&str; 6] =
    ["uri", "short_url", "page_url", "page_url_abs", "alternate_page_url", "alternate_page_url_abs"];

impl Models<'_> {
    pub(super) fn rsc<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        Ok(match path {
            ["-", "lookup", "page_path", segments @ ..] => (self.at_page_path(&segments.join("/"))?, &[]),
            ["-", "lookup", "rid", key, rest @ ..] => (self.visible(key).map(|resource| resource.id).into(), rest),
            ["-", "lookup", "name", name, rest @ ..] => {
                let named = self.view.access().find(&Reference::Unique(UniqueKey::Name, text::name(name).into()));
                (named.map(|resource| resource.id).into(), rest)
            }
            [] | ["-", ..] => return Err(ModelError::UnknownPath),
            [key] => (self.whole(self.required(key)?), &[]),
            [key, name, rest @ ..] => self.property(self.existing(key), name, rest),
        })
    }

    pub(super) fn rsc_gone<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        let [key, rest @ ..] = path else { return Err(ModelError::UnknownPath) };
        let access = self.view.access();
        let site = &self.view.site;
        let gone = if let Reference::Id(id) = site.reference(key) { access.gone(id) } else { None };
        let successor = gone.and_then(|gone| access.current(gone.successor?)).map(|resource| resource.id);
        Ok(match (rest, gone) {
            (["is_gone", rest @ ..], _) => (gone.is_some().into(), rest),
            (["new_location", rest @ ..], _) => (successor.map(|id| site.id_url(id)).into(), rest),
            (_, None) => (Value::Undefined, rest),
            (_, Some(gone)) => {
                let fields = ["id", "name", "version", "is_authoritative", "creator_id", "created"]
                    .map(|key| (key, self.value(&gone.remains, key)));
                let paths = gone.remains.properties.value("page_path");
                let record = Value::map(fields).with([
                    ("new_id", successor.into()),
                    ("new_uri", Value::Undefined),
                    ("uri", gone.remains.properties.text("uri").into()),
                    ("page_paths", paths.iter().flat_map(|paths| paths.texts()).map(|(_, path)| path).collect()),
                    ("modifier_id", self.person(gone.deleted.by)),
                    ("modified", Value::Date(gone.deleted.at)),
                ]);
                (record, rest)
            }
        })
    }

    /// Returns the stored properties that the caller may read.
    pub(super) fn stored(&self, resource: &Resource) -> Value {
        let access = self.view.access();
        let readable = resource.properties.iter().filter(|(key, _)| access.may_read(resource, key));
        let header = HEADER_KEYS.map(|key| (key, self.value(resource, key)));
        Value::map(header.into_iter().chain(readable.map(|(key, value)| {
            (key, self.paid(|| of_field(self.facts().schema_of(resource), key, value.to_value())))
        })))
    }

    pub(super) fn whole(&self, resource: &Resource) -> Value {
        self.stored(resource).with(URL_KEYS.map(|key| (key, self.value(resource, key))))
    }

    /// Returns one property of a resource that may be missing or hidden, and the part of `rest` that it did not use.
    pub(crate) fn property<'p>(
        &self,
        resource: Option<&Resource>,
        key: &str,
        rest: &'p [&'p str],
    ) -> (Value, &'p [&'p str]) {
        self.property_with_access(
            resource,
            resource.is_some_and(|resource| self.view.access().may_view(resource)),
            key,
            rest,
        )
    }

    /// Works like `property`, when the access check has been made already.
    pub(crate) fn property_with_access<'p>(
        &self,
        resource: Option<&Resource>,
        may_view: bool,
        key: &str,
        rest: &'p [&'p str],
    ) -> (Value, &'p [&'p str]) {
        if let Some(verdict) = self.access_flag(resource, key) {
            return (verdict.into(), rest);
        }
        let facts = self.facts();
        let resource = resource.filter(|_| may_view);
        match (resource, key, rest) {
            (_, "is_a" | "is_cat", [category, rest @ ..]) => {
                let category = facts.find_category(&Reference::parse(category));
                (
                    resource.zip(category).is_some_and(|(resource, category)| facts.is_a(resource, category.id)).into(),
                    rest,
                )
            }
            (None, ..) => (Value::Undefined, rest),
            (Some(resource), "o" | "s", [predicate, rest @ ..]) => {
                let predicate = facts.find_predicate(&Reference::parse(predicate));
                (
                    predicate.map_or(Value::List(Default::default()), |predicate| {
                        self.paid(|| self.ends(resource.id, direction_of(key), predicate.id))
                    }),
                    rest,
                )
            }
            (Some(resource), ..) => match self.value(resource, key) {
                Value::Undefined => (self.under_other_name(resource, key), rest),
                value => (value, rest),
            },
        }
    }

    /// Returns what Zotonic gives for a key that is no property: the slug, or the objects of the predicate of that name.
    fn under_other_name(&self, resource: &Resource, key: &str) -> Value {
        if key == "slug" {
            return self.value(resource, "title_slug");
        }
        let named =
            self.facts().holder(UniqueKey::Name, key).filter(|id| self.facts().find_predicate(&(*id).into()).is_some());
        let objects = named.map(|predicate| self.paid(|| self.ends(resource.id, Direction::Out, predicate)));
        objects.filter(Value::is_true).unwrap_or_default()
    }

    /// Returns a flag such as `is_editable`, which a hidden resource has too, or `None` if `key` names no such flag.
    pub(crate) fn access_flag(&self, resource: Option<&Resource>, key: &str) -> Option<bool> {
        let access = self.view.access();
        let may_write = !self.view.caller().is_read_only;
        let holds = |test: &dyn Fn(&Resource) -> bool| Some(resource.is_some_and(test));
        match key {
            "exists" => holds(&|_| true),
            "is_visible" => holds(&|resource| access.may_view(resource)),
            "is_editable" => holds(&|resource| may_write && access.may_edit(resource)),
            "is_deletable" => holds(&|resource| may_write && access.may_view(resource) && access.may_delete(resource)),
            "is_linkable" => holds(&|resource| may_write && access.may_view(resource) && access.may_link(resource)),
            "is_me" => holds(&|resource| access.caller.user == Some(resource.id)),
            "is_ingroup" => {
                holds(&|resource| access.may_view(resource) && access.is_in_group(resource.header.content_group))
            }
            _ => None,
        }
    }

    /// Returns a stored or computed property of a resource that the caller may view.
    pub(crate) fn value(&self, resource: &Resource, key: &str) -> Value {
        self.paid(|| self.compute(resource, key))
    }

    fn compute(&self, resource: &Resource, key: &str) -> Value {
        let facts = self.facts();
        let site = &self.view.site;
        let header = &resource.header;
        let stored = |key| resource.properties.value(key).filter(|_| self.view.access().may_read(resource, key));
        let day = |key| match stored(key).and_then(|_| resource.civil(key)) {
            Some(date) => Value::tuple([date.year().into(), date.month().into(), date.day().into()].map(Value::Int)),
            _ => Value::Undefined,
        };
        match key {
            "id" => resource.id.into(),
            "version" => Value::Int(header.version.into()),
            "category_id" => header.category.into(),
            "content_group_id" => header.content_group.into(),
            "creator_id" => self.person(header.created.by),
            "modifier_id" => self.person(header.modified.by),
            "created" => Value::Date(header.created.at),
            "modified" => Value::Date(header.modified.at),
            "category" => self.category_record(header.category),
            "is_a" => facts.category_names(header.category).into_iter().collect(),
            "is_published_date" => resource.is_published_at(self.view.now()).into(),
            "privacy" => Value::Int(privacy(facts, resource)),
            "o" | "s" => Value::map(
                self.predicates_in_use(resource.id, direction_of(key))
                    .map(|(name, id)| (name, self.ends(resource.id, direction_of(key), id))),
            ),
            "op" | "sp" => self.predicates_in_use(resource.id, direction_of(key)).map(|(name, _)| name).collect(),
            "predicates_edit" => self.predicates_edit(resource),
            "media" => self.ends(resource.id, Direction::Out, DEPICTION),
            "uri" => site.uri(facts, resource).into(),
            "uri_raw" => resource.properties.text("uri").into(),
            "short_url" => site.id_url(resource.id).into(),
            "page_url" => site.page_url(facts, resource, Some(self.language)).into(),
            "page_url_abs" => {
                format!("{}{}", site.base_url, site.page_url(facts, resource, Some(self.language))).into()
            }
            "default_page_url" => site.default_page_url(facts, resource, Some(self.language)).into(),
            "alternate_page_url" => Value::Trans(self.alternates(resource, "").into(), Markup::Plain),
            "alternate_page_url_abs" => Value::Trans(self.alternates(resource, &site.base_url).into(), Markup::Plain),
            "email_raw" => {
                stored("email").and_then(|email| Some(Value::Text(email.as_text()?.into(), Markup::Raw))).into()
            }
            _ if resource.is_all_day(key) => stored(key).and(resource.properties.date(key)).map(Value::Day).into(),
            "day_start" => day("date_start"),
            "day_end" => day("date_end"),
            "predicate_subject_list" if header.category == PREDICATE => {
                resource.ids("subject_categories").into_iter().collect()
            }
            "predicate_object_list" if header.category == PREDICATE => {
                resource.ids("object_categories").into_iter().collect()
            }
            _ => self
                .media_value(resource, key)
                .unwrap_or_else(|| stored(key).map(|value| of_field(facts.schema_of(resource), key, value)).into()),
        }
    }

    /// Returns the page's default URL, and its URL in each of its languages that the site has.
    pub(super) fn alternates(&self, resource: &Resource, base: &str) -> Translations {
        let site = &self.view.site;
        let written = resource.properties.value("language");
        let has =
            |code: &str| written.iter().flat_map(|list| list.items()).any(|listed| listed.as_text() == Some(code));
        let languages = site
            .languages()
            .filter(|language| has(language.as_str()))
            .map(|language| (language.as_str(), Some(language)));
        languages
            .chain([("x-default", None)])
            .map(|(code, language)| (code, format!("{base}{}", site.page_url(self.facts(), resource, language))))
            .collect()
    }

    pub(super) fn person(&self, id: Option<Id>) -> Value {
        self.view.person(id).into()
    }

    /// Returns the name and id of each predicate on a resource's visible edges, in order of name.
    pub(super) fn predicates_in_use(&self, id: Id, direction: Direction) -> impl Iterator<Item = (&str, Id)> {
        let facts = self.facts();
        let access = self.view.access();
        let mut used: Vec<Id> = match direction {
            Direction::Out if !self.view.pay_for_checks(facts.edges(id).len()) => Vec::new(),
            Direction::Out => facts
                .edges(id)
                .iter()
                .filter(|edge| access.visible(edge.object).is_some())
                .map(|edge| edge.predicate)
                .collect(),
            Direction::In => {
                let is_seen = |incoming: &&annal_domain::Incoming| self.is_any_visible(&incoming.subjects);
                facts.incoming(id).iter().filter(is_seen).map(|incoming| incoming.predicate).collect()
            }
        };
        used.dedup();
        let mut named: Vec<(&str, Id)> =
            used.into_iter().filter_map(|predicate| Some((facts.name_of(predicate)?, predicate))).collect();
        named.sort_unstable();
        named.into_iter()
    }

    pub(super) fn is_any_visible(&self, ids: &IdSet) -> bool {
        let access = self.view.access();
        let steps = access.steps_per_check();
        ids.iter().take_while(|_| self.view.budget().spend(steps).is_ok()).any(|id| access.visible(id).is_some())
    }

    fn ends(&self, id: Id, direction: Direction, predicate: Id) -> Value {
        match direction {
            Direction::Out if !self.view.pay_for_checks(self.facts().edges_via(id, predicate).len()) => {
                Value::Undefined
            }
            Direction::Out => self.view.access().visible_objects(id, predicate).map(|(edge, _)| edge.object).collect(),
            Direction::In => self.view.links(id, direction, predicate).into_iter().map(|link| link.subject).collect(),
        }
    }

    fn predicates_edit(&self, resource: &Resource) -> Value {
        let facts = self.facts();
        let is_valid = |predicate: &&Resource| {
            let valid = predicate.ids("subject_categories");
            valid.is_empty() || valid.iter().any(|category| facts.is_a(resource, *category))
        };
        let valid: Vec<Id> = facts
            .members(PREDICATE)
            .iter()
            .filter_map(|id| facts.resource(id))
            .filter(is_valid)
            .map(|predicate| predicate.id)
            .collect();
        let others =
            self.predicates_in_use(resource.id, Direction::Out).map(|(_, id)| id).filter(|id| !valid.contains(id));
        valid.iter().copied().chain(others).collect()
    }

    fn at_page_path(&self, written: &str) -> Result<Value, Refusal> {
        let access = self.view.access();
        let path = text::page_path(&format!("/{written}"));
        let found = |resource: &Resource, is_redirect: bool| {
            Value::map([("id", resource.id.into()), ("is_redirect", is_redirect.into())])
        };
        let answer = match self.facts().holder(UniqueKey::PagePath, &path) {
            Some(holder) => access.visible(holder).map(|resource| found(resource, false)),
            None => {
                let moved =
                    self.facts().former_holders(UniqueKey::PagePath, &path).last().and_then(|id| access.current(*id));
                moved.map(|resource| found(resource, true).with([("page_url", self.value(resource, "page_url"))]))
            }
        };
        answer.ok_or_else(|| Refusal::new(Kind::NotFound, format!("no page has the path {}", text::quoted_path(&path))))
    }
}

/// Reads a key such as `o`, `op` or `s_props`, where `o` stands for objects and `s` for subjects.
pub(super) fn direction_of(side: &str) -> Direction {
    if side.starts_with('o') { Direction::Out } else { Direction::In }
}
