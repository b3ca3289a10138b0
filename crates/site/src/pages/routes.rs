//! What a path leads to: a template, another address, or nothing.

use annal_domain::text::{decoded_path, page_path};
use annal_domain::{Id, Kind, Language, Reference, Refusal, Resource, UniqueKey};
use annal_engine::View;

use super::dispatch::dispatched;
use super::route::{Address, MISSING, Page, Redirect, Route, moved, page_of};
use super::wordpress::{FormerPage, former_file, former_page, former_post, is_in};

/// Finds what a path leads to. It tries the dispatch rules first, as Zotonic does, and then a `page_path`, the other
/// URL rules in order, former page paths and the addresses of an imported blog.
pub(super) fn route<'a>(view: &'a View, address: &mut Address, parameters: &[(String, String)]) -> Route<'a> {
    let facts = view.facts();
    let access = view.access();
    if let Some(route) = dispatched(view, address, parameters) {
        return route;
    }
    let path = page_path(&decoded_path(address.path));
    // An imported blog may have had the language in the query.
    let in_query = parameters.iter().find(|(key, _)| key == "lang").and_then(|(_, code)| Language::parse(code).ok());
    let asked = address.prefix_language.clone().or(in_query);
    let whole_path = asked.as_ref().map_or(path.clone(), |language| format!("/{}{path}", language.as_str()));
    if let Some(resource) = facts.holder(UniqueKey::PagePath, &path).and_then(|id| access.visible(id)) {
        // On a blog, this path may have been another page's in the language that is asked for.
        let is_prefixed = address.prefix_language.is_some();
        let former = asked.filter(|language| !is_prefixed || !is_in(resource, language));
        let former = former.and_then(|_| former_page(view, &whole_path));
        return match former.filter(|page| access.visible(page.id).is_some() && !(is_prefixed && page.id == resource.id))
        {
            Some(page) => imported_page(view, page, address),
            None => page_of(view, resource, None, Vec::new(), address),
        };
    }
    if let Some(page) = former_post(view, parameters).filter(|page| path == "/" && view.knows(page.id)) {
        return imported_page(view, page, address);
    }
    for rule in view.site.urls.iter().filter(|rule| rule.is_for_pages() && rule.dispatch.is_none()) {
        let Some(variables) = rule.read(address.path) else { continue };
        let key = variables.iter().find(|(name, _)| *name == "id").map(|(_, key)| Reference::parse(key));
        match (key.as_ref().and_then(|key| access.find(key)), key, &rule.template) {
            (Some(resource), ..) => return page_of(view, resource, Some(rule), variables, address),
            (None, None, Some(template)) => {
                return Route::Page(Page { template, resource: None, rule: Some(rule), variables });
            }
            (None, Some(Reference::Id(id)), _) if access.gone(id).is_some() => return moved(view, id, address),
            _ => {}
        }
    }
    let former = facts.former_holders(UniqueKey::PagePath, &path).last();
    match (former, former_page(view, &whole_path).or_else(|| former_page(view, &path))) {
        (Some(id), page) if page.as_ref().is_none_or(|page| page.language.is_none()) => moved(view, *id, address),
        (_, Some(page)) => imported_page(view, page, address),
        _ => former_file(view, address.path).map_or(MISSING, |url| Route::Redirect(Redirect::Imported, url)),
    }
}

/// Leads from an address of an imported blog to its page, in the language that the address had.
fn imported_page<'a>(view: &'a View, FormerPage { id, language }: FormerPage, address: &mut Address) -> Route<'a> {
    let site = &view.site;
    let resource = view.access().visible(id);
    if let Some((resource, language)) = resource.zip(language) {
        if site.languages().any(|offered| *offered == language) {
            address.prefix_language = Some(language);
        } else if site.other_languages.is_empty() && is_in(resource, &language) && has_translations(resource) {
            // A site with one language has no other address for this translation.
            address.language = language;
            return Route::template("page.tpl", Some(resource));
        }
    }
    moved(view, id, address).without_query()
}

/// Returns whether the caller sees a page that was put at this very path, by a `page_path` or by a rule that spells out
/// how the path starts. A former path does not count.
pub fn has_page_at(view: &View, path: &str) -> bool {
    let access = view.access();
    let holder = view.facts().holder(UniqueKey::PagePath, &page_path(&decoded_path(path)));
    let rules = view.site.urls.iter().filter(|rule| rule.is_served() && !rule.starts_with_variable());
    holder.is_some_and(|id| access.visible(id).is_some())
        || rules.filter_map(|rule| rule.read(path)).any(|variables| {
            let key = variables.iter().find(|(name, _)| *name == "id");
            key.is_none_or(|(_, key)| access.find(&Reference::parse(key)).is_some())
        })
}

/// Returns the id and the page URL of the resource that `/id/KEY` stands for today.
pub fn locate_page(view: &View, key: &Reference) -> Result<(Id, String), Refusal> {
    let access = view.access();
    let deleted = view.facts().find_last_known(key).and_then(|remains| access.gone(remains.id));
    let resource = match deleted.map(|gone| gone.remains.id) {
        Some(id) => access.current(id).ok_or_else(|| Refusal::new(Kind::Gone, format!("resource {id} was deleted")))?,
        None => access.addressed(key)?,
    };
    Ok((resource.id, view.site.page_url(view.facts(), resource, None)))
}

fn has_translations(resource: &Resource) -> bool {
    resource.properties.value("language").is_some_and(|codes| codes.items().len() > 1)
}
