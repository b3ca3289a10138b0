//! The answers that handlers give.

use annal_domain::Position;
use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::Response;
use serde::Serialize;

use crate::POSITION;
use crate::problem::Problem;

pub(crate) type Answer = Result<Response, Problem>;

/// A JSON answer that shows the state at `position`.
pub(crate) fn answer(status: StatusCode, position: Position, body: &impl Serialize) -> Answer {
    let mut bytes = Vec::with_capacity(2048);
    answer_with(status, position, serde_json::to_writer(&mut bytes, body).map(|()| bytes))
}

/// The same, for a body that has been written.
pub(crate) fn answer_with(status: StatusCode, position: Position, body: serde_json::Result<Vec<u8>>) -> Answer {
    let bytes = body.map_err(|cause| annal_engine::Error::Internal(cause.to_string()))?;
    let mut response = empty(status, position);
    *response.body_mut() = bytes.into();
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    Ok(response)
}

pub(crate) fn empty(status: StatusCode, position: Position) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = status;
    response.headers_mut().insert(POSITION, position.into());
    response
}

pub(crate) fn set(response: &mut Response, name: HeaderName, value: &str) {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().insert(name, value);
    }
}

pub(crate) fn with_tag(mut response: Response, tag: &str) -> Response {
    if let Ok(tag) = HeaderValue::try_from(["\"", tag, "\""].concat()) {
        response.headers_mut().insert(header::ETAG, tag);
        response.headers_mut().insert(header::VARY, HeaderValue::from_static("Authorization, Cookie"));
    }
    response
}

/// A list that is never paged.
pub(crate) fn whole_list(position: Position, items: &[impl Serialize]) -> Answer {
    answer(
        StatusCode::OK,
        position,
        &serde_json::json!({"items": items, "total": items.len(), "page": 1, "pagelen": items.len()}),
    )
}

/// For an answer with a secret in it.
pub(crate) fn unstored(mut response: Response) -> Response {
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
