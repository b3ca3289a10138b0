//! Builds the medium record of a file that has arrived.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::Path;

use annal_domain::{Digest, Medium, Picture, Timestamp};
use sha2::{Digest as _, Sha256};

use crate::error::MediaError;
use crate::metadata::{self, Tags};
use crate::picture::{Format, ICON, Source, catch_panic, check_size};
use crate::sniff::FileType;

/// A picture is decoded once here, so that a broken one is refused while its sender can still do something about it.
/// This call blocks.
pub fn inspect(path: &Path, name: &str, kind: FileType, now: Timestamp, max_pixels: u64) -> Result<Medium, MediaError> {
    let picture =
        if kind.mime.starts_with("image/") { catch_panic(|| picture(path, kind.mime, max_pixels))? } else { None };
    Ok(Medium {
        filename: Medium::archive_path(name, kind.extension, now, rand::random()),
        original_filename: name.to_owned(),
        mime: kind.mime.to_owned(),
        size: path.metadata()?.len(),
        digest: digest(path)?,
        created: now,
        picture,
    })
}

fn picture(path: &Path, mime: &str, max_pixels: u64) -> Result<Option<Picture>, MediaError> {
    let mut file = File::open(path)?;
    let Tags { size, orientation, has_extra_channel, exif } = metadata::exif(&file, mime);
    file.rewind()?;
    let Some(format) = Format::of_mime(mime) else {
        // The library cannot read a BigTIFF's size if that is written in 64 bits.
        let size = size.filter(|_| mime == "image/tiff").map(|sides| sides.map(u64::from)).or_else(|| {
            imagesize::reader_size(BufReader::new(file)).ok().map(|size| [size.width as u64, size.height as u64])
        });
        size.map_or(Ok(()), |size| check_size(size, max_pixels))?;
        let sides = size.and_then(|[width, height]| Some((width.try_into().ok()?, height.try_into().ok()?)));
        return Ok(sides.map(|(width, height)| Picture {
            width,
            height,
            orientation,
            frame_count: 1,
            has_alpha: has_extra_channel || mime == ICON,
            exif,
        }));
    };
    let source = Source { file, format, max_pixels };
    let first = source.first_frame()?.pixels;
    let has_alpha = first.as_rgba8().is_some_and(|pixels| pixels.pixels().any(|pixel| pixel[3] < u8::MAX));
    let frame_count = source.frame_count()?;
    Ok(Some(Picture { width: first.width(), height: first.height(), orientation, frame_count, has_alpha, exif }))
}

fn digest(path: &Path) -> std::io::Result<Digest> {
    let mut reader = BufReader::with_capacity(1 << 18, File::open(path)?);
    let mut hasher = Sha256::new();
    while let count @ 1.. = reader.fill_buf()?.len() {
        hasher.update(reader.buffer());
        reader.consume(count);
    }
    Ok(hasher.finalize().into())
}
