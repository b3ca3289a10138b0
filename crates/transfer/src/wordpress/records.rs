//! The records of posts, pages and attachments.

use std::collections::HashMap;

use annal_domain::Reference;
use serde_json::{Value as Json, json};

use super::blog::Blog;
use super::body::footnotes;
use super::comments::{self, EDITORS_ONLY};
use super::content::plain;
use super::item::{Item, Release, time};
use super::translations::Translations;
use super::uploads::{file_url, media_category};
use super::urls::Urls;
use crate::fields::Fields;

pub(super) fn add_all(blog: &mut Blog, urls: &mut Urls, items: &[Item], mut translations: Translations) {
    let mut joined = HashMap::<String, Vec<Json>>::new();
    for item in items.iter().filter(|item| item.body.is_some()) {
        if let Some(uri) = blog.joined.get(&item.id).cloned() {
            joined.entry(uri).or_default().push(record(blog, item));
        }
    }
    for item in items {
        let line = item.xml.line;
        let uri = blog.uri("p", &item.id);
        if item.is_trashed() {
            blog.withdraw(line, uri, "an item in the trash");
        } else if item.body.is_some() && !blog.joined.contains_key(&item.id) {
            let mut record = record(blog, item);
            match item.release {
                Release::Overdue => {
                    blog.reading.note(line, "it was scheduled for a moment that has passed, and is not published now")
                }
                Release::Unknown => {
                    blog.reading.note(line, "it is not published, as its type may not have been public")
                }
                _ => {}
            }
            if item.is_attachment() {
                urls.uploads.attach(blog, item, &mut record);
            } else {
                item.release.write_to(&mut record);
            }
            if item.language.is_some() {
                record = translations.merge(blog, &uri, Some(record), joined.remove(&uri).unwrap_or_default());
            }
            let parent = item.parent().filter(|_| !item.is_attachment()).map(|id| blog.item_uri(id));
            let parent = parent.filter(|parent| Reference::parse(parent) != Reference::parse(&uri));
            blog.add(line, record, parent);
        }
        comments::add_all(blog, urls, item);
    }
    // What is left are translations of resources that only an earlier file had.
    for (line, uri) in translations.unmerged() {
        let record = translations.merge(blog, &uri, None, joined.remove(&uri).unwrap_or_default());
        blog.add(line, record, None);
    }
    urls.uploads.add_loose(blog);
}

fn record(blog: &mut Blog, item: &Item) -> Json {
    let xml = &item.xml;
    if !item.get("post_password").is_empty() {
        blog.reading.note(xml.line, "its password is left out, so it is not published");
    }
    let fields = custom_fields(item);
    let category = [("post", "article"), ("page", "text"), ("attachment", media_category(file_url(xml)))]
        .into_iter()
        .find(|(kind, _)| *kind == item.get("post_type"));
    let creator = blog.creator(xml);
    let date = time(xml, "post_date");
    let has_fields = !fields.is_empty();
    let mut record = json!({
        "uri": blog.uri("p", &item.id),
        "category": category.map(|(_, category)| category),
        "title": plain(item.get("title")),
        "summary": plain(item.get("excerpt:encoded")),
        "body": item.body,
        "language": item.language_code().or(blog.language.as_deref()),
        "page_path": item.path,
        "is_featured": item.get("is_sticky") == "1",
        "post_format": xml.slugs("post_format").next().map(|format| format.trim_start_matches("post-format-")),
        "alt": xml.field("_wp_attachment_image_alt"),
        "private_fields": has_fields.then_some(fields),
        "privacy": has_fields.then_some(EDITORS_ONLY),
        "publication_start": date,
        "created": date,
        "modified": time(xml, "post_modified").or(date.clone()),
        "creator_id": creator,
        "o": {"author": creator.as_slice(), "subject": blog.keywords(xml)},
    });
    if !matches!(xml.field("_thumbnail_id"), "" | "0" | "-1") {
        record["o"]["depiction"] = json!([blog.uri("p", xml.field("_thumbnail_id"))]);
    }
    record
}

fn custom_fields(item: &Item) -> Fields {
    let mut fields = Fields::new();
    let has_no_footnotes = matches!(item.xml.field("footnotes"), "" | "[]");
    let shows_footnotes = footnotes(&item.xml).is_some() && item.get("content:encoded").contains("<!-- wp:footnotes");
    for (key, value) in item.xml.all("postmeta").map(|field| (field.get("meta_key"), field.get("meta_value"))) {
        match fields.get_mut(key) {
            _ if key.starts_with('_') || (key == "footnotes" && (has_no_footnotes || shows_footnotes)) => {}
            Some(Json::Array(values)) => values.push(value.into()),
            Some(first) => *first = json!([first, value]),
            None => _ = fields.insert(key.into(), value.into()),
        }
    }
    fields
}
