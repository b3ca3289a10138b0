//! `/lib/…`: the site's own styles, scripts and pictures.

use std::io::{Seek, SeekFrom};
use std::time::{SystemTime, UNIX_EPOCH};

use annal_domain::{Kind, Refusal};
use annal_engine::Error;
use annal_site::LibFile;
use axum::body::Body;
use axum::http::{StatusCode, header};
use tokio::io::AsyncReadExt;
use tokio_util::io::ReaderStream;

use super::conditional::{ByteRange, Validators, content_type};
use crate::http::{Answer, Call, empty, set};

pub(super) async fn lib(call: Call) -> Answer {
    let folder = call.app.website.folder.clone();
    let path = call.segment_text("path").to_owned();
    let mime = mime_guess::from_path(&path).first_raw().unwrap_or("application/octet-stream");
    let open = move || folder.lib_file(&path).and_then(|file| Some((describe(&file)?, file)));
    let found = tokio::task::spawn_blocking(open).await.map_err(Error::from)?;
    let ((validators, size), file) = found.ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such file"))?;
    let mut response = empty(StatusCode::OK, call.engine.position());
    set(&mut response, header::CONTENT_TYPE, &content_type(mime));
    set(&mut response, header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    // Browsers revalidate every time, so that an edit shows at once.
    set(&mut response, header::CACHE_CONTROL, "public, no-cache");
    if validators.is_cached_by(&call) {
        return Ok(validators.not_modified(response));
    }
    Ok(match (validators.select(&call, response, size), file) {
        (ByteRange::Unsatisfiable(response), _) => response,
        (ByteRange::Bytes(response, range), LibFile::BuiltIn(text)) => {
            response.map(|_| text.as_bytes()[range.start as usize..range.end as usize].into())
        }
        (ByteRange::Bytes(response, range), LibFile::Site(mut file)) => {
            file.seek(SeekFrom::Start(range.start)).map_err(|cause| Error::Internal(cause.to_string()))?;
            let bytes = tokio::fs::File::from_std(file).take(range.end - range.start);
            response.map(|_| Body::from_stream(ReaderStream::new(bytes)))
        }
    })
}

fn describe(file: &LibFile) -> Option<(Validators, u64)> {
    Some(match file {
        LibFile::BuiltIn(text) => {
            let tag = blake3::hash(text.as_bytes()).to_hex()[..16].to_owned();
            // A built-in file has no modification time, so only its tag can say that it is unchanged.
            (Validators::new(&tag, Some(SystemTime::now())), text.len() as u64)
        }
        LibFile::Site(file) => {
            let metadata = file.metadata().ok()?;
            let age = metadata.modified().ok()?.min(SystemTime::now()).duration_since(UNIX_EPOCH).unwrap_or_default();
            let tag = format!("{:x}-{:x}", age.as_nanos(), metadata.len());
            (Validators::new(&tag, Some(UNIX_EPOCH + age)), metadata.len())
        }
    })
}
