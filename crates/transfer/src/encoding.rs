//! Detects a file's encoding and converts it to UTF-8, reading at most `WINDOW` bytes ahead.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) const WINDOW: usize = 1 << 16;
pub(crate) const NOT_UTF_8: &str =
    "the text is not UTF-8 here, though it is elsewhere; save it as UTF-8, or give --encoding";

/// The code page that was guessed, once one has been, and the first text that needed it.
pub(crate) type GuessedEncoding = Rc<Cell<Option<(&'static Encoding, String)>>>;

pub(crate) type Bytes = Box<dyn Read>;

/// Returns the first `WINDOW` bytes, and a reader that still starts at the first byte.
pub(crate) fn peek(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    (&mut bytes).take(WINDOW as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// Converts to UTF-8. Invalid bytes in a UTF-8 file pass unchanged, so that the parser can name their line.
pub(crate) fn decoded(bytes: Bytes, stated: Option<&'static Encoding>, guess: GuessedEncoding) -> io::Result<Bytes> {
    let (head, bytes) = peek(bytes)?;
    Ok(match Encoding::for_bom(&head).map(|(marked, _)| marked).or(stated) {
        Some(encoding) => transcoded(bytes, encoding),
        None => Box::new(DetectingReader {
            ascii: Some(BufReader::with_capacity(WINDOW, bytes)),
            rest: Box::new(io::empty()),
            declared: declared(&head),
            guess,
        }),
    })
}

fn transcoded(bytes: Bytes, encoding: &'static Encoding) -> Bytes {
    let encoding = Some(encoding).filter(|encoding| *encoding != UTF_8);
    Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).utf8_passthru(true).strip_bom(true).build(bytes))
}

/// Returns the code page that an XML declaration names.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes())
        .filter(|encoding| *encoding != UTF_8 && encoding.is_ascii_compatible())
}

/// Passes ASCII on, which all candidate encodings share, and chooses an encoding at the first other byte.
struct DetectingReader {
    ascii: Option<BufReader<Bytes>>,
    rest: Bytes,
    declared: Option<&'static Encoding>,
    guess: GuessedEncoding,
}

impl Read for DetectingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(ascii) = &mut self.ascii {
            let available = ascii.fill_buf()?;
            let ascii_length = Encoding::ascii_valid_up_to(available);
            // The ASCII start of a word is held back, because the guess is better with the whole word.
            let word_length = if ascii_length < available.len() {
                available[..ascii_length].iter().rev().take_while(|byte| byte.is_ascii_alphabetic()).count()
            } else {
                0
            };
            if ascii_length > word_length || available.is_empty() {
                return ascii.take((ascii_length - word_length) as u64).read(buffer);
            }
        }
        if let Some(bytes) = self.ascii.take() {
            let (window, bytes) = peek(Box::new(bytes))?;
            self.rest = transcoded(bytes, self.encoding_of(&window));
        }
        self.rest.read(buffer)
    }
}

impl DetectingReader {
    fn encoding_of(&self, window: &[u8]) -> &'static Encoding {
        // UTF-8 with a damaged byte must be refused at that line, and not be read as a code page.
        let valid = window.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
        let invalid = window.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
        if valid >= invalid {
            return UTF_8;
        }
        self.declared.unwrap_or_else(|| {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(window, window.len() < WINDOW);
            // Where a few bytes fit several code pages, this hint prefers the commonest, windows-1252.
            let encoding = detector.guess(Some(b"uk"), Utf8Detection::Deny);
            let text = encoding.decode_without_bom_handling(window).0;
            self.guess.set(Some((encoding, text.chars().take(20).take_while(|c| !c.is_control()).collect())));
            encoding
        })
    }
}
