//! Conditional requests and ranges for files. The `headers` crate reads and compares the headers.

use std::ops::{Bound, Range};
use std::time::SystemTime;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;
use headers::{
    AcceptRanges, ContentLength, ContentRange, ETag, HeaderMapExt, IfModifiedSince, IfNoneMatch, IfRange, LastModified,
};

use crate::http::{Call, set};

pub(super) struct Validators {
    tag: Option<ETag>,
    modified: Option<SystemTime>,
}

/// Holds a response that has its status and headers, but no body yet.
pub(super) enum ByteRange {
    Bytes(Response, Range<u64>),
    Unsatisfiable(Response),
}

impl Validators {
    pub fn new(tag: &str, modified: Option<SystemTime>) -> Self {
        Self { tag: format!("\"{tag}\"").parse().ok(), modified }
    }

    pub fn is_cached_by(&self, call: &Call) -> bool {
        let asked = &call.parts.headers;
        match asked.typed_get::<IfNoneMatch>() {
            Some(known) => self.tag.as_ref().is_some_and(|tag| !known.precondition_passes(tag)),
            None => asked
                .typed_get::<IfModifiedSince>()
                .zip(self.modified)
                .is_some_and(|(since, modified)| !since.is_modified(modified)),
        }
    }

    pub fn not_modified(&self, mut response: Response) -> Response {
        self.add_to(&mut response);
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        response
    }

    pub fn select(&self, call: &Call, mut response: Response, size: u64) -> ByteRange {
        self.add_to(&mut response);
        response.headers_mut().typed_insert(AcceptRanges::bytes());
        let asked = self.asked_range(&call.parts.headers, size);
        if let Some(range) = asked.clone() {
            let Some(content_range) = ContentRange::bytes(range.clone(), size).ok().filter(|_| !range.is_empty())
            else {
                *response.status_mut() = StatusCode::RANGE_NOT_SATISFIABLE;
                response.headers_mut().typed_insert(ContentRange::unsatisfied_bytes(size));
                set(&mut response, header::CACHE_CONTROL, "no-store");
                return ByteRange::Unsatisfiable(response);
            };
            *response.status_mut() = StatusCode::PARTIAL_CONTENT;
            response.headers_mut().typed_insert(content_range);
        }
        let range = asked.unwrap_or(0..size);
        response.headers_mut().typed_insert(ContentLength(range.end - range.start));
        ByteRange::Bytes(response, range)
    }

    /// Returns the requested range, empty if it is past the end. Several ranges, or a bad one, give `None`.
    fn asked_range(&self, asked: &HeaderMap, size: u64) -> Option<Range<u64>> {
        // A part of a file that has changed would be joined to the client's part of the old one.
        let is_same = |known: IfRange| {
            [self.modified.map(IfRange::date), self.tag.clone().map(IfRange::etag)].contains(&Some(known))
        };
        let is_unchanged = !asked.contains_key(header::IF_RANGE) || asked.typed_get().is_some_and(is_same);
        let ranges = asked.typed_get::<headers::Range>().filter(|_| is_unchanged)?;
        match ranges.satisfiable_ranges(size).take(2).collect::<Vec<_>>()[..] {
            [(Bound::Included(first), Bound::Unbounded)] => Some(first..size),
            [(Bound::Included(first), Bound::Included(last))] if first <= last => {
                Some(first..last.saturating_add(1).min(size))
            }
            _ => None,
        }
    }

    fn add_to(&self, response: &mut Response) {
        if let Some(tag) = self.tag.clone() {
            response.headers_mut().typed_insert(tag);
        }
        if let Some(modified) = self.modified {
            response.headers_mut().typed_insert(LastModified::from(modified));
        }
    }
}

pub(super) fn content_type(mime: &str) -> String {
    if mime.starts_with("text/") { format!("{mime}; charset=utf-8") } else { mime.to_owned() }
}
