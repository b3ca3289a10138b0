//! Cuts CSV into records. The parser is our own, since a library would take an open quote for a very long cell, count
//! only LF as a line end, and miss a quote after a space.

use std::io::{BufRead, Bytes};

use super::sheet::Record;
use crate::cells::{Cell, SavedAs};
use crate::encoding::NOT_UTF_8;
use crate::source::{BrokenFile, LineCounter, MAX_RECORD_BYTES};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Bare,
    Quoted,
    /// The last byte was a quote inside quotes, which may end them or be the first of two.
    Closing,
    Closed,
}

pub(super) struct Records<R> {
    bytes: Bytes<R>,
    delimiter: u8,
    lines: LineCounter,
}

impl<R: BufRead> Records<R> {
    pub fn new(text: R, delimiter: u8) -> Self {
        Self { bytes: text.bytes(), delimiter, lines: LineCounter::default() }
    }

    fn read(&mut self) -> Result<Option<Record>, BrokenFile> {
        let mut record = Record::new(self.lines.line());
        let mut cell = Vec::new();
        let mut state = State::Bare;
        let mut size = 0;
        let mut opened = 0;
        let finish = |record: &mut Record, cell: &mut Vec<u8>| {
            if str::from_utf8(cell).is_err() {
                record.fault = Some(NOT_UTF_8.into());
            }
            record.cells.push(Cell { text: String::from_utf8_lossy(cell).into_owned(), saved_as: SavedAs::Unknown });
            cell.clear();
        };
        for byte in &mut self.bytes {
            let line = self.lines.line();
            let byte = byte.map_err(|cause| BrokenFile(record.line, cause.to_string()))?;
            self.lines.pass(byte);
            size += 1;
            match (state, byte) {
                _ if size > MAX_RECORD_BYTES => {
                    let cause = format!("the row is longer than {} MiB", MAX_RECORD_BYTES >> 20);
                    return Err(BrokenFile(record.line, cause));
                }
                (State::Quoted, b'"') => state = State::Closing,
                (State::Quoted, _) | (State::Closing, b'"') => {
                    state = State::Quoted;
                    cell.push(byte);
                }
                (_, b'\n') if self.lines.line() == line => size = 0,
                (_, b'\r' | b'\n') => {
                    finish(&mut record, &mut cell);
                    return Ok(Some(record));
                }
                _ if byte == self.delimiter => {
                    state = State::Bare;
                    finish(&mut record, &mut cell);
                }
                (State::Bare, b'"') if cell.trim_ascii().is_empty() => {
                    state = State::Quoted;
                    opened = line;
                    cell.clear();
                }
                (State::Bare, _) => cell.push(byte),
                (_, b' ' | b'\t') => state = State::Closed,
                // A tab-separated file mostly has no quoting, so these quotes were part of the text.
                _ if opened == line => {
                    let closing: &[u8] = if state == State::Closed { b"\" " } else { b"\"" };
                    cell = [b"\"", &cell[..], closing, &[byte]].concat();
                    state = State::Bare;
                }
                _ => return Err(unclosed(opened)),
            }
        }
        if state == State::Quoted {
            return Err(unclosed(opened));
        }
        finish(&mut record, &mut cell);
        Ok(Some(record).filter(|_| size > 0))
    }
}

fn unclosed(line: u64) -> BrokenFile {
    BrokenFile(line, "a quote opens here, and does not close at the end of its cell".into())
}

impl<R: BufRead> Iterator for Records<R> {
    type Item = Result<Record, BrokenFile>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
