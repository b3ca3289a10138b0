//! The id that ties a request to its lines in the server's log.

use axum::http::{HeaderMap, HeaderName, HeaderValue};

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;

tokio::task_local! {
    pub(crate) static CURRENT_ID: HeaderValue;
}

/// Returns the id that a proxy gave the request if it is safe to log, and else a new one.
pub(crate) fn id_for(headers: &HeaderMap) -> HeaderValue {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:=/+".contains(byte);
    let given = headers
        .get(REQUEST_ID)
        .filter(|id| (1..=MAX_ID_BYTES).contains(&id.len()) && id.as_bytes().iter().all(is_plain));
    given.cloned().unwrap_or_else(|| rand::random::<u64>().into())
}

/// Returns the id of the request that this task is answering.
pub(super) fn request_id() -> Option<String> {
    CURRENT_ID.try_with(|id| id.to_str().map(str::to_owned)).ok()?.ok()
}
