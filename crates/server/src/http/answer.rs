//! The answers that handlers give.

use annal_domain::Position;
use annal_engine::{Error, View};
use annal_limits::Budget;
use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::problem::Problem;

pub(crate) const POSITION: HeaderName = HeaderName::from_static("annal-position");

pub(crate) type Answer = Result<Response, Problem>;

#[derive(Serialize, ToSchema)]
pub(crate) struct List<T> {
    pub items: Vec<T>,
    /// The total is exact.
    pub total: usize,
    pub page: u32,
    pub pagelen: usize,
}

/// Returns a JSON answer that shows the state at `position`.
pub(crate) fn answer(status: StatusCode, position: Position, body: &impl Serialize) -> Answer {
    Ok(answer_with(status, position, json_bytes(Budget::unlimited(), body)?))
}

/// Returns the JSON answer to a read, within the budget of its view.
pub(crate) fn answer_from(view: &View, body: &impl Serialize) -> Answer {
    Ok(answer_with(StatusCode::OK, view.position(), json_bytes(view.budget(), body)?))
}

pub(crate) fn json_bytes(budget: &Budget, body: &impl Serialize) -> Result<Vec<u8>, Error> {
    let bytes = budget.answer(|out| serde_json::to_writer(out, body));
    budget.check()?;
    bytes.map_err(|cause| Error::Internal(cause.to_string()))
}

/// Like `answer`, but takes a body that is already serialised.
pub(crate) fn answer_with(status: StatusCode, position: Position, bytes: Vec<u8>) -> Response {
    let mut response = empty(status, position);
    *response.body_mut() = bytes.into();
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

pub(crate) fn empty(status: StatusCode, position: Position) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = status;
    response.headers_mut().insert(POSITION, position.0.into());
    response
}

pub(crate) fn set(response: &mut Response, name: HeaderName, value: &str) {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().insert(name, value);
    }
}

pub(crate) fn with_tag(mut response: Response, tag: &str) -> Response {
    set(&mut response, header::ETAG, &format!("\"{tag}\""));
    set(&mut response, header::VARY, "Authorization, Cookie");
    response
}

/// Returns all the items as one page.
pub(crate) fn whole_list(position: Position, items: Vec<impl Serialize>) -> Answer {
    answer(StatusCode::OK, position, &List { total: items.len(), page: 1, pagelen: items.len(), items })
}

/// Forbids caching the response, for instance because it holds a secret.
pub(crate) fn no_store(mut response: Response) -> Response {
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// Returns a body of Server-Sent Events, with headers that stop proxies from buffering them.
pub(crate) fn event_stream(position: Position, events: impl IntoResponse) -> Response {
    let mut response = no_store(events.into_response());
    set(&mut response, header::CONTENT_TYPE, "text/event-stream");
    set(&mut response, POSITION, &position.to_string());
    set(&mut response, HeaderName::from_static("x-accel-buffering"), "no");
    response
}
