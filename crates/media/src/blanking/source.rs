//! A stored file, read piece by piece from a thread that may block.

use std::ops::Range;
use std::sync::Arc;

use annal_domain::{Digest, Medium};
use bytes::Bytes;
use futures_util::TryStreamExt;
use tokio::runtime::Handle;

use crate::blobs::Blobs;
use crate::error::MediaError;

/// Small reads mostly follow each other, and each is a request if the store is a bucket.
const READ_AHEAD_BYTES: u64 = 256 << 10;

pub(super) struct Source {
    blobs: Arc<Blobs>,
    digest: Digest,
    pub size: u64,
    /// This is the last piece that was read, and its offset.
    buffer: (Bytes, u64),
}

impl Source {
    pub fn new(blobs: Arc<Blobs>, medium: &Medium) -> Self {
        Self { blobs, digest: medium.digest, size: medium.size, buffer: Default::default() }
    }

    /// Reads `range`, without the part that lies past the end of the file.
    pub fn read(&mut self, range: Range<u64>) -> Result<Bytes, MediaError> {
        let range = range.start..range.end.min(self.size);
        if range.is_empty() {
            return Ok(Bytes::new());
        } else if range.start < self.buffer.1 || range.end > self.buffer.1 + self.buffer.0.len() as u64 {
            let wider = range.start..range.end.max(range.start + READ_AHEAD_BYTES).min(self.size);
            let fetch = async { self.blobs.read(&self.digest, Some(wider)).await?.try_collect::<Vec<Bytes>>().await };
            self.buffer = (Handle::current().block_on(fetch)?.concat().into(), range.start);
        }
        let (piece, start) = &self.buffer;
        let [from, to] = [range.start, range.end].map(|at| piece.len().min((at - start) as usize));
        Ok(piece.slice(from..to))
    }
}
