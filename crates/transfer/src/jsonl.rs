//! JSON Lines: one resource a line.

use std::io::{self, BufRead};
use std::sync::mpsc::sync_channel;

use annal_domain::input::Input;
use annal_domain::{Draft, Reference, UniqueKey, Value};
use serde_json::Value as Json;

use crate::row::{Fault, Origin, Row};

const MAX_LINE_BYTES: usize = 16 << 20;
const LINES_PER_BATCH: usize = 256;

/// Reads every line, good or bad. One thread unpacks and parses while another normalises.
pub(crate) fn read(mut text: impl BufRead, file: usize) -> io::Result<(Vec<Row>, Vec<Fault>)> {
    let (batches, parsed) = sync_channel::<Vec<(Origin, usize, Result<Json, String>)>>(4);
    let normalising = std::thread::Builder::new().spawn(move || {
        let (mut rows, mut faults) = (Vec::new(), Vec::new());
        for (origin, size, json) in parsed.into_iter().flatten() {
            let written = |key| Some(json.as_ref().ok()?[key].as_str()?.to_owned());
            let (name, uri) = (written("name"), written("uri"));
            match json.and_then(|json| Draft::from_json(json).map_err(|refusal| refusal.to_string())) {
                Ok(draft) => rows.push(Row { origin, size, draft, name, repeats: Vec::new() }),
                Err(message) => faults.push(Fault {
                    origin,
                    message,
                    names: name.iter().chain(&uri).map(|name| Reference::parse(name)).collect(),
                }),
            }
        }
        (rows, faults)
    })?;
    let (mut digest, mut line, mut batch) = (blake3::Hasher::new(), Vec::new(), Vec::new());
    for number in 1.. {
        let has_more =
            read_line(&mut text, &mut line).map_err(|cause| io::Error::other(format!("line {number}: {cause}")))?;
        // Files that were joined together have a byte-order mark at each joint.
        let content = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii_end();
        if !content.is_empty() && content != b"\x1a" {
            digest.update(content).update(&u64::to_le_bytes(number));
            batch.push((Origin { file, line: number }, content.len(), parse(content)));
        }
        if !has_more || batch.len() == LINES_PER_BATCH {
            // If the other thread is gone, joining it tells.
            _ = batches.send(std::mem::take(&mut batch));
        }
        if !has_more {
            break;
        }
    }
    drop(batches);
    let (mut rows, faults): (Vec<Row>, _) = normalising.join().map_err(|_| io::Error::other("reading it panicked"))?;
    let digest = digest.finalize().to_hex();
    for row in rows.iter_mut().filter(|row| row.draft.identities().next().is_none()) {
        let key = Value::Text(format!("{}:{}", &digest[..32], row.origin.line));
        row.draft.properties.push((UniqueKey::ImportKey.property().into(), Input::Value(key)));
    }
    Ok((rows, faults))
}

/// Reads up to LF, CRLF or CR, none of which JSON allows inside a string. `false` at the end of the text.
fn read_line(text: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    loop {
        let buffer = text.fill_buf()?;
        let end = memchr::memchr2(b'\n', b'\r', buffer);
        let (taken, is_return) = (end.unwrap_or(buffer.len()), end.is_some_and(|end| buffer[end] == b'\r'));
        line.extend_from_slice(&buffer[..taken]);
        text.consume(taken + usize::from(end.is_some()));
        if line.len() > MAX_LINE_BYTES {
            return Err(io::Error::other(format!("it is longer than {} MiB", MAX_LINE_BYTES >> 20)));
        }
        if is_return && text.fill_buf()?.first() == Some(&b'\n') {
            text.consume(1);
        }
        if end.is_some() || taken == 0 {
            return Ok(end.is_some());
        }
    }
}

fn parse(line: &[u8]) -> Result<Json, String> {
    let text = std::str::from_utf8(line).map_err(|fault| {
        format!("column {}: the text is not UTF-8; save the file as UTF-8", fault.valid_up_to() + 1)
    })?;
    serde_json::from_str(text).map_err(|fault| {
        let message = fault.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        format!("column {}: not JSON ({cause}); each line must be one whole object", fault.column())
    })
}
