//! Makes a bulk edit's change to one resource, as that resource is when its turn comes.

use annal_ids::Id;
use serde_json::{Map, json};

use super::decider::{Decider, forbidden};
use super::edit::Edit;
use crate::command::Triple;
use crate::input::installed_keys::is_installed;
use crate::input::{BulkEdit, Replacement, ResourceInput, is_html_key, replace_in_text};
use crate::model::{DeclaredField, FieldType, Reference, Resource, Value};
use crate::precondition::Precondition;
use crate::refusal::{Kind, Refusal};
use crate::text::decoded_path;

/// A replacement stops here, before it takes the memory for a value that no resource could hold.
const MAX_GROWTH_BYTES: usize = 16 << 20;

impl Decider<'_> {
    pub(super) fn edit_in_bulk(&mut self, id: Id, edit: &BulkEdit) -> Result<Id, Refusal> {
        let current = self.addressed(&id.into())?;
        let mut input = self.replaced(&current, &edit.replacements)?;
        input.absorb(edit.set.clone());
        if !input.has_only_edges() || !input.edges.is_empty() {
            self.save(Some(current), &input)?;
        } else {
            input.echoes.check(Some(&current))?;
        }
        let triple = |(predicate, object): &(Reference, Reference)| Triple {
            subject: id.into(),
            predicate: predicate.clone(),
            object: object.clone(),
            precondition: Precondition::default(),
        };
        edit.links.iter().try_for_each(|edge| self.link_triple(&triple(edge)).map(drop))?;
        edit.unlinks.iter().try_for_each(|edge| self.unlink_triple(&triple(edge)).map(drop))?;
        Ok(id)
    }

    /// Returns the properties that the replacements change.
    fn replaced(&self, resource: &Resource, replacements: &[Replacement]) -> Result<ResourceInput, Refusal> {
        let mut values = Vec::<(&str, Value)>::new();
        for replacement in replacements {
            let (key, language) =
                replacement.field.split_once('$').map_or((&*replacement.field, None), |(key, code)| (key, Some(code)));
            // Whether anything changes would tell what a private value has in it.
            if !self.access().may_read(resource, key) {
                return Err(forbidden("write what you may not read").within(key));
            }
            let schema = self.facts().schema_of(resource);
            let is_part = key.split_once('.').is_some_and(|(group, _)| schema.field(group).is_some());
            if is_part || (schema.is_closed && schema.field(key).is_none() && !is_installed(key)) {
                return Err(Refusal::invalid(key, "the schema has no such field"));
            }
            let earlier = values.extract_if(.., |(other, _)| *other == key).next().map(|(_, value)| value);
            let Some(mut value) = earlier.or_else(|| resource.properties.value(key)) else { continue };
            let takes_plain = language
                .is_none_or(|code| code.eq_ignore_ascii_case(&self.language_of_plain_text(&Edit::of(resource), key)));
            let mut replacer = Replacer { replacement, language, takes_plain, growth: 0 };
            match schema.own_field(key) {
                Some(field) => field.each_value(&mut value, &mut |part, item| replacer.in_declared(part, item)),
                None => replacer.by_name(key, &mut value, false),
            }
            if replacer.growth > MAX_GROWTH_BYTES {
                return Err(Refusal::of(
                    Kind::TooLarge,
                    key,
                    format!("it would grow by more than {} MiB", MAX_GROWTH_BYTES >> 20),
                ));
            }
            values.push((key, value));
        }
        values.retain(|(key, value)| resource.properties.value(key).as_ref() != Some(value));
        let fields: Map<_, _> =
            values.iter().map(|(key, value)| ((*key).to_owned(), json!(value.as_json(None)))).collect();
        ResourceInput::from_json(fields.into())
    }
}

struct Replacer<'a> {
    replacement: &'a Replacement,
    /// Only this translation changes, if it is set.
    language: Option<&'a str>,
    /// Untranslated text is in that language, or none is asked for.
    takes_plain: bool,
    growth: usize,
}

impl Replacer<'_> {
    fn in_declared(&mut self, field: &DeclaredField, value: &mut Value) {
        match value {
            Value::List(items) => items.iter_mut().for_each(|item| self.in_declared(field, item)),
            Value::Map(entries) => entries.iter_mut().for_each(|(_, item)| self.in_declared(field, item)),
            single => self.in_texts(single, |this, text| this.replace(text, field.kind == FieldType::Html)),
        }
    }

    fn by_name(&mut self, key: &str, value: &mut Value, is_inside_html: bool) {
        let is_html = is_inside_html || is_html_key(key);
        match value {
            Value::List(items) => items.iter_mut().for_each(|item| self.by_name(key, item, is_html)),
            Value::Map(entries) => {
                // A block's type and name are for templates, and are no part of its text.
                let texts =
                    entries.iter_mut().filter(|(part, _)| key != "blocks" || !matches!(part.as_str(), "type" | "name"));
                texts.for_each(|(part, item)| self.by_name(part, item, is_html));
            }
            // A path is stored encoded, and is encoded again when it is written.
            single if key == "page_path" => self.in_texts(single, |this, path| {
                let changed = this.replace(&decoded_path(path), false);
                if changed == decoded_path(path) { path.to_owned() } else { changed }
            }),
            single => self.in_texts(single, |this, text| this.replace(text, is_html)),
        }
    }

    fn in_texts(&mut self, value: &mut Value, change: impl Fn(&mut Self, &str) -> String) {
        match value {
            Value::Text(text) if self.takes_plain => *text = change(self, text),
            Value::Trans(texts) => {
                let mut changed = |(code, text): (&str, &str)| {
                    let is_chosen = self.language.is_none_or(|language| language.eq_ignore_ascii_case(code));
                    (code.to_owned(), if is_chosen { change(self, text) } else { text.to_owned() })
                };
                *texts = texts.iter().map(&mut changed).collect();
            }
            _ => {}
        }
    }

    fn replace(&mut self, text: &str, is_html: bool) -> String {
        let Replacement { find, with, .. } = self.replacement;
        let mut has_found = false;
        let mut in_plain = |plain: &str| {
            let count = plain.matches(find).count();
            has_found |= count > 0;
            self.growth += count * with.len().saturating_sub(find.len());
            if self.growth > MAX_GROWTH_BYTES { String::new() } else { plain.replace(find, with) }
        };
        let changed = if is_html { replace_in_text(text, in_plain) } else { in_plain(text) };
        if has_found { changed } else { text.to_owned() }
    }
}
