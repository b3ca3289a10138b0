//! Works out the properties after a write: what was sent, the defaults, and what follows from them.

use std::collections::{HashMap, HashSet};

use annal_ids::Id;

use super::decider::{Decider, essential};
use super::edit::Edit;
use super::role::Role;
use crate::input::{Input, ResourceInput};
use crate::installed::DEFAULTS;
use crate::installed_ids::{CATEGORY, is_essential};
use crate::locale::Zone;
use crate::model::{Reference, Resource, SHOWN_WHERE_USED, Translations, UniqueKey, Value};
use crate::refusal::{Kind, Refusal};
use crate::text::{self, quoted};

impl Decider<'_> {
    /// The input must have been through [`read_properties`](Self::read_properties).
    pub(super) fn edit_properties<'d>(
        &self,
        current: Option<&Resource>,
        role: Role,
        input: &'d ResourceInput,
        is_import: bool,
    ) -> Result<Edit<'d>, Refusal> {
        let mut edit = current.map(Edit::of).unwrap_or_default();
        for (key, written) in &input.properties {
            let value = match written {
                _ if matches!(&**key, "parent" | "before") && role.tree_category().is_some() => continue,
                _ if matches!(&**key, "subject_categories" | "object_categories") && role == Role::Predicate => {
                    let categories = input.references(key).transpose()?.unwrap_or_default();
                    self.category_list(&categories).map_err(|refusal| refusal.within(key))?
                }
                Input::Value(value) => self.merge_translations(edit.get(key), value.clone()),
                Input::Cleaned(both) => self.merge_translations(edit.get(key), unless_stored(both, &edit.stored(key))),
                Input::Translation(..) | Input::Date(_) | Input::ByName(_) => continue,
            };
            edit.set(key, value);
        }
        for (key, input) in &input.properties {
            if let Input::Translation(language, text) = input {
                let texts = match edit.get(key) {
                    Value::Trans(texts) => texts,
                    Value::Text(plain) => Translations::from_iter([(self.language_of_plain_text(&edit, key), plain)]),
                    _ => Translations::default(),
                };
                edit.set(key, with_translation(texts, language.as_str(), text));
            }
        }
        // The model API shows a resource's own address as its `uri`. If that is sent back, it is not stored.
        if current.is_some_and(|resource| {
            edit.written.get("uri").and_then(Value::as_text) == Some(&self.context.site.uri(self.facts(), resource))
        }) {
            edit.written.remove("uri");
        }
        // Publishing or unpublishing a file on purpose overrides showing it where it is used.
        if edit.written.contains_key("is_published")
            && (edit.flag("is_published") || !edit.written.contains_key(SHOWN_WHERE_USED))
            && edit.has(SHOWN_WHERE_USED)
        {
            edit.set(SHOWN_WHERE_USED, Value::Null);
        }
        fill_defaults(&mut edit, current.is_none(), &self.context.locale.zone);
        self.read_dates(&mut edit, input)?;
        if edit.flag("is_published") && !edit.has("publication_start") {
            // An import that blanks the date each time must not move it each time.
            let kept = current.filter(|resource| is_import && resource.is_published_at(self.context.now));
            let start = kept.and_then(|resource| resource.properties.date("publication_start"));
            edit.set("publication_start", Value::Date(start.unwrap_or(self.context.now.whole_seconds())));
        }
        // A response about another resource has the slug of that resource's title, which is no custom slug.
        derive_slugs(&mut edit, is_import, current.is_some() || !input.echoes.are_from_whole_response())?;
        self.derive_languages(&mut edit);

        Ok(edit)
    }

    /// Merges `new` into `old`. Plain text over translations, at any depth, is in the request's language.
    fn merge_translations(&self, old: Value, new: Value) -> Value {
        let language = &self.context.locale.language;
        let site = self.context.site;
        match (old, new) {
            // The text that a flattened response showed as a fallback is not a new translation.
            (Value::Trans(texts), Value::Text(text)) if texts.pick(language, site) == text => Value::Trans(texts),
            (Value::Trans(texts), Value::Text(text)) => with_translation(texts, language.as_str(), &text),
            (old @ Value::Map(_), Value::Map(entries)) if old.has_translations() => {
                let entry = |(key, new): (String, Value)| {
                    let merged = self.merge_translations(old.get(&key).cloned().unwrap_or(Value::Null), new);
                    (key, merged)
                };
                Value::Map(entries.into_iter().map(entry).collect())
            }
            (Value::List(old), Value::List(new)) if old.iter().any(Value::has_translations) => {
                let shown =
                    |item: &Value| serde_json::to_string(&item.as_json(Some((language, site)))).unwrap_or_default();
                let old_shown: Vec<_> = old.iter().map(shown).collect();
                let new_shown: Vec<_> = new.iter().map(shown).collect();
                let places: HashMap<&String, usize> = old_shown.iter().zip(0..).collect();
                let kept: HashSet<&String> = new_shown.iter().collect();
                // A new item continues the old item that reads the same, or else a removed item that had its place.
                let item = |(at, new): (usize, Value)| {
                    let is_in_place = old_shown.get(at).is_some_and(|old| *old == new_shown[at]);
                    let moved_from = places.get(&new_shown[at]).copied().filter(|_| !is_in_place);
                    let replaced = old_shown.get(at).filter(|old| is_in_place || !kept.contains(old)).map(|_| at);
                    self.merge_translations(moved_from.or(replaced).map_or(Value::Null, |at| old[at].clone()), new)
                };
                Value::List(new.into_iter().enumerate().map(item).collect())
            }
            (_, new) => new,
        }
    }

    fn category_list(&self, categories: &[Reference]) -> Result<Value, Refusal> {
        let mut ids = Vec::new();
        for reference in categories {
            let id = Value::Int(self.resolve(reference, Some(CATEGORY))?.id.into());
            if !ids.contains(&id) {
                ids.push(id);
            }
        }
        Ok(if ids.is_empty() { Value::Null } else { Value::List(ids) })
    }

    /// Resolves the written dates. They come last, since the same write may set the zone and the all-day flag.
    fn read_dates<'d>(&self, edit: &mut Edit<'d>, input: &'d ResourceInput) -> Result<(), Refusal> {
        let now = self.context.now.whole_seconds();
        for (at, (key, written)) in input.properties.iter().enumerate() {
            let Input::Date(date) = written else { continue };
            if input.properties[at + 1..].iter().any(|(later, _)| later == key) {
                continue;
            }
            let zone = edit.get("tz").as_text().and_then(|name| Zone::parse(name).ok());
            let zone = zone.as_ref().unwrap_or(&self.context.locale.zone);
            let is_all_day = matches!(&**key, "date_start" | "date_end") && edit.flag("date_is_all_day");
            let instant = if is_all_day { date.unshifted(zone, now) } else { date.instant(zone, now) };
            edit.set(key, Value::Date(instant.map_err(|cause| Refusal::invalid(key, cause))?));
        }
        Ok(())
    }

    pub(super) fn check_identity(&self, id: Id, role: Role, edit: &Edit) -> Result<(), Refusal> {
        if matches!(role, Role::Category | Role::Predicate) && !edit.has("name") {
            return Err(Refusal::invalid("name", "a category or a predicate needs one"));
        }
        if is_essential(id) {
            let is_fixed = |key: &str| key == "is_protected" || (key == "name" && role != Role::Content);
            if let Some((key, ..)) = edit.changes().find(|(key, ..)| is_fixed(key)) {
                return Err(essential().within(key));
            }
        }
        UniqueKey::ALL.into_iter().try_for_each(|key| self.check_unique(id, key, edit.written.get(key.property())))
    }

    pub(super) fn check_unique(&self, id: Id, key: UniqueKey, written: Option<&Value>) -> Result<(), Refusal> {
        let mut values = written.into_iter().flat_map(Value::texts).map(|(_, value)| value);
        match values.find(|value| self.facts().holder(key, value).is_some_and(|holder| holder != id)) {
            Some(value) => {
                let shown = if key == UniqueKey::PagePath { text::quoted_path(value) } else { quoted(value) };
                Err(Refusal::of(Kind::Taken, key.property(), format!("{shown} is taken")))
            }
            None => Ok(()),
        }
    }
}

fn with_translation(mut texts: Translations, language: &str, text: &str) -> Value {
    if text.is_empty() {
        texts.remove(language)
    } else {
        texts.set(language, text.to_owned())
    }
    Value::Trans(texts)
}

/// Returns the clean value, except where what was sent is what is already stored.
fn unless_stored((sent, clean): &(Value, Value), stored: &Value) -> Value {
    match (sent, clean, stored) {
        _ if sent == stored => sent.clone(),
        (Value::Text(text), _, Value::Trans(stored)) if stored.iter().any(|(_, other)| other == text) => sent.clone(),
        (Value::Trans(sent), Value::Trans(clean), Value::Trans(stored)) => {
            let same = |code| stored.get(code).filter(|text| sent.get(code) == Some(text));
            Value::Trans(clean.iter().map(|(code, text)| (code, same(code).unwrap_or(text))).collect())
        }
        _ => clean.clone(),
    }
}

fn fill_defaults(edit: &mut Edit, is_new: bool, zone: &Zone) {
    for (key, default) in DEFAULTS {
        match (edit.written.get(key), default) {
            (Some(Value::Null), Value::Bool(_)) => edit.set(key, Value::Bool(false)),
            (Some(Value::Null), default) => edit.set(key, default),
            (None, default) if is_new => edit.set(key, default),
            _ => {}
        }
    }
    if !edit.has("tz") {
        edit.set("tz", zone.name().into());
    }
}

/// Derives the slugs from the title, unless `custom_slug` is set. If `is_slug_chosen`, writing another slug sets that flag.
fn derive_slugs(edit: &mut Edit, is_import: bool, is_slug_chosen: bool) -> Result<(), Refusal> {
    if !["title", "slug", "title_slug", "custom_slug"].iter().any(|key| edit.written.contains_key(key)) {
        return Ok(());
    }
    // An edited response means whichever of the two slugs has changed. An import must mean the same each time.
    let is_changed = |key: &&str| {
        edit.has(key) && if is_import { edit.written.contains_key(key) } else { edit.get(key) != edit.stored(key) }
    };
    let changed = ["title_slug", "slug"].into_iter().find(is_changed);
    let of_title = edit.get("title").map_texts(|title| Ok::<_, ()>(text::slug(&title))).unwrap_or(Value::Null);
    let differs = |key| edit.get(key).texts().any(|(_, slug)| of_title.texts().all(|(_, own)| own != slug));
    let asks_for_title = edit.written.get("custom_slug") == Some(&Value::Bool(false))
        && (is_import || edit.stored("custom_slug") != Value::Bool(false));
    let is_other_slug = is_slug_chosen && changed.is_some_and(differs);
    let disagree = || edit.get("title_slug").texts().all(|(_, slug)| edit.get("slug").as_text() != Some(slug));
    if !is_import && is_other_slug && asks_for_title {
        return Err(Refusal::invalid(
            "slug",
            "it is not that of the title, yet custom_slug is false; leave one of them out",
        ));
    } else if !is_import && is_slug_chosen && is_changed(&"slug") && is_changed(&"title_slug") && disagree() {
        return Err(Refusal::invalid("slug", "it differs from title_slug; give one of them"));
    } else if is_other_slug && !asks_for_title {
        edit.set("custom_slug", Value::Bool(true));
    }
    let custom = changed.unwrap_or("title_slug");
    let title_slug = if edit.flag("custom_slug") && edit.has(custom) { edit.get(custom) } else { of_title };
    let slug = if let Value::Trans(slugs) = &title_slug { slugs.fallback().into() } else { title_slug.clone() };
    edit.set("slug", slug);
    edit.set("title_slug", title_slug);
    Ok(())
}
