//! Reads which language Polylang or WPML gives an item, and which items are translations of each other.

use std::collections::HashMap;

use annal_domain::Language;
use url::Url;

use super::blog::Blog;
use super::xml::Element;

pub(super) const POLYLANG_TAXONOMIES: [&str; 4] =
    ["language", "post_translations", "term_language", "term_translations"];

pub(super) struct ItemLanguage {
    pub code: String,
    /// The language as the blog's addresses spell it.
    pub slug: String,
    /// Translations of each other share this text.
    pub group: String,
}

pub(super) struct Languages {
    pub is_polylang: bool,
    is_wpml: bool,
    /// The codes of Polylang's languages, by their slugs, which are free to choose.
    codes: HashMap<String, String>,
}

fn code(written: &str) -> Option<String> {
    Language::parse(written).ok().map(|language| language.as_str().to_owned())
}

impl Languages {
    pub fn new(channel: &Element, items: &[Element]) -> Self {
        let terms =
            |taxonomy: &'static str| channel.all("term").filter(move |term| term.get("term_taxonomy") == taxonomy);
        let locale =
            |term: &Element| code(term.get("term_description").split_once("\"locale\";")?.1.split('"').nth(1)?);
        let locales: Vec<_> =
            terms("language").filter_map(|term| Some((term.get("term_slug"), locale(term)?))).collect();
        let mut varieties = HashMap::<&str, usize>::new();
        locales.iter().for_each(|(_, locale)| *varieties.entry(Language::base(locale)).or_default() += 1);
        let entry = |(slug, locale): &(&str, String)| {
            let base = Language::base(locale);
            let from_locale = if varieties[base] > 1 { locale } else { base };
            let own = code(slug).filter(|own| Language::base(own) == base);
            ((*slug).to_owned(), own.unwrap_or_else(|| from_locale.to_owned()))
        };
        // A blog may have a taxonomy `language` of its own, as for the languages of programs.
        let shows_polylang = |item: &Element| {
            let is_in_link =
                |slug: &str| item.get("link").contains(&format!("/{slug}/")) && slug != item.get("post_name");
            item.slugs("post_translations").next().is_some() || item.slugs("language").next().is_some_and(is_in_link)
        };
        let is_polylang = !locales.is_empty()
            || POLYLANG_TAXONOMIES[1..].iter().any(|taxonomy| terms(taxonomy).next().is_some())
            || items.iter().any(shows_polylang);
        let is_wpml_field =
            |field: &Element| ["_wpml_", "_icl_"].iter().any(|start| field.get("meta_key").starts_with(start));
        let is_wpml = terms("translation_priority").next().is_some()
            || items.iter().any(|item| item.all("postmeta").any(is_wpml_field));
        Self { is_polylang, is_wpml, codes: locales.iter().map(entry).collect() }
    }

    pub fn of(&self, item: &Element, blog: &Blog) -> Option<ItemLanguage> {
        let alone = format!("item {}", item.get("post_id"));
        if let Some(slug) = item.slugs("language").next().filter(|_| self.is_polylang) {
            let group = item.slugs("post_translations").next().map_or(alone, str::to_owned);
            let code = self.codes.get(slug).cloned().or_else(|| code(slug))?;
            return Some(ItemLanguage { code, slug: slug.to_owned(), group });
        } else if !self.is_wpml {
            return None;
        }
        // WPML keeps languages in tables of its own. An export has them only with the plugin WPML Export and Import.
        let stated = Some(item.field("_wpml_import_language_code")).filter(|code| !code.is_empty());
        let slug =
            stated.map(str::to_owned).or_else(|| in_link(item.get("link"), &blog.base)).or(blog.language.clone())?;
        let group = match (item.field("_wpml_import_translation_group"), item.field("_icl_lang_duplicate_of")) {
            ("", "") => alone,
            ("", original) => format!("item {original}"),
            (group, _) => format!("group {group}"),
        };
        Some(ItemLanguage { code: code(&slug)?, slug, group })
    }
}

/// Returns the language in an address: `?lang=nl`, a first folder `/nl/`, or a subdomain `nl.`.
fn in_link(link: &str, base: &str) -> Option<String> {
    let url = Url::parse(link).ok()?;
    let base = Url::parse(base).ok()?;
    let in_query = url.query_pairs().find(|(key, _)| key == "lang").map(|(_, slug)| slug.into_owned());
    let inside = url.path().strip_prefix(base.path().trim_end_matches('/'))?.trim_matches('/');
    let folder = inside.split_once('/').map(|(first, _)| first);
    let subdomain = url.host_str()?.strip_suffix(base.host_str()?.trim_start_matches("www."));
    let is_language = |slug: &&str| {
        let (language, variety) = slug.split_once('-').unwrap_or((slug, "xx"));
        language.len() == 2 && (variety.len() == 2 || variety.starts_with("han")) && code(slug).is_some()
    };
    let subdomain = subdomain.and_then(|name| name.strip_suffix('.'));
    in_query.or_else(|| subdomain.into_iter().chain(folder).find(is_language).map(str::to_owned))
}
