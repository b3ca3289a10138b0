//! Joins items that are translations of each other into one resource.
//!
//! A resource is public in all its languages or in none, so only items that are public now are joined. An item that an
//! earlier import made a resource of stays one, since others may refer to it by now.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use annal_domain::Value;
use annal_domain::text::decoded_path;
use serde_json::{Value as Json, json};

use super::blog::Blog;
use super::comments::EDITORS_ONLY;
use super::former;
use super::item::{Item, Release};

const TEXTS: [&str; 3] = ["title", "summary", "body"];

/// What this file changes about the other languages of one resource.
struct Change {
    line: u64,
    /// The languages of items that were joined earlier, and may no longer be.
    withdrawn: Vec<String>,
}

/// The resources whose other languages are still to be written, by URI.
pub(super) struct Translations(BTreeMap<String, Change>);

impl Translations {
    /// Decides which items become a part of another's resource, and notes that in `blog.joined`.
    pub fn join(blog: &mut Blog, items: &[Item]) -> Self {
        let mut changes = BTreeMap::new();
        let is_public = |item: &Item| item.release == Release::Now && !item.is_attachment();
        let hidden: HashSet<String> =
            items.iter().filter(|item| !is_public(item)).map(|item| blog.uri("p", &item.id)).collect();
        let mut translated: Vec<_> = items.iter().filter_map(|item| Some((item, item.language.as_ref()?))).collect();
        translated.sort_by_cached_key(|(item, _)| {
            (blog.imported(&blog.uri("p", &item.id)).is_none(), item.id.len(), item.id.clone())
        });
        let mut firsts = HashMap::<_, String>::new();
        let mut taken = HashSet::new();
        for (item, language) in &translated {
            let own = blog.uri("p", &item.id);
            let is_own_resource = blog.imported(&own).is_some();
            let earlier = former::joined_to(blog, &item.id).filter(|_| !is_own_resource);
            let group = (&language.group, item.get("post_type"));
            let wanted = firsts.get(&group).or(earlier.as_ref().filter(|uri| !hidden.contains(*uri))).cloned();
            let is_joinable = is_public(item) && !is_own_resource;
            let target = wanted.filter(|uri| is_joinable && taken.insert((uri.clone(), &language.code)));
            let new = || Change { line: item.xml.line, withdrawn: Vec::new() };
            if let Some(earlier) = earlier.filter(|earlier| Some(earlier) != target.as_ref()) {
                changes.entry(earlier).or_insert_with(new).withdrawn.push(language.code.clone());
            }
            if let Some(uri) = target {
                changes.entry(uri.clone()).or_insert_with(new);
                firsts.entry(group).or_insert_with(|| uri.clone());
                blog.joined.insert(item.id.clone(), uri);
            } else if is_public(item) {
                taken.insert((own.clone(), &language.code));
                firsts.entry(group).or_insert(own);
            }
        }
        let codes: BTreeSet<&str> = translated.iter().map(|(_, language)| language.code.as_str()).collect();
        if codes.len() > 1 {
            let codes = Vec::from_iter(codes).join(", ");
            blog.reading.note(1, format!("the blog is in {codes}; pages offer those that the setting `languages` has"));
        }
        Self(changes)
    }

    pub fn unmerged(&self) -> Vec<(u64, String)> {
        self.0.iter().map(|(uri, change)| (change.line, uri.clone())).collect()
    }

    /// Returns one record for a resource, from its own record, if the file has that, and those of its translations.
    /// It writes one language at a time, so that the languages that the file lacks stay as they are.
    pub fn merge(&mut self, blog: &Blog, uri: &str, own: Option<Json>, others: Vec<Json>) -> Json {
        let change = self.0.remove(uri);
        let stored =
            |key| blog.imported(uri).and_then(|resource| resource.properties.value(key)).unwrap_or(Value::Null);
        let is_translated = TEXTS.into_iter().any(|key| stored(key).has_translations());
        let mut record = own.clone().unwrap_or_else(|| json!({"uri": uri}));
        if change.is_none() && !is_translated {
            return record;
        }
        let stored_languages = if is_translated { stored("language") } else { Value::Null };
        let mut languages: BTreeSet<&str> = stored_languages.items().iter().filter_map(Value::as_text).collect();
        let stored_paths = stored("page_path");
        let mut paths: BTreeMap<&str, String> =
            stored_paths.texts().filter_map(|(code, path)| Some((code?, decoded_path(path).into_owned()))).collect();
        TEXTS.into_iter().for_each(|key| record[key] = Json::Null);
        for code in change.iter().flat_map(|change| &change.withdrawn) {
            languages.remove(code.as_str());
            paths.remove(code.as_str());
            TEXTS.into_iter().for_each(|key| record[format!("{key}${code}")] = "".into());
        }
        for part in own.iter().chain(&others) {
            let code = part["language"].as_str().unwrap_or_default();
            languages.insert(code);
            paths.extend(part["page_path"].as_str().map(|path| (code, path.to_owned())));
            TEXTS.into_iter().for_each(|key| record[format!("{key}${code}")] = part[key].clone());
        }
        record["language"] = json!(languages);
        record["page_path"] = (!paths.is_empty()).then(|| json!({"_type": "trans", "tr": paths})).into();
        if own.is_some() {
            add_details(&mut record, &others);
        }
        record
    }
}

/// Gives a record the authors, terms, featured images and custom fields of its translations, after its own.
fn add_details(record: &mut Json, others: &[Json]) {
    for predicate in ["author", "subject", "depiction"] {
        let mut seen = HashSet::new();
        let lists = std::iter::once(&*record).chain(others).filter_map(|part| part["o"][predicate].as_array());
        let objects: Vec<Json> = lists.flatten().filter(|uri| seen.insert(uri.as_str())).cloned().collect();
        if !objects.is_empty() {
            record["o"][predicate] = objects.into();
        }
    }
    for other in others {
        if other["private_fields"].is_object() {
            let key = format!("translation_{}", other["language"].as_str().unwrap_or_default());
            record["private_fields"][key] = other["private_fields"].clone();
            record["privacy"] = EDITORS_ONLY.into();
        }
        if other["modified"].as_str() > record["modified"].as_str() {
            record["modified"] = other["modified"].clone();
        }
    }
}
