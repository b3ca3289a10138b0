//! Reads a request's file and properties, whichever way they came, and commits them.

use annal_domain::access::UploadLimits;
use annal_domain::{Kind, Refusal, ResourceInput};
use annal_engine::{Destination, Error, Received, Written};
use annal_outbound::OutboundError;
use axum::body::Body;
use futures_util::TryStreamExt;
use serde_json::{Map, Value as Json};

use super::body::UploadBody;
use super::multipart::{Files, read_form};
use crate::http::body::{MAX_BODY_BYTES, parse_form};
use crate::http::call::Call;

const MAX_FETCH_BYTES: u64 = 500 << 20;

pub(crate) fn no_file() -> Refusal {
    Refusal::of(
        Kind::Malformed,
        "file",
        "it is missing; send a multipart `file`, JSON with a `url`, or the file itself with ?filename=",
    )
}

/// `fields` come from the query string. `input` turns all the properties into a `ResourceInput`.
pub(crate) async fn store_upload(
    call: &mut Call,
    body: &UploadBody,
    destination: Destination,
    mut fields: Vec<(String, String)>,
    input: impl FnOnce(Map<String, Json>) -> Result<ResourceInput, Refusal> + Send + 'static,
) -> Result<Written, Error> {
    let limits = call.engine.uploads.admit(call.caller, &destination)?;
    let media_type = call.media_type();
    let name = fields.extract_if(.., |(key, _)| key == "filename").last().map(|(_, name)| name);
    let is_fields =
        matches!(media_type.as_str(), "" | "application/json" | "application/x-www-form-urlencoded" | "text/plain");
    let mut file = None;
    let mut json = Map::new();
    if media_type == "multipart/form-data" {
        check_length(call, &limits, MAX_BODY_BYTES)?;
        file = read_form(call, body, &limits, Files::One, &mut fields).await?.pop().map(|attachment| attachment.file);
    } else if name.is_some() || !is_fields {
        check_length(call, &limits, 0)?;
        file = Some(
            call.engine
                .uploads
                .receive(call.caller, &limits, &name.unwrap_or_default(), body.chunks())
                .await
                .map_err(|cause| cause.within("file"))?,
        );
    } else {
        call.read_body(Body::from_stream(body.chunks())).await?;
        match call.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&call.body).trim_ascii_start() {
            [] => {}
            [b'{', ..] => json = call.json(|json| Ok(into_object(json))).await?,
            _ if media_type == "application/x-www-form-urlencoded" && str::from_utf8(&call.body).is_ok() => {
                fields.extend(parse_form(&call.body)?)
            }
            _ => return Err(no_file().into()),
        }
    }
    let mut payload = into_object(call.form(&fields)?);
    payload.extend(json);
    // A retry has another multipart boundary, so it is recognised by its fields and its file's digest.
    let sent = file.as_ref().map(|file| (hex::encode(file.medium.digest), &file.medium.original_filename));
    let fingerprint = serde_json::json!([payload, sent]).to_string();
    let url = payload.remove("url").filter(|url| !url.is_null() && url != "");
    payload.remove("file");
    let input = call.engine.queues.bodies.run(call.requester(), move || input(payload)).await??;
    let request = || call.request(Vec::new(), fingerprint.as_bytes());
    let received = match (file, url) {
        (Some(file), None) => file,
        (None, None) => return Err(no_file().into()),
        (Some(_), Some(_)) => return Err(Refusal::of(Kind::Malformed, "url", "send either a file or a URL").into()),
        (None, Some(url)) => {
            let is_ticket = matches!(destination, Destination::Ticket(_));
            if !is_ticket && let Some(first) = call.engine.uploads.repeat(request()?).await? {
                return Ok(first);
            }
            fetch(call, &url, limits, is_ticket).await.map_err(|cause| cause.within("url"))?
        }
    };
    call.engine.uploads.store(request()?, destination, received, input).await
}

fn into_object(json: Json) -> Map<String, Json> {
    if let Json::Object(fields) = json { fields } else { Map::new() }
}

/// Refuses a `Content-Length` over the limit. The body may hold `overhead` bytes besides the file.
fn check_length(call: &Call, limits: &UploadLimits, overhead: usize) -> Result<(), Refusal> {
    let length = call.header("Content-Length").and_then(|length| length.parse::<u64>().ok()).unwrap_or(0);
    limits.check_size(length.saturating_sub(overhead as u64)).map_err(|refusal| refusal.within("file"))
}

async fn fetch(call: &Call, url: &Json, mut limits: UploadLimits, is_ticket: bool) -> Result<Received, Error> {
    let url = url.as_str().ok_or_else(|| Refusal::new(Kind::Malformed, "expected text"))?;
    if is_ticket && !url.starts_with("data:") {
        return Err(Refusal::new(
            Kind::Forbidden,
            "a ticket is for a file that you send, not one that the server fetches",
        )
        .into());
    }
    let refused = |cause: OutboundError| match cause {
        OutboundError::NotAUrl => Refusal::new(Kind::InvalidValue, format!("{cause}, or a data: URL")),
        OutboundError::Private(_) => {
            Refusal::new(Kind::InvalidValue, format!("{cause}; the setting media.allow_private allows that"))
        }
        OutboundError::TimedOut => {
            Refusal::new(Kind::DownloadIncomplete, format!("{cause} (the setting media.fetch_seconds)"))
        }
        OutboundError::Incomplete => Refusal::new(Kind::DownloadIncomplete, cause.to_string()),
        OutboundError::Failed(cause) => Refusal::new(Kind::DownloadFailed, cause),
    };
    let download = call.app.media_client.download(url, call.app.options.fetch_time_limit).await.map_err(refused)?;
    limits.max_bytes = limits.max_bytes.min(MAX_FETCH_BYTES);
    limits.check_size(download.length.unwrap_or(0))?;
    call.engine.uploads.receive(call.caller, &limits, &download.name, download.chunks.map_err(refused)).await
}
