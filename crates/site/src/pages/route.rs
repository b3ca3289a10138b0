//! Where a path can lead, and where the address of a resource does.

use annal_domain::input::clean_url;
use annal_domain::text::decoded_path;
use annal_domain::{Id, Language, Reference, Resource, RuleAudience, UrlRule};
use annal_engine::View;

use crate::host::without_language;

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
    /// Leads to where a dispatch rule says, or to the site's icon.
    ByRule { is_permanent: bool },
}

pub(super) enum Route<'a> {
    Page(Page<'a>),
    Redirect(Redirect, String),
    Error(u16),
}

pub(super) struct Page<'a> {
    pub template: &'a str,
    pub resource: Option<&'a Resource>,
    pub rule: Option<&'a UrlRule>,
    /// These are the values that the path gave to the rule's variables.
    pub variables: Vec<(&'a str, String)>,
}

impl<'a> Route<'a> {
    pub fn template(template: &'a str, resource: Option<&'a Resource>) -> Self {
        Self::Page(Page { template, resource, rule: None, variables: Vec::new() })
    }
    pub fn without_query(self) -> Self {
        if let Self::Redirect(_, url) = self { Self::Redirect(Redirect::Imported, url) } else { self }
    }
}

pub(super) const MISSING: Route = Route::Error(404);
pub(super) const FORBIDDEN: Route = Route::Error(403);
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
    let (prefix_language, path) = without_language(site, path);
    let language = prefix_language.as_ref().unwrap_or_else(|| site.language_for(preferred)).clone();
    Address { path, prefix_language, language }
}

pub(super) fn is_admitted(view: &View, rule: &UrlRule) -> bool {
    match rule.audience() {
        RuleAudience::Anyone => true,
        RuleAudience::SignedIn => view.caller().user.is_some(),
        RuleAudience::Administrators => view.access().is_admin(),
    }
}

pub(super) fn page_of<'a>(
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
        let is_open = rule.is_none_or(|rule| is_admitted(view, rule));
        if is_open { Route::Page(Page { template, resource: Some(resource), rule, variables }) } else { FORBIDDEN }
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

pub(super) fn moved<'a>(view: &'a View, id: Id, address: &Address) -> Route<'a> {
    let access = view.access();
    let url = |resource| view.site.page_url(view.facts(), resource, address.prefix_language.as_ref());
    match (access.visible(id), access.gone(id).map(|_| access.current(id))) {
        (Some(resource), _) => Route::Redirect(Redirect::Canonical, url(resource)),
        (_, Some(Some(successor))) => Route::Redirect(Redirect::Successor, url(successor)),
        (_, Some(None)) => GONE,
        _ => MISSING,
    }
}
