//! What a path leads to: a template, another address, or nothing.

use annal_domain::input::clean_url;
use annal_domain::text::{decoded_path, page_path};
use annal_domain::{Id, Kind, Language, Reference, Refusal, Resource, UniqueKey, UrlRule};
use annal_engine::View;

use super::wordpress::{FormerPage, former_file, former_page, former_post, is_in};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Redirect {
    /// Leads to the page's own address.
    Canonical,
    /// Leads to the page of the resource that replaced a deleted one.
    Successor,
    /// Leads to the `website` of a resource with `is_website_redirect`.
    Website,
    /// Leads away from an address of the site that the content was imported from.
    Imported,
}

pub(super) enum Route<'a> {
    Page { template: &'a str, resource: Option<&'a Resource>, variables: Vec<(&'a str, String)> },
    Redirect(Redirect, String),
    Error(u16),
}

impl Route<'_> {
    fn without_query(self) -> Self {
        if let Self::Redirect(_, url) = self { Self::Redirect(Redirect::Imported, url) } else { self }
    }
}

const MISSING: Route = Route::Error(404);
const GONE: Route = Route::Error(410);

/// A path without its language.
pub(super) struct Address<'a> {
    pub path: &'a str,
    /// The language that the path started with, if any.
    pub prefix_language: Option<Language>,
    /// The language to render in.
    pub language: Language,
}

/// Splits the language off a path. `preferred` has the visitor's languages, with the best first.
pub(super) fn address<'a>(view: &View, path: &'a str, preferred: &[Language]) -> Address<'a> {
    let site = &view.site;
    let prefixed = site.languages().filter(|_| !site.other_languages.is_empty()).find_map(|language| {
        let rest = path.strip_prefix('/')?.strip_prefix(language.as_str())?;
        (rest.is_empty() || rest.starts_with('/')).then_some((language.clone(), rest))
    });
    let (prefix_language, rest) = prefixed.unzip();
    let language = prefix_language.as_ref().unwrap_or_else(|| site.language_for(preferred)).clone();
    Address { path: rest.map_or(path, |rest| if rest.is_empty() { "/" } else { rest }), prefix_language, language }
}

/// Finds what a path leads to. It tries a `page_path` first, then the URL rules in order, then former page paths
/// and the addresses of an imported blog.
pub(super) fn route<'a>(view: &'a View, address: &mut Address, parameters: &[(String, String)]) -> Route<'a> {
    let facts = view.facts();
    let access = view.access();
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
    for rule in view.site.urls.iter().filter(|rule| rule.is_for_pages()) {
        let Some(variables) = rule.read(address.path) else { continue };
        let key = variables.iter().find(|(name, _)| *name == "id").map(|(_, key)| Reference::parse(key));
        match (key.as_ref().and_then(|key| access.find(key)), key, &rule.template) {
            (Some(resource), ..) => return page_of(view, resource, Some(rule), variables, address),
            (None, None, Some(template)) => return Route::Page { template, resource: None, variables },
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
            return Route::Page { template: "page.tpl", resource: Some(resource), variables: Vec::new() };
        }
    }
    moved(view, id, address).without_query()
}

/// Returns whether the caller sees a page that was put at this very path, by a `page_path` or by a rule that spells out
/// how the path starts. A former path does not count.
pub fn has_page_at(view: &View, path: &str) -> bool {
    let access = view.access();
    let holder = view.facts().holder(UniqueKey::PagePath, &page_path(&decoded_path(path)));
    let rules = view.site.urls.iter().filter(|rule| rule.is_for_pages() && !rule.starts_with_variable());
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

fn page_of<'a>(
    view: &'a View,
    resource: &'a Resource,
    matched: Option<&'a UrlRule>,
    variables: Vec<(&'a str, String)>,
    address: &mut Address,
) -> Route<'a> {
    let facts = view.facts();
    let site = &*view.site;
    let properties = &resource.properties;
    let page = |rule: Option<&'a UrlRule>| {
        let template = rule.and_then(|rule| rule.template.as_deref()).unwrap_or("page.tpl");
        Route::Page { template, resource: Some(resource), variables }
    };
    // A rule with a template, and not for a category, is another view of the resource: its print page, say.
    let is_of_category =
        |rule: &UrlRule| rule.name == "page" || facts.find_category(&Reference::parse(&rule.name)).is_some();
    if matched.is_some_and(|rule| rule.template.is_some() && !(rule.is_for_resources() && is_of_category(rule))) {
        return page(matched);
    }
    let is_redirect = properties.flag("is_website_redirect") && view.access().may_read(resource, "website");
    let website = properties.text("website").filter(|_| is_redirect);
    if let Some(url) = website.and_then(clean_url) {
        return Route::Redirect(Redirect::Website, url);
    }
    let is_its_address = |language: &&Language| {
        let asked = site.prefixed(address.path.to_owned(), Some(language));
        decoded_path(&asked) == decoded_path(&site.page_url(facts, resource, Some(language)))
    };
    // Without a language prefix, the page's address in any language matches, and selects that language.
    let others = site.languages().filter(|_| address.prefix_language.is_none());
    let asked_language = std::iter::once(&address.language).chain(others).find(is_its_address).cloned();
    match asked_language {
        Some(language) => address.language = language,
        None if properties.flag("is_page_path_multiple") => {}
        None => {
            return Route::Redirect(
                Redirect::Canonical,
                site.page_url(facts, resource, address.prefix_language.as_ref()),
            );
        }
    }
    page(site.page_rule(facts, resource))
}

fn has_translations(resource: &Resource) -> bool {
    resource.properties.value("language").is_some_and(|codes| codes.items().len() > 1)
}

fn moved<'a>(view: &'a View, id: Id, address: &Address) -> Route<'a> {
    let access = view.access();
    let url = |resource| view.site.page_url(view.facts(), resource, address.prefix_language.as_ref());
    match (access.visible(id), access.gone(id).map(|_| access.current(id))) {
        (Some(resource), _) => Route::Redirect(Redirect::Canonical, url(resource)),
        (_, Some(Some(successor))) => Route::Redirect(Redirect::Successor, url(successor)),
        (_, Some(None)) => GONE,
        _ => MISSING,
    }
}
