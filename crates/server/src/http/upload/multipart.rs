//! A multipart form with files, which are never held in memory.

use annal_domain::access::UploadLimits;
use annal_domain::{Kind, Refusal};
use annal_engine::Error;
use annal_site::Attachment;

use super::body::UploadBody;
use super::parts::Parts;
use crate::http::body::MAX_BODY_BYTES;
use crate::http::call::Call;

const MAX_FILES: usize = 20;
const MAX_PARTS: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Files {
    /// The form has one file, in the part `file`.
    One,
    /// The form has files under any names. The size limit is for all of them together.
    Several,
}

/// Returns the form's files, and adds its other parts to `fields`.
pub(crate) async fn read_form(
    call: &Call,
    body: &UploadBody,
    limits: &UploadLimits,
    wanted: Files,
    fields: &mut Vec<(String, String)>,
) -> Result<Vec<Attachment>, Error> {
    let mut parts = Parts::open(call, body, limits.max_bytes.saturating_add(2 * MAX_BODY_BYTES as u64)).await?;
    let mut files = Vec::new();
    let mut bytes_left = MAX_BODY_BYTES;
    let mut count = 0;
    while let Some(part) = parts.next().await? {
        let key = part.key.clone();
        let name = part.filename.clone();
        let is_wanted = match wanted {
            Files::One => key == "file" && files.is_empty() && (name.is_some() || !part.is_empty),
            Files::Several => name.is_some() && files.len() < MAX_FILES,
        };
        count += 1;
        match name {
            _ if count > MAX_PARTS => {
                return Err(
                    Refusal::of(Kind::TooLarge, "body", format!("a form has at most {MAX_PARTS} fields")).into()
                );
            }
            // Skip a file input that was left empty.
            Some(name) if name.is_empty() && part.is_empty => {}
            name if is_wanted => {
                let file =
                    call.engine.uploads.receive(call.caller, limits, &name.unwrap_or_default(), part.chunks).await;
                files.push(Attachment { file: file.map_err(|cause| cause.within(&key))?, field: key });
            }
            Some(_) if wanted == Files::One => {
                return Err(Refusal::of(Kind::Malformed, &key, "a request has one file, in the part `file`").into());
            }
            Some(_) => {
                return Err(Refusal::of(Kind::TooLarge, &key, format!("a form has at most {MAX_FILES} files")).into());
            }
            None => fields.push((key, part.text(&mut bytes_left).await?)),
        }
    }
    Ok(files)
}
