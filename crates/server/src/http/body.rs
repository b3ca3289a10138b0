//! Bodies that are read whole, within limits on their size, their parts, and the memory that all take together.

use std::pin::pin;

use annal_domain::input::{MAX_FORM_FIELDS, check_integers};
use annal_domain::{Kind, Refusal};
use annal_engine::Error;
use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;
use serde_json::Value as Json;
use tokio::sync::{Semaphore, SemaphorePermit};

pub(crate) const MAX_BODY_BYTES: usize = 16 << 20;
/// Such a body counts for nothing, and is parsed without holding up other requests.
pub(crate) const SMALL_BODY_BYTES: usize = 16 << 10;
/// Parsed, each takes a hundred bytes, however few it had.
const MAX_JSON_VALUES: usize = 1_000_000;
/// A list or an object starts with room for so many.
const VALUES_PER_CONTAINER: usize = 4;

/// This is the parser's own limit.
const MAX_JSON_DEPTH: usize = 127;

/// The bodies that are being read may take this many bytes together.
static MEMORY: Semaphore = Semaphore::const_new(256 << 20);

struct Held {
    bytes: Vec<u8>,
    shares: Option<SemaphorePermit<'static>>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Also a request that will be refused is read to its end, or its connection could not be used again.
pub(crate) async fn read_body(body: Body) -> Result<Bytes, Error> {
    if body.is_end_stream() {
        return Ok(Bytes::new());
    }
    let mut body = pin!(body);
    let mut held = Some(Held { bytes: Vec::new(), shares: None });
    let mut size = 0;
    while let Some(frame) = body.frame().await {
        let chunk = frame.map_err(|_| incomplete().within("body"))?.into_data().unwrap_or_default();
        size += chunk.len();
        if size > MAX_BODY_BYTES {
            return Err(
                Refusal::of(Kind::TooLarge, "body", format!("the limit is {} MiB", MAX_BODY_BYTES >> 20)).into()
            );
        }
        held = held.and_then(|held| held.with(&chunk));
    }
    held.map(Bytes::from_owner).ok_or_else(|| Error::Unavailable("too many large bodies are being read".into()))
}

impl Held {
    fn with(mut self, chunk: &[u8]) -> Option<Self> {
        if self.bytes.len() + chunk.len() > SMALL_BODY_BYTES {
            let share = MEMORY.try_acquire_many(chunk.len().try_into().ok()?).ok()?;
            match &mut self.shares {
                Some(shares) => shares.merge(share),
                None => self.shares = Some(share),
            }
        }
        self.bytes.extend_from_slice(chunk);
        Some(self)
    }
}

pub(crate) fn incomplete() -> Refusal {
    Refusal::new(Kind::Malformed, "it did not arrive whole, or came too slowly")
}

pub(crate) fn parse_json(bytes: &[u8]) -> Result<Json, Refusal> {
    if bytes.len() * VALUES_PER_CONTAINER > MAX_JSON_VALUES && measure(bytes).values > MAX_JSON_VALUES {
        return Err(Refusal::new(Kind::TooLarge, format!("the limit is {MAX_JSON_VALUES} values")));
    }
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

/// Each value but the outermost follows a bracket or a comma.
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

/// The fields of a query string or a form. A key without `=` is true.
pub(crate) fn pairs(encoded: &[u8]) -> Vec<(String, String)> {
    let pair = |field: &[u8]| {
        let (key, value) = form_urlencoded::parse(field).next()?;
        Some((key.into_owned(), if field.contains(&b'=') { value.into_owned() } else { "true".into() }))
    };
    encoded.split(|byte| *byte == b'&').filter_map(pair).collect()
}
