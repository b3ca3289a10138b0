//! Compresses answers that are text.
//!
//! The length of a compressed answer tells whether a guess in the request repeats a secret in the answer. So what may
//! have a secret is sent as it is, unless no other site can have made the request.

use std::io::Write;

use axum::body::{Bytes, HttpBody};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use flate2::Compression;
use flate2::write::GzEncoder;
use http_body_util::BodyExt;

use crate::http::Problem;

/// An answer is compressed as a whole, since a compressor for each slow reader would hold more memory than its answer.
const SIZES: std::ops::RangeInclusive<u64> = 1024..=4 << 20;
/// Compressing more than this would hold up the other requests on the thread.
const INLINE_BYTES: usize = 64 << 10;

fn text(headers: &HeaderMap, name: impl header::AsHeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

pub(super) fn may_compress_for(Parts { headers, method, .. }: &Parts) -> bool {
    let is_gzip = |offer: &str| {
        let (name, weight) = offer.split_once(';').unwrap_or((offer, "q=1"));
        name.trim().eq_ignore_ascii_case("gzip")
            && weight.trim().trim_start_matches("q=").parse().is_ok_and(|q: f32| q > 0.0)
    };
    let is_own_request = || matches!(text(headers, HeaderName::from_static("sec-fetch-site")), "same-origin" | "none");
    let has_our_cookie = || {
        headers.get_all(header::COOKIE).iter().any(|line| memchr::memmem::find(line.as_bytes(), b"annal_").is_some())
    };
    text(headers, header::ACCEPT_ENCODING).split(',').any(is_gzip)
        && method != "HEAD"
        && (!has_our_cookie() || is_own_request())
}

pub(super) async fn compressed(response: Response) -> Response {
    let headers = response.headers();
    let kind = text(headers, header::CONTENT_TYPE).split(';').next().unwrap_or_default();
    let is_text = kind.starts_with("text/") || ["json", "xml", "javascript"].iter().any(|end| kind.ends_with(end));
    let size = response.body().size_hint().exact().or_else(|| text(headers, header::CONTENT_LENGTH).parse().ok());
    // The answers that hold tokens are those that no cache may keep.
    if response.status() != StatusCode::OK
        || !is_text
        || !size.is_some_and(|size| SIZES.contains(&size))
        || text(headers, header::CACHE_CONTROL).contains("no-store")
        || [header::CONTENT_ENCODING, header::CONTENT_DISPOSITION].iter().any(|name| headers.contains_key(name))
    {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let packed = match body.collect().await.map(|body| body.to_bytes()) {
        Ok(bytes) if bytes.len() <= INLINE_BYTES => gzip(&bytes),
        Ok(bytes) => tokio::task::spawn_blocking(move || gzip(&bytes)).await.ok().flatten(),
        Err(_) => None,
    };
    let Some(packed) = packed else { return Problem::internal().into_response() };
    parts.headers.remove(header::CONTENT_LENGTH);
    parts.headers.remove(header::ACCEPT_RANGES);
    parts.headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    parts.headers.append(header::VARY, HeaderValue::from_static("Accept-Encoding"));
    Response::from_parts(parts, packed.into())
}

fn gzip(bytes: &[u8]) -> Option<Bytes> {
    let mut encoder = GzEncoder::new(Vec::with_capacity(bytes.len() / 4), Compression::new(3));
    encoder.write_all(bytes).and_then(|()| encoder.finish()).ok().map(Bytes::from)
}
