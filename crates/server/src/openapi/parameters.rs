//! Parameters, as the description shows them. `Call` reads the real ones.
#![expect(dead_code, reason = "these types only describe")]

use utoipa::IntoParams;

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct RefPath {
    /// An id or a unique name.
    r#ref: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct ListPath {
    /// An id or a unique name.
    r#ref: String,
    #[param(example = "author")]
    predicate: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct EdgePath {
    /// The subject: an id or a unique name.
    r#ref: String,
    #[param(example = "author")]
    predicate: String,
    object: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Reading {
    /// The fields to show, with commas; `*` is all. `id` always shows.
    fields: Option<String>,
    /// The predicates whose objects to add under `o`, with commas.
    expand: Option<String>,
    /// Shows translations as one text in this language, which is also that of plain text that is written.
    lang: Option<String>,
    /// The time zone of dates that state none.
    tz: Option<String>,
    /// Waits up to five seconds until the log has reached this position.
    min_position: Option<u64>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Paged {
    #[param(minimum = 1, default = 1)]
    page: Option<u32>,
    #[param(minimum = 1, maximum = 1000, default = 20)]
    pagelen: Option<u32>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct Writing {
    /// With the same key and request, a retry gets the first outcome and writes nothing.
    #[param(rename = "Idempotency-Key", nullable = false)]
    idempotency_key: Option<String>,
    /// Why, for the log.
    #[param(rename = "Annal-Reason", nullable = false)]
    reason: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct IfMatch {
    /// The `ETag` that was read. If it is no longer current, the answer is 412.
    #[param(rename = "If-Match", nullable = false)]
    if_match: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Terms {
    /// In one of these categories, or below one.
    cat: Option<String>,
    /// One of these ids or names.
    id: Option<String>,
    /// Words to find; the last may be the start of a word.
    text: Option<String>,
    /// Has an edge to `REF` or `[REF,predicate]`.
    hasobject: Option<Vec<String>>,
    /// Has an edge from `REF` or `[REF,predicate]`.
    hassubject: Option<Vec<String>>,
    date_start_after: Option<String>,
    date_start_before: Option<String>,
    date_end_after: Option<String>,
    date_end_before: Option<String>,
    /// Fields such as `pivot.title`; `-` in front reverses one.
    sort: Option<String>,
    /// `[field,value]` or `[field,operator,value]`, as in `[prop.year,gte,1850]`.
    filter: Option<Vec<String>>,
    /// `true`, `false` or `all`. Without it, only administrators find drafts.
    is_published: Option<String>,
    /// Adds the terms of this query resource.
    query_id: Option<String>,
    /// What to count, with commas: `category`, a predicate, or a field. `NAME:range` gives only the lowest and highest.
    facets: Option<String>,
    /// Adds to each item the passages that `text` found.
    highlight: Option<bool>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct LogFilters {
    /// Changes to this resource, and edges to or from it.
    resource: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Walking {
    /// The predicates to follow, with commas; by default all.
    predicates: Option<String>,
    /// `out`, `in` or `both`.
    #[param(default = "both")]
    direction: Option<String>,
    /// The most steps: by default 1, and for a path 20.
    #[param(minimum = 1, maximum = 20)]
    depth: Option<u32>,
    /// The most resources in a neighbourhood.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}
