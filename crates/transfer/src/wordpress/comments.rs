//! The comments on an item.

use serde_json::json;

use super::blog::Blog;
use super::content::{plain, with_paragraphs};
use super::item::{Item, Release, time};
use super::urls::{Urls, Writer};

/// At this `privacy`, only those who may edit a resource read its private properties.
pub(super) const EDITORS_ONLY: u8 = 50;

pub(super) fn add_all(blog: &mut Blog, urls: &mut Urls, item: &Item) {
    let post = blog.uri("p", &item.id);
    let uri = |id: &str| format!("{post}#comment-{id}");
    let is_trashed = item.is_trashed();
    let page = urls.page(item.get("link"));
    for (comment, place) in item.xml.all("comment").zip(1u64..) {
        let date = time(comment, "comment_date");
        let approval = comment.get("comment_approved");
        let id = comment.get("comment_id");
        let own = if id.is_empty() { uri(&format!("at-{place}")) } else { uri(id) };
        if matches!(approval, "spam" | "trash" | "post-trashed") || is_trashed || comment.children.is_empty() {
            blog.withdraw(comment.line, own, "a comment that is spam, in the trash or empty");
            continue;
        }
        let category = json!({"name": "comment", "category": "category", "title": "Comment", "is_published": true});
        blog.reading.add_stand_in(comment.line, category);
        let parent = Some(comment.get("comment_parent")).filter(|id| !matches!(*id, "" | "0")).map(uri);
        // Editors' notes, and what plug-ins record about orders and the like, are stored as comments of other types.
        let is_for_visitors =
            matches!(comment.get("comment_type"), "" | "comment" | "pingback" | "trackback" | "review");
        let address = Some(comment.get("comment_author_IP")).filter(|address| !address.is_empty());
        let body = with_paragraphs(comment.get("comment_content"));
        let record = json!({
            "uri": own,
            "category": "comment",
            "title": plain(comment.get("comment_author")),
            "body": urls.rewrite(blog, &body, page.as_ref(), Writer::Visitor),
            "language": item.language_code().or(blog.language.as_deref()),
            "website": comment.get("comment_author_url"),
            "comment_type": comment.get("comment_type"),
            "email": comment.get("comment_author_email"),
            "private_fields": address.map(|address| json!({"ip": address})),
            "privacy": EDITORS_ONLY,
            "is_published": item.release == Release::Now && item.body.is_some() && is_for_visitors && approval == "1",
            "publication_start": date,
            "created": date,
            "modified": date,
            "o": {"about": [blog.item_uri(&item.id)]},
        });
        blog.add(comment.line, record, parent);
    }
}
