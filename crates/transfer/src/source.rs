//! Opens a file as people save it: gzipped or not, in UTF-8 or UTF-16, with or without a byte-order mark.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

const BUFFER: usize = 1 << 16;

pub struct Source {
    /// How messages name it.
    pub name: String,
    /// In bytes, or 0 if unknown.
    pub size: u64,
    pub reader: Box<dyn Read + Send>,
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self { name: "stdin".into(), size: 0, reader: Box::new(io::stdin()) });
        }
        let file = File::open(path)?;
        Ok(Self { name: path.display().to_string(), size: file.metadata()?.len(), reader: Box::new(file) })
    }
}

/// Bytes that should be UTF-8. Those that are not pass unchanged, so that the reader can name their line.
pub(crate) fn decoded<'a>(raw: impl Read + 'a) -> io::Result<impl BufRead + 'a> {
    let mut raw = BufReader::with_capacity(BUFFER, raw);
    let is_gzip = raw.fill_buf()?.starts_with(&[0x1f, 0x8b]);
    let mut plain: Box<dyn BufRead> =
        if is_gzip { Box::new(BufReader::with_capacity(BUFFER, MultiGzDecoder::new(raw))) } else { Box::new(raw) };
    let unmarked = match plain.fill_buf()? {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(io::Error::other("it is in UTF-32, or is not text; save it as UTF-8"));
        }
        [_, 0, ..] => Some(UTF_16LE),
        [0, _, ..] => Some(UTF_16BE),
        _ => None,
    };
    let decoder = DecodeReaderBytesBuilder::new().encoding(unmarked).utf8_passthru(true).strip_bom(true).build(plain);
    Ok(BufReader::with_capacity(BUFFER, decoder))
}

/// Tells how many bytes have been read.
pub(crate) struct Counting<R, F>(pub R, pub F);

impl<R: Read, F: FnMut(u64)> Read for Counting<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| (self.1)(*count as u64))
    }
}
