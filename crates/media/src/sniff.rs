//! Detects a file's type from its content. The name only settles what the content leaves open.

use std::io::Read;
use std::path::Path;

use crate::error::MediaError;

const HEAD_BYTES: u64 = 16 << 10;
pub(crate) const SVG: &str = "image/svg+xml";
const TIFF_MARKS: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0\x08\0\0\0", b"MM\0+\0\x08\0\0"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FileType {
    pub mime: &'static str,
    pub extension: &'static str,
}

/// A table maps extensions to MIME types.
type Table = &'static [(&'static str, &'static str)];

const TEXTS: Table = &[
    ("html", "text/html"),
    ("htm", "text/html"),
    ("xhtml", "text/html"),
    ("csv", "text/csv"),
    ("tsv", "text/tab-separated-values"),
    ("css", "text/css"),
    ("js", "text/javascript"),
    ("mjs", "text/javascript"),
    ("json", "application/json"),
    ("xml", "text/xml"),
    ("ics", "text/calendar"),
    ("vtt", "text/vtt"),
];
const ZIPS: Table = &[
    ("docx", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"),
    ("xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    ("pptx", "application/vnd.openxmlformats-officedocument.presentationml.presentation"),
    ("ppsx", "application/vnd.openxmlformats-officedocument.presentationml.slideshow"),
    ("odt", "application/vnd.oasis.opendocument.text"),
    ("ods", "application/vnd.oasis.opendocument.spreadsheet"),
    ("odp", "application/vnd.oasis.opendocument.presentation"),
    ("odg", "application/vnd.oasis.opendocument.graphics"),
];
const COMPOUNDS: Table = &[
    ("doc", "application/msword"),
    ("xls", "application/vnd.ms-excel"),
    ("ppt", "application/vnd.ms-powerpoint"),
    ("pps", "application/vnd.ms-powerpoint"),
];

/// Detects the type of the file at `path`. This call blocks.
pub fn sniff(path: &Path, name: &str) -> Result<FileType, MediaError> {
    let mut head = Vec::new();
    std::fs::File::open(path)?.take(HEAD_BYTES).read_to_end(&mut head)?;
    if head.is_empty() {
        return Err(MediaError::Invalid("it is empty".into()));
    }
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let named = |table: Table| {
        let found = table.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension));
        found.map(|&(extension, mime)| FileType { mime, extension })
    };
    let is = |mime, extension| FileType { mime, extension };
    Ok(match (as_text(&head), infer::get(&head).map(|found| is(found.mime_type(), found.extension()))) {
        _ if head.starts_with(b"%!PS") => is("application/postscript", "ps"),
        // Readers take a PDF that starts late, but a text may only mention its mark.
        (_, Some(found)) if found.extension == "rtf" || head.trim_ascii_start().starts_with(b"%PDF-") => found,
        (Some(text), _) => match first_tag(&text).as_deref() {
            Some("svg" | "svg:svg") => is(SVG, "svg"),
            Some("html" | "head" | "body" | "script" | "iframe") => is("text/html", "html"),
            _ if text.starts_with("<?xml") => is("text/xml", "xml"),
            _ => named(TEXTS).unwrap_or(is("text/plain", "txt")),
        },
        (_, Some(found)) if head.starts_with(b"PK") && found.extension == "zip" => named(ZIPS).unwrap_or(found),
        _ if head.starts_with(b"\xd0\xcf\x11\xe0") => {
            named(COMPOUNDS).unwrap_or(is("application/x-ole-storage", "bin"))
        }
        (_, Some(found)) if head.starts_with(b"OggS") => {
            named(&[("ogv", "video/ogg")]).unwrap_or(is("audio/ogg", found.extension))
        }
        // Browsers play these only under their registered names.
        (_, Some(found)) => match found.extension {
            "m4a" => is("audio/mp4", "m4a"),
            "wav" => is("audio/wav", "wav"),
            "flac" => is("audio/flac", "flac"),
            _ => found,
        },
        // The library misses a BigTIFF, and a TIFF whose first pixels look like the mark of Canon's raw files.
        (None, None) if TIFF_MARKS.iter().any(|mark| head.starts_with(mark)) => is("image/tiff", "tif"),
        (None, None) => is("application/octet-stream", "bin"),
    })
}

/// Returns `head` as text, of which only the ASCII is usable, or `None` if it has bytes that no text has.
fn as_text(head: &[u8]) -> Option<String> {
    let bytes: Vec<u8> = match head {
        [0xff, 0xfe, rest @ ..] => rest.chunks_exact(2).map(|pair| if pair[1] == 0 { pair[0] } else { b'?' }).collect(),
        [0xfe, 0xff, rest @ ..] => rest.chunks_exact(2).map(|pair| if pair[0] == 0 { pair[1] } else { b'?' }).collect(),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.to_vec(),
    };
    let is_binary = |byte: &u8| matches!(byte, 0..=8 | 0x0e..=0x19 | 0x1c..=0x1f);
    (!bytes.iter().any(is_binary)).then(|| String::from_utf8_lossy(&bytes).trim_start().to_ascii_lowercase())
}

/// Returns the name of the document type or the first element, if the text starts as markup.
fn first_tag(mut text: &str) -> Option<String> {
    loop {
        text = text.trim_start().strip_prefix('<')?;
        text = match text.split_at_checked(1)? {
            ("?", rest) => rest.split_once("?>")?.1,
            ("!", rest) if rest.starts_with("--") => rest.split_once("-->")?.1,
            _ => {
                let name = text.strip_prefix("!doctype").map_or(text, str::trim_start);
                return name.split(|c: char| !c.is_ascii_alphanumeric() && c != ':').next().map(str::to_owned);
            }
        };
    }
}
