//! Files and previews, as one caller may have them.

use std::ops::Range;
use std::sync::Arc;

use annal_domain::Medium;
use annal_limits::Requester;
use annal_media::{Blanks, Chunks, MediaError, Preview};
use bytes::Bytes;

use super::handle::Uploads;
use crate::error::Error;
use crate::read::Download;

/// A file as one caller gets it. EXIF tags that reveal a place or a camera are blanked for all but its editors.
pub struct Original {
    medium: Arc<Medium>,
    blanks: Option<Arc<Blanks>>,
    /// Whether an anonymous visitor would get these same bytes.
    pub is_public: bool,
    /// Whether other callers may get other bytes.
    pub varies: bool,
}

impl Original {
    /// Returns a tag for caches, which differs whenever the bytes do.
    pub fn tag(&self) -> String {
        hex::encode(self.medium.digest) + if self.blanks.is_some() { ".blanked" } else { "" }
    }
}

impl Uploads {
    pub async fn original(&self, download: &Download) -> Result<Original, Error> {
        let blanks = match self.store.blanker.blanks(&download.medium).await {
            Err(MediaError::Invalid(_)) if download.may_edit => None,
            blanks => Some(blanks?),
        };
        let varies = blanks.as_ref().is_none_or(|blanks| !blanks.is_empty());
        Ok(Original {
            medium: download.medium.clone(),
            blanks: blanks.filter(|_| varies && !download.may_edit),
            is_public: download.is_public && !(varies && download.may_edit),
            varies,
        })
    }

    pub async fn read_file(&self, original: &Original, range: Option<Range<u64>>) -> Result<Chunks, Error> {
        let start = range.as_ref().map_or(0, |range| range.start);
        let chunks = self.store.blobs.read(&original.medium.digest, range).await?;
        Ok(if let Some(blanks) = &original.blanks { blanks.clone().applied_to(chunks, start) } else { chunks })
    }

    pub async fn read_preview(
        &self,
        download: &Download,
        preview: Preview,
        requester: Requester,
    ) -> Result<Bytes, Error> {
        let previews = &self.store.previews;
        let outcome = match previews.existing(&preview.name).await {
            Some(outcome) => outcome,
            None => {
                previews
                    .make(download.medium.clone(), preview, self.queues.previews.wait_for_turn(requester).await?)
                    .await
            }
        };
        outcome.map_err(|cause| match cause {
            // The stored file is too large, not the request, so this is reported as an invalid value.
            MediaError::TooLarge(cause) => MediaError::Invalid(cause).into(),
            other => other.into(),
        })
    }
}
