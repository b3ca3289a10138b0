//! Which tags are private, and the byte ranges that overwrite them in one file.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};

use crate::blobs::Chunks;
use crate::error::MediaError;

pub(super) const BLOCK_BYTES: u64 = 1 << 20;

/// A camera's file needs some dozens of blanks.
const MAX_BLANKS: usize = 2000;

/// Says whether the EXIF tag with this lower-case name identifies a place or a camera.
pub fn is_private_tag(name: &str) -> bool {
    let name = name.replace('_', "");
    name.starts_with("gps")
        || name.ends_with("serialnumber")
        || ["cameraownername", "imageuniqueid", "makernote"].contains(&&*name)
        || ["city", "state", "country", "countrycode", "location", "sublocation"].contains(&&*name)
}

/// Lists what to overwrite in one file, in order.
#[derive(Default)]
pub struct Blanks(Vec<Blank>);

/// The range gets these bytes, and then zeros.
struct Blank(Range<u64>, Vec<u8>);

impl Blanks {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `chunks` are the file from `start` on.
    pub fn applied_to(self: Arc<Self>, chunks: Chunks, mut start: u64) -> Chunks {
        let blank = move |chunk: Bytes| {
            let mut bytes = Vec::from(chunk);
            self.overwrite(&mut bytes, start);
            start += bytes.len() as u64;
            bytes.into()
        };
        chunks.map_ok(blank).boxed()
    }

    pub(super) fn overlap(&self, range: &Range<u64>) -> bool {
        self.0.iter().any(|blank| blank.0.start < range.end && range.start < blank.0.end)
    }

    pub(super) fn overwrite(&self, bytes: &mut [u8], start: u64) {
        for Blank(range, new) in &self.0 {
            for at in range.start.max(start)..range.end.min(start + bytes.len() as u64) {
                bytes[(at - start) as usize] = new.get((at - range.start) as usize).copied().unwrap_or(0);
            }
        }
    }

    /// Adds a blank. Past the limit this fails, so that a file that may still have a private tag is not given out.
    pub(super) fn add(&mut self, range: Range<u64>, new: Vec<u8>) -> Result<(), MediaError> {
        self.0.push(Blank(range, new));
        if self.0.len() > MAX_BLANKS { Err(too_many_tags()) } else { Ok(()) }
    }
}

pub(super) fn too_many_tags() -> MediaError {
    MediaError::Invalid("the file has too many tags to be given out without its private ones".into())
}
