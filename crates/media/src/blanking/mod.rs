//! Blanks where a picture or a film was taken, and with which camera, as its file is sent.
//!
//! Bytes are only overwritten, so the pixels, the size and every range stay as they are. Tags are found by their own
//! marks, wherever they lie. So one search serves every container, and also a picture inside another.

mod blanks;
mod exif;
mod iptc;
mod png;
mod source;
mod text;

use std::ops::Range;
use std::sync::Arc;

use annal_domain::{Digest, Medium};
use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use self::blanks::BLOCK_BYTES;
use self::source::Source;
use crate::blobs::Blobs;
use crate::error::MediaError;

pub use self::blanks::{Blanks, is_private_tag};

const REMEMBERED_FILES: usize = 20_000;
const SEARCHES_AT_ONCE: usize = 4;
/// Blocks overlap by more than any textual tag takes, so that no tag is cut in two.
const OVERLAP_BYTES: u64 = 4096;

/// Finds the blanks of files, and remembers them.
pub struct Blanker {
    blobs: Arc<Blobs>,
    known: Mutex<LruCache<Digest, Arc<Blanks>>>,
    permits: Arc<Semaphore>,
}

impl Blanker {
    pub fn new(blobs: Arc<Blobs>) -> Self {
        Self { blobs, known: LruCache::new(REMEMBERED_FILES).into(), permits: Semaphore::new(SEARCHES_AT_ONCE).into() }
    }

    pub async fn blanks(&self, medium: &Medium) -> Result<Arc<Blanks>, MediaError> {
        let is_picture = medium.mime.starts_with("image/");
        let known = || self.known.lock().get(&medium.digest).cloned();
        if !is_picture && !medium.mime.starts_with("video/") && medium.mime != "audio/mp4" {
            return Ok(Arc::default());
        } else if let Some(blanks) = known() {
            return Ok(blanks);
        }
        let permit = self.permits.clone().acquire_owned().await;
        if let Some(found_meanwhile) = known() {
            return Ok(found_meanwhile);
        }
        let mut source = Source::new(self.blobs.clone(), medium);
        let work = move || (search(&mut source, is_picture), permit).0;
        let blanks = Arc::new(tokio::task::spawn_blocking(work).await??);
        self.known.lock().insert(medium.digest, blanks.clone());
        Ok(blanks)
    }
}

/// Finds the blanks of one file. This call blocks.
fn search(source: &mut Source, is_picture: bool) -> Result<Blanks, MediaError> {
    let mut blanks = Blanks::default();
    let mut directories = exif::Directories::default();
    let parts = if is_picture { std::iter::once(0..source.size).collect() } else { metadata_boxes(source)? };
    for part in parts {
        for start in part.clone().step_by(BLOCK_BYTES as usize) {
            let block = source.read(start..part.end.min(start + BLOCK_BYTES + OVERLAP_BYTES))?;
            text::search(&block, start, &mut blanks)?;
            iptc::search(&block, start, source, &mut blanks)?;
            directories.search(&block, start, source, &mut blanks)?;
        }
    }
    png::blank_chunks(source, &mut blanks)?;
    Ok(blanks)
}

/// Returns the metadata boxes of an MP4 or QuickTime file. The film itself is too large to search, and has no tags.
fn metadata_boxes(source: &mut Source) -> Result<Vec<Range<u64>>, MediaError> {
    let mut parts = Vec::new();
    let mut start = 0;
    while let [a, b, c, d, rest @ ..] = &source.read(start..start + 16)?[..]
        && let Some((kind, long)) = rest.split_first_chunk::<4>()
        // The fragments of a stream come after its description.
        && kind.iter().all(u8::is_ascii_graphic) && kind != b"moof"
    {
        let size = match u32::from_be_bytes([*a, *b, *c, *d]) {
            0 => u64::MAX,
            1 => long.try_into().map_or(u64::MAX, u64::from_be_bytes),
            size => size.into(),
        };
        let end = start.saturating_add(size.max(8)).min(source.size);
        parts.extend(matches!(kind, b"moov" | b"meta" | b"uuid").then_some(start..end));
        start = end;
    }
    Ok(parts)
}
