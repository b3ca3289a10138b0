//! Bodies, as the description shows them. The engine writes the real ones straight from memory;
//! `tests/openapi.rs` holds real answers to these.
#![expect(dead_code, reason = "these types only describe")]

use std::collections::HashMap;

use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

/// An id or a unique name.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Ref {
    Id(u32),
    Name(String),
}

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
pub(crate) struct ResourceBody {
    category: Option<Ref>,
    name: Option<String>,
    /// Text, or `{"_type": "trans", "tr": {"en": "Dog"}}`.
    title: Option<Json>,
    is_published: Option<bool>,
    /// Ordered objects by predicate.
    o: Option<HashMap<String, Vec<Ref>>>,
    #[serde(flatten)]
    properties: HashMap<String, Json>,
}

#[derive(ToSchema)]
pub(crate) struct List<T> {
    items: Vec<T>,
    /// Exact.
    total: u64,
    page: u32,
    pagelen: u32,
}

#[derive(ToSchema)]
pub(crate) struct ResourceList {
    /// With `facets`: for each its `type`, and `counts` or `min` and `max`.
    facets: Option<HashMap<String, Json>>,
    /// If `text` found nothing: a spelling that does.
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
pub(crate) struct Edge {
    id: u64,
    subject: u32,
    predicate: String,
    object: u32,
    seq: i32,
    creator_id: Option<u32>,
    created: String,
}

#[derive(ToSchema)]
pub(crate) struct Batch {
    operations: Vec<BatchOperation>,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "op", rename_all = "snake_case")]
pub(crate) enum BatchOperation {
    Create { resource: ResourceBody },
    Update { r#ref: Ref, resource: ResourceBody, if_version: Option<u32> },
    Delete { r#ref: Ref, if_version: Option<u32> },
    Link { subject: Ref, predicate: Ref, object: Ref },
    Unlink { subject: Ref, predicate: Ref, object: Ref },
}

#[derive(ToSchema)]
pub(crate) struct BatchResult {
    position: u64,
    results: Vec<OperationResult>,
}

#[derive(ToSchema)]
pub(crate) struct OperationResult {
    op: String,
    /// The resource, or the subject of the edge.
    id: u32,
}

#[derive(ToSchema)]
pub(crate) struct Category {
    id: u32,
    name: String,
    title: Option<Json>,
    parent: Option<String>,
    /// 1 at the top.
    level: u32,
    children: Vec<String>,
}

#[derive(ToSchema)]
pub(crate) struct Predicate {
    id: u32,
    name: String,
    title: Option<Json>,
    /// Empty means any.
    subject_categories: Vec<String>,
    object_categories: Vec<String>,
    /// Whether the categories are enforced.
    is_strict: bool,
}

#[derive(ToSchema)]
pub(crate) struct CommitPage {
    items: Vec<Commit>,
    /// The `after` of the next page.
    next: Option<u64>,
}

#[derive(ToSchema)]
pub(crate) struct Commit {
    position: u64,
    time: String,
    actor: Option<u32>,
    actor_name: Option<String>,
    reason: Option<String>,
    /// Shared by the commits of one import.
    run: Option<String>,
    hash: String,
    /// Counts also the events that a filter left out.
    event_count: u64,
    events: Vec<Event>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Event {
    r#type: String,
    resource: Option<u32>,
    changes: Option<HashMap<String, Change>>,
    #[serde(flatten)]
    details: HashMap<String, Json>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Change {
    from: Json,
    to: Json,
}

#[derive(ToSchema)]
pub(crate) struct Projection {
    name: String,
    position: u64,
    /// In commits.
    lag: u64,
    /// `live`, `rebuilding` or `failed`.
    state: String,
    rebuild: Option<super::RebuildProgress>,
    error: Option<String>,
    /// The resources for which a pivot template fails: their `total`, and the first as `items` of `id` and `error`.
    template_failures: Option<Json>,
}

#[derive(ToSchema)]
pub(crate) struct Health {
    status: String,
    /// `reachable`, `unreachable`, or `cut_off` once only anonymous reads are served.
    log: String,
    /// Those that are not live.
    projections: Option<Vec<Json>>,
    /// Whether an erasure from before the start is still being finished.
    is_erasing: Option<bool>,
}

#[derive(ToSchema)]
pub(crate) struct Merge {
    loser: Ref,
    /// Adds the loser's translations that the winner lacks.
    add_translations: Option<bool>,
}

#[derive(ToSchema)]
pub(crate) struct SignIn {
    username: String,
    password: String,
}

/// The caller.
#[derive(ToSchema)]
pub(crate) struct Me {
    /// Null for an anonymous caller.
    id: Option<u32>,
    name: Option<String>,
    title: Option<String>,
    username: Option<String>,
    groups: Option<Vec<Ref>>,
    is_admin: bool,
    is_read_only: bool,
    /// With a session: send it as `X-CSRF-Token` to write.
    csrf_token: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct User {
    id: u32,
    name: Option<String>,
    title: Option<String>,
    username: Option<String>,
    groups: Vec<Ref>,
}

#[derive(ToSchema)]
pub(crate) struct NewUser {
    username: String,
    password: String,
    /// A person who exists. Without it, one is created.
    user: Option<Ref>,
    /// Of the person to create; by default the username.
    title: Option<String>,
    groups: Option<Vec<Ref>>,
}

#[derive(ToSchema)]
pub(crate) struct NewPassword {
    password: String,
    /// Administrators may leave it out.
    current_password: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct NewToken {
    /// By default the caller.
    user: Option<Ref>,
    label: Option<String>,
    is_read_only: Option<bool>,
    #[schema(example = "+30 days")]
    expires: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct Token {
    id: u64,
    /// Only in the first answer to the request that made it.
    token: Option<String>,
    user: u32,
    user_name: Option<String>,
    label: Option<String>,
    is_read_only: bool,
    created: String,
    expires: Option<String>,
}

/// It has either `user_group` or `collaboration`.
#[derive(ToSchema)]
pub(crate) struct Rule {
    id: Option<u32>,
    user_group: Option<Ref>,
    /// `members` or `managers`.
    collaboration: Option<String>,
    /// Of `view`, `insert`, `update`, `delete`, `link`, `mod_admin`, `mod_admin_config` and `mod_acl_user_groups`.
    actions: Vec<String>,
    is_block: Option<bool>,
    content_group: Option<Ref>,
    category: Option<Ref>,
    is_owner: Option<bool>,
    visible_for: Option<u32>,
}

#[derive(ToSchema)]
pub(crate) struct Graph {
    /// Each with its `depth`.
    nodes: Vec<Resource>,
    edges: Vec<GraphEdge>,
    is_truncated: bool,
}

#[derive(ToSchema)]
pub(crate) struct GraphEdge {
    id: u64,
    subject: u32,
    predicate: String,
    object: u32,
}

/// It has one of `client`, `user` and `everyone`.
#[derive(ToSchema)]
#[schema(examples(json!({"everyone": true, "actions": [{"growl": {"text": "We close in ten minutes"}}]})))]
pub(crate) struct Push {
    /// The `client` of a postback.
    client: Option<String>,
    user: Option<Ref>,
    everyone: Option<bool>,
    actions: Vec<serde_json::Value>,
}

#[derive(ToSchema)]
pub(crate) struct Pushed {
    /// How many were sent the actions.
    pages: u64,
}
