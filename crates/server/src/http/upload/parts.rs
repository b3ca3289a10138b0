//! The parts of a multipart form, one after the other, as they arrive.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use annal_domain::text::quoted;
use annal_domain::{Kind, Refusal};
use axum::body::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use multer::{Constraints, Multipart, SizeLimit};

use super::body::UploadBody;
use crate::http::body::MAX_BODY_BYTES;
use crate::http::call::Call;

const MAX_PREAMBLE_BYTES: usize = 4096;

pub(crate) struct Parts {
    parser: Multipart<'static>,
    /// Counts the bytes that the parser has taken in since it last produced a chunk.
    unparsed: Arc<AtomicUsize>,
}

pub(crate) struct Part {
    pub key: String,
    pub filename: Option<String>,
    pub is_empty: bool,
    pub chunks: BoxStream<'static, Result<Bytes, Refusal>>,
}

fn unreadable(cause: multer::Error) -> Refusal {
    Refusal::new(Kind::Malformed, format!("the form cannot be read: {cause}"))
}

impl Parts {
    pub async fn open(call: &Call, body: &UploadBody, max_bytes: u64) -> Result<Self, Refusal> {
        let boundary = multer::parse_boundary(call.header("Content-Type").unwrap_or_default())
            .map_err(|cause| unreadable(cause).within("body"))?;
        let unparsed = Arc::new(AtomicUsize::new(0));
        let mut chunks = Box::pin(body.chunks().fuse());
        // multer fails if the first boundary and the end of the body arrive between two polls, so read ahead.
        let mut start = Vec::new();
        let first_boundary = format!("--{boundary}");
        while start.len() < MAX_PREAMBLE_BYTES
            && !start.windows(first_boundary.len()).any(|window| window == first_boundary.as_bytes())
            && let Some(chunk) = chunks.try_next().await.map_err(|refusal| refusal.within("body"))?
        {
            start.extend(chunk);
        }
        // multer also buffers all that is ready until a part's headers end. So yield between chunks, and set a limit.
        let counter = unparsed.clone();
        let limited = chunks.and_then(move |chunk: Bytes| {
            let is_within = counter.fetch_add(chunk.len(), Relaxed) <= MAX_BODY_BYTES;
            async move {
                tokio::task::yield_now().await;
                if is_within {
                    Ok(chunk)
                } else {
                    Err(Refusal::new(Kind::TooLarge, "it has no boundary where one is due"))
                }
            }
        });
        let chunks = stream::iter([Ok(Bytes::from(start))]).chain(limited);
        let limits = Constraints::new().size_limit(SizeLimit::new().whole_stream(max_bytes));
        Ok(Self { parser: Multipart::with_constraints(chunks, boundary, limits), unparsed })
    }

    pub async fn next(&mut self) -> Result<Option<Part>, Refusal> {
        let Some(part) = self.parser.next_field().await.map_err(|cause| unreadable(cause).within("body"))? else {
            return Ok(None);
        };
        let key = part.name().unwrap_or_default().to_owned();
        let filename = part.file_name().map(str::to_owned);
        let unparsed = self.unparsed.clone();
        let mut chunks = part
            .map_err(unreadable)
            .try_filter(|chunk| std::future::ready(!chunk.is_empty()))
            .inspect(move |_| unparsed.store(0, Relaxed));
        let first = chunks.try_next().await.map_err(|refusal| refusal.within(&key))?;
        let is_empty = first.is_none();
        let rest = (!is_empty).then_some(chunks);
        Ok(Some(Part {
            key,
            filename,
            is_empty,
            chunks: stream::iter(first.map(Ok)).chain(stream::iter(rest).flatten()).boxed(),
        }))
    }
}

impl Part {
    /// Reads the part as text, and subtracts its size from `bytes_left`.
    pub async fn text(mut self, bytes_left: &mut usize) -> Result<String, Refusal> {
        let mut bytes = Vec::new();
        while bytes.len() <= *bytes_left
            && let Some(chunk) = self.chunks.try_next().await.map_err(|refusal| refusal.within(&self.key))?
        {
            bytes.extend(chunk);
        }
        let too_large =
            || Refusal::of(Kind::TooLarge, "body", format!("the limit for its fields is {} MiB", MAX_BODY_BYTES >> 20));
        *bytes_left = bytes_left.checked_sub(self.key.len() + bytes.len()).ok_or_else(too_large)?;
        String::from_utf8(bytes)
            .map_err(|_| Refusal::of(Kind::Malformed, "body", format!("the part {} is not UTF-8", quoted(&self.key))))
    }
}
