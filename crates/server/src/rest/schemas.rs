//! OpenAPI schemas for the bodies that have no Rust type, since their keys vary: a site's own properties, search terms
//! or kinds of proof. `tests/openapi.rs` checks real answers against them.

#![expect(dead_code, reason = "these types only describe")]

use std::collections::HashMap;

use annal_engine::Name;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

/// A resource with its properties. With `fields` it has only those, and `id`.
#[derive(Serialize, ToSchema)]
pub(crate) struct Resource {
    id: u32,
    name: Option<String>,
    version: Option<u32>,
    category: Option<String>,
    /// Text, or `{"_type": "trans", "tr": {"en": "Dog"}}`.
    title: Option<Json>,
    /// For media: the record of the file, and the paths of that and of two previews.
    medium: Option<HashMap<String, Json>>,
    medium_url: Option<String>,
    image_url: Option<String>,
    thumbnail_url: Option<String>,
    /// In a list of edges.
    edge_id: Option<u64>,
    /// With `expand`: objects by predicate, in order.
    o: Option<HashMap<String, Vec<Linked>>>,
    #[serde(flatten)]
    properties: HashMap<String, Json>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Linked {
    id: u32,
    name: Option<String>,
    title: Option<Json>,
}

/// Any properties. A new resource needs a `category`.
#[derive(Serialize, ToSchema)]
#[schema(example = json!({"category": "article", "title": "Low tide", "is_published": true, "o": {"author": ["administrator"]}}))]
#[schema(as = ResourceInput)]
pub(crate) struct ResourceBody {
    category: Option<Name>,
    name: Option<String>,
    /// Text, or `{"_type": "trans", "tr": {"en": "Dog"}}`.
    title: Option<Json>,
    is_published: Option<bool>,
    /// Ordered objects by predicate.
    o: Option<HashMap<String, Vec<Name>>>,
    #[serde(flatten)]
    properties: HashMap<String, Json>,
}

#[derive(ToSchema)]
pub(crate) struct ResourceList {
    /// With `facets`: for each its `type`, and `counts` or `min` and `max`.
    facets: Option<HashMap<String, Json>>,
    /// If `text` found nothing as typed: the words as they were read instead, which the items match.
    corrected: Option<String>,
    /// If `text` found nothing as typed: a spelling that does, also with `typos=false`.
    suggestion: Option<String>,
    items: Vec<Resource>,
    /// Exact.
    total: u64,
    page: u32,
    pagelen: u32,
}

/// The parameters of `GET /search`, as an object.
#[derive(ToSchema)]
#[schema(example = json!({"cat": "article", "text": "harbour", "fields": ["title", "summary"]}))]
pub(crate) struct SearchBody(HashMap<String, Json>);

#[derive(ToSchema)]
pub(crate) struct Batch {
    operations: Vec<BatchOperation>,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "op", rename_all = "snake_case")]
pub(crate) enum BatchOperation {
    Create { resource: ResourceBody },
    Update { r#ref: Name, resource: ResourceBody, if_version: Option<u32> },
    Delete { r#ref: Name, if_version: Option<u32> },
    Link { subject: Name, predicate: Name, object: Name },
    Unlink { subject: Name, predicate: Name, object: Name },
}

#[derive(ToSchema)]
pub(crate) struct BulkBody {
    query: SearchBody,
    /// The properties to write, as in an update.
    set: Option<HashMap<String, Json>>,
    /// The keys to remove.
    remove: Option<Vec<String>>,
    replace: Option<Vec<Replacement>>,
    link: Option<Vec<BulkEdge>>,
    unlink: Option<Vec<BulkEdge>>,
    dry_run: Option<bool>,
}

/// In HTML, only the text is searched.
#[derive(ToSchema)]
pub(crate) struct Replacement {
    field: String,
    find: String,
    with: String,
}

#[derive(ToSchema)]
pub(crate) struct BulkEdge {
    predicate: Name,
    object: Name,
}

/// It has either `user_group` or `collaboration`.
#[derive(ToSchema)]
pub(crate) struct Rule {
    id: Option<u32>,
    user_group: Option<Name>,
    /// `members` or `managers`.
    collaboration: Option<String>,
    /// Of `view`, `insert`, `update`, `delete`, `link`, `propose`, `mod_admin`, `mod_admin_config` and `mod_acl_user_groups`.
    actions: Vec<String>,
    is_block: Option<bool>,
    content_group: Option<Name>,
    category: Option<Name>,
    is_owner: Option<bool>,
    visible_for: Option<u32>,
}

/// Other fields are properties, in form notation.
#[derive(ToSchema)]
pub(crate) struct UploadForm {
    #[schema(format = Binary, content_media_type = "application/octet-stream")]
    file: String,
    title: Option<String>,
}

/// Other fields are properties.
#[derive(Serialize, ToSchema)]
pub(crate) struct UploadUrl {
    /// An http, https or `data:` URL.
    url: String,
    #[serde(flatten)]
    properties: HashMap<String, Json>,
}

#[derive(ToSchema)]
pub(crate) struct Proof {
    pow: Option<Solution>,
    math: Option<Solution>,
}

#[derive(ToSchema)]
pub(crate) struct Solution {
    result: u64,
}
