//! Reads the menus of an export: those of classic themes, which are items, and those of block themes, which are blocks.

use std::collections::{BTreeMap, HashMap};

use annal_domain::text::decoded_path;

use super::blocks::{self, Form, pieces};
use super::blog::Blog;
use super::content::plain;
use super::item::Release;
use super::xml::Element;

pub(super) struct Menu {
    pub line: u64,
    pub uri: String,
    pub title: String,
    /// The entries of all levels, in their order.
    pub entries: Vec<Entry>,
}

pub(super) struct Entry {
    pub line: u64,
    /// Tells the entry from all others of the blog.
    pub key: String,
    pub parent: String,
    /// Is empty if the entry shows the title of its target.
    pub label: String,
    pub target: Target,
}

pub(super) enum Target {
    Item(String),
    Term {
        taxonomy: String,
        id: String,
    },
    Address(String),
    /// Stands for each public page that has no parent.
    Pages,
    /// WordPress or a plugin makes the target when it shows the menu, as for a switch between languages.
    Computed,
}

pub(super) fn read(blog: &mut Blog, channel: &Element, parts: &[Element]) -> Vec<Menu> {
    let terms = channel.all("term").filter(|term| term.get("term_taxonomy") == "nav_menu");
    let titles: HashMap<&str, &str> = terms.map(|term| (term.get("term_slug"), term.get("term_name"))).collect();
    let mut parts: Vec<&Element> = parts.iter().collect();
    parts.sort_by_cached_key(|part| part.get("menu_order").parse::<i64>().unwrap_or(0));
    let mut menus = BTreeMap::new();
    for part in parts {
        let line = part.line;
        let is_public = Release::of(part, blog.reading) == Release::Now;
        if part.get("post_type") == "wp_navigation" {
            let uri = blog.uri("navigation", part.get("post_id"));
            if is_public {
                menus
                    .insert(uri.clone(), Menu { line, uri, title: plain(part.get("title")), entries: of_blocks(part) });
            } else {
                blog.withdraw(line, uri, "a menu that is not public");
            }
        } else if let Some(slug) = part.slugs("nav_menu").next().filter(|_| is_public) {
            let uri = blog.uri("nav_menu", slug);
            let title = || titles.get(slug).map_or_else(|| decoded_path(slug).into_owned(), |name| plain(name));
            let menu =
                menus.entry(uri.clone()).or_insert_with(|| Menu { line, uri, title: title(), entries: Vec::new() });
            menu.entries.push(of_item(part));
        } else {
            blog.reading.leave_out(line, "a `nav_menu_item` is left out, as it is not public or is in no menu");
        }
    }
    menus.into_values().collect()
}

fn of_item(item: &Element) -> Entry {
    let id = item.field("_menu_item_object_id").to_owned();
    let target = match (item.field("_menu_item_type"), item.field("_menu_item_url")) {
        ("post_type", _) => Target::Item(id),
        ("taxonomy", _) => Target::Term { taxonomy: item.field("_menu_item_object").to_owned(), id },
        ("custom", url) if url != "#pll_switcher" => Target::Address(url.to_owned()),
        _ => Target::Computed,
    };
    let parent = item.field("_menu_item_menu_item_parent").to_owned();
    Entry { line: item.line, key: item.get("post_id").to_owned(), parent, label: plain(item.get("title")), target }
}

fn of_blocks(navigation: &Element) -> Vec<Entry> {
    let mut entries = Vec::new();
    let mut open = Vec::<String>::new();
    let id = navigation.get("post_id");
    for block in pieces(navigation.get("content:encoded")).filter_map(|(_, block)| block) {
        if block.form == Form::End {
            open.pop();
            continue;
        }
        let attributes = block.attributes();
        let text = |key: &str| attributes[key].as_str().unwrap_or_default();
        let object = Some(&attributes["id"]).filter(|id| !id.is_null()).map(blocks::id);
        let target = match (block.name, text("kind"), text("type"), object) {
            ("page-list", ..) => Target::Pages,
            ("home-link", ..) => Target::Address("/".into()),
            (name, ..) if !matches!(name, "navigation-link" | "navigation-submenu") => Target::Computed,
            (_, "post-type", _, Some(id)) | (_, _, "post" | "page", Some(id)) => Target::Item(id),
            (_, _, "tag", Some(id)) => Target::Term { taxonomy: "post_tag".into(), id },
            (_, "taxonomy", taxonomy, Some(id)) => Target::Term { taxonomy: taxonomy.into(), id },
            _ => Target::Address(text("url").to_owned()),
        };
        let label = if block.name == "home-link" && text("label").is_empty() { "Home" } else { text("label") };
        let key = format!("{id}-{}", entries.len() + 1);
        let parent = open.last().cloned().unwrap_or_default();
        open.extend((block.form == Form::Start).then(|| key.clone()));
        entries.push(Entry { line: navigation.line, key, parent, label: plain(label), target });
    }
    entries
}
