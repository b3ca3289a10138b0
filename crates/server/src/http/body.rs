//! Reads and parses whole request bodies, within limits on their size, their values and their total memory.

use std::pin::pin;

use annal_domain::input::{MAX_FORM_FIELDS, check_integers};
use annal_domain::{Kind, Refusal};
use annal_engine::Error;
use annal_limits::{Full, Held, Share};
use axum::body::{Body, Bytes};
use http_body_util::BodyExt;
use serde_json::Value as Json;

pub(crate) const MAX_BODY_BYTES: usize = 16 << 20;
/// A body up to this size does not count against its sender's share of memory, and is parsed on the request's own task.
pub(crate) const SMALL_BODY_BYTES: usize = 16 << 10;
/// A parsed value takes about a hundred bytes, however short its text was.
const MAX_JSON_VALUES: usize = 1_000_000;
/// A parsed value is walked and freed on its request's own task, and a visitor must not hold that up for long.
pub(super) const MAX_VISITOR_JSON_VALUES: usize = 50_000;
/// A list or an object counts as this many values, since it starts with room for them.
const VALUES_PER_CONTAINER: usize = 4;

/// This is serde_json's own limit.
const MAX_JSON_DEPTH: usize = 127;

/// Reads a whole body, which then holds `share` of the memory. One that does not fit is still read, or the connection
/// could not be reused.
pub(super) async fn read_body(body: Body, share: Share) -> Result<Bytes, Error> {
    let mut buffer = Ok(Held(Vec::new(), share));
    for_each_chunk(body, |chunk| {
        if let Ok(Err(full)) = buffer.as_mut().map(|buffer| append(buffer, chunk)) {
            buffer = Err(full);
        }
    })
    .await?;
    Ok(Bytes::from_owner(buffer?))
}

/// Call this for a request that is refused unread, so that the connection can be reused.
pub(crate) async fn discard_body(body: Body) {
    _ = for_each_chunk(body, |_| {}).await;
}

async fn for_each_chunk(body: Body, mut visit: impl FnMut(&[u8])) -> Result<(), Refusal> {
    let mut body = pin!(body);
    let mut size = 0;
    while let Some(frame) = body.frame().await {
        let chunk = frame.map_err(|_| incomplete().within("body"))?.into_data().unwrap_or_default();
        size += chunk.len();
        if size > MAX_BODY_BYTES {
            return Err(Refusal::of(Kind::TooLarge, "body", format!("the limit is {} MiB", MAX_BODY_BYTES >> 20)));
        }
        visit(&chunk);
    }
    Ok(())
}

fn append(Held(bytes, share): &mut Held<Vec<u8>>, chunk: &[u8]) -> Result<(), Full> {
    if bytes.len() + chunk.len() > SMALL_BODY_BYTES {
        share.resize(bytes.len() + chunk.len())?;
    }
    bytes.extend_from_slice(chunk);
    Ok(())
}

pub(crate) fn incomplete() -> Refusal {
    Refusal::new(Kind::Malformed, "it did not arrive whole, or came too slowly")
}

pub(super) fn check_values(json: &[u8], limit: usize) -> Result<(), Refusal> {
    if json.len() * VALUES_PER_CONTAINER > limit && measure(json).values > limit {
        return Err(Refusal::new(Kind::TooLarge, format!("the limit is {limit} values")));
    }
    Ok(())
}

pub(crate) fn parse_json(bytes: &[u8]) -> Result<Json, Refusal> {
    check_values(bytes, MAX_JSON_VALUES)?;
    check_integers(bytes).map_err(|cause| Refusal::new(Kind::InvalidValue, cause))?;
    serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)).map_err(|cause| {
        let limit = if measure(bytes).depth > MAX_JSON_DEPTH {
            format!("; the limit is {MAX_JSON_DEPTH} levels")
        } else {
            String::new()
        };
        Refusal::new(Kind::Malformed, format!("not JSON: {cause}{limit}"))
    })
}

#[derive(Default)]
struct JsonSize {
    values: usize,
    depth: usize,
}

/// Estimates the size of JSON without parsing it: each value but the outermost follows a bracket or a comma.
fn measure(json: &[u8]) -> JsonSize {
    let mut is_quoted = false;
    let mut is_escaped = false;
    let mut open: usize = 0;
    let mut size = JsonSize::default();
    for byte in json {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b',' => size.values += 1,
            b'[' | b'{' => {
                open += 1;
                size = JsonSize { values: size.values + VALUES_PER_CONTAINER, depth: size.depth.max(open) };
            }
            b']' | b'}' => open = open.saturating_sub(1),
            _ => {}
        }
    }
    size
}

pub(crate) fn parse_form(body: &[u8]) -> Result<Vec<(String, String)>, Refusal> {
    match memchr::memchr_iter(b'&', body).nth(MAX_FORM_FIELDS) {
        Some(_) => Err(Refusal::of(Kind::TooLarge, "body", format!("the limit is {MAX_FORM_FIELDS} fields"))),
        None => Ok(pairs(body)),
    }
}

/// Decodes a query string or a form. A key without `=` gets the value `true`.
pub(crate) fn pairs(encoded: &[u8]) -> Vec<(String, String)> {
    let pair = |field: &[u8]| {
        let (key, value) = form_urlencoded::parse(field).next()?;
        Some((key.into_owned(), if field.contains(&b'=') { value.into_owned() } else { "true".into() }))
    };
    encoded.split(|byte| *byte == b'&').filter_map(pair).collect()
}
