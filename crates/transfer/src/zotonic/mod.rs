//! Reads Zotonic's `rsc_export`: one resource with escaped texts. It names each other resource by a REF, which is an
//! object with that resource's `uri`, `name` and `is_a`.

mod addresses;
mod embeds;
mod ids;

use annal_domain::input::{is_date_key, is_html_key, is_read_only};
use annal_domain::installed::{META, is_essential};
use annal_domain::text::{decoded_path, quoted};
use annal_domain::{Reference, Resource};
use serde_json::{Value as Json, json};

use self::embeds::{Embed, embed};
use self::ids::{OtherSite, is_id_list, without_repeats};
use crate::fields::Fields;
use crate::links::link;
use crate::main_menu::{self, MAIN_MENU, MENU_PART};
use crate::reading::Reading;

/// These keys are internal to the other site, or are set from other parts of the export.
const DROPPED_KEYS: [&str; 7] =
    ["category", "category_id", "content_group_id", "uri", "name", "installed_by", "managed_props"];

pub(crate) fn is_export(fields: &Fields) -> bool {
    fields.get("resource").is_some_and(Json::is_object)
        && ["is_a", "uri_template"].iter().any(|key| fields.contains_key(*key))
}

pub(crate) fn add(reading: &mut Reading, line: u64, mut export: Json) {
    let site = OtherSite::of(&export);
    let mut resource = export["resource"].take();
    if text(&export["uri"]).is_empty() {
        export["uri"] = export["id"].as_u64().and_then(|id| site.address(id)).into();
    }
    if text(&export["uri"]).is_empty() {
        return reading.fault(line, "uri: it is missing, and so is `uri_template`".into());
    }
    let uri = unescaped(text(&export["uri"]));
    let mut converter = Converter { reading, line };
    if converter
        .existing(&export)
        .is_some_and(|found| is_essential(found.id) || converter.reading.present.is_a(found, META))
    {
        let note = "this site's own categories, predicates, groups and administrator stay as they are";
        return converter.reading.leave_out(line, note);
    }
    let mut fields = Fields::new();
    let category = converter.category(&export["is_a"], &resource["category_id"]["name"]);
    let name = converter.free_name(&export);
    let group = converter.named(&site, "content_group_id", &resource["content_group_id"]);
    let is_menu = export["is_a"].as_array().is_some_and(|names| names.contains(&"menu".into()));
    let mut edges = converter.edges(&export["edges"]);
    for (key, value) in resource.as_object_mut().into_iter().flatten() {
        let is_dropped = DROPPED_KEYS.contains(&key.as_str())
            || (is_read_only(key) && !matches!(key.as_str(), "created" | "modified"));
        // Zotonic has a date in the year 9999 for "none".
        let is_none = is_date_key(key) && key != "publication_end" && text(value).starts_with("9999-");
        if key == "creator_id" {
            fields.extend(converter.named(&site, key, value).map(|creator| (key.clone(), creator.into())));
        } else if key == "menu" && value.is_array() && (is_menu || value[0]["tree"].is_array()) {
            // Zotonic has an edge to each entry too, but in no order.
            let mut entries = Vec::new();
            fields.insert(key.clone(), converter.translate_menu(&site, value, &mut entries));
            if !entries.is_empty() || edges[MENU_PART].is_null() {
                edges[MENU_PART] = without_repeats(entries).into();
            }
        } else if key == "query" && !value.is_null() {
            converter.convert(key, value, false);
            match converter.translate_query(&site, value) {
                Ok(query) => _ = fields.insert(key.clone(), query),
                Err(cause) => return reading.fault_with_names(line, cause, vec![Reference::parse(&uri)]),
            }
        } else if !is_dropped {
            converter.convert(key, value, false);
            converter.translate_ids(&site, key, value);
            fields.insert(key.clone(), if is_none { Json::Null } else { value.take() });
        }
    }
    let is_hidden = fields.get("is_published") == Some(&Json::Bool(false));
    if export["name"] == MAIN_MENU && name.as_deref() != Some(MAIN_MENU) && !is_hidden {
        let parts = edges[MENU_PART].as_array().cloned().unwrap_or_default();
        main_menu::offer(reading, line, &uri, json!({"menu": fields.get("menu"), "o": {MENU_PART: parts}}));
    }
    let own = [("uri", uri.into()), ("category", category), ("is_authoritative", false.into()), ("o", edges)];
    let optional =
        [("name", name), ("content_group", group)].into_iter().filter_map(|(key, value)| Some((key, value?.into())));
    fields.extend(own.into_iter().chain(optional).map(|(key, value)| (key.to_owned(), value)));
    if let Some(url) = export["medium_url"].as_str() {
        let name = unescaped(text(&export["medium"]["original_filename"]));
        fields.insert("medium".into(), json!({"url": unescaped(url), "original_filename": name}));
    } else if let Some(embed) = embed(&export["medium"]) {
        if matches!(embed, Embed::Link(_)) {
            reading.note(line, "medium: an embed becomes a link, as no player of its host is allowed");
        }
        let (Embed::Player(html) | Embed::Link(html)) = embed;
        fields.insert("embed_html".into(), html.into());
    } else if export["medium"].is_object() {
        reading.note(line, "medium: it is left out, as it has neither a file nor an embed");
    }
    reading.add_lenient(line, fields.into());
}

fn text(json: &Json) -> &str {
    json.as_str().unwrap_or_default()
}

fn unescaped(text: &str) -> String {
    html_escape::decode_html_entities(text).into_owned()
}

struct Converter<'r, 'a> {
    reading: &'r mut Reading<'a>,
    line: u64,
}

impl<'a> Converter<'_, 'a> {
    /// Finds this site's resource for a REF: by its uri, else by its name if they share a category. Each site has a
    /// main menu of its own.
    fn existing(&self, reference: &Json) -> Option<&'a Resource> {
        let present = self.reading.present;
        let find = |key: &str| {
            Some(text(&reference[key]))
                .filter(|text| !text.is_empty())
                .and_then(|text| present.find(&Reference::parse(&unescaped(text))))
        };
        let listed =
            |name: &String| reference["is_a"].as_array().is_some_and(|names| names.iter().any(|other| other == name));
        let is_alike = |found: &&Resource| {
            found.name() != Some(MAIN_MENU) && present.category_names(found.header.category).iter().any(listed)
        };
        find("uri").or_else(|| find("name").filter(is_alike))
    }

    /// Returns the export's name, with a number added if another resource here has that name.
    fn free_name(&mut self, export: &Json) -> Option<String> {
        let wanted = export["name"].as_str()?;
        let own = self.existing(export).map(|found| found.id);
        let is_free = |name: &String| {
            self.reading.present.find(&Reference::parse(name)).is_none_or(|holder| Some(holder.id) == own)
        };
        let name =
            std::iter::once(wanted.to_owned()).chain((1..).map(|number| format!("{wanted}_{number}"))).find(is_free)?;
        if name != wanted {
            self.reading.note(self.line, format!("name: {} is taken, so it becomes {}", quoted(wanted), quoted(&name)));
        }
        Some(name)
    }

    /// Returns the most specific category of `is_a`, and adds stand-ins for the categories that this site lacks.
    fn category(&mut self, is_a: &Json, own: &Json) -> Json {
        let mut names: Vec<&Json> = is_a.as_array().into_iter().flatten().collect();
        if names.first() == Some(&own) {
            names.reverse();
        }
        names.extend(Some(own).filter(|own| own.is_string() && names.last() != Some(own)));
        for (at, name) in names.iter().enumerate() {
            if self.reading.present.find_category(&Reference::parse(text(name))).is_none() {
                let parent = at.checked_sub(1).map(|above| names[above]);
                let category = json!({"name": name, "category": "category", "title": name, "parent": parent, "is_published": true});
                self.reading.add_stand_in(self.line, category);
            }
        }
        names.last().map_or("other".into(), |name| (*name).clone())
    }

    /// Returns a name or a URI for a REF. What this site lacks gets an unpublished stand-in, which its own export fills
    /// in.
    fn reference(&mut self, reference: &Json) -> Option<String> {
        let uri = Some(unescaped(text(&reference["uri"]))).filter(|uri| !uri.is_empty());
        if let Some(found) = self.existing(reference) {
            let name = found.name().filter(|_| found.properties.text("uri") != uri.as_deref());
            return Some(name.map_or(uri?, str::to_owned));
        }
        let uri = uri?;
        let mut title = reference["title"].clone();
        self.convert("title", &mut title, false);
        let category = self.category(&reference["is_a"], &Json::Null);
        let name = reference["name"].as_str().filter(|_| category == "category" || category == "predicate");
        let stand_in =
            json!({"uri": uri, "name": name, "category": category, "title": title, "is_authoritative": false});
        self.reading.add_stand_in(self.line, stand_in);
        Some(name.map_or(uri, str::to_owned))
    }

    fn edges(&mut self, edges: &Json) -> Json {
        let mut lists = Fields::new();
        for (name, list) in edges.as_object().into_iter().flatten() {
            if self.reading.present.find_predicate(&Reference::parse(name)).is_none() {
                let mut title = list["predicate"]["title"].clone();
                self.convert("title", &mut title, false);
                let predicate = json!({"name": name, "category": "predicate", "title": title, "is_published": true});
                self.reading.add_stand_in(self.line, predicate);
            }
            let mut objects: Vec<&Json> = list["objects"].as_array().into_iter().flatten().collect();
            objects.sort_by_key(|object| object["seq"].as_i64());
            let named: Vec<String> = objects.iter().filter_map(|object| self.reference(&object["object_id"])).collect();
            if named.len() < objects.len() {
                self.reading.note(self.line, format!("o.{name}: an edge is left out, as its object has no uri"));
            }
            lists.insert(name.clone(), named.into());
        }
        lists.into()
    }

    /// Unescapes every text but HTML, once, and makes links of REFs.
    fn convert(&mut self, key: &str, value: &mut Json, is_inside_html: bool) {
        let is_html = is_inside_html || is_html_key(key);
        match value {
            Json::String(_) if is_html => {}
            Json::String(text) if key == "page_path" => *text = decoded_path(&unescaped(text)).into(),
            Json::String(text) if key == "summary" => *text = unescaped(&text.replace("<br />", "\n")),
            Json::String(text) => *text = unescaped(text),
            Json::Object(fields) if (key.ends_with("_id") || is_id_list(key)) && fields.contains_key("uri") => {
                *value = self.reference(value).map_or(Json::Null, |reference| link(&reference));
            }
            Json::Object(fields) if fields.get("_type").is_some_and(|kind| kind == "trans") => {
                let texts = fields.get_mut("tr").and_then(Json::as_object_mut);
                texts.into_iter().flatten().for_each(|(_, text)| self.convert(key, text, is_html));
            }
            Json::Object(fields) => fields.iter_mut().for_each(|(key, item)| self.convert(key, item, is_html)),
            Json::Array(items) => items.iter_mut().for_each(|item| self.convert(key, item, is_html)),
            _ => {}
        }
    }
}
