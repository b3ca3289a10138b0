//! JSON Lines, with one resource a line; and JSON, with a list of them or several in a row.

use std::collections::BTreeMap;
use std::io::{self, BufRead};
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread::available_parallelism;

use annal_domain::input::check_integers;
use parking_lot::Mutex;
use serde_json::Value as Json;

use crate::reading::{Broken, Reading};
use crate::source::LineCounter;
use crate::zotonic;

pub(crate) const MAX_RECORD_BYTES: usize = 16 << 20;
const BYTES_PER_BATCH: usize = 100_000;
const MAX_THREADS: usize = 4;

/// Lines that one thread reads: their bytes, and the number and the place of each.
#[derive(Default)]
struct Batch(Vec<u8>, Vec<(u64, Range<usize>)>);

/// Reads every line, good or bad. This thread unpacks the text and cuts it up, and others make the rows.
pub(crate) fn read_lines(mut text: impl BufRead, reading: &mut Reading) -> Result<(), Broken> {
    let (batches, waiting) = sync_channel::<(u64, Batch)>(MAX_THREADS);
    let first = reading.rows.len();
    let mut digest = blake3::Hasher::new();
    let mut line = Vec::new();
    let parts = Mutex::new(BTreeMap::new());
    let threads = available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    std::thread::scope(|scope| {
        let batches = batches;
        let mut batch = Batch::default();
        let parts = &parts;
        let reading = &*reading;
        for waiting in std::iter::repeat_n(Arc::new(Mutex::new(waiting)), threads) {
            scope.spawn(move || {
                for (last_line, batch) in std::iter::from_fn(|| waiting.lock().recv().ok()) {
                    let part = read_batch(batch, reading.part());
                    parts.lock().insert(last_line, part);
                }
            });
        }
        for number in 1.. {
            let has_more = read_line(&mut text, &mut line).map_err(|cause| Broken(number, cause.to_string()))?;
            // Files that were joined together have a byte-order mark at each joint.
            let content = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii_end();
            if !content.is_empty() && content != b"\x1a" {
                digest.update(content).update(&u64::to_le_bytes(number));
                batch.1.push((number, batch.0.len()..batch.0.len() + content.len()));
                batch.0.extend_from_slice(content);
            }
            if !has_more || batch.0.len() >= BYTES_PER_BATCH {
                _ = batches.send((number, std::mem::take(&mut batch)));
            }
            if !has_more {
                break;
            }
        }
        Ok(())
    })?;
    reading.join(parts.into_inner().into_values().collect());
    reading.identify_by_place(first, digest.finalize(), |_, row| row.origin.line);
    Ok(())
}

fn read_batch(Batch(bytes, lines): Batch, mut part: Reading) -> Reading {
    let hinted = |(below, cause)| (below, format!("{cause}; each line must be one whole object"));
    part.rows.reserve_exact(lines.len());
    for (line, span) in lines {
        take(&mut part, line, span.len(), checked(&bytes[span]).and_then(|text| parse(text).map_err(hinted)));
    }
    part
}

/// Cuts the text into its objects, so that only one is in memory at a time.
pub(crate) fn read_document(text: impl BufRead, reading: &mut Reading) -> Result<(), Broken> {
    let first = reading.rows.len();
    let mut digest = blake3::Hasher::new();
    let mut lines = LineCounter::default();
    let mut object = Vec::new();
    let mut start = 1;
    let mut depth = 0usize;
    let mut is_in_list = false;
    let mut is_quoted = false;
    let mut is_escaped = false;
    for byte in text.bytes() {
        let line = lines.line();
        let byte = byte.map_err(|cause| Broken(lines.line(), cause.to_string()))?;
        lines.pass(byte);
        match byte {
            _ if depth > 0 => {}
            b'{' => start = line,
            b'[' | b']' if is_in_list == (byte == b']') => is_in_list = !is_in_list,
            b',' | b'\x1a' | b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf => {}
            _ => return Err(Broken(line, "not JSON: expected an object, or a list of objects".into())),
        }
        // The parser counts only LF as the end of a line.
        let is_second_half = byte == b'\n' && lines.line() == line;
        if (depth == 0 && byte != b'{') || is_second_half {
            continue;
        }
        object.push(if byte == b'\r' { b'\n' } else { byte });
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = is_quoted,
            b'"' => is_quoted = !is_quoted,
            b'{' | b'[' if !is_quoted => depth += 1,
            b'}' | b']' if !is_quoted => depth -= 1,
            _ => {}
        }
        if object.len() > MAX_RECORD_BYTES {
            return Err(Broken(start, format!("an object is longer than {} MiB", MAX_RECORD_BYTES >> 20)));
        } else if depth == 0 {
            let text = checked(&object).map(parse);
            // After a slip in the syntax, where the next object starts is a guess.
            let json = text
                .map(|parsed| parsed.map_err(|(below, cause)| Broken(start + below, cause)))
                .map_or_else(|fault| Ok(Err(fault)), |parsed| parsed.map(Ok))?;
            json.iter().for_each(|json| _ = digest.update(json.to_string().as_bytes()));
            take(reading, start, object.len(), json);
            object.clear();
        }
    }
    if depth > 0 || is_in_list {
        let fault = utf_8(&object).and_then(parse).err().filter(|_| depth > 0);
        return Err(fault.map_or(Broken(lines.line(), "not JSON: the list has no end".into()), |(below, cause)| {
            Broken(start + below, cause)
        }));
    }
    reading.identify_by_place(first, digest.finalize(), |at, _| at as u64);
    Ok(())
}

/// A record may also be an answer of either API, around the resources themselves.
fn take(reading: &mut Reading, line: u64, size: usize, json: Result<Json, (u64, String)>) {
    let mut fields = match json {
        Ok(Json::Object(fields)) => fields,
        Ok(_) => return reading.fault(line, "a resource must be a JSON object".into(), Vec::new()),
        Err((below, message)) => return reading.fault(line + below, message, Vec::new()),
    };
    let is_wrapped = |key: &str, others: &[&str]| {
        fields.get(key).is_some_and(|inner| inner.is_array() || inner.is_object())
            && fields.keys().all(|own| own == key || others.contains(&own.as_str()))
    };
    let wrapper = [("result", &["status"][..]), ("items", &["total", "page", "pagelen", "facets"])]
        .into_iter()
        .find(|(key, others)| is_wrapped(key, others));
    match wrapper.and_then(|(key, _)| fields.remove(key)) {
        Some(Json::Array(items)) => {
            let share = size / items.len().max(1);
            items.into_iter().for_each(|item| take(reading, line, share, Ok(item)));
        }
        Some(inner) => take(reading, line, size, Ok(inner)),
        None if zotonic::is_export(&fields) => zotonic::add(reading, line, fields.into()),
        None => match reading.rearrange(fields) {
            Ok(fields) => _ = reading.add(line, size, fields),
            Err(message) => reading.fault(line, message, Vec::new()),
        },
    }
}

/// Reads up to LF, CRLF or CR, none of which JSON allows inside a string. `false` at the end of the text.
fn read_line(text: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    loop {
        let buffer = text.fill_buf()?;
        let end = memchr::memchr2(b'\n', b'\r', buffer);
        let taken = end.unwrap_or(buffer.len());
        let is_return = end.is_some_and(|end| buffer[end] == b'\r');
        line.extend_from_slice(&buffer[..taken]);
        text.consume(taken + usize::from(end.is_some()));
        if line.len() > MAX_RECORD_BYTES {
            return Err(io::Error::other(format!("it is longer than {} MiB", MAX_RECORD_BYTES >> 20)));
        }
        if is_return && text.fill_buf()?.first() == Some(&b'\n') {
            text.consume(1);
        }
        if end.is_some() || taken == 0 {
            return Ok(end.is_some());
        }
    }
}

/// The text, unless the parser would read it wrongly.
fn checked(bytes: &[u8]) -> Result<&str, (u64, String)> {
    check_integers(bytes).map_err(|cause| (0, cause)).and_then(|()| utf_8(bytes))
}

/// A fault comes with how many lines further down it is.
fn utf_8(bytes: &[u8]) -> Result<&str, (u64, String)> {
    str::from_utf8(bytes).map_err(|fault| {
        let mut lines = bytes[..fault.valid_up_to()].rsplit(|byte| *byte == b'\n');
        let column = lines.next().unwrap_or_default().len() + 1;
        (lines.count() as u64, format!("column {column}: {MIXED}"))
    })
}

pub(crate) const MIXED: &str =
    "the text is not UTF-8 here, though it is elsewhere; save it as UTF-8, or give --encoding";

fn parse(text: &str) -> Result<Json, (u64, String)> {
    serde_json::from_str(text).map_err(|fault| {
        let message = fault.to_string();
        // The parser counts lines from the start of the record, which would mislead.
        let cause = message.trim_end_matches(&format!(" at line {} column {}", fault.line(), fault.column()));
        (fault.line().saturating_sub(1) as u64, format!("column {}: not JSON ({cause})", fault.column()))
    })
}
