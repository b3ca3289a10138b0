//! Posts, pages and attachments, with their comments.

use std::collections::{HashMap, HashSet};

use annal_domain::input::DateInput;
use annal_domain::text::{decoded_path, quoted};
use serde_json::{Value as Json, json};

use super::blog::{Blog, path_of};
use super::content::{html, plain, with_paragraphs};
use super::xml::Element;
use crate::fields::Fields;
use crate::reading::Reading;

/// WordPress keeps posts of these types, and of those that start with `wp_`, for its own use.
const INTERNAL_TYPES: [&str; 7] =
    ["", "nav_menu_item", "revision", "custom_css", "customize_changeset", "oembed_cache", "user_request"];
const USED_INTERNAL_FIELDS: [&str; 2] = ["_thumbnail_id", "_wp_attachment_image_alt"];
/// At this `privacy`, only those who may edit a resource read its private properties.
const EDITORS_ONLY: u8 = 50;
const MEDIA: [(&str, &str); 3] = [
    ("image", "jpg jpeg png gif webp avif heic svg bmp tif tiff ico"),
    ("video", "mp4 m4v mov webm ogv avi wmv mpg"),
    ("audio", "mp3 m4a ogg oga wav flac aac"),
];

/// Returns the item without its internal custom fields, or `None` if the whole item is left out.
pub(super) fn keep_content(mut item: Element, reading: &mut Reading) -> Option<Element> {
    let kind = item.get("post_type");
    let status = item.get("status");
    let why = match kind {
        _ if INTERNAL_TYPES.contains(&kind) || kind.starts_with("wp_") => {
            format!("an item of the type {} is left out, as it is not content", quoted(kind))
        }
        _ if status == "auto-draft" => "an item with the status `auto-draft` is left out".into(),
        _ if !matches!(kind, "post" | "page" | "attachment") && reading.options.category.is_none() => {
            format!("an item of the type {} is left out; --category gives such items one", quoted(kind))
        }
        _ if item.get("post_id").is_empty() => "an item without a <wp:post_id> is left out".into(),
        _ => {
            let is_internal = |child: &Element| {
                child.name == "postmeta"
                    && child.get("meta_key").starts_with('_')
                    && !USED_INTERNAL_FIELDS.contains(&child.get("meta_key"))
            };
            for internal in item.children.extract_if(.., |child| is_internal(child)) {
                let note = "a custom field that starts with _ is left out, as it is for WordPress or a plugin";
                reading.note(internal.line, note);
            }
            return Some(item);
        }
    };
    reading.leave_out(item.line, why);
    None
}

/// When the public may see an item.
#[derive(Clone, PartialEq)]
enum Release {
    Now,
    From(String),
    /// The item was scheduled for a moment that has passed. The file does not say whether it came out, so
    /// `is_published` is not written.
    Overdue,
    /// The item has a plugin's type, whose status `publish` need not mean public, as for the entries of a form.
    Unknown,
    Never,
}

pub(super) fn add_all(blog: &mut Blog, mut items: Vec<Element>) {
    let releases: HashMap<String, Release> =
        items.iter().map(|item| (item.get("post_id").to_owned(), release(item, blog.reading))).collect();
    // The order of the edges to a page's children, and of a gallery, follows from that of the rows.
    let parents: HashMap<String, String> =
        items.iter().map(|item| (item.get("post_id").to_owned(), item.get("post_parent").to_owned())).collect();
    items.sort_by_cached_key(|item| {
        let ancestors = std::iter::successors(parents.get(item.get("post_id")), |id| parents.get(*id));
        (ancestors.take(32).count(), item.get("menu_order").parse::<i64>().unwrap_or(0))
    });
    let mut pictures = HashMap::<String, Vec<String>>::new();
    for item in items.iter().filter(|item| item.get("post_type") == "attachment" && media_category(item) == "image") {
        pictures.entry(item.get("post_parent").to_owned()).or_default().push(blog.uri("p", item.get("post_id")));
    }
    let mut taken = HashSet::new();
    for item in items {
        let id = item.get("post_id");
        let parent = releases.get(item.get("post_parent"));
        if !taken.insert(id.to_owned()) {
            blog.reading.leave_out(item.line, format!("an item is left out, as an earlier one has the id {id} too"));
            continue;
        }
        if item.get("status") == "trash" {
            blog.withdraw(item.line, blog.uri("p", id), "an item in the trash");
            item.all("comment").zip(1..).for_each(|(comment, place)| add_comment(blog, &item, comment, place, false));
            continue;
        }
        let own = release(&item, blog.reading);
        let release = parent.filter(|_| item.get("status") == "inherit" && own == Release::Now).unwrap_or(&own);
        let mut record = record(blog, &item, pictures.get(id).map_or(&[], Vec::as_slice));
        match release {
            Release::Now => record["is_published"] = true.into(),
            Release::From(start) => {
                record["is_published"] = true.into();
                record["publication_start"] = start.as_str().into();
            }
            Release::Overdue => {
                blog.reading.note(item.line, "it was scheduled for a moment that has passed, and is not published now")
            }
            Release::Unknown => {
                blog.reading.note(item.line, "it is not published, as its type may not have been public")
            }
            Release::Never => record["is_published"] = false.into(),
        }
        if item.get("post_type") == "attachment" {
            attach(blog, &item, &mut record, &mut taken);
        }
        let is_child = item.get("post_type") != "attachment" && !matches!(item.get("post_parent"), "" | "0");
        blog.add(item.line, record, is_child.then(|| blog.uri("p", item.get("post_parent"))));
        item.all("comment")
            .zip(1..)
            .for_each(|(comment, place)| add_comment(blog, &item, comment, place, *release == Release::Now));
    }
}

fn release(item: &Element, reading: &Reading) -> Release {
    let start = time(item, "post_date").unwrap_or_default();
    let is_in_future = || {
        DateInput::parse(&start)
            .and_then(|date| date.instant(reading.zone, reading.now))
            .is_ok_and(|at| at > reading.now)
    };
    match item.get("status") {
        _ if !item.get("post_password").is_empty() => Release::Never,
        "publish" | "future" if !matches!(item.get("post_type"), "post" | "page" | "attachment") => Release::Unknown,
        "future" if is_in_future() => Release::From(start),
        "future" => Release::Overdue,
        "publish" | "inherit" => Release::Now,
        _ => Release::Never,
    }
}

/// Returns a time in UTC if the file gives that, and else, as for a draft, a time in the site's zone.
fn time(element: &Element, name: &str) -> Option<String> {
    let given = |name: &str| Some(element.get(name)).filter(|time| !time.is_empty() && !time.starts_with("0000"));
    given(&format!("{name}_gmt")).map(|time| format!("{time}Z")).or(given(name).map(str::to_owned))
}

fn record(blog: &mut Blog, item: &Element, pictures: &[String]) -> Json {
    let body = html(item.get("content:encoded"), pictures, |id| blog.uri("p", id));
    if !item.get("post_password").is_empty() {
        blog.reading.note(item.line, "its password is left out, so it is not published");
    }
    let mut fields = Fields::new();
    let mut known = HashMap::new();
    for (key, value) in item.all("postmeta").map(|field| (field.get("meta_key"), field.get("meta_value"))) {
        match fields.get_mut(key) {
            _ if key.starts_with('_') => _ = known.insert(key, value),
            Some(Json::Array(values)) => values.push(value.into()),
            Some(first) => *first = json!([first, value]),
            None => _ = fields.insert(key.into(), value.into()),
        }
    }
    let category = [("post", "article"), ("page", "text"), ("attachment", media_category(item))]
        .into_iter()
        .find(|(kind, _)| *kind == item.get("post_type"));
    let format = item
        .all("category")
        .find(|term| term.attribute("domain") == Some("post_format"))
        .and_then(|term| term.attribute("nicename"));
    let creator = blog.creator(item);
    let date = time(item, "post_date");
    let has_fields = !fields.is_empty();
    let mut record = json!({
        "uri": blog.uri("p", item.get("post_id")),
        "category": category.map(|(_, category)| category),
        "title": plain(item.get("title")),
        "summary": plain(item.get("excerpt:encoded")),
        "body": body,
        "language": blog.language,
        "page_path": path_of(item.get("link")),
        "is_featured": item.get("is_sticky") == "1",
        "post_format": format.map(|format| format.trim_start_matches("post-format-")),
        "alt": known.get("_wp_attachment_image_alt"),
        "private_fields": has_fields.then_some(fields),
        "privacy": has_fields.then_some(EDITORS_ONLY),
        "publication_start": date,
        "created": date,
        "modified": time(item, "post_modified").or(date.clone()),
        "creator_id": creator,
        "o": {"author": creator.as_slice(), "subject": blog.keywords(item)},
    });
    if let Some(id) = known.get("_thumbnail_id").filter(|id| !matches!(**id, "" | "0" | "-1")) {
        record["o"]["depiction"] = json!([blog.uri("p", id)]);
    }
    record
}

fn file_url(item: &Element) -> &str {
    Some(item.get("attachment_url")).filter(|url| !url.is_empty()).unwrap_or(item.get("guid"))
}

fn media_category(item: &Element) -> &'static str {
    let path = file_url(item).split('?').next().unwrap_or_default();
    let extension = path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    MEDIA
        .into_iter()
        .find(|(_, extensions)| extensions.split(' ').any(|known| known == extension))
        .map_or("document", |(category, _)| category)
}

/// Adds an attachment's file to its record. The path goes into `import_key`, by which the old address is found.
fn attach(blog: &Blog, item: &Element, record: &mut Json, taken: &mut HashSet<String>) {
    let Ok(url) = url::Url::parse(&blog.base).and_then(|base| base.join(file_url(item))) else { return };
    let key = format!("{} {}", blog.base, decoded_path(url.path()));
    record["source_url"] = url.as_str().into();
    record["medium"] = json!({"url": url.as_str()});
    record["import_key"] = taken.insert(key.clone()).then_some(key).into();
    if !matches!(item.get("post_parent"), "" | "0") {
        record["o"]["relation"] = json!([blog.uri("p", item.get("post_parent"))]);
    }
}

fn add_comment(blog: &mut Blog, item: &Element, comment: &Element, place: u32, is_item_public: bool) {
    let post = blog.uri("p", item.get("post_id"));
    let date = time(comment, "comment_date");
    let uri = |id: &str| format!("{post}#comment-{id}");
    let approval = comment.get("comment_approved");
    let own = uri(&Some(comment.get("comment_id"))
        .filter(|id| !id.is_empty())
        .map_or_else(|| format!("at-{place}"), str::to_owned));
    if matches!(approval, "spam" | "trash" | "post-trashed")
        || item.get("status") == "trash"
        || comment.children.is_empty()
    {
        return blog.withdraw(comment.line, own, "a comment that is spam, in the trash or empty");
    }
    let category = json!({"name": "comment", "category": "category", "title": "Comment", "is_published": true});
    blog.reading.add_stand_in(comment.line, category);
    let parent = Some(comment.get("comment_parent")).filter(|id| !matches!(*id, "" | "0")).map(uri);
    // Editors' notes, and what plug-ins record about orders and the like, are stored as comments of other types.
    let is_for_visitors = matches!(comment.get("comment_type"), "" | "comment" | "pingback" | "trackback" | "review");
    let record = json!({
    "uri": own,
        "category": "comment",
        "title": plain(comment.get("comment_author")),
        "body": with_paragraphs(comment.get("comment_content")),
        "language": blog.language,
        "website": comment.get("comment_author_url"),
        "comment_type": comment.get("comment_type"),
        "email": comment.get("comment_author_email"),
        "private_fields": Some(comment.get("comment_author_IP")).filter(|address| !address.is_empty()).map(|address| json!({"ip": address})),
        "privacy": EDITORS_ONLY,
        "is_published": is_item_public && is_for_visitors && approval == "1",
        "publication_start": date,
        "created": date,
        "modified": date,
        "o": {"about": [post]},
    });
    blog.add(comment.line, record, parent);
}
