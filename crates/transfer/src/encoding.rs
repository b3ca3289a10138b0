//! From bytes as people save them to UTF-8, without reading ahead more than a window.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) const WINDOW: usize = 1 << 16;

/// The code page that was guessed, once one has been, and the first text that needed it.
pub(crate) type Guess = Rc<Cell<Option<(&'static Encoding, String)>>>;

pub(crate) type Bytes = Box<dyn Read>;

/// The first bytes, and all of them again.
pub(crate) fn peek(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    (&mut bytes).take(WINDOW as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// Bytes that are not valid in a file that is UTF-8 pass unchanged, so that the reader can name their line.
pub(crate) fn decoded(bytes: Bytes, stated: Option<&'static Encoding>, guess: Guess) -> io::Result<Bytes> {
    let (head, bytes) = peek(bytes)?;
    Ok(match Encoding::for_bom(&head).map(|(marked, _)| marked).or(stated) {
        Some(encoding) => transcoded(bytes, encoding),
        None => Box::new(Undecided {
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

/// What an XML declaration says.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes())
        .filter(|encoding| *encoding != UTF_8 && encoding.is_ascii_compatible())
}

/// ASCII reads the same in all that it may be, so the choice waits for the first other byte.
struct Undecided {
    ascii: Option<BufReader<Bytes>>,
    rest: Bytes,
    declared: Option<&'static Encoding>,
    guess: Guess,
}

impl Read for Undecided {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(ascii) = &mut self.ascii {
            let available = ascii.fill_buf()?;
            let plain = Encoding::ascii_valid_up_to(available);
            // The start of a word goes with its other letters, as the guess rests on those.
            let word = if plain < available.len() {
                available[..plain].iter().rev().take_while(|byte| byte.is_ascii_alphabetic()).count()
            } else {
                0
            };
            if plain > word || available.is_empty() {
                return ascii.take((plain - word) as u64).read(buffer);
            }
        }
        if let Some(bytes) = self.ascii.take() {
            let (window, bytes) = peek(Box::new(bytes))?;
            self.rest = transcoded(bytes, self.encoding_of(&window));
        }
        self.rest.read(buffer)
    }
}

impl Undecided {
    fn encoding_of(&self, window: &[u8]) -> &'static Encoding {
        // UTF-8 with a damaged byte must be refused at that line, and not be read as a code page.
        let sound = window.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
        let broken = window.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
        if sound >= broken {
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
