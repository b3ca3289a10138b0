//! `/media/…` and `/image/…`: originals and previews.

use std::time::{Duration, UNIX_EPOCH};

use annal_engine::{Download, View};
use axum::body::Body;
use axum::http::{Method, StatusCode, header};
use axum::response::Response;

use super::conditional::{ByteRange, Validators, content_type};
use crate::http::{Answer, Call, Problem, empty, set};

/// Caches keep a public file for only five minutes, so that unpublishing it soon takes effect.
const PUBLIC: &str = "public, max-age=300, must-revalidate";
const PRIVATE: &str = "private, max-age=0, must-revalidate";
const SANDBOX: &str = "default-src 'none'; sandbox";
/// Without its own styles and pictures, most SVG would not look as it was drawn.
const SVG_SANDBOX: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; sandbox";
/// Browsers' players and PDF viewers do not work in a sandbox.
const PLAYER: &str = "default-src 'none'; media-src 'self'; object-src 'self'";

pub(super) async fn inline(call: Call) -> Answer {
    medium(call, "inline").await
}

pub(super) async fn attachment(call: Call) -> Answer {
    medium(call, "attachment").await
}

async fn medium(mut call: Call, disposition: &'static str) -> Answer {
    call.parameters.clear();
    let Some(key) = call.segment_text("path").strip_prefix("id/") else {
        let view = present(&call);
        return original(&call, &view, view.file(call.segment_text("path"))?, disposition).await;
    };
    let resource = &annal_domain::Reference::parse(key);
    let view = call.view_of(resource).await?;
    // Finding the resource has read all of the past that this needs.
    let mut response = empty(StatusCode::TEMPORARY_REDIRECT, view.position());
    // The query may be what names the workspace.
    let query = call.caller.workspace.and(call.parts.uri.query()).map(|query| format!("?{query}")).unwrap_or_default();
    set(&mut response, header::LOCATION, &format!("/media/{disposition}/{}{query}", view.medium(resource)?.filename));
    set(&mut response, header::CACHE_CONTROL, "no-store");
    set(&mut response, header::ACCESS_CONTROL_ALLOW_ORIGIN, "*");
    Ok(response)
}

pub(super) async fn image(call: Call) -> Answer {
    let view = present(&call);
    let path = call.segment_text("path");
    if let Some(icon) = annal_media::icon(path) {
        let mut response = file_response(&view, "image/svg+xml", "inline", true);
        *response.body_mut() = icon.into();
        return Ok(response);
    }
    let (filename, rest) = path.split_at(path.find('(').unwrap_or(path.len()));
    let download = view.file(filename)?;
    if rest.is_empty() {
        return original(&call, &view, download, "inline").await;
    }
    let preview = view.preview(&download, rest)?;
    let response = file_response(&view, preview.mime, "inline", download.is_public);
    // A preview has no date, since a new release may paint the same file in another way.
    let validators = Validators::new(&preview.name, None);
    if validators.is_cached_by(&call) {
        return Ok(validators.not_modified(response));
    }
    let bytes = call.engine.uploads.read_preview(&download, preview, call.requester()).await?;
    Ok(match validators.select(&call, response, bytes.len() as u64) {
        ByteRange::Unsatisfiable(response) => response,
        ByteRange::Bytes(response, range) => {
            response.map(|_| bytes.slice(range.start as usize..range.end as usize).into())
        }
    })
}

/// Ignores `as_of`: a file name always stands for the same bytes.
fn present(call: &Call) -> View {
    call.engine.view(call.caller)
}

async fn original(
    call: &Call,
    view: &View,
    download: Download,
    disposition: &'static str,
) -> Result<Response, Problem> {
    let medium = &download.medium;
    let original = call.engine.uploads.original(&download).await?;
    let mut response = file_response(view, &medium.mime, disposition, original.is_public);
    let created = UNIX_EPOCH + Duration::from_secs(medium.created.0.max(0) as u64 / 1_000_000);
    let validators = Validators::new(&original.tag(), Some(created));
    if original.varies {
        set(&mut response, header::VARY, "Authorization, Cookie");
    }
    if validators.is_cached_by(call) {
        return Ok(validators.not_modified(response));
    }
    Ok(match validators.select(call, response, medium.size) {
        ByteRange::Bytes(response, range) if call.parts.method != Method::HEAD && !range.is_empty() => {
            let chunks = call.engine.uploads.read_file(&original, Some(range)).await?;
            response.map(|_| Body::from_stream(chunks))
        }
        ByteRange::Bytes(response, _) | ByteRange::Unsatisfiable(response) => response,
    })
}

/// Returns a response whose headers stop browsers from guessing an upload's type or running its scripts.
fn file_response(view: &View, mime: &str, disposition: &str, is_public: bool) -> Response {
    let mut response = empty(StatusCode::OK, view.position());
    let policy = match mime.split_once('/') {
        Some(("audio" | "video", _) | ("application", "pdf")) => PLAYER,
        Some(("image", "svg+xml")) => SVG_SANDBOX,
        _ => SANDBOX,
    };
    let content_type = content_type(mime);
    let headers = [
        (header::CONTENT_TYPE, content_type.as_str()),
        (header::CONTENT_DISPOSITION, disposition),
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, if is_public { PUBLIC } else { PRIVATE }),
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
    ];
    headers.into_iter().for_each(|(name, value)| set(&mut response, name, value));
    response
}
