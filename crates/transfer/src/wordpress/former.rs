//! The addresses that an item had besides its `page_path`.
//!
//! Each is an unpublished resource with an `about` edge to the item. The site's pages find it by its URI, which is
//! `BLOG/?former=PATH`, or `BLOG/?former=ID` for the id of each item in a resource with several languages.

use std::collections::HashSet;

use annal_domain::text::{decoded_path, page_path};
use annal_domain::{Reference, server_path};
use serde_json::json;

use super::blog::Blog;
use super::item::Item;
use super::paths::Permalink;

const CATEGORY: &str = "former_address";
/// Each old slug is paired with each old date only if that gives no more than this many addresses.
const MAX_PAIRS: usize = 200;
const MAX_PATH_BYTES: usize = 2000;

fn uri(blog: &Blog, address: &str) -> String {
    format!("{}/?former={address}", blog.base)
}

/// Returns the URI of the resource that an earlier import made this item a translation of.
pub(super) fn joined_to(blog: &Blog, id: &str) -> Option<String> {
    let present = blog.reading.present;
    let about = present.find_predicate(&Reference::parse("about"))?.id;
    let edge = present.edges_via(blog.imported(&uri(blog, id))?.id, about).first()?;
    present.resource(edge.object)?.properties.text("uri").map(str::to_owned)
}

pub(super) fn add_all(blog: &mut Blog, items: &[Item]) {
    let mut items: Vec<&Item> = items.iter().filter(|item| item.body.is_some()).collect();
    items.sort_by_key(|item| &item.release);
    let mut taken = HashSet::new();
    let mut claims = Vec::new();
    let links: Vec<_> = items.iter().filter_map(|item| Some((*item, Permalink::of(blog, item)?.whole))).collect();
    // A permalink that was in use comes before another item's old slug.
    for (item, link) in &links {
        // A path that the server keeps is moved, so the page will not be there.
        let path = item.path.as_deref().map(page_path).filter(|path| server_path(path).is_none());
        let prefixed = item.language_code().zip(path.as_ref()).map(|(code, path)| format!("/{code}{path}"));
        let link = page_path(link);
        if taken.insert(link.clone()) && ![path, prefixed].contains(&Some(link.clone())) {
            claims.push((*item, link));
        }
    }
    for (item, link) in links.iter().filter(|(_, link)| link.len() <= MAX_PATH_BYTES) {
        let paths = old_paths(item, link).into_iter().map(|path| page_path(&path));
        claims.extend(paths.filter(|path| taken.insert(path.clone())).map(|path| (*item, path)));
    }
    let translated: HashSet<&String> = blog.joined.values().collect();
    let has_translations = |item: &&&Item| translated.contains(&blog.item_uri(&item.id));
    claims.extend(items.iter().filter(has_translations).map(|item| (*item, item.id.clone())));
    if let Some((item, _)) = claims.first() {
        let category = json!({"name": CATEGORY, "category": "category", "title": "Former address"});
        blog.reading.add_stand_in(item.xml.line, category);
    }
    for (item, address) in claims {
        let title = if address == item.id { format!("/?p={address}") } else { decoded_path(&address).into_owned() };
        let record = json!({
            "uri": uri(blog, &address), "category": CATEGORY, "title": title, "is_unfindable": true,
            "address_language": item.language_code(), "o": {"about": [blog.item_uri(&item.id)]},
        });
        blog.add(item.xml.line, record, None);
    }
}

/// Returns the permalink with each of the item's old slugs and old dates in it.
fn old_paths(item: &Item, link: &str) -> Vec<String> {
    let name = decoded_path(item.get("post_name"));
    let last = link.trim_end_matches('/').rfind('/').unwrap_or(0);
    let Some(at) = link[last..].find(&*name).filter(|_| !name.is_empty()).map(|at| last + at) else {
        return Vec::new();
    };
    let (before, after) = (&link[..at], &link[at + name.len()..]);
    let old_slugs = item.xml.fields("_wp_old_slug").filter(|slug| !slug.is_empty() && slug.len() <= MAX_PATH_BYTES);
    let slugs: Vec<_> = std::iter::once(name.clone()).chain(old_slugs.map(decoded_path)).collect();
    let date = item.get("post_date");
    let old_starts = item.xml.fields("_wp_old_date").filter_map(|old| with_date(before, date, old));
    let starts: Vec<String> = std::iter::once(before.to_owned()).chain(old_starts).collect();
    let has_all_pairs = slugs.len().saturating_mul(starts.len()) <= MAX_PAIRS;
    let mut paths = Vec::new();
    for (number, start) in starts.iter().enumerate() {
        let count = if number == 0 || has_all_pairs { slugs.len() } else { 1 };
        paths.extend(slugs[..count].iter().map(|slug| format!("{start}{slug}{after}")));
    }
    paths
}

/// Replaces the date in a path, of which that may have the year, the month and the day, or only the first ones.
fn with_date(path: &str, date: &str, other: &str) -> Option<String> {
    let spell = |date: &str, count: usize, separator: &str| {
        Some(format!("/{}", date.get(..10)?.split('-').take(count).collect::<Vec<_>>().join(separator)))
    };
    let forms = [3, 2, 1].into_iter().flat_map(|count| ["/", "-", ""].map(|separator| (count, separator)));
    let mut pairs =
        forms.filter_map(|(count, separator)| spell(date, count, separator).zip(spell(other, count, separator)));
    pairs.find(|(now, _)| path.contains(now)).map(|(now, then)| path.replacen(&now, &then, 1))
}
