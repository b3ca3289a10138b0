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

use crate::encoding::NOT_UTF_8;
use crate::reading::Reading;
use crate::source::{BrokenFile, LineCounter, MAX_RECORD_BYTES};
use crate::zotonic;

const BYTES_PER_BATCH: usize = 100_000;
const MAX_THREADS: usize = 4;

/// Lines that one thread reads: their bytes, and the number and the place of each.
#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    /// The number of each line, and its place in `bytes`.
    lines: Vec<(u64, Range<usize>)>,
}

/// Reads every line, good or bad. This thread unpacks the text and cuts it up, and others make the rows.
pub(crate) fn read_lines(mut text: impl BufRead, reading: &mut Reading) -> Result<(), BrokenFile> {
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
                    let part = read_batch(batch, reading.fork());
                    parts.lock().insert(last_line, part);
                }
            });
        }
        for number in 1.. {
            let has_more = read_line(&mut text, &mut line).map_err(|cause| BrokenFile(number, cause.to_string()))?;
            // Files that were joined together have a byte-order mark at each joint.
            let content = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii_end();
            if !content.is_empty() && content != b"\x1a" {
                digest.update(content).update(&u64::to_le_bytes(number));
                batch.lines.push((number, batch.bytes.len()..batch.bytes.len() + content.len()));
                batch.bytes.extend_from_slice(content);
            }
            if !has_more || batch.bytes.len() >= BYTES_PER_BATCH {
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

fn read_batch(Batch { bytes, lines }: Batch, mut part: Reading) -> Reading {
    let hinted = |(lines_down, cause)| (lines_down, format!("{cause}; each line must be one whole object"));
    part.rows.reserve_exact(lines.len());
    for (line, span) in lines {
        let json = checked_text(&bytes[span.clone()]).and_then(|text| parse(text).map_err(hinted));
        add_record(&mut part, line, span.len(), json);
    }
    part
}

/// Cuts the text into its objects, so that only one is in memory at a time.
pub(crate) fn read_document(text: impl BufRead, reading: &mut Reading) -> Result<(), BrokenFile> {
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
        let byte = byte.map_err(|cause| BrokenFile(lines.line(), cause.to_string()))?;
        lines.pass(byte);
        match byte {
            _ if depth > 0 => {}
            b'{' => start = line,
            b'[' | b']' if is_in_list == (byte == b']') => is_in_list = !is_in_list,
            b',' | b'\x1a' | b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf => {}
            _ => return Err(BrokenFile(line, "not JSON: expected an object, or a list of objects".into())),
        }
        // The parser counts only LF as the end of a line.
        let is_lf_of_crlf = byte == b'\n' && lines.line() == line;
        if (depth == 0 && byte != b'{') || is_lf_of_crlf {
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
            return Err(BrokenFile(start, format!("an object is longer than {} MiB", MAX_RECORD_BYTES >> 20)));
        } else if depth == 0 {
            // A syntax error ends the reading, since the start of the next object is then unknown.
            let json = match checked_text(&object) {
                Ok(text) => Ok(parse(text).map_err(|(lines_down, cause)| BrokenFile(start + lines_down, cause))?),
                Err(fault) => Err(fault),
            };
            json.iter().for_each(|json| _ = digest.update(json.to_string().as_bytes()));
            add_record(reading, start, object.len(), json);
            object.clear();
        }
    }
    if depth > 0 || is_in_list {
        return Err(match utf_8(&object).and_then(parse) {
            Err((lines_down, cause)) if depth > 0 => BrokenFile(start + lines_down, cause),
            _ => BrokenFile(lines.line(), "not JSON: the list has no end".into()),
        });
    }
    reading.identify_by_place(first, digest.finalize(), |at, _| at as u64);
    Ok(())
}

/// Adds one record, or the resources inside it if it is an answer of Annal's or Zotonic's API.
fn add_record(reading: &mut Reading, line: u64, size: usize, json: Result<Json, (u64, String)>) {
    let mut fields = match json {
        Ok(Json::Object(fields)) => fields,
        Ok(_) => return reading.fault(line, "a resource must be a JSON object".into()),
        Err((lines_down, message)) => return reading.fault(line + lines_down, message),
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
            items.into_iter().for_each(|item| add_record(reading, line, share, Ok(item)));
        }
        Some(inner) => add_record(reading, line, size, Ok(inner)),
        None if zotonic::is_export(&fields) => zotonic::add(reading, line, fields.into()),
        None => match reading.apply_key_and_map(fields) {
            Ok(fields) => _ = reading.add(line, size, fields),
            Err(message) => reading.fault(line, message),
        },
    }
}

/// Reads up to LF, CRLF or CR, none of which JSON allows inside a string. Returns `false` at the end of the text.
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

/// Returns the text, unless it is not UTF-8 or has an integer that the parser would round.
fn checked_text(bytes: &[u8]) -> Result<&str, (u64, String)> {
    check_integers(bytes).map_err(|cause| (0, cause)).and_then(|()| utf_8(bytes))
}

/// Decodes a record. An error also says how many lines below the record's start it is.
fn utf_8(bytes: &[u8]) -> Result<&str, (u64, String)> {
    str::from_utf8(bytes).map_err(|fault| {
        let mut lines = bytes[..fault.valid_up_to()].rsplit(|byte| *byte == b'\n');
        let column = lines.next().unwrap_or_default().len() + 1;
        (lines.count() as u64, format!("column {column}: {NOT_UTF_8}"))
    })
}

fn parse(text: &str) -> Result<Json, (u64, String)> {
    serde_json::from_str(text).map_err(|fault| {
        let message = fault.to_string();
        // The parser counts lines from the start of the record, which would mislead.
        let cause = message.trim_end_matches(&format!(" at line {} column {}", fault.line(), fault.column()));
        (fault.line().saturating_sub(1) as u64, format!("column {}: not JSON ({cause})", fault.column()))
    })
}
