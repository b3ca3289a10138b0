//! From bytes as people save them to UTF-8, without reading ahead more than a window.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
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
    let zeros = |side| head.iter().skip(side).step_by(2).take(200).filter(|byte| **byte == 0).count();
    let known = match head[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => return Ok(from_utf_32(bytes, u32::from_le_bytes)),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => return Ok(from_utf_32(bytes, u32::from_be_bytes)),
        _ if Encoding::for_bom(&head).is_some() => Encoding::for_bom(&head).map(|(marked, _)| marked),
        _ if stated.is_some() => stated,
        _ if zeros(1) > head.len().min(400) / 8 => Some(UTF_16LE),
        _ if zeros(0) > head.len().min(400) / 8 => Some(UTF_16BE),
        _ => None,
    };
    Ok(match known {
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
            self.rest = match self.code_page(&window) {
                Some(encoding) => {
                    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_sniffing(false).build(bytes))
                }
                None => bytes,
            };
        }
        self.rest.read(buffer)
    }
}

impl Undecided {
    fn code_page(&self, window: &[u8]) -> Option<&'static Encoding> {
        let sound: usize =
            window.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
        let broken = window.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
        // A window may end inside a character.
        if sound >= broken.saturating_sub(usize::from(window.len() == WINDOW)) {
            return None;
        } else if self.declared.is_some() {
            return self.declared;
        }
        // A sign on its own, such as £, is no evidence of a language, and nor are a few accents.
        let is_letter = |at: usize| window.get(at).is_some_and(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii());
        let is_lone = |at: usize| !window[at].is_ascii() && !is_letter(at.wrapping_sub(1)) && !is_letter(at + 1);
        let words: Vec<u8> = (0..window.len()).map(|at| if is_lone(at) { b' ' } else { window[at] }).collect();
        let runs: Vec<&[u8]> = words.split(u8::is_ascii).filter(|run| !run.is_empty()).collect();
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&words, window.len() < WINDOW);
        let is_western = runs.len() < 3 && runs.iter().all(|run| matches!(run, [0xc0..=0xff]));
        let encoding = if is_western { WINDOWS_1252 } else { detector.guess(None, Utf8Detection::Deny) };
        let sample =
            encoding.decode_without_bom_handling(window).0.chars().take(20).take_while(|c| !c.is_control()).collect();
        self.guess.set(Some((encoding, sample)));
        Some(encoding)
    }
}

fn from_utf_32(bytes: Bytes, unit: fn([u8; 4]) -> u32) -> Bytes {
    transcoded(Box::new(Utf32 { bytes, unit, text: Cursor::default() }), UTF_8)
}

struct Utf32 {
    bytes: Bytes,
    unit: fn([u8; 4]) -> u32,
    text: Cursor<String>,
}

impl Read for Utf32 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.fill_buf()?.is_empty() {
            let mut window = Vec::new();
            (&mut self.bytes).take(WINDOW as u64).read_to_end(&mut window)?;
            let text: Option<String> =
                window.chunks(4).map(|unit| char::from_u32((self.unit)(unit.try_into().ok()?))).collect();
            self.text = Cursor::new(text.ok_or_else(|| io::Error::other("it is not text"))?);
        }
        self.text.read(buffer)
    }
}
