//! A picture's EXIF tags.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Seek};

use annal_domain::Value;
use exif::{Exif, Field, In, Tag};

use crate::big_tiff;

const MAX_TEXT_BYTES: usize = 1000;
const MAX_LIST_ITEMS: usize = 8;
/// The reader holds a TIFF file in memory whole.
const MAX_TIFF_BYTES: u64 = 128 << 20;

const EXTRA_SAMPLES: Tag = Tag(exif::Context::Tiff, 338);

pub(crate) struct Tags {
    /// Only in a TIFF is this the size of the picture itself.
    pub size: Option<[u32; 2]>,
    pub orientation: u8,
    /// In a TIFF, the extra channel is its transparency.
    pub has_extra_channel: bool,
    pub exif: Vec<(String, Value)>,
}

/// Tags that cannot be read are no reason to refuse a picture.
pub(crate) fn exif(file: &File, mime: &str) -> Tags {
    let Some(found) = read(file, mime) else {
        return Tags { size: None, orientation: 1, has_extra_channel: false, exif: Vec::new() };
    };
    let number = |tag| found.get_field(tag, In::PRIMARY).and_then(|field| field.value.get_uint(0));
    let known = found.fields().filter(|field| field.ifd_num == In::PRIMARY && field.tag.description().is_some());
    let tags: BTreeMap<_, _> =
        known.filter_map(|field| Some((snake_case(&field.tag.to_string()), value(field)?))).collect();
    Tags {
        size: number(Tag::ImageWidth).zip(number(Tag::ImageLength)).map(Into::into),
        orientation: number(Tag::Orientation).filter(|code| (1..=8).contains(code)).map_or(1, |code| code as u8),
        has_extra_channel: found.get_field(EXTRA_SAMPLES, In::PRIMARY).is_some(),
        exif: tags.into_iter().collect(),
    }
}

fn read(mut file: &File, mime: &str) -> Option<Exif> {
    let is_readable = matches!(mime, "image/jpeg" | "image/png" | "image/webp" | "image/heif" | "image/avif")
        || file.metadata().is_ok_and(|found| found.len() <= MAX_TIFF_BYTES);
    let mut reader = exif::Reader::new();
    reader.continue_on_error(true);
    let outcome = match big_tiff::tags_as_tiff(file) {
        Some(tags) => reader.read_raw(tags),
        None if is_readable && file.rewind().is_ok() => reader.read_from_container(&mut BufReader::new(file)),
        None => return None,
    };
    outcome.or_else(|error| error.distill_partial_result(drop)).ok()
}

fn value(field: &Field) -> Option<Value> {
    let float = |number: f64| if number.is_finite() { Value::Float(number) } else { Value::Null };
    let text = |text: &str| {
        Some(text.trim_matches(['\0', ' '])).filter(|text| (1..=MAX_TEXT_BYTES).contains(&text.len())).map(Value::from)
    };
    let mut items: Vec<Value> = match &field.value {
        exif::Value::Ascii(parts) => return text(&String::from_utf8_lossy(parts.first()?)),
        exif::Value::Undefined(bytes, _) => {
            return text(str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control))?);
        }
        exif::Value::Rational(all) => all.iter().take(MAX_LIST_ITEMS + 1).map(|ratio| float(ratio.to_f64())).collect(),
        exif::Value::SRational(all) => all.iter().take(MAX_LIST_ITEMS + 1).map(|ratio| float(ratio.to_f64())).collect(),
        other => other.iter_uint()?.take(MAX_LIST_ITEMS + 1).map(|number| Value::Int(number.into())).collect(),
    };
    match items.len() {
        0 | 1 => items.pop(),
        count => (count <= MAX_LIST_ITEMS).then_some(Value::List(items)),
    }
}

/// `GPSLatitudeRef` gives `gps_latitude_ref`.
fn snake_case(name: &str) -> String {
    let letters = name.as_bytes();
    let mut snake = String::new();
    for (at, letter) in letters.iter().enumerate() {
        let is_lower = |at: usize| letters.get(at).is_some_and(u8::is_ascii_lowercase);
        if at > 0 && letter.is_ascii_uppercase() && (is_lower(at - 1) || is_lower(at + 1)) {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase().into());
    }
    snake
}
