//! The keys that Annal has a meaning of its own for, and what a schema may say about each.

use super::read_only::is_read_only;
use crate::model::{FieldType, NUMBERED_KEYS, SHOWN_WHERE_USED};

/// Returns whether Annal manages this key, so that no schema can declare it.
pub(crate) fn is_managed(key: &str) -> bool {
    matches!(
        key,
        "is_published"
            | "publication_start"
            | "publication_end"
            | "org_pubdate"
            | "visible_for"
            | "privacy"
            | "slug"
            | "title_slug"
            | "custom_slug"
            | "language"
            | "tz"
            | "date_is_all_day"
            | "seo_noindex"
            | "is_authoritative"
            | "is_featured"
            | "is_protected"
            | "is_dependent"
            | "is_unfindable"
            | "is_website_redirect"
            | "is_page_path_multiple"
            | "is_wordpress"
            | SHOWN_WHERE_USED
            | "query"
            | "is_query_live"
            | "private_fields"
            | "acl_upload_size"
            | "acl_mime_allowed"
            | "category"
            | "category_id"
            | "content_group"
            | "content_group_id"
            | "creator_id"
            | "o"
            | "s"
    ) || is_read_only(key)
}

/// Returns whether the key keeps its meaning whatever a schema says. A closed schema takes these keys too.
pub fn is_installed(key: &str) -> bool {
    NUMBERED_KEYS.contains(&key) || is_managed(key)
}

/// Returns the types under which an installed key can be declared.
pub(crate) fn types_of_installed(key: &str) -> &'static [FieldType] {
    match key {
        "uri" | "website" => &[FieldType::Url],
        "body" | "body_extra" => &[FieldType::Html],
        "blocks" => &[FieldType::Json],
        "date_start" | "date_end" => &[FieldType::Time],
        "location_lat" | "location_lng" => &[FieldType::Number],
        "email" => &[FieldType::Email, FieldType::Text],
        "name" | "page_path" => &[FieldType::Text],
        _ => &[FieldType::Text, FieldType::Choice],
    }
}

/// Returns whether the key names a resource in addresses, lists and the text of others, and so cannot be private.
pub(crate) fn is_always_public(key: &str) -> bool {
    matches!(key, "name" | "uri" | "page_path" | "title" | "name_first" | "name_surname_prefix" | "name_surname")
}
