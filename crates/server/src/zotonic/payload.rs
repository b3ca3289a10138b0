//! The body of a call to a model.

use annal_domain::text::quoted;
use annal_domain::{Kind, Refusal};
use serde_json::Value as Json;

use super::failure::Failure;
use crate::http::{Call, parse_form};

/// Reads the body as either JSON or form fields.
pub(crate) async fn read_payload(call: &Call) -> Result<(Option<Json>, Vec<(String, String)>), Failure> {
    let content_type = call.header("Content-Type").unwrap_or_default();
    // `curl -d` labels JSON as a form. Read as a form it would be one odd key, and the write would seem to succeed.
    let looks_like_json = call.body.trim_ascii_start().starts_with(b"{");
    match call.media_type().as_str() {
        _ if call.body.is_empty() => Ok((None, Vec::new())),
        "application/x-www-form-urlencoded" if !looks_like_json => {
            let is_text = percent_encoding::percent_decode(&call.body).decode_utf8().is_ok();
            let fields = is_text.then(|| parse_form(&call.body)).transpose()?;
            Ok((None, fields.ok_or_else(|| Refusal::of(Kind::Malformed, "body", "the form is not UTF-8"))?))
        }
        "multipart/form-data" => Ok((
            None,
            multipart(call, &content_type).await.map_err(|cause| Refusal::of(Kind::Malformed, "body", cause))?,
        )),
        _ => Ok((Some(call.json(Ok).await.map_err(|cause| Failure::of(cause.into()))?), Vec::new())),
    }
}

async fn multipart(call: &Call, content_type: &str) -> Result<Vec<(String, String)>, String> {
    let boundary = multer::parse_boundary(content_type).map_err(|cause| cause.to_string())?;
    let whole = futures_util::stream::iter([Ok::<_, std::convert::Infallible>(call.body.clone())]);
    let mut parts = multer::Multipart::new(whole, boundary);
    let mut fields = Vec::new();
    while let Some(part) = parts.next_field().await.map_err(|cause| cause.to_string())? {
        let name = part.name().unwrap_or_default().to_owned();
        let is_file = part.file_name().is_some();
        let bytes = part.bytes().await.map_err(|cause| cause.to_string())?;
        match (is_file, String::from_utf8(bytes.into())) {
            // Skip a file input that was left empty.
            (true, Ok(text)) if text.is_empty() => {}
            (false, Ok(text)) => fields.push((name, text)),
            _ => return Err(format!("the part {} is a file, or is not UTF-8", quoted(&name))),
        }
    }
    Ok(fields)
}
