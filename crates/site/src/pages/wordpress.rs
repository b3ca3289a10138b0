//! The addresses of an imported WordPress blog that are no page paths: `/?p=7`, old slugs, those with a language, and
//! those of its files.

use annal_domain::installed::WEBSITE;
use annal_domain::text::{decoded_path, is_digits, page_path};
use annal_domain::{Id, Language, Reference, Resource, UniqueKey};
use annal_engine::View;

/// What an address of the blog showed.
pub(super) struct FormerPage {
    pub id: Id,
    /// Is set if the blog had several languages.
    pub language: Option<Language>,
}

/// Returns the page that a query such as `?p=7` stood for.
pub(super) fn former_post(view: &View, parameters: &[(String, String)]) -> Option<FormerPage> {
    let (_, number) = parameters
        .iter()
        .find(|(key, value)| matches!(&**key, "p" | "page_id" | "attachment_id") && is_digits(value))?;
    let Some(own) = imported(view, &format!("p={number}")) else { return recorded(view, number) };
    // An item that others were joined to has its own language on record too.
    let language = recorded(view, number).and_then(|page| page.language);
    Some(FormerPage { id: own.id, language })
}

/// Returns the page that was at a path, in which a language is the first folder.
pub(super) fn former_page(view: &View, path: &str) -> Option<FormerPage> {
    let path = page_path(&decoded_path(path));
    recorded(view, &path).or_else(|| {
        let (code, rest) = path.strip_prefix('/')?.split_once('/')?;
        let language = Language::parse(code).ok()?;
        let page = view.facts().resource(view.facts().holder(UniqueKey::PagePath, &format!("/{rest}"))?)?;
        let is_imported = blogs(view).any(|blog| page.properties.text("uri").is_some_and(|uri| uri.starts_with(blog)));
        (is_imported && is_in(page, &language)).then_some(FormerPage { id: page.id, language: Some(language) })
    })
}

pub(super) fn is_in(resource: &Resource, language: &Language) -> bool {
    let codes = resource.properties.value("language");
    codes.is_some_and(|codes| codes.items().iter().any(|code| code.as_text() == Some(language.as_str())))
}

/// Follows the `former_address` that an import left for a path or an id.
fn recorded(view: &View, address: &str) -> Option<FormerPage> {
    let facts = view.facts();
    let record = imported(view, &format!("former={address}"))?;
    let edge = facts.edges_via(record.id, facts.find_predicate(&Reference::parse("about"))?.id).first()?;
    let language = record.properties.text("address_language").and_then(|code| Language::parse(code).ok());
    Some(FormerPage { id: edge.object, language })
}

/// Returns the current URL of a file. A scaled copy, such as `a-300x200.jpg`, leads to the whole picture.
pub(super) fn former_file(view: &View, path: &str) -> Option<String> {
    let path = decoded_path(path);
    let (stem, extension) = path.rsplit_once('.')?;
    let is_size =
        |size: &str| size.split_once('x').is_some_and(|(width, height)| is_digits(width) && is_digits(height));
    let original = stem.rsplit_once('-').filter(|(_, size)| is_size(size)).map_or(stem, |(original, _)| original);
    let stems = [stem.to_owned(), original.to_owned(), format!("{original}-scaled"), format!("{original}-rotated")];
    let attachment = |blog| {
        stems.iter().find_map(|stem| view.facts().holder(UniqueKey::ImportKey, &format!("{blog} {stem}.{extension}")))
    };
    let without_attachment = || Some(imported(view, &format!("file={}", page_path(&path)))?.id);
    Some(view.access().visible(blogs(view).find_map(attachment).or_else(without_attachment)?)?.medium.as_ref()?.url())
}

/// Returns the resource whose `uri` is a blog's address with this query.
fn imported<'v>(view: &'v View, query: &str) -> Option<&'v Resource> {
    let facts = view.facts();
    facts.resource(blogs(view).find_map(|blog| facts.holder(UniqueKey::Uri, &format!("{blog}/?{query}")))?)
}

/// Returns the addresses of the imported blogs. An import leaves a `website` for each, with the address as its `uri`.
fn blogs(view: &View) -> impl Iterator<Item = &str> {
    let ids = view.facts().members(WEBSITE).iter().take_while(|_| view.budget().spend(2).is_ok());
    let websites = ids.filter_map(|id| view.facts().resource(id));
    websites.filter(|site| site.properties.flag("is_wordpress")).filter_map(|site| site.properties.text("uri"))
}
