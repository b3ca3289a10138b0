//! A multipart form with files, which are never held in memory.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use annal_domain::access::UploadLimits;
use annal_domain::text::quoted;
use annal_domain::{Kind, Refusal};
use annal_engine::{Attachment, Error};
use axum::body::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use multer::{Constraints, Multipart, SizeLimit};

use super::{Fields, UploadBody};
use crate::call::{Call, MAX_BODY_BYTES};

const MAX_FILES: usize = 20;
const MAX_PARTS: usize = 10_000;
const MAX_PREAMBLE_BYTES: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Files {
    /// In the part `file`.
    One,
    /// Under any names. The limit on size is for all together.
    Several,
}

/// Gives the files, and adds the other parts to `fields`.
pub(crate) async fn read_form(
    call: &Call,
    body: &UploadBody,
    limits: &UploadLimits,
    wanted: Files,
    fields: &mut Fields,
) -> Result<Vec<Attachment>, Error> {
    let unreadable = |cause: multer::Error| Refusal::new(Kind::Malformed, format!("the form cannot be read: {cause}"));
    let boundary = multer::parse_boundary(call.header("Content-Type").unwrap_or_default())
        .map_err(|cause| unreadable(cause).within("body"))?;
    let (unparsed, mut chunks) = (Arc::new(AtomicUsize::new(0)), Box::pin(body.chunks().fuse()));
    // The parser fails if the first boundary and the end of the body arrive between two of its looks.
    let (mut start, first_boundary) = (Vec::new(), format!("--{boundary}"));
    while start.len() < MAX_PREAMBLE_BYTES
        && !start.windows(first_boundary.len()).any(|window| window == first_boundary.as_bytes())
        && let Some(chunk) = chunks.try_next().await.map_err(|refusal| refusal.within("body"))?
    {
        start.extend(chunk);
    }
    // It also takes all that is ready at once, and holds that for as long as it finds no end of a part's headers.
    let counter = unparsed.clone();
    let paced = chunks.and_then(move |chunk: Bytes| {
        let is_within = counter.fetch_add(chunk.len(), Relaxed) <= MAX_BODY_BYTES;
        async move {
            tokio::task::yield_now().await;
            if is_within { Ok(chunk) } else { Err(Refusal::new(Kind::TooLarge, "it has no boundary where one is due")) }
        }
    });
    let chunks = stream::iter([Ok(Bytes::from(start))]).chain(paced);
    let whole = SizeLimit::new().whole_stream(limits.max_bytes.saturating_add(2 * MAX_BODY_BYTES as u64));
    let mut parts = Multipart::with_constraints(chunks, boundary, Constraints::new().size_limit(whole));
    let (mut files, mut room, mut count) = (Vec::new(), MAX_BODY_BYTES, 0);
    while let Some(part) = parts.next_field().await.map_err(|cause| unreadable(cause).within("body"))? {
        let (key, name) = (part.name().unwrap_or_default().to_owned(), part.file_name().map(str::to_owned));
        let mut chunks = part
            .map_err(unreadable)
            .try_filter(|chunk| std::future::ready(!chunk.is_empty()))
            .inspect(|_| unparsed.store(0, Relaxed));
        count += 1;
        match (name, chunks.try_next().await.map_err(|refusal| refusal.within(&key))?) {
            _ if count > MAX_PARTS => {
                return Err(
                    Refusal::of(Kind::TooLarge, "body", format!("a form has at most {MAX_PARTS} fields")).into()
                );
            }
            // A file input that was left empty.
            (Some(name), None) if name.is_empty() => {}
            (name, first)
                if match wanted {
                    Files::One => key == "file" && files.is_empty() && (name.is_some() || first.is_some()),
                    Files::Several => name.is_some() && files.len() < MAX_FILES,
                } =>
            {
                let (name, chunks) = (name.unwrap_or_default(), stream::iter(first.map(Ok)).chain(chunks));
                let file = call
                    .engine
                    .receive(call.caller, limits, &name, chunks)
                    .await
                    .map_err(|cause| cause.within(&key))?;
                files.push(Attachment { field: key, file });
            }
            (Some(_), _) if wanted == Files::One => {
                return Err(Refusal::of(Kind::Malformed, &key, "a request has one file, in the part `file`").into());
            }
            (Some(_), _) => {
                return Err(Refusal::of(Kind::TooLarge, &key, format!("a form has at most {MAX_FILES} files")).into());
            }
            (None, first) => {
                let mut bytes = first.map(Vec::from).unwrap_or_default();
                while bytes.len() <= room
                    && let Some(chunk) = chunks.try_next().await.map_err(|refusal| refusal.within(&key))?
                {
                    bytes.extend(chunk);
                }
                let too_large = || {
                    Refusal::of(
                        Kind::TooLarge,
                        "body",
                        format!("the limit for its fields is {} MiB", MAX_BODY_BYTES >> 20),
                    )
                };
                room = room.checked_sub(key.len() + bytes.len()).ok_or_else(too_large)?;
                let not_text =
                    |_| Refusal::of(Kind::Malformed, "body", format!("the part {} is not UTF-8", quoted(&key)));
                fields.push((key.clone(), String::from_utf8(bytes).map_err(not_text)?));
            }
        }
    }
    Ok(files)
}
