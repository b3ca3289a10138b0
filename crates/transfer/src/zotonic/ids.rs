//! The other site's bare ids, which stand in HTML, properties, stored queries and menus without a REF to say what they are.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use annal_domain::installed::{ADMINISTRATOR, META};
use annal_domain::text::{is_digits, quoted};
use annal_domain::{Id, Reference};
use serde_json::{Value as Json, json};

use super::{Converter, addresses, text};
use crate::links::{each_with_addresses, link, replace_ids, replace_query_ids};

/// The categories and predicates that every Zotonic site has, under the ids that they have here.
const SHARED_IDS: [std::ops::RangeInclusive<u32>; 2] = [101..=123, 300..=310];

/// What one export says about the ids of its site.
pub(super) struct OtherSite {
    uri_template: String,
    references: HashMap<u64, Json>,
}

impl OtherSite {
    pub fn of(export: &Json) -> Self {
        let mut site = Self { uri_template: text(&export["uri_template"]).to_owned(), references: HashMap::new() };
        site.gather(export);
        site
    }

    fn gather(&mut self, json: &Json) {
        if let (Some(id), true) = (json["id"].as_u64(), json["uri"].is_string() && json["is_a"].is_array()) {
            let reference = ["uri", "name", "is_a", "title"].map(|key| (key, json[key].clone()));
            self.references.entry(id).or_insert_with(|| reference.into_iter().collect());
        }
        match json {
            Json::Object(fields) => fields.values().for_each(|item| self.gather(item)),
            Json::Array(items) => items.iter().for_each(|item| self.gather(item)),
            _ => {}
        }
    }

    pub fn address(&self, id: impl std::fmt::Display) -> Option<String> {
        self.uri_template.contains(":id").then(|| self.uri_template.replace(":id", &id.to_string()))
    }
}

impl Converter<'_, '_> {
    /// Returns a name or a URI for an id, if the export or this site says what the id is.
    fn known_id(&mut self, site: &OtherSite, id: Id) -> Option<String> {
        let present = self.reading.present;
        if let Some(reference) = site.references.get(&id.0.into()) {
            return self.reference(reference);
        }
        let is_shared = SHARED_IDS.iter().any(|ids| ids.contains(&id.0));
        let shared = present.resource(id).filter(|own| id == ADMINISTRATOR || (is_shared && present.is_a(own, META)));
        let imported = || site.address(id).filter(|uri| present.find(&Reference::parse(uri)).is_some());
        shared.and_then(|own| own.name()).map(str::to_owned).or_else(imported)
    }

    /// Returns a name or a URI for an id. One that is not known gets a stand-in, which its own export fills in.
    fn any_id(&mut self, site: &OtherSite, id: Id) -> Option<String> {
        let id = Some(id).filter(|id| *id != Id::NONE)?;
        self.known_id(site, id).or_else(|| self.reference(&json!({"uri": site.address(id)?})))
    }

    /// Returns a name or a URI for the id in a term or a property with this name.
    fn id_in(&mut self, site: &OtherSite, name: &str, id: Id) -> Option<String> {
        let name = name.rsplit(['.', ':']).next().unwrap_or_default();
        // A stand-in cannot become a category, a predicate or a group later.
        let is_meta = matches!(name, "cat" | "cat_exact" | "cat_exclude")
            || ["category", "content_group", "predicate"].iter().any(|part| name.contains(part));
        if is_meta { self.known_id(site, id) } else { self.any_id(site, id) }
    }

    /// Returns a name or a URI for the value of a property with an id, which is a REF or a bare id.
    pub(super) fn named(&mut self, site: &OtherSite, key: &str, value: &Json) -> Option<String> {
        let Some(id) = bare_id(key, value) else { return self.reference(value) };
        let reference = self.id_in(site, key, id);
        if reference.is_none() {
            let note = format!("{} is left out, as the export does not say what {id} is", quoted(key));
            self.reading.note(self.line, note);
        }
        reference
    }

    fn link_bare_ids(&mut self, site: &OtherSite, key: &str, value: &mut Json) {
        match value {
            Json::Object(fields) => fields.iter_mut().for_each(|(key, item)| self.link_bare_ids(site, key, item)),
            Json::Array(items) => {
                let key = if is_id_list(key) { key.rsplit_once('_').unwrap_or_default().0 } else { key };
                items.iter_mut().for_each(|item| self.link_bare_ids(site, key, item));
            }
            _ if bare_id(key, value).is_some() => {
                if !["rsc_id", "creator_id", "modifier_id"].contains(&key) {
                    self.reading
                        .note(self.line, format!("{} is taken for the id of a resource, as Zotonic does", quoted(key)));
                }
                *value = self.named(site, key, value).map_or(Json::Null, |reference| link(&reference));
            }
            _ => {}
        }
    }

    pub(super) fn translate_ids(&mut self, site: &OtherSite, key: &str, value: &mut Json) {
        self.link_bare_ids(site, key, value);
        each_with_addresses(key, value, |text| addresses::normalise(text, &site.uri_template));
        let converter = RefCell::new(self);
        replace_ids(key, value, &|id| converter.borrow_mut().any_id(site, id));
    }

    /// Returns a stored query with references for its ids, or says which id cannot be translated.
    pub(super) fn translate_query(&mut self, site: &OtherSite, query: &Json) -> Result<Json, String> {
        let written = query.as_str().map_or_else(|| query.to_string(), str::to_owned);
        let mut unknown = None;
        let translated = replace_query_ids(&written, |term, id| {
            let reference = self.id_in(site, term, id);
            if reference.is_none() && id != Id::NONE {
                unknown =
                    Some(format!("query: the export does not say what {id} is in `{term}`; write its name there"));
            }
            reference
        });
        unknown.map_or(Ok(translated.into()), Err)
    }

    /// Returns a menu's tree with links for its ids, and adds each entry to `entries`, from top to bottom.
    pub(super) fn translate_menu(&mut self, site: &OtherSite, menu: &Json, entries: &mut Vec<String>) -> Json {
        let mut tree = Vec::new();
        for node in menu.as_array().into_iter().flatten() {
            let (id, below) = match node {
                Json::Object(_) => (&node["id"], &node["tree"]),
                Json::Array(_) => (&node[0], &node[1]),
                id => (id, &Json::Null),
            };
            let written = Reference::from_json(id).ok();
            let reference = match written {
                Some(Reference::Id(id)) => self.any_id(site, id),
                Some(Reference::Unique(_, name)) => Some(name.into()),
                None => None,
            };
            let Some(reference) = reference else {
                self.reading.note(self.line, "menu: an entry is left out, as the export does not say what it is");
                continue;
            };
            entries.push(reference.clone());
            tree.push(json!({"id": link(&reference), "tree": self.translate_menu(site, below, entries)}));
        }
        tree.into()
    }
}

/// Zotonic takes each number under a key that ends in `_id` for an id, also one that a form stored as text.
fn bare_id(key: &str, value: &Json) -> Option<Id> {
    let written = match value {
        _ if !key.ends_with("_id") => return None,
        Json::Number(number) => number.to_string(),
        Json::String(text) if is_digits(text) => text.clone(),
        _ => return None,
    };
    written.parse().ok().filter(|id| *id != Id::NONE)
}

/// Returns whether Zotonic has ids in a list under this key, such as `author_id_list`.
pub(super) fn is_id_list(key: &str) -> bool {
    key.rsplit_once('_').is_some_and(|(start, _)| start.ends_with("_id"))
}

pub(super) fn without_repeats(mut references: Vec<String>) -> Vec<String> {
    let mut seen = HashSet::new();
    references.retain(|reference| seen.insert(reference.clone()));
    references
}
