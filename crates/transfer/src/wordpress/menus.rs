//! Makes a `menu` of each of the blog's menus, with a `hasmenupart` edge to each entry.
//!
//! An entry is the very resource that it leads to, if it can be. One with a label of its own, with entries below it or
//! with only an address is a `menu` too, whose page redirects.

use std::collections::{HashMap, HashSet};

use serde_json::json;

use super::blog::Blog;
use super::content::plain;
use super::item::{Item, Release};
use super::menu_entries::{self, Entry, Menu, Target};
use super::urls::{Urls, Writer};
use super::xml::Element;
use crate::links::page_address;
use crate::main_menu::{self, MENU_PART};

const MAX_DEPTH: usize = 32;
/// Each menu may have a list of all pages, which would otherwise multiply the size of the import.
const MAX_LISTED_PAGES: usize = 100;
/// An export does not say where a theme shows which menu, so the main one is told by these words in its title.
const MAIN_WORDS: [&str; 7] = ["main", "primary", "header", "principal", "haupt", "hoofd", "navigation"];

/// Where an entry leads.
struct Destination {
    /// The resource, unless the entry has only an address.
    uri: Option<String>,
    title: String,
    address: Option<String>,
    release: Release,
}

struct Builder<'b, 'r, 'a> {
    blog: &'b mut Blog<'r, 'a>,
    urls: &'b mut Urls,
    items: HashMap<&'b str, &'b Item>,
    /// The URIs of the public pages without a parent.
    pages: Vec<String>,
}

pub(super) fn add_all(blog: &mut Blog, urls: &mut Urls, channel: &Element, parts: &[Element], items: &[Item]) {
    let menus = menu_entries::read(blog, channel, parts);
    let is_listed =
        |item: &&Item| item.get("post_type") == "page" && item.parent().is_none() && item.release == Release::Now;
    let pages = items.iter().filter(is_listed).map(|item| blog.item_uri(&item.id)).collect();
    let mut builder = Builder { blog, urls, items: items.iter().map(|item| (item.id.as_str(), item)).collect(), pages };
    let rank = |menu: &&Menu| {
        let title = menu.title.to_lowercase();
        let word = MAIN_WORDS.iter().position(|word| title.contains(word));
        (word.unwrap_or(MAIN_WORDS.len()), std::cmp::Reverse(menu.entries.len()))
    };
    let main = menus.iter().filter(|menu| !menu.entries.is_empty()).min_by_key(rank);
    for menu in &menus {
        let parts = json!({MENU_PART: builder.add_entries(menu)});
        let record = json!({
            "uri": menu.uri, "category": "menu", "title": menu.title, "is_published": true, "is_unfindable": true, "o": parts,
        });
        builder.blog.add(menu.line, record, None);
        if main.is_some_and(|main| main.uri == menu.uri) {
            main_menu::offer(builder.blog.reading, menu.line, &menu.uri, json!({"o": parts}));
        }
    }
}

impl Builder<'_, '_, '_> {
    /// Adds the entries that need a resource of their own, and returns the URIs of the top level.
    fn add_entries(&mut self, menu: &Menu) -> Vec<String> {
        let mut seen = HashSet::new();
        let kept: Vec<(&Entry, Destination)> = menu
            .entries
            .iter()
            .filter(|entry| seen.insert(&entry.key))
            .filter_map(|entry| Some((entry, self.destination(entry)?)))
            .collect();
        let parents: HashMap<&str, &str> = kept.iter().map(|(entry, _)| (&*entry.key, &*entry.parent)).collect();
        // An entry whose parent is gone, or whose parents form a circle, goes to the top.
        let parent = |entry: &Entry| {
            let ancestors = std::iter::successors(Some(&*entry.parent), |key| parents.get(key).copied());
            (2..MAX_DEPTH).contains(&ancestors.take(MAX_DEPTH).count()).then(|| entry.parent.clone())
        };
        let with_children: HashSet<String> = kept.iter().filter_map(|(entry, _)| parent(entry)).collect();
        let mut lists = HashMap::<Option<String>, Vec<String>>::new();
        let mut listed = HashSet::new();
        let mut own = Vec::new();
        let mut pages = Some(&self.pages);
        for (entry, destination) in &kept {
            let is_plain =
                (entry.label.is_empty() || entry.label == destination.title) && !with_children.contains(&entry.key);
            let uris = match (&entry.target, &destination.uri) {
                (Target::Pages, _) if is_plain => {
                    if self.pages.len() > MAX_LISTED_PAGES {
                        self.blog
                            .reading
                            .note(entry.line, format!("a menu lists only the first {MAX_LISTED_PAGES} pages"));
                    }
                    pages.take().into_iter().flatten().take(MAX_LISTED_PAGES).cloned().collect()
                }
                (_, Some(uri)) if is_plain => vec![uri.clone()],
                _ => {
                    own.push((entry, destination));
                    vec![self.blog.uri("menu_item", &entry.key)]
                }
            };
            let parent = parent(entry);
            let new = uris.into_iter().filter(|uri| listed.insert((parent.clone(), uri.clone())));
            lists.entry(parent.clone()).or_default().extend(new);
        }
        for (entry, destination) in own {
            let mut record = json!({
                "uri": self.blog.uri("menu_item", &entry.key), "category": "menu", "is_unfindable": true, "is_dependent": true,
                "title": if entry.label.is_empty() { &destination.title } else { &entry.label },
                "website": destination.address, "is_website_redirect": destination.address.is_some(),
                "o": {MENU_PART: lists.remove(&Some(entry.key.clone())).unwrap_or_default()},
            });
            // The label must not tell of a target that is hidden.
            let release = Some(&destination.release).filter(|release| **release < Release::Overdue);
            release.unwrap_or(&Release::Never).write_to(&mut record);
            self.blog.add(entry.line, record, None);
        }
        lists.remove(&None).unwrap_or_default()
    }

    /// Returns where an entry leads, or leaves the entry out.
    fn destination(&mut self, entry: &Entry) -> Option<Destination> {
        let resource = |uri: String, title: String, release| Destination {
            address: Some(page_address(&uri)),
            uri: Some(uri),
            title,
            release,
        };
        let found = match &entry.target {
            Target::Item(id) => {
                let uri = self.blog.item_uri(id);
                match self.items.get(id.as_str()) {
                    Some(item) if item.body.is_none() => None,
                    Some(item) => Some(resource(uri, plain(item.get("title")), item.release.clone())),
                    None => self.blog.imported(&uri).map(|earlier| {
                        let title = earlier.properties.text("title").unwrap_or_default().to_owned();
                        let is_public = earlier.is_published_at(self.blog.reading.now);
                        resource(uri, title, if is_public { Release::Now } else { Release::Never })
                    }),
                }
            }
            Target::Term { taxonomy, id } => {
                let term = self.blog.terms_by_id.get(&(taxonomy.clone(), id.clone()));
                term.map(|(uri, title)| resource(uri.clone(), title.clone(), Release::Now))
            }
            Target::Address(written) => {
                let writer = Writer::Editor { line: entry.line, release: &Release::Now };
                let local =
                    self.urls.page("").and_then(|page| self.urls.local(self.blog, written, &page, None, writer));
                let address = local.or_else(|| Some(written.clone())).filter(|address| !matches!(&**address, "" | "#"));
                Some(Destination { uri: None, title: written.clone(), address, release: Release::Now })
            }
            Target::Pages => {
                Some(Destination { uri: None, title: String::new(), address: None, release: Release::Now })
            }
            Target::Computed => None,
        };
        if found.is_none() {
            self.blog
                .reading
                .leave_out(entry.line, "an entry of a menu is left out, as what it leads to is not imported");
        }
        found
    }
}
