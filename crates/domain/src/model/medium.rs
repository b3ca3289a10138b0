//! The record of a resource's file.
//!
//! Invariant: these types are stored, so their fields never change.

use std::sync::Arc;

use annal_ids::Id;
use serde::{Deserialize, Serialize};

use super::value::Value;
use crate::installed_ids::{AUDIO, DOCUMENT, IMAGE, MEDIA, VIDEO};
use crate::text;
use crate::time::Timestamp;

const MAX_STEM_BYTES: usize = 60;

/// A SHA-256 hash.
pub type Digest = [u8; 32];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Medium {
    /// The name is `Y/M/D/safename-RANDOM.ext`. It belongs to one resource, and is never given to other bytes.
    pub filename: String,
    /// Holds the file's name as it was sent.
    pub original_filename: String,
    pub mime: String,
    pub size: u64,
    pub digest: Digest,
    pub created: Timestamp,
    pub picture: Option<Picture>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Picture {
    /// The width and height are those of the stored picture, before it is turned upright.
    pub width: u32,
    pub height: u32,
    /// Holds the EXIF orientation, from 1 to 8.
    pub orientation: u8,
    pub frame_count: u32,
    /// Says whether any part of the picture is transparent.
    pub has_alpha: bool,
    /// Holds the EXIF tags by name.
    pub exif: Vec<(String, Value)>,
}

/// A file that a resource has, or had.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredFile {
    pub owner: Id,
    pub medium: Arc<Medium>,
}

impl Medium {
    pub fn archive_path(original_filename: &str, extension: &str, now: Timestamp, random: u64) -> String {
        let date = now.to_utc();
        let mut stem = text::name(stem(original_filename)).replace('_', "-");
        stem.truncate(MAX_STEM_BYTES);
        let stem = Some(stem.trim_matches('-')).filter(|stem| !stem.is_empty()).unwrap_or("file");
        format!("{}/{}/{}/{stem}-{random:016x}.{extension}", date.year(), date.month(), date.day())
    }

    /// Returns the last part of `filename`, without its extension.
    pub fn rootname(&self) -> &str {
        stem(self.filename.rsplit('/').next().unwrap_or_default())
    }

    /// Returns the default title of a new resource with this file.
    pub fn title(&self) -> &str {
        stem(&self.original_filename)
    }

    pub fn category(&self) -> Id {
        match self.mime.split('/').next() {
            Some("image") => IMAGE,
            Some("video") => VIDEO,
            Some("audio") => AUDIO,
            Some("application" | "text") => DOCUMENT,
            _ => MEDIA,
        }
    }

    /// Returns the path at which the file is downloaded.
    pub fn url(&self) -> String {
        format!("/media/inline/{}", self.filename)
    }

    /// Returns the same file under a new name that belongs to `owner`.
    pub(crate) fn copy_for(&self, owner: Id, now: Timestamp) -> Self {
        let hash = blake3::Hasher::new().update(self.filename.as_bytes()).update(&owner.0.to_le_bytes()).finalize();
        let random = hash.as_bytes()[..8].iter().fold(0, |number, byte| number << 8 | u64::from(*byte));
        let extension = self.filename.rsplit('.').next().unwrap_or_default();
        Self {
            filename: Self::archive_path(&self.original_filename, extension, now, random),
            created: now,
            ..self.clone()
        }
    }
}

fn stem(name: &str) -> &str {
    let is_extension = |end: &str| end.bytes().all(|byte| byte.is_ascii_alphanumeric()) && end.parse::<u64>().is_err();
    name.rsplit_once('.').filter(|(stem, end)| !stem.is_empty() && is_extension(end)).map_or(name, |(stem, _)| stem)
}
