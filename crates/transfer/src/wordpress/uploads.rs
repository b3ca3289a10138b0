//! The blog's files: which resource has the file at an address, in whatever size, and who may see it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::LazyLock;

use annal_domain::UniqueKey;
use annal_domain::text::{decoded_path, page_path};
use regex::Regex;
use serde_json::{Value as Json, json};
use url::Url;

use super::blog::Blog;
use super::content::pattern;
use super::item::{Item, Release};
use super::xml::Element;

const MEDIA: [(&str, &str); 3] = [
    ("image", "jpg jpeg png gif webp avif heic svg bmp tif tiff ico"),
    ("video", "mp4 m4v mov webm ogv avi wmv mpg"),
    ("audio", "mp3 m4a ogg oga wav flac aac"),
];

/// Matches the end of the name of a scaled copy, such as `-300x200.jpg`.
static SIZE: LazyLock<Regex> = LazyLock::new(|| pattern(r"-([0-9]+)x[0-9]+(?:@2x)?(\.[0-9A-Za-z]+)$"));
/// Matches what WordPress adds to the name of a picture that it shrank or turned on arrival, or that was edited.
static VERSION: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?:-scaled|-rotated|-e[0-9]{13})+(\.[0-9A-Za-z]+)$"));
/// Matches the name of a copy in an attachment's metadata, as PHP stores that.
static COPY: LazyLock<Regex> = LazyLock::new(|| pattern(r#""(?:file|original_image)";s:[0-9]+:"([^"/]+)""#));

#[derive(Default)]
pub(super) struct Uploads {
    /// The ids of the attachments, by the [`key`] of their file and of each known copy.
    attachments: HashMap<String, String>,
    /// The files that bodies use and no attachment has, by URI, each with its line.
    loose: BTreeMap<String, (u64, Url)>,
    /// For each file, by URI, the earliest release of what shows it.
    shown: HashMap<String, Release>,
    import_keys: HashSet<String>,
}

pub(super) fn file_url(item: &Element) -> &str {
    Some(item.get("attachment_url")).filter(|url| !url.is_empty()).unwrap_or(item.get("guid"))
}

pub(super) fn media_category(url: &str) -> &'static str {
    let path = url.split('?').next().unwrap_or_default();
    let extension = path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    MEDIA
        .into_iter()
        .find(|(_, extensions)| extensions.split(' ').any(|known| known == extension))
        .map_or("document", |(category, _)| category)
}

/// Returns the width of the scaled copy that an address asks for.
pub(super) fn asked_width(url: &Url) -> Option<u32> {
    let asked = url.query_pairs().find(|(key, _)| matches!(&**key, "w" | "resize"));
    let in_query = asked.and_then(|(_, size)| size.split(',').next()?.parse().ok());
    in_query.or_else(|| SIZE.captures(url.path())?[1].parse().ok())
}

pub(super) fn attachment_url(blog: &Blog, item: &Item) -> Option<Url> {
    let written = Some(file_url(&item.xml)).filter(|url| item.is_attachment() && !url.is_empty())?;
    Url::parse(&blog.base).ok()?.join(written).ok()
}

/// Returns a file's path within the uploads, which stays the same when a blog moves to another folder.
fn key(url: &Url) -> String {
    let path = decoded_path(url.path());
    path.split_once("/wp-content/uploads").map_or(&*path, |(_, inside)| inside).to_owned()
}

/// Returns a path, then that without a size, and then that of the picture as it was uploaded.
fn originals(path: &str) -> [String; 3] {
    let whole = SIZE.replace(path, "$2");
    [path.to_owned(), whole.to_string(), VERSION.replace(&whole, "$1").into_owned()]
}

impl Uploads {
    pub fn new(blog: &Blog, items: &[Item]) -> Self {
        let mut files: Vec<_> = items
            .iter()
            .filter(|item| !item.is_trashed())
            .filter_map(|item| Some((item, key(&attachment_url(blog, item)?))))
            .collect();
        // Some plugins make attachments of pages on other hosts, such as a video's.
        files.retain(|(_, key)| key.rsplit('/').next().is_some_and(|name| name.contains('.')));
        // Translations of an attachment share its file, and a public one serves best.
        files.sort_by_key(|(item, _)| &item.release);
        let mut attachments = HashMap::new();
        let mut claim = |key: String, item: &Item| _ = attachments.entry(key).or_insert_with(|| item.id.clone());
        files.iter().for_each(|(item, key)| claim(key.clone(), item));
        for (item, key) in files.iter().filter(|(_, key)| media_category(key) == "image" && key.len() < 2000) {
            let folder = key.rsplit_once('/').unwrap_or_default().0;
            for field in ["_wp_attachment_metadata", "_wp_attachment_backup_sizes"] {
                COPY.captures_iter(item.xml.field(field))
                    .for_each(|copy| claim(format!("{folder}/{}", &copy[1]), item));
            }
            claim(VERSION.replace(key, "$1").into_owned(), item);
        }
        Self { attachments, ..Self::default() }
    }

    /// Returns the id of this export's attachment for the path of an address.
    pub fn attachment(&self, url: &Url) -> Option<&str> {
        originals(&key(url)).iter().find_map(|key| self.attachments.get(key)).map(String::as_str)
    }

    /// Returns the URI of the attachment for an address on the blog, from this export or an earlier one.
    pub fn find(&self, blog: &Blog, url: &Url) -> Option<String> {
        let present = blog.reading.present;
        let earlier = || {
            let [asked, whole, uploaded] = originals(&decoded_path(url.path()));
            let scaled = uploaded.rsplit_once('.').map(|(stem, extension)| format!("{stem}-scaled.{extension}"))?;
            let holder = |path: &String| present.holder(UniqueKey::ImportKey, &format!("{} {path}", blog.base));
            let id = [asked, whole, uploaded, scaled].iter().find_map(holder)?;
            present.resource(id)?.properties.text("uri").map(str::to_owned)
        };
        // A file that was adopted stays in use, even if its attachment has come since.
        let is_adopted = || blog.imported(&loose_uri(blog, url)).is_some();
        self.attachment(url).map(|id| blog.uri("p", id)).or_else(|| earlier().filter(|_| !is_adopted()))
    }

    /// Makes a resource for an upload that the export has no attachment for, and returns its URI.
    pub fn adopt(&mut self, blog: &Blog, line: u64, url: &Url) -> Option<String> {
        let is_upload = url.path().contains("/wp-content/") || url.host_str()?.ends_with(".files.wordpress.com");
        let (_, extension) = url.path().rsplit('/').next()?.rsplit_once('.')?;
        let uri = loose_uri(blog, url);
        let is_wanted = blog.reading.options.fetcher.is_some() || blog.imported(&uri).is_some();
        if !is_upload || !is_wanted || matches!(extension, "php" | "html" | "htm") {
            return None;
        }
        let mut url = url.clone();
        url.set_query(None);
        url.set_fragment(None);
        self.loose.entry(uri.clone()).or_insert((line, url));
        Some(uri)
    }

    pub fn mark_shown(&mut self, uri: &str, release: &Release) {
        if self.shown.get(uri).is_none_or(|earliest| release < earliest) {
            self.shown.insert(uri.to_owned(), release.clone());
        }
    }

    /// Adds an attachment's file and release to its record. The old address is found by the path in `import_key`.
    pub fn attach(&mut self, blog: &Blog, item: &Item, record: &mut Json) {
        // A picture that was uploaded to a draft was public all the same wherever a public item showed it.
        let only_inherits = item.get("status") == "inherit" && item.get("post_password").is_empty();
        let shown = self.shown.get(&blog.uri("p", &item.id)).filter(|_| only_inherits);
        shown
            .filter(|shown| **shown < Release::Overdue)
            .map_or(&item.release, |shown| shown.min(&item.release))
            .write_to(record);
        let Some(url) = attachment_url(blog, item) else { return };
        let key = format!("{} {}", blog.base, decoded_path(url.path()));
        let own = blog.imported(&blog.uri("p", &item.id)).map(|resource| resource.id);
        let is_free = blog.reading.present.holder(UniqueKey::ImportKey, &key).is_none_or(|holder| Some(holder) == own);
        record["source_url"] = url.as_str().into();
        record["medium"] = json!({"url": url.as_str()});
        record["import_key"] = (is_free && self.import_keys.insert(key.clone())).then_some(key).into();
        if let Some(parent) = item.parent() {
            record["o"]["relation"] = json!([blog.item_uri(parent)]);
        }
    }

    pub fn add_loose(&mut self, blog: &mut Blog) {
        for (uri, (line, url)) in std::mem::take(&mut self.loose) {
            let mut record = json!({
                "uri": uri, "category": media_category(url.path()), "source_url": url.as_str(), "medium": {"url": url.as_str()},
                "title": decoded_path(url.path()).rsplit('/').next(),
            });
            self.shown.get(&uri).unwrap_or(&Release::Never).write_to(&mut record);
            // A scaled copy may be gone while the picture that it was made from is still there.
            if let Some(file) = blog.add_row(line, record).and_then(|row| row.file.as_mut()) {
                file.other_urls = originals(url.as_str()).into_iter().filter(|other| other != url.as_str()).collect();
                file.other_urls.dedup();
            }
        }
    }
}

/// The site's pages find the file's old address by this URI.
fn loose_uri(blog: &Blog, url: &Url) -> String {
    format!("{}/?file={}", blog.base, page_path(&decoded_path(url.path())))
}
