//! The bodies and parameters of history, webhooks and operations, as the description shows them.
#![expect(dead_code, reason = "these types only describe")]

use std::collections::HashMap;

use serde_json::Value as Json;
use utoipa::{IntoParams, ToSchema};

use super::{Change, Ref};

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct AsOf {
    /// Reads the past, at a position or a time.
    as_of: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct IdPath {
    id: u64,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Span {
    /// A position or a time; by default just before the last change.
    from: Option<String>,
    /// A position or a time; by default now.
    to: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct HistoryFilters {
    actor: Option<String>,
    /// A type of event, such as `resource_updated`.
    r#type: Option<String>,
    /// A position or a time, inclusive.
    since: Option<String>,
    /// A position or a time, inclusive.
    until: Option<String>,
    /// The `next` of the page before.
    after: Option<u64>,
    /// `asc` or `desc`.
    order: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct StreamFilters {
    /// The position to go on from; by default the present. The header `Last-Event-ID` overrules it.
    after: Option<u64>,
    /// For administrators, as in the log.
    resource: Option<String>,
    actor: Option<String>,
    r#type: Option<String>,
    since: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct Diff {
    id: u32,
    from: u64,
    to: u64,
    exists: Change,
    changes: HashMap<String, Change>,
    /// By predicate.
    edges: HashMap<String, ListChange>,
    medium: Option<Change>,
}

#[derive(ToSchema)]
pub(crate) struct ListChange {
    from: Vec<u32>,
    to: Vec<u32>,
    added: Vec<u32>,
    removed: Vec<u32>,
    is_reordered: bool,
}

#[derive(ToSchema)]
pub(crate) struct Trashed {
    id: u32,
    name: Option<String>,
    title: Option<Json>,
    category: Ref,
    deleted: String,
    deleter_id: Option<u32>,
    successor: Option<u32>,
    /// The commit that deleted it.
    position: u64,
}

#[derive(ToSchema)]
pub(crate) struct Revert {
    /// A position or a time.
    #[schema(example = "2031-05-04T09:00:00Z")]
    to: Option<Json>,
}

#[derive(ToSchema)]
pub(crate) struct Undo {
    /// Undoes the whole import that the commit belongs to.
    run: Option<bool>,
}

#[derive(ToSchema)]
pub(crate) struct Undone {
    position: u64,
    /// The commits that were asked to be undone.
    undone: Vec<u64>,
    /// The new ones; none if all was undone already.
    commits: Vec<u64>,
}

#[derive(ToSchema)]
pub(crate) struct Erased {
    id: u32,
    /// It and those that go with it; none if it was erased already.
    erased: Vec<u32>,
    /// What is left to do by hand.
    note: Option<String>,
    position: u64,
    /// In a dry run: each resource that goes, with the names of its `files`.
    goes: Option<Vec<Json>>,
    /// In a dry run: the `position` and `reason` of each commit that loses that.
    reasons: Option<Vec<Json>>,
    /// In a dry run: each resource that would still show it, with the `cause`.
    remains: Option<Vec<Json>>,
}

#[derive(ToSchema)]
pub(crate) struct Verify {
    /// `POSITION:HASH` of a commit that must be in the log.
    expect_head: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct Verification {
    is_ok: bool,
    /// The last commit up to which the chain holds.
    position: u64,
    hash: String,
    /// How many resources are erased.
    erased: u64,
    files: u64,
    problems: Vec<Finding>,
    projections: Vec<Compared>,
}

#[derive(ToSchema)]
pub(crate) struct Finding {
    position: u64,
    /// Null if it is in the log.
    projection: Option<String>,
    detail: String,
}

#[derive(ToSchema)]
pub(crate) struct Compared {
    name: String,
    position: u64,
    /// `equal`, `differs`, or why it was not compared.
    result: String,
}

#[derive(ToSchema)]
pub(crate) struct RebuildProgress {
    /// `waiting`, `replaying` or `saving`.
    stage: String,
    position: u64,
    target: u64,
}

#[derive(ToSchema)]
pub(crate) struct WebhookInput {
    /// A new webhook needs one.
    url: Option<String>,
    /// Types of event; none is all.
    types: Option<Vec<String>>,
    /// Only events about resources in or below these; none is all.
    categories: Option<Vec<Ref>>,
    is_paused: Option<bool>,
    /// The position to go on from; for a new webhook by default the present.
    after: Option<u64>,
}

#[derive(ToSchema)]
pub(crate) struct Webhook {
    id: u64,
    url: String,
    /// Only in the first answer to the request that made it.
    secret: Option<String>,
    types: Vec<String>,
    categories: Vec<Ref>,
    is_paused: bool,
    created: String,
    /// `active`, `failing` or `paused`.
    state: String,
    /// All up to here is delivered, or was not wanted.
    position: u64,
    lag: u64,
    /// In a row.
    failures: u32,
    error: Option<String>,
    next_attempt: Option<String>,
    last_delivery: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct Activity {
    since: String,
    until: String,
    commits: u64,
}
