//! Which text of a resource goes into which block.

use std::collections::BTreeSet;

use annal_domain::input::{is_html_key, is_installed, is_url_key, plain_text};
use annal_domain::installed::{AUTHOR, PERSON};
use annal_domain::schema::{CategorySchema, DeclaredField, FieldType, SearchWeight};
use annal_domain::{Access, Facts, Id, Language, Packed, Resource, Value};
use isocountry::CountryCode;

use crate::renderer::Passages;
use crate::tokens::{IDENTIFIER_LANGUAGE, PASSAGE_END};

/// This property lists other names for a resource.
pub const ALIASES: &str = "aliases";

/// These properties name a resource in the text of the resources that point to it.
pub(crate) const LABEL_KEYS: [&str; 5] = ["title", "name_first", "name_surname_prefix", "name_surname", ALIASES];

/// Besides its properties, these are the sources of a resource's words. No property has such a key.
pub(crate) const FILE_NAME: &str = "$file";
pub(crate) const LABEL: &str = "$label";

const TITLES: usize = 0;
pub(crate) const MAIN: usize = 1;
const OTHER: usize = 2;
pub(crate) const RELATED: usize = 3;

/// Builds blocks a to d, seeing only what an anonymous visitor may see of other resources.
pub(crate) struct Blocks<'a> {
    public: Access<'a>,
    site_language: &'a str,
    /// This collects every language that any text was in.
    languages: &'a mut BTreeSet<String>,
    texts: [String; 4],
    /// This caches the text that each resource adds to those that point to it, since most point to the same few.
    labels: foldhash::HashMap<Id, Box<str>>,
}

impl<'a> Blocks<'a> {
    pub fn new(public: Access<'a>, site_language: &'a str, languages: &'a mut BTreeSet<String>) -> Self {
        Self { public, site_language, languages, texts: Default::default(), labels: Default::default() }
    }

    pub fn of(&mut self, resource: &Resource, templated: [Option<Passages>; 4]) -> &[String; 4] {
        self.texts.iter_mut().for_each(String::clear);
        let (language, schema) = (self.language_of(resource), self.public.facts.schema_of(resource));
        // No template knows a site's own fields unless it names them, so those are added whatever the templates give.
        let (own, installed): (Vec<_>, Vec<_>) =
            resource.properties.iter().partition(|(key, _)| *key == "name" || !is_installed(key));
        installed.into_iter().for_each(|property| self.add_own(resource, (language, schema), property));
        self.add_file_name(resource);
        let facts = self.public.facts;
        for category in facts.tree().lineage(resource.header.category).filter_map(|id| facts.resource(id)) {
            self.add_category(category);
        }
        for edges in facts.edges(resource.id).chunk_by(|a, b| a.predicate == b.predicate) {
            let predicate = edges[0].predicate;
            if let Some(block) = block_of_objects(facts, predicate) {
                edges.iter().for_each(|edge| self.add_label(block, edge.object));
            }
        }
        for (block, passages) in
            templated.into_iter().enumerate().filter_map(|(block, passages)| Some((block, passages?)))
        {
            self.texts[block].clear();
            passages.iter().for_each(|(language, text)| self.add(block, Language::base(language.as_str()), text));
        }
        own.into_iter().for_each(|property| self.add_own(resource, (language, schema), property));
        &self.texts
    }

    /// Returns the text of one property, or of another source. The label is given whether or not it is public.
    pub fn of_source(&mut self, resource: &Resource, source: &str) -> &[String; 4] {
        self.texts.iter_mut().for_each(String::clear);
        match (source, resource.properties.get(source)) {
            (FILE_NAME, _) => self.add_file_name(resource),
            (LABEL, _) => self.add_names(RELATED, resource),
            (key, Some(packed)) => self.add_own(
                resource,
                (self.language_of(resource), self.public.facts.schema_of(resource)),
                (key, packed),
            ),
            (_, None) => {}
        }
        &self.texts
    }

    /// Returns the text that a category adds to all that is in it.
    pub fn of_category(&mut self, category: &Resource) -> &str {
        self.texts[MAIN].clear();
        self.add_category(category);
        &self.texts[MAIN]
    }

    fn add_category(&mut self, category: &Resource) {
        self.add(MAIN, self.site_language, category.name().unwrap_or_default());
        self.add_label(MAIN, category.id);
    }

    fn add_file_name(&mut self, resource: &Resource) {
        if let Some(medium) = &resource.medium {
            self.add(MAIN, self.site_language, &medium.original_filename.replace(['.', '_'], " "));
        }
    }

    fn add_own(
        &mut self,
        resource: &Resource,
        (language, schema): (&str, &CategorySchema),
        (key, packed): (&str, Packed),
    ) {
        if key == "name" {
            return self.add_identifier_in_name(packed.as_text().unwrap_or_default());
        } else if let Some(field) = schema.own_field(key).filter(|field| key != ALIASES || field.search.is_some()) {
            if self.public.may_read(resource, key) {
                self.add_declared(language, field, packed.to_value());
            }
            return;
        }
        let stated = schema.field(key).and_then(|field| field.search);
        let block = match key {
            _ if stated == Some(SearchWeight::None) => return,
            _ if stated == Some(SearchWeight::Title) => TITLES,
            _ if stated == Some(SearchWeight::Body) => MAIN,
            "title" | "short_title" | "subtitle" | "slug" | "page_path" => TITLES,
            "name_prefix" | "name_first" | "name_surname_prefix" | "name_surname" | ALIASES => TITLES,
            "chapeau" | "summary" | "body" | "body_extra" | "date_remarks" | "website" | "seo_desc" => MAIN,
            "date_start" | "date_end" if !self.public.facts.is_a(resource, PERSON) => MAIN,
            "blocks" => OTHER,
            _ => match key.strip_prefix("address_").or_else(|| key.strip_prefix("mail_")) {
                Some("street_1" | "street_2" | "city" | "postcode" | "state" | "country") => MAIN,
                _ if is_other_text(key) && has_text(packed) => OTHER,
                _ => return,
            },
        };
        // A slug that follows the title would only repeat it.
        if self.public.may_read(resource, key) && (key != "slug" || resource.properties.flag("custom_slug")) {
            match resource.civil(key) {
                Some(date) => self.add(block, language, &date.date().to_string()),
                None => self.add_packed(block, language, key, packed),
            }
        }
    }

    /// A name such as `tate_n00530` is found as an identifier, with or without its first word. Its words are not found.
    fn add_identifier_in_name(&mut self, name: &str) {
        let rest = name.split_once('_').filter(|(first, _)| !first.contains(char::is_numeric)).map(|(_, rest)| rest);
        for text in [name].into_iter().chain(rest).filter(|text| text.contains(char::is_numeric)) {
            self.texts[OTHER].extend([IDENTIFIER_LANGUAGE, " ", text]);
            self.texts[OTHER].push(PASSAGE_END);
        }
    }

    fn add_declared(&mut self, language: &str, field: &DeclaredField, mut value: Value) {
        field.each_value(&mut value, &mut |part, item| {
            let block = match part.weight_within(field) {
                SearchWeight::Title => TITLES,
                SearchWeight::Body => MAIN,
                SearchWeight::None => return,
            };
            if let Value::Int(number) = item
                && part.kind != FieldType::Reference
            {
                self.add(block, language, &number.to_string());
            }
            for (own_language, text) in item.texts() {
                let key = if part.kind == FieldType::Html { "body" } else { "" };
                self.add_text(block, own_language.map_or(language, Language::base), key, text);
            }
        });
    }

    fn add_property(&mut self, block: usize, language: &str, key: &str, value: &Value) {
        if let Value::Date(date) = value {
            self.add(block, language, &date.to_utc().date().to_string());
        }
        for entry in value.items().iter().filter(|_| key == "blocks") {
            for (key, value) in ["header", "prompt", "body"].into_iter().filter_map(|key| Some((key, entry.get(key)?)))
            {
                self.add_property(block, language, key, value);
            }
        }
        for (key, own_language, text) in texts_within(key, value, is_other_text(key)) {
            self.add_text(block, own_language.map_or(language, Language::base), key, text);
        }
    }

    fn add_packed(&mut self, block: usize, language: &str, key: &str, packed: Packed) {
        match packed.as_text() {
            Some(text) => self.add_text(block, language, key, text),
            None => self.add_property(block, language, key, &packed.to_value()),
        }
    }

    fn add_text(&mut self, block: usize, language: &str, key: &str, text: &str) {
        match key {
            _ if is_html_key(key) => self.add(block, language, &plain_text(text)),
            "page_path" => self.add(block, language, &annal_domain::text::decoded_path(text)),
            "address_country" | "mail_country" => {
                self.add(block, language, CountryCode::for_alpha2_caseless(text).map_or(text, |country| country.name()))
            }
            _ => self.add(block, language, text),
        }
    }

    fn add_label(&mut self, block: usize, other: Id) {
        if let Some(label) = self.labels.get(&other) {
            return self.texts[block].push_str(label);
        }
        let start = self.texts[block].len();
        // Skip a file that is shown where it is used: who sees it changes with resources that are not followed here.
        if let Some(other) = self.public.visible(other).filter(|other| other.showing_where_used().is_none()) {
            self.add_names(block, other);
        }
        self.labels.insert(other, self.texts[block][start..].into());
    }

    fn add_names(&mut self, block: usize, resource: &Resource) {
        let language = self.language_of(resource);
        for (key, packed) in resource.properties.iter().filter(|(key, _)| LABEL_KEYS.contains(key)) {
            // Of these keys, a schema can close only this one.
            let weight = || self.public.facts.schema_of(resource).field(key).and_then(|field| field.search);
            if key != ALIASES || (self.public.may_read(resource, key) && weight() != Some(SearchWeight::None)) {
                self.add_packed(block, language, key, packed);
            }
        }
    }

    /// Returns the language of the resource's untranslated text.
    fn language_of<'r>(&self, resource: &'r Resource) -> &'r str
    where
        'a: 'r,
    {
        let only = resource.properties.get("language").and_then(Packed::only_item).and_then(Packed::as_text);
        only.map_or(self.site_language, Language::base)
    }

    fn add(&mut self, block: usize, language: &str, text: &str) {
        if !self.languages.contains(language) {
            self.languages.insert(language.to_owned());
        }
        let block = &mut self.texts[block];
        block.push_str(language);
        text.split(PASSAGE_END).for_each(|part| block.extend([" ", part]));
        block.push(PASSAGE_END);
    }
}

/// Says whether the text under a key that no schema declares is searched, at a low weight.
pub fn is_other_text(key: &str) -> bool {
    matches!(key, "name_middle" | "seo_title" | "seo_keywords") || !(is_installed(key) || is_url_key(key))
}

fn has_text(packed: Packed) -> bool {
    packed.as_text().is_some() || matches!(packed.to_value(), Value::Trans(_) | Value::List(_) | Value::Map(_))
}

/// Returns the texts of a value and of its items, each with its nearest key and its language.
pub fn texts_within<'v>(
    key: &'v str,
    value: &'v Value,
    opens_objects: bool,
) -> Vec<(&'v str, Option<&'v str>, &'v str)> {
    match value {
        Value::List(items) => items.iter().flat_map(|item| texts_within(key, item, opens_objects)).collect(),
        Value::Map(entries) if opens_objects => {
            let parts = entries.iter().filter(|(key, _)| !is_url_key(key) && key != "url" && key != "_type");
            parts.flat_map(|(key, part)| texts_within(key, part, true)).collect()
        }
        _ => value.texts().map(|(language, text)| (key, language, text)).collect(),
    }
}

/// Returns the block in which the objects of a predicate label its subjects, if they do.
pub(crate) fn block_of_objects(facts: &dyn Facts, predicate: Id) -> Option<usize> {
    let is_left_out = facts.resource(predicate).is_some_and(|predicate| predicate.properties.flag("is_object_noindex"));
    (!is_left_out).then_some(if predicate == AUTHOR { MAIN } else { RELATED })
}

/// Says whether two versions of a resource give the same words to those that point at it.
pub fn has_same_label(one: &Resource, other: &Resource) -> bool {
    LABEL_KEYS.iter().all(|key| one.properties.get(key) == other.properties.get(key))
}
