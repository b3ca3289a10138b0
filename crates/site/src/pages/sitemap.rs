//! `/sitemap.xml`: the public pages, as sitemaps.org describes the list.

use std::fmt::Write;

use annal_domain::installed::{FIRST_FREE_ID, MEDIA, META};
use annal_domain::text::escaped;
use annal_domain::{Id, Language, Reference, Resource};
use annal_engine::View;

use super::route::is_admitted;

/// One list may have at most 50,000 addresses. A shorter one is quicker to make.
const ADDRESSES_PER_PART: u32 = 10_000;
const NAMESPACE: &str = "http://www.sitemaps.org/schemas/sitemap/0.9";

/// Returns a list of pages, or for a large site a list of such lists. `view` is a visitor's.
pub(super) fn sitemap(view: &View, part: Option<&str>) -> Option<String> {
    let site = &view.site;
    let all = view.facts().all();
    // A part is a range of ids, so that a page stays in its part.
    let ids_per_part = ADDRESSES_PER_PART / site.languages().count() as u32;
    let parts = all.max().map_or(0, |last| last.0 / ids_per_part) + 1;
    let pages_in = |part: u32| {
        all.range(Id(part * ids_per_part)..Id((part + 1).saturating_mul(ids_per_part)))
            .filter_map(|id| listed(view, id))
    };
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    let part = match part {
        None if parts > 1 => {
            _ = writeln!(xml, "<sitemapindex xmlns=\"{NAMESPACE}\">");
            for part in (0..parts).filter(|part| *part == 0 || pages_in(*part).next().is_some()) {
                _ = writeln!(xml, "<sitemap><loc>{}/sitemap.xml?part={part}</loc></sitemap>", escaped(&site.base_url));
            }
            return Some(xml + "</sitemapindex>\n");
        }
        None => 0,
        Some(written) => written.parse().ok().filter(|part| *part < parts)?,
    };
    _ = writeln!(xml, "<urlset xmlns=\"{NAMESPACE}\">");
    let homes: Vec<String> = site.languages().map(|language| site.prefixed("/".into(), Some(language))).collect();
    for home in homes.iter().filter(|_| part == 0) {
        _ = writeln!(xml, "<url><loc>{}{home}</loc></url>", escaped(&site.base_url));
    }
    for resource in pages_in(part) {
        let paths = languages_of(view, resource)
            .into_iter()
            .map(|language| site.page_url(view.facts(), resource, Some(language)));
        for path in paths.filter(|path| !homes.contains(path)) {
            let (url, modified) =
                (escaped(&format!("{}{path}", site.base_url)), resource.header.modified.at.whole_seconds());
            _ = writeln!(xml, "<url><loc>{url}</loc><lastmod>{modified}</lastmod></url>");
        }
    }
    Some(xml + "</urlset>\n")
}

/// Returns the resource if it has a public page that search engines should list.
fn listed(view: &View, id: Id) -> Option<&Resource> {
    let facts = view.facts();
    let resource = view.access().visible(id).filter(|_| id >= FIRST_FREE_ID)?;
    let menu = facts.find_category(&Reference::parse("menu")).map(|menu| menu.id);
    let is_left_out = [META, MEDIA].into_iter().chain(menu).any(|category| facts.is_a(resource, category))
        || ["seo_noindex", "is_unfindable", "is_website_redirect"].into_iter().any(|key| resource.properties.flag(key))
        || view.site.page_rule(facts, resource).is_some_and(|rule| !is_admitted(view, rule));
    (!is_left_out).then_some(resource)
}

/// Returns the site's languages that the resource is written in, or else the default one.
fn languages_of<'a>(view: &'a View, resource: &Resource) -> Vec<&'a Language> {
    let written: Vec<_> =
        view.site.languages().filter(|language| super::wordpress::is_in(resource, language)).collect();
    if written.is_empty() { vec![&view.site.language] } else { written }
}
