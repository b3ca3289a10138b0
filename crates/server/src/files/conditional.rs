//! Conditional requests and ranges, as RFC 9110 has them.

use std::ops::Range;
use std::time::SystemTime;

use annal_domain::text::is_digits;
use axum::http::{StatusCode, header};
use axum::response::Response;

use crate::answer::set;
use crate::call::Call;

pub(super) struct Validators {
    pub tag: String,
    pub modified: SystemTime,
}

/// An answer that lacks only its body.
pub(super) enum ByteRange {
    Bytes(Response, Range<u64>),
    Unsatisfiable(Response),
}

impl Validators {
    pub fn are_known_to(&self, call: &Call) -> bool {
        match call.tags("If-None-Match") {
            Some(tags) => tags.iter().any(|tag| tag == "*" || *tag == self.tag),
            None => call
                .header("If-Modified-Since")
                .and_then(|date| httpdate::parse_http_date(&date).ok())
                .is_some_and(|since| since >= self.modified),
        }
    }

    pub fn not_modified(&self, mut response: Response) -> Response {
        self.add_to(&mut response);
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        response
    }

    pub fn select(&self, call: &Call, mut response: Response, size: u64) -> ByteRange {
        self.add_to(&mut response);
        set(&mut response, header::ACCEPT_RANGES, "bytes");
        let is_same = |known: String| {
            known == format!("\"{}\"", self.tag)
                || httpdate::parse_http_date(&known).is_ok_and(|date| date == self.modified)
        };
        let asked = call
            .header("Range")
            .filter(|_| call.header("If-Range").is_none_or(is_same))
            .and_then(|written| range(&written, size));
        match &asked {
            Some(range) if range.is_empty() => {
                *response.status_mut() = StatusCode::RANGE_NOT_SATISFIABLE;
                set(&mut response, header::CONTENT_RANGE, &format!("bytes */{size}"));
                set(&mut response, header::CACHE_CONTROL, "no-store");
                return ByteRange::Unsatisfiable(response);
            }
            Some(range) => {
                *response.status_mut() = StatusCode::PARTIAL_CONTENT;
                set(&mut response, header::CONTENT_RANGE, &format!("bytes {}-{}/{size}", range.start, range.end - 1));
            }
            None => {}
        }
        let range = asked.unwrap_or(0..size);
        set(&mut response, header::CONTENT_LENGTH, &(range.end - range.start).to_string());
        ByteRange::Bytes(response, range)
    }

    fn add_to(&self, response: &mut Response) {
        set(response, header::ETAG, &format!("\"{}\"", self.tag));
        set(response, header::LAST_MODIFIED, &httpdate::fmt_http_date(self.modified));
    }
}

/// Empty if it lies past the end. `None` for several ranges, or one that cannot be read: those get the whole file.
fn range(written: &str, size: u64) -> Option<Range<u64>> {
    let number = |digits: &str| is_digits(digits).then(|| digits.parse().unwrap_or(u64::MAX));
    match written.trim().strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(size.saturating_sub(number(count)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let first = number(first)?;
            let last = number(last)?;
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}
