//! The blog itself, its authors and its terms.

use std::collections::{HashMap, HashSet};

use annal_domain::input::{EdgeWrite, clean_url};
use annal_domain::text::{decoded_path, slug};
use annal_domain::{Direction, Language, Reference, Resource};
use serde_json::{Value as Json, json};
use url::Url;

use super::content::plain;
use super::languages::POLYLANG_TAXONOMIES;
use super::xml::Element;
use crate::reading::Reading;
use crate::row::Row;
use crate::source::BrokenFile;

pub(super) struct Blog<'r, 'a> {
    pub reading: &'r mut Reading<'a>,
    /// The blog's address, without a final slash. Every `uri` starts with it.
    pub base: String,
    pub language: Option<String>,
    is_polylang: bool,
    /// For each translation that is no resource of its own, by its id, the URI of the resource that it is a part of.
    pub joined: HashMap<String, String>,
    /// The URIs and titles of terms, by taxonomy and id.
    pub terms_by_id: HashMap<(String, String), (String, String)>,
    /// Whether the blog's addresses are paths, and not all of the form `?p=7`.
    has_paths: bool,
    /// The URIs of terms, by taxonomy and name.
    terms: HashMap<(String, String), String>,
    declared: HashSet<String>,
}

/// A category, a tag or another term, however it is declared.
struct Term<'e> {
    line: u64,
    id: &'e str,
    taxonomy: &'e str,
    slug: &'e str,
    name: &'e str,
    parent: &'e str,
    description: &'e str,
}

/// Returns the path of a link, unless the link has a query or is the root.
pub(super) fn path_of(link: &str) -> Option<String> {
    let url = Url::parse(link).ok().filter(|url| url.query().is_none() && !url.path().trim_matches('/').is_empty())?;
    Some(decoded_path(url.path()).into_owned())
}

impl<'r, 'a> Blog<'r, 'a> {
    pub fn new(
        channel: &Element,
        items: &[Element],
        is_polylang: bool,
        reading: &'r mut Reading<'a>,
    ) -> Result<Self, BrokenFile> {
        let stated = ["base_blog_url", "link", "base_site_url"]
            .into_iter()
            .map(|name| channel.get(name))
            .find(|url| !url.is_empty());
        let base = stated
            .and_then(clean_url)
            .ok_or_else(|| BrokenFile(1, "the channel has no <link>, by which its items would be known".into()))?;
        let language = Language::parse(Language::base(&channel.get("language").to_lowercase().replace('_', "-")))
            .ok()
            .map(|code| code.as_str().to_owned());
        let has_paths = items.iter().any(|item| path_of(item.get("link")).is_some());
        let base = base.trim_end_matches('/').to_owned();
        Ok(Self {
            reading,
            base,
            language,
            is_polylang,
            joined: HashMap::new(),
            terms_by_id: HashMap::new(),
            has_paths,
            terms: HashMap::new(),
            declared: HashSet::new(),
        })
    }

    pub fn uri(&self, key: &str, value: &str) -> String {
        let value: String = url::form_urlencoded::byte_serialize(decoded_path(value).as_bytes()).collect();
        format!("{}/?{key}={value}", self.base)
    }

    /// Returns the URI of the resource that has the item with this id.
    pub fn item_uri(&self, id: &str) -> String {
        self.joined.get(id).cloned().unwrap_or_else(|| self.uri("p", id))
    }

    /// Returns what an earlier import made under this URI.
    pub fn imported(&self, uri: &str) -> Option<&'a Resource> {
        self.reading.present.find(&Reference::parse(uri))
    }

    /// Returns whether a taxonomy says what items are about. Others are for WordPress or a plugin.
    fn is_content(&self, taxonomy: &str) -> bool {
        !(matches!(taxonomy, "nav_menu" | "post_format" | "translation_priority")
            || taxonomy.starts_with("wp_")
            || (self.is_polylang && POLYLANG_TAXONOMIES.contains(&taxonomy)))
    }

    /// Adds a record without its empty fields, so that a later export takes away nothing that was added here.
    /// An empty translation stays, since that takes a language off.
    pub fn add_row(&mut self, line: u64, mut record: Json) -> Option<&mut Row> {
        record
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|key, value| key.contains('$') || (!value.is_null() && value != "")));
        self.reading.add_lenient(line, record)
    }

    pub fn add(&mut self, line: u64, record: Json, parent: Option<String>) {
        if let Some(row) = self.add_row(line, record)
            && let Some(parent) = parent
        {
            let predicate = Reference::parse("haspart");
            let others = vec![Reference::parse(&parent)];
            row.input.edges.push(EdgeWrite { direction: Direction::In, predicate, others, is_whole: false });
        }
    }

    /// Leaves an item out, and unpublishes the resource that an earlier import made of it.
    pub fn withdraw(&mut self, line: u64, uri: String, what: &str) {
        if self.imported(&uri).is_none() {
            return self.reading.leave_out(line, format!("{what} is left out"));
        }
        self.reading.note(line, format!("{what} is unpublished, as it was imported before"));
        self.add(line, json!({"uri": uri, "is_published": false}), None);
    }

    pub fn add_declared(&mut self, channel: &Element) {
        let own = json!({
            "uri": self.base, "category": "website", "is_wordpress": true, "website": self.base,
            "title": plain(channel.get("title")), "summary": plain(channel.get("description")),
        });
        self.add(1, own, None);
        for author in channel.all("author").chain(channel.all("wp_author")) {
            let login = login(author.get("author_login"));
            let name = plain(author.get("author_display_name"));
            let mut person = self.person(&login);
            person["title"] = if name.is_empty() { login } else { name }.into();
            for (key, name) in
                [("email", "author_email"), ("name_first", "author_first_name"), ("name_surname", "author_last_name")]
            {
                person[key] = plain(author.get(name)).into();
            }
            self.declared.insert(person["uri"].to_string()).then(|| self.add(author.line, person, None));
        }
        let terms: Vec<Term> = channel.children.iter().filter_map(Term::of).collect();
        let by_slug: HashMap<_, _> =
            terms.iter().flat_map(|term| [term.name, term.slug].map(|key| ((term.taxonomy, key), term))).collect();
        for term in &terms {
            let uri = self.uri(term.taxonomy, term.slug);
            if term.taxonomy == "nav_menu"
                || (self.is_polylang && matches!(term.taxonomy, "language" | "post_translations"))
            {
                // The items say the same, and the menus and translations are made from those.
                continue;
            } else if !self.is_content(term.taxonomy) {
                let note = format!("a term of the taxonomy `{}` is left out, as it is not content", term.taxonomy);
                self.reading.leave_out(term.line, note);
            } else if self.declared.insert(uri.clone()) {
                let above = |term: &&Term| {
                    by_slug.get(&(term.taxonomy, term.parent)).copied().filter(|_| !term.parent.is_empty())
                };
                let mut slugs: Vec<&str> =
                    std::iter::successors(Some(term), above).take(32).map(|term| term.slug).collect();
                slugs.reverse();
                let mut keyword = self.keyword(term.taxonomy, &slugs, term.name);
                keyword["summary"] = plain(term.description).into();
                let parent =
                    Some(above(&term).map_or(term.parent, |parent| parent.slug)).filter(|slug| !slug.is_empty());
                self.add(term.line, keyword, parent.map(|slug| self.uri(term.taxonomy, slug)));
                self.terms_by_id
                    .insert((term.taxonomy.to_owned(), term.id.to_owned()), (uri.clone(), plain(term.name)));
                self.terms.insert((term.taxonomy.to_owned(), term.name.to_owned()), uri);
            }
        }
    }

    /// Returns the URI of an item's creator, and adds a stand-in if the creator is not declared.
    pub fn creator(&mut self, item: &Element) -> Option<String> {
        let person = self.person(&Some(login(item.get("dc:creator"))).filter(|login| !login.is_empty())?);
        let uri = person["uri"].as_str().map(str::to_owned);
        self.declared.insert(person["uri"].to_string()).then(|| self.reading.add_stand_in(item.line, person));
        uri
    }

    /// Returns the URIs of an item's terms, in their order.
    pub fn keywords(&mut self, item: &Element) -> Vec<String> {
        let mut uris = Vec::new();
        let mut seen = HashSet::new();
        for used in item.all("category") {
            let taxonomy =
                used.attribute("domain").map_or("category", |domain| if domain == "tag" { "post_tag" } else { domain });
            let name = used.text.trim();
            let own = used.attribute("nicename").map_or_else(|| slug(&plain(name)), str::to_owned);
            let known = self
                .terms
                .get(&(taxonomy.to_owned(), name.to_owned()))
                .filter(|_| used.attribute("nicename").is_none());
            let uri = known.cloned().unwrap_or_else(|| self.uri(taxonomy, &own));
            if self.is_content(taxonomy) && !own.is_empty() && seen.insert(uri.clone()) {
                let keyword = self.keyword(taxonomy, &[&own], name);
                self.declared.insert(uri.clone()).then(|| self.reading.add_stand_in(item.line, keyword));
                uris.push(uri);
            }
        }
        uris
    }

    fn person(&self, login: &str) -> Json {
        json!({"uri": self.uri("author_name", login), "category": "person", "title": login, "is_published": true, "page_path": self.archive("author", &[&slug(login)])})
    }

    /// Returns the record of a term. `slugs` are those of its ancestors, and then its own.
    fn keyword(&self, taxonomy: &str, slugs: &[&str], name: &str) -> Json {
        let start = [("category", "category"), ("post_tag", "tag")].into_iter().find(|(own, _)| *own == taxonomy);
        json!({
            "uri": self.uri(taxonomy, slugs.last().unwrap_or(&"")), "category": "keyword", "title": plain(name), "taxonomy": taxonomy,
            "is_published": true, "page_path": start.and_then(|(_, start)| self.archive(start, slugs)),
        })
    }

    /// Returns the path at which WordPress lists the posts of an author or a term by default.
    fn archive(&self, start: &str, slugs: &[&str]) -> Option<String> {
        path_of(&format!("{}/{start}/{}", self.base, slugs.join("/"))).filter(|_| self.has_paths)
    }
}

/// Keeps only the characters that WordPress allows in a login.
fn login(written: &str) -> String {
    written.chars().filter(|c| c.is_alphanumeric() || " _.-@".contains(*c)).collect::<String>().trim().to_owned()
}

impl<'e> Term<'e> {
    fn of(element: &'e Element) -> Option<Self> {
        let (taxonomy, names) = match element.name.as_str() {
            "category" => ("category", ["category_nicename", "cat_name", "category_parent", "category_description"]),
            "tag" => ("post_tag", ["tag_slug", "tag_name", "", "tag_description"]),
            "term" => (element.get("term_taxonomy"), ["term_slug", "term_name", "term_parent", "term_description"]),
            _ => return None,
        };
        let [slug, name, parent, description] = names.map(|name| element.get(name));
        let slug = if slug.is_empty() { name } else { slug };
        Some(Self { line: element.line, id: element.get("term_id"), taxonomy, slug, name, parent, description })
    }
}
