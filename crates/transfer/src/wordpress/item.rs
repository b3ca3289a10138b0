//! Which items are content, in which order, and when the public may see each.

use std::collections::{HashMap, HashSet};

use annal_domain::input::DateInput;
use annal_domain::text::quoted;
use serde_json::Value as Json;

use super::blog::Blog;
use super::languages::{ItemLanguage, Languages};
use super::xml::Element;
use crate::reading::Reading;

/// WordPress keeps posts of these types, and most of those that start with `wp_`, for its own use.
const INTERNAL_TYPES: [&str; 7] =
    ["", "revision", "custom_css", "customize_changeset", "oembed_cache", "user_request", "polylang_mo"];
const USED_TYPES: [&str; 6] = ["post", "page", "attachment", "wp_block", "nav_menu_item", "wp_navigation"];
/// The internal custom fields that are read start with one of these.
const USED_FIELDS: [&str; 8] = [
    "_thumbnail_id",
    "_wp_attachment_image_alt",
    "_wp_attachment_metadata",
    "_wp_attachment_backup_sizes",
    "_wp_old_",
    "_menu_item_",
    "_wpml_",
    "_icl_",
];

/// A post, a page, an attachment or an item of a plugin's type.
pub(super) struct Item {
    pub xml: Element,
    pub id: String,
    pub release: Release,
    /// Is set if a plugin gives each item a language.
    pub language: Option<ItemLanguage>,
    /// The item's `page_path`, once the paths are assigned.
    pub path: Option<String>,
    /// The item's HTML, once the bodies are rendered. An item in the trash, or with a fault, has none.
    pub body: Option<String>,
}

impl Item {
    pub fn get(&self, name: &str) -> &str {
        self.xml.get(name)
    }

    pub fn is_attachment(&self) -> bool {
        self.get("post_type") == "attachment"
    }

    pub fn is_trashed(&self) -> bool {
        self.get("status") == "trash"
    }

    pub fn parent(&self) -> Option<&str> {
        Some(self.get("post_parent")).filter(|id| !matches!(*id, "" | "0"))
    }

    pub fn language_code(&self) -> Option<&str> {
        self.language.as_ref().map(|language| language.code.as_str())
    }
}

/// When the public may see an item. The earliest comes first in the order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Release {
    Now,
    From(String),
    /// The item was scheduled for a moment that has passed. The file does not say whether it came out, so
    /// `is_published` is not written.
    Overdue,
    /// The item has a plugin's type, whose status `publish` need not mean public, as for the entries of a form.
    Unknown,
    Never,
}

impl Release {
    pub fn write_to(&self, record: &mut Json) {
        match self {
            Self::Now => record["is_published"] = true.into(),
            Self::From(start) => {
                record["is_published"] = true.into();
                record["publication_start"] = start.as_str().into();
            }
            Self::Overdue | Self::Unknown => {}
            Self::Never => record["is_published"] = false.into(),
        }
    }

    pub fn of(item: &Element, reading: &Reading) -> Self {
        let start = time(item, "post_date").unwrap_or_default();
        let is_in_future = || {
            DateInput::parse(&start)
                .and_then(|date| date.instant(reading.zone, reading.now))
                .is_ok_and(|at| at > reading.now)
        };
        match item.get("status") {
            _ if !item.get("post_password").is_empty() => Self::Never,
            "publish" | "future" if !USED_TYPES.contains(&item.get("post_type")) => Self::Unknown,
            "future" if is_in_future() => Self::From(start),
            "future" => Self::Overdue,
            "publish" | "inherit" => Self::Now,
            _ => Self::Never,
        }
    }
}

/// Returns a time in UTC if the file gives that, and else, as for a draft, a time in the site's zone.
pub(super) fn time(element: &Element, name: &str) -> Option<String> {
    let given = |name: &str| Some(element.get(name)).filter(|time| !time.is_empty() && !time.starts_with("0000"));
    given(&format!("{name}_gmt")).map(|time| format!("{time}Z")).or(given(name).map(str::to_owned))
}

/// Returns the item without the internal custom fields that nothing reads, or `None` if the whole item is left out.
pub(super) fn keep_useful(mut item: Element, reading: &mut Reading) -> Option<Element> {
    let kind = item.get("post_type");
    let is_used = USED_TYPES.contains(&kind);
    let why = match kind {
        _ if !is_used && (INTERNAL_TYPES.contains(&kind) || kind.starts_with("wp_")) => {
            format!("an item of the type {} is left out, as it is not content", quoted(kind))
        }
        _ if item.get("status") == "auto-draft" => "an item with the status `auto-draft` is left out".into(),
        _ if !is_used && reading.options.category.is_none() => {
            format!("an item of the type {} is left out; --category gives such items one", quoted(kind))
        }
        _ if item.get("post_id").is_empty() => "an item without a <wp:post_id> is left out".into(),
        _ => {
            let is_unread = |key: &str| key.starts_with('_') && !USED_FIELDS.iter().any(|start| key.starts_with(start));
            for field in
                item.children.extract_if(.., |child| child.name == "postmeta" && is_unread(child.get("meta_key")))
            {
                let note = "a custom field that starts with _ is left out, as it is for WordPress or a plugin";
                reading.note(field.line, note);
            }
            return Some(item);
        }
    };
    reading.leave_out(item.line, why);
    None
}

/// Returns the items with parents first. The order of a page's children, and of a gallery, follows from this one.
pub(super) fn in_order(blog: &mut Blog, elements: Vec<Element>, languages: &Languages) -> Vec<Item> {
    let mut parents = HashMap::new();
    let mut releases = HashMap::new();
    let mut seen = HashSet::new();
    let mut items = Vec::new();
    for xml in elements {
        let id = xml.get("post_id").to_owned();
        if !seen.insert(id.clone()) {
            blog.reading.leave_out(xml.line, format!("an item is left out, as an earlier one has the id {id} too"));
            continue;
        }
        let release = Release::of(&xml, blog.reading);
        parents.insert(id.clone(), xml.get("post_parent").to_owned());
        releases.insert(id.clone(), release.clone());
        items.push(Item { language: languages.of(&xml, blog), xml, id, release, path: None, body: None });
    }
    for item in items.iter_mut().filter(|item| item.get("status") == "inherit" && item.release == Release::Now) {
        item.release = releases.get(item.get("post_parent")).cloned().unwrap_or(Release::Now);
    }
    items.sort_by_cached_key(|item| {
        let ancestors = std::iter::successors(parents.get(&item.id), |id| parents.get(*id));
        (ancestors.take(32).count(), item.get("menu_order").parse::<i64>().unwrap_or(0))
    });
    items
}
