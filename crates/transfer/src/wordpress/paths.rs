//! Gives each item its `page_path`: that of its permalink, without the language, which this site adds itself.

use std::collections::HashMap;

use annal_domain::UniqueKey;
use annal_domain::text::{decoded_path, page_path};
use url::Url;

use super::blog::{Blog, path_of};
use super::item::Item;

/// The path of an item on the blog.
pub(super) struct Permalink {
    /// A language that was in the query is the first folder here, so `/quay/?lang=nl` gives `/nl/quay/`.
    pub whole: String,
    without_language: String,
}

impl Permalink {
    pub fn of(blog: &Blog, item: &Item) -> Option<Self> {
        let Some(language) = &item.language else {
            return path_of(item.get("link")).map(|path| Self { whole: path.clone(), without_language: path });
        };
        let url = Url::parse(item.get("link")).ok().filter(|url| url.query_pairs().all(|(key, _)| key == "lang"))?;
        let path = decoded_path(url.path());
        let base = Url::parse(&blog.base).ok()?;
        let root = decoded_path(base.path().trim_end_matches('/'));
        let strip = |root: &str| {
            let rest = path.strip_prefix(root)?.strip_prefix('/')?.strip_prefix(&language.slug)?;
            (rest.is_empty() || rest.starts_with('/')).then(|| format!("{root}{rest}"))
        };
        let without_language = strip(&root).or_else(|| strip("")).unwrap_or_else(|| path.to_string());
        let whole = if url.query().is_some() { format!("/{}{path}", language.slug) } else { path.to_string() };
        (!without_language.trim_matches('/').is_empty()).then_some(Self { whole, without_language })
    }
}

/// Two resources may have had one path in two languages. The second then gets its language after the path.
pub(super) fn assign(blog: &mut Blog, items: &mut [Item]) {
    let present = blog.reading.present;
    let mut linked: Vec<_> = items
        .iter_mut()
        .filter(|item| !item.is_trashed())
        .filter_map(|item| Some((Permalink::of(blog, item)?, item)))
        .collect();
    linked.sort_by_cached_key(|(link, item)| (link.whole != link.without_language, item.release.clone()));
    let mut taken = HashMap::new();
    for (link, item) in linked {
        let uri = blog.item_uri(&item.id);
        let own = blog.imported(&uri).map(|resource| resource.id);
        let holder = |path: &String| present.holder(UniqueKey::PagePath, &page_path(path));
        item.path = match item.language_code() {
            None => Some(link.without_language),
            Some(code) => {
                let choices =
                    [format!("{}-{code}", link.without_language.trim_end_matches('/')), link.without_language];
                let is_free = |path: &&String| {
                    holder(path).is_none() && taken.get(&page_path(path)).is_none_or(|other| *other == uri)
                };
                let kept = choices.iter().find(|path| own.is_some() && holder(path) == own);
                kept.or_else(|| choices.iter().rfind(is_free)).cloned()
            }
        };
        item.path.iter().for_each(|path| _ = taken.entry(page_path(path)).or_insert_with(|| uri.clone()));
    }
}
