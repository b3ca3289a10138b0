//! Opens a file, gzipped or not, and detects its format.

use std::fs::File;
use std::io::{self, Read, Take};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use crate::encoding::{Bytes, peek};

pub(crate) const MAX_RECORD_BYTES: usize = 16 << 20;

/// The line at which the reading of a file has to stop, and the cause.
pub(crate) struct BrokenFile(pub u64, pub String);

pub struct Source {
    /// The name of the file in messages.
    pub name: String,
    /// The size in bytes, or 0 if it is unknown.
    pub size: u64,
    pub reader: Box<dyn Read + Send>,
    /// The folder in which the file's `medium.path` values start.
    pub folder: Option<PathBuf>,
}

impl Source {
    /// Opens a file, or standard input for the path `-`.
    pub fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self { name: "stdin".into(), size: 0, reader: Box::new(io::stdin()), folder: Some(".".into()) });
        }
        let file = File::open(path)?;
        let folder = Path::new(".").join(path).parent().map(Path::to_owned);
        Ok(Self { name: path.display().to_string(), size: file.metadata()?.len(), reader: Box::new(file), folder })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Lines,
    Json,
    Table,
    Wordpress,
}

impl Format {
    pub const NAMED: [(&str, Self); 8] = [
        ("jsonl", Self::Lines),
        ("json", Self::Json),
        ("zotonic", Self::Json),
        ("csv", Self::Table),
        ("tsv", Self::Table),
        ("xlsx", Self::Table),
        ("ods", Self::Table),
        ("wxr", Self::Wordpress),
    ];

    /// Detects the format from the first bytes. The file's name only settles what those leave open.
    pub fn of(name: &str, head: &[u8]) -> Self {
        let name = name.to_ascii_lowercase();
        let extension = name.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default();
        let mut lines =
            head.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
        let first = lines.next().unwrap_or_default();
        let second = lines.next().unwrap_or_default();
        let is_object = |line: &[u8]| line.starts_with(b"{") && line.ends_with(b"}");
        match first {
            [b'<', ..] if first.starts_with(b"<?xml") || !matches!(extension, "csv" | "tsv") => Self::Wordpress,
            _ if is_object(first) && !second.is_empty() => Self::Lines,
            [b'{', ..] if is_object(second) || (is_object(first) && extension != "json") => Self::Lines,
            [b'{', ..] | [b'['] | [b'[', b'{' | b']', ..] => Self::Json,
            _ if matches!(extension, "jsonl" | "ndjson") || is_object(second) || first.is_empty() => Self::Lines,
            _ if extension == "json" || (first.starts_with(b"[ ") && extension != "csv") => Self::Json,
            _ => Self::Table,
        }
    }
}

/// Real text unpacks to 10 to 50 times its size, and a gzip bomb to a thousand times.
const MAX_GROWTH: u64 = 200;
const FREE_BYTES: u64 = 64 << 20;

/// Returns the most bytes that a packed file of this size may unpack to.
pub(crate) fn unpacked_limit(size: u64) -> u64 {
    FREE_BYTES + MAX_GROWTH * size
}

pub(crate) fn too_large_unpacked() -> io::Error {
    io::Error::other(format!("it unpacks to more than {MAX_GROWTH} times its size; unpack it first"))
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Packing {
    None,
    Tar,
    Zip,
}

struct GzipReader {
    decoder: MultiGzDecoder<Take<Bytes>>,
    unpacked_bytes: u64,
}

impl Read for GzipReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.unpacked_bytes += count as u64;
        if self.unpacked_bytes > unpacked_limit(u64::MAX - self.decoder.get_ref().limit()) {
            return Err(too_large_unpacked());
        }
        Ok(count)
    }
}

pub(crate) fn packed_twice() -> io::Error {
    io::Error::other("it is packed, and so is the archive around it; unpack that first")
}

/// Unpacks gzip, and also returns whether the content is an archive.
pub(crate) fn unpacked(raw: Bytes, is_in_archive: bool) -> io::Result<(Bytes, Packing)> {
    let (mut head, mut bytes) = peek(raw)?;
    let is_tar = |head: &[u8]| head.get(257..263).is_some_and(|mark| matches!(mark, b"ustar\0" | b"ustar "));
    let is_gzip = head.starts_with(&[0x1f, 0x8b]);
    if is_in_archive && (is_gzip || is_tar(&head)) {
        return Err(packed_twice());
    } else if is_gzip {
        (head, bytes) =
            peek(Box::new(GzipReader { decoder: MultiGzDecoder::new(bytes.take(u64::MAX)), unpacked_bytes: 0 }))?;
        if head.starts_with(&[0x1f, 0x8b]) || head.starts_with(b"PK\x03\x04") {
            return Err(io::Error::other("it is packed twice; unpack it first"));
        }
    }
    match head[..] {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err(io::Error::other("it is an old .xls workbook, or has a password; save it as .xlsx, without one"))
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Ok((bytes, Packing::Zip)),
        _ => Ok((bytes, if is_tar(&head) { Packing::Tar } else { Packing::None })),
    }
}

/// Calls a function with the number of bytes of each read.
pub(crate) struct CountingReader<R, F>(pub R, pub F);

impl<R: Read, F: FnMut(u64)> Read for CountingReader<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| (self.1)(*count as u64))
    }
}

/// Counts lines that end in LF, CRLF or CR.
#[derive(Default)]
pub(crate) struct LineCounter {
    ends: u64,
    was_return: bool,
}

impl LineCounter {
    pub fn pass(&mut self, byte: u8) {
        self.ends += u64::from(byte == b'\r' || (byte == b'\n' && !self.was_return));
        self.was_return = byte == b'\r';
    }

    /// Returns the line of the next byte, counted from 1.
    pub fn line(&self) -> u64 {
        self.ends + 1
    }
}
