//! The addresses of an imported WordPress blog that are no page paths: `/?p=7`, and those of its files.

use annal_domain::installed::WEBSITE;
use annal_domain::text::{decoded_path, is_digits};
use annal_domain::{Id, UniqueKey};
use annal_engine::View;

/// Returns the resource that a query such as `?p=7` stood for.
pub(super) fn former_post(view: &View, parameters: &[(String, String)]) -> Option<Id> {
    let (_, number) = parameters
        .iter()
        .find(|(key, value)| matches!(&**key, "p" | "page_id" | "attachment_id") && is_digits(value))?;
    blogs(view).find_map(|blog| view.facts().holder(UniqueKey::Uri, &format!("{blog}/?p={number}")))
}

/// Returns the current URL of an attachment. A scaled copy, such as `a-300x200.jpg`, leads to the original.
pub(super) fn former_file(view: &View, path: &str) -> Option<String> {
    let path = decoded_path(path);
    let (stem, extension) = path.rsplit_once('.')?;
    let is_size =
        |size: &str| size.split_once('x').is_some_and(|(width, height)| is_digits(width) && is_digits(height));
    let original = stem.rsplit_once('-').filter(|(_, size)| is_size(size)).map_or(stem, |(original, _)| original);
    let named = |blog| {
        [stem, original]
            .into_iter()
            .find_map(|stem| view.facts().holder(UniqueKey::ImportKey, &format!("{blog} {stem}.{extension}")))
    };
    Some(view.access().visible(blogs(view).find_map(named)?)?.medium.as_ref()?.url())
}

/// Returns the addresses of the imported blogs. An import leaves a `website` for each, with the address as its `uri`.
fn blogs(view: &View) -> impl Iterator<Item = &str> {
    let websites = view.facts().members(WEBSITE).iter().filter_map(|id| view.facts().resource(id));
    websites.filter(|site| site.properties.flag("is_wordpress")).filter_map(|site| site.properties.text("uri"))
}
