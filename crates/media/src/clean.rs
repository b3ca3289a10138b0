//! Takes out of a file what a browser or a spreadsheet would run.

use std::io::Cursor;
use std::path::Path;
use std::sync::LazyLock;

use regex::bytes::Regex;
use svg_hush::data_url_filter::{DataUrlFilterResult, allow_standard_images};

use crate::MediaError;
use crate::sniff::SVG;

/// These files are cleaned in memory.
const MAX_BYTES: u64 = 32 << 20;
const FREE_BYTES: usize = 4 << 20;

/// Rewrites the file if its type calls for that.
pub(crate) fn clean(path: &Path, mime: &str) -> Result<(), MediaError> {
    let cleaner = match mime {
        SVG => svg,
        "text/html" => html,
        "text/csv" | "text/tab-separated-values" => table,
        _ => return Ok(()),
    };
    if path.metadata()?.len() > MAX_BYTES {
        return Err(MediaError::TooLarge(format!("the limit for {mime} is {} MiB", MAX_BYTES >> 20)));
    }
    Ok(std::fs::write(path, cleaner(&std::fs::read(path)?)?)?)
}

/// The filter indents what it writes, except next to text, and between the parts of a `<text>` that shows as spaces.
/// This private-use character stands in as text while it runs.
const GLUE: char = '\u{10fffd}';

static TEXT_PART: LazyLock<Regex> = LazyLock::new(|| pattern(r"<(/?(tspan|textPath)|/text)[\s>/]"));
/// The filter leaves a stump of an `@import`, which takes the next rule with it.
static IMPORT: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?-u)@import\s*(url\([^)<]*\)|"[^"<]*"|'[^'<]*')[^;<{\]]*;?"#));

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the pattern is sound")
}

fn svg(bytes: &[u8]) -> Result<Vec<u8>, MediaError> {
    let mut bytes = bytes.to_vec();
    for (pattern, replacement) in [(&TEXT_PART, format!("&#{};$0", u32::from(GLUE))), (&IMPORT, String::new())] {
        bytes = pattern.replace_all(&bytes, replacement.as_bytes()).into_owned();
    }
    // Indenting deep elements, and expanding entities, can make it grow without end.
    let (mut filter, mut clean) =
        (svg_hush::Filter::new(), Cursor::new(vec![0; FREE_BYTES + 4 * bytes.len()].into_boxed_slice()));
    filter.set_data_url_filter(|url| match url.mime_type() {
        mime if mime.type_ == "font" || mime.subtype.contains("font-") => DataUrlFilterResult::Keep,
        _ => allow_standard_images(url),
    });
    let outcome = filter.filter(&bytes[..], &mut clean);
    let Some(clean) =
        clean.get_ref().get(..clean.position() as usize).filter(|part| part.len() < clean.get_ref().len())
    else {
        return Err(MediaError::Invalid(
            "the SVG nests so deep, or repeats so much, that it would grow more than four times".into(),
        ));
    };
    outcome.map_err(|error| match error {
        svg_hush::FError::Reader(cause) => MediaError::broken(cause),
        svg_hush::FError::Writer(_) => MediaError::broken(r#"it needs xmlns="http://www.w3.org/2000/svg""#),
    })?;
    Ok(String::from_utf8_lossy(clean).replace(&format!("{GLUE}<"), "<").into_bytes())
}

fn html(bytes: &[u8]) -> Result<Vec<u8>, MediaError> {
    let text = std::str::from_utf8(bytes).map_err(|_| MediaError::Invalid("HTML must be saved as UTF-8".into()))?;
    let clean = annal_domain::input::sanitise(text).map_err(MediaError::Invalid)?;
    if clean.trim().is_empty() {
        return Err(MediaError::Invalid("nothing is left of this HTML without its scripts and styles".into()));
    }
    Ok(clean.into_bytes())
}

/// Puts an apostrophe before each cell that starts as a formula. It goes by bytes and takes every delimiter for one,
/// so that it need not guess the encoding or the dialect, and leaves all else as it is.
fn table(bytes: &[u8]) -> Result<Vec<u8>, MediaError> {
    let (mark, apostrophe): (&[u8], &[u8]) = match bytes {
        [0xff, 0xfe, ..] => (&bytes[..2], b"'\0"),
        [0xfe, 0xff, ..] => (&bytes[..2], b"\0'"),
        [0xef, 0xbb, 0xbf, ..] => (&bytes[..3], b"'"),
        _ => (&[], b"'"),
    };
    let body = &bytes[mark.len()..];
    let (width, low) = (apostrophe.len(), usize::from(apostrophe[0] == 0));
    let ascii = |code: &[u8]| match *code {
        [byte] => byte,
        [first, second] if [first, second][1 - low] == 0 => [first, second][low],
        _ => b'?',
    };
    let text: Vec<u8> = body.chunks(width).map(ascii).collect();
    let (mut clean, mut start) = (mark.to_vec(), 0);
    for cell in text.split_inclusive(|byte| b",;\t\r\n".contains(byte)) {
        let lead = cell.iter().take_while(|byte| b"\" ".contains(byte)).count();
        let is_formula = match &cell[lead..] {
            [b'=' | b'@', ..] => true,
            [b'+' | b'-', rest @ ..] => !rest.iter().all(|byte| b"0123456789.eE% \",;\t\r\n".contains(byte)),
            _ => false,
        };
        let [from, split, to] = [start, start + lead, start + cell.len()].map(|at| (at * width).min(body.len()));
        clean.extend([&body[from..split], if is_formula { apostrophe } else { &[] }, &body[split..to]].concat());
        start += cell.len();
    }
    Ok(clean)
}
