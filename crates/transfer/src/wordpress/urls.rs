//! Points the addresses in a body at this site, so that the blog's own host is no longer needed.

use std::collections::HashSet;

use annal_domain::text::{decoded_path, page_path};
use url::{Position, Url};

use super::blog::Blog;
use super::item::{Item, Release};
use super::tags::{Tag, change_tags};
use super::uploads::{Uploads, asked_width, attachment_url};
use super::xml::Element;
use crate::links::{file_address, with_fallback, without_fallback};

const TAGS: [&str; 7] = ["a", "area", "img", "source", "video", "audio", "track"];
/// Jetpack serves a blog's pictures from these hosts, with the blog's own host at the start of the path.
const PICTURE_PROXIES: [&str; 4] = ["i0.wp.com", "i1.wp.com", "i2.wp.com", "i3.wp.com"];

/// Who wrote an address. A visitor's comment makes nothing public, and has nothing fetched.
#[derive(Clone, Copy)]
pub(super) enum Writer<'r> {
    Editor { line: u64, release: &'r Release },
    Visitor,
}

pub(super) struct Urls {
    pub uploads: Uploads,
    base: Option<Url>,
    /// The hosts of the blog's pages and files, as [`host`] spells them.
    hosts: HashSet<String>,
    /// The paths of the items, and their ids.
    paths: HashSet<String>,
    ids: HashSet<String>,
}

fn host(url: &Url) -> String {
    url[Position::BeforeHost..Position::AfterPort].trim_start_matches("www.").to_owned()
}

fn path(url: &Url) -> String {
    page_path(&decoded_path(url.path()))
}

impl Urls {
    pub fn new(blog: &Blog, channel: &Element, items: &[Item]) -> Self {
        let base = Url::parse(&format!("{}/", blog.base)).ok();
        let links: Vec<Url> = items.iter().filter_map(|item| Url::parse(item.get("link")).ok()).collect();
        let others = items.iter().filter_map(|item| attachment_url(blog, item)).chain(Url::parse(channel.get("link")));
        let hosts = others.chain(base.clone()).map(|url| host(&url)).collect();
        let ids = items.iter().map(|item| item.id.clone()).collect();
        Self { uploads: Uploads::new(blog, items), base, hosts, paths: links.iter().map(path).collect(), ids }
    }

    /// Returns the address against which the relative addresses in an item are read.
    pub fn page(&self, link: &str) -> Option<Url> {
        Url::parse(link).ok().filter(|_| link.len() < 2000).or_else(|| self.base.clone())
    }

    pub fn rewrite(&mut self, blog: &Blog, html: &str, page: Option<&Url>, writer: Writer) -> String {
        let Some(page) = page else { return html.to_owned() };
        let change = |tag: &mut Tag| {
            let classes = tag.get("class").unwrap_or_default();
            let id = classes.split(' ').find_map(|class| class.strip_prefix("wp-image-")).map(str::to_owned);
            let mut local = |written: &str| self.local(blog, written, page, id.as_deref(), writer);
            let width = tag.get("src").and_then(|source| asked_width(&page.join(source).ok()?));
            for name in ["href", "src", "poster"] {
                let Some(address) = tag.get(name).and_then(&mut local) else { continue };
                tag.set(name, &address);
                // The whole picture takes the place of its scaled copy, and must not show larger.
                if tag.name == "img" && tag.get("width").or(tag.get("height")).is_none() {
                    width.into_iter().for_each(|width| tag.set("width", &width.to_string()));
                }
            }
            rewrite_srcset(tag, local);
        };
        change_tags(html, |name| TAGS.contains(&name), change)
    }

    /// Returns this site's address for a file or a page of the blog. `id` is the attachment that a picture claims to be.
    pub fn local(
        &mut self,
        blog: &Blog,
        written: &str,
        page: &Url,
        id: Option<&str>,
        writer: Writer,
    ) -> Option<String> {
        let written = Some(written.trim()).filter(|written| !written.is_empty() && !written.starts_with('#'))?;
        let mut url = page.join(written).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
        let old = url[..Position::AfterQuery].to_owned();
        if PICTURE_PROXIES.contains(&url.host_str()?) {
            url = Url::parse(&format!("https:/{}", url.path())).ok()?;
        }
        // Bodies keep the host that a blog had before it moved, which the id and the path together give away.
        if !self.hosts.contains(&host(&url)) && (id.is_none() || self.uploads.attachment(&url) != id) {
            return None;
        }
        let uri = match (self.uploads.find(blog, &url), writer) {
            (None, Writer::Editor { line, .. }) => self.uploads.adopt(blog, line, &url),
            (found, _) => found,
        };
        let Some(uri) = uri else { return self.is_page(&url).then(|| url[Position::BeforePath..].to_owned()) };
        if let Writer::Editor { release, .. } = writer {
            self.uploads.mark_shown(&uri, release);
        }
        let address = if blog.imported(&uri).is_some_and(|file| file.medium.is_some()) {
            Some(file_address(&uri))
        } else {
            blog.reading.options.fetcher.as_ref().map(|_| with_fallback(&file_address(&uri), &old))
        };
        Some(address? + &url[Position::AfterQuery..])
    }

    /// Returns whether this site answers for an address on the blog.
    fn is_page(&self, url: &Url) -> bool {
        let path = path(url);
        let root = self.base.as_ref().map(self::path).unwrap_or_default();
        let inside = path.strip_prefix(root.trim_end_matches('/')).unwrap_or_default();
        let is_archive = ["/category/", "/tag/", "/author/"].iter().any(|start| inside.starts_with(start));
        let item = url.query_pairs().find(|(key, _)| matches!(&**key, "p" | "page_id" | "attachment_id"));
        match item {
            _ if self.base.as_ref().is_none_or(|base| host(base) != host(url)) => false,
            // A browser would read the start of such a path as a host.
            _ if url.path().starts_with("//") => false,
            Some((_, id)) => path == "/" && self.ids.contains(&*id),
            None if path == root => path == "/" && url.query().is_none(),
            None => is_archive || self.paths.contains(&path),
        }
    }
}

fn rewrite_srcset(tag: &mut Tag, mut local: impl FnMut(&str) -> Option<String>) {
    let mut rest = tag.get("srcset").unwrap_or_default();
    let mut entries = Vec::new();
    let mut is_changed = false;
    // An address may have commas in it, so only a comma at its end or after a space parts two entries.
    while let Some(entry) = Some(rest.trim_start_matches([',', ' ', '\n', '\t'])).filter(|rest| !rest.is_empty()) {
        let (address, after) = entry.split_once([' ', '\n', '\t']).unwrap_or((entry, ""));
        let size;
        (size, rest) = if address.ends_with(',') { ("", after) } else { after.split_once(',').unwrap_or((after, "")) };
        let address = address.trim_end_matches(',');
        let new = local(address);
        is_changed |= new.is_some();
        let size = Some(size.trim()).filter(|size| !size.is_empty()).unwrap_or("1x");
        entries.push((new.unwrap_or_else(|| address.to_owned()), size.to_owned()));
    }
    let source = tag.get("src").map(without_fallback);
    if is_changed && entries.iter().all(|(address, _)| Some(without_fallback(address)) == source) {
        // All sizes are one file now, and the widths that are given would be false.
        tag.remove("srcset");
        tag.remove("sizes");
    } else if is_changed {
        let entries: Vec<String> = entries.iter().map(|(address, size)| format!("{address} {size}")).collect();
        tag.set("srcset", &entries.join(", "));
    }
}
