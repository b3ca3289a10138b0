//! Zotonic's `/api/model/MODEL/get|post|delete/PATH`.

use annal_domain::text::quoted;
use annal_domain::{Kind, Language, Precondition, Refusal, ResourceInput};
use annal_engine::{Datum, Destination, Error, ModelCall, ModelError, Verb, View};
use axum::http::{Method, StatusCode};
use axum::response::Response;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value as Json, json};

use crate::answer::{Answer, answer};
use crate::call::Call;
use crate::problem::{Problem, error_response};
use crate::upload::{self, UploadBody, UploadCall};

pub(crate) async fn call(call: Result<Call, Problem>) -> Answer {
    respond(match call {
        Ok(call) => run(call).await,
        Err(problem) => Err(Failure::of(problem)),
    })
}

/// `media/post`, whose body may be far larger than any other.
pub(crate) async fn upload(upload: Result<UploadCall, Problem>) -> Answer {
    respond(match upload {
        Ok(UploadCall { call, body }) => {
            let outcome = run_upload(call, &body).await;
            body.drain().await;
            outcome
        }
        Err(problem) => Err(Failure::of(problem)),
    })
}

fn respond(outcome: Result<(Datum, u64), Failure>) -> Answer {
    match outcome {
        Ok((datum, position)) => answer(StatusCode::OK, position, &json!({"status": "ok", "result": datum.escaped()})),
        Err(failure) => Ok(failure.into_response()),
    }
}

async fn run_upload(mut call: Call, body: &UploadBody) -> Result<(Datum, u64), Failure> {
    if call.parts.method != Method::POST {
        return Err(wrong_method(&call.parts.method, "post"));
    }
    let mut parameters = std::mem::take(&mut call.parameters);
    take_controls(&mut call, &mut parameters).await?;
    let view = call.present().await.map_err(Failure::of)?;
    let language = call.locale.language.clone();
    let destination = match call.segment_text("ref") {
        "" => Destination::New,
        key => {
            Destination::Replace { target: view.models(&language).target(key)?, precondition: Precondition::default() }
        }
    };
    let input = upload_input(view, language);
    let written =
        upload::store(&mut call, body, destination, parameters, input).await.map_err(|error| match error {
            Error::Refused(refusal) if refusal == upload::no_file() => ModelError::Named("unacceptable", refusal),
            other => other.into(),
        })?;
    Ok((written.target().into(), written.view.position()))
}

/// Zotonic has the properties under `rsc`.
pub(crate) fn upload_input(
    view: View,
    language: Language,
) -> impl FnOnce(Map<String, Json>) -> Result<ResourceInput, Refusal> {
    move |mut payload| {
        payload.retain(|key, _| !is_control(key));
        if let Some(Json::Object(properties)) = payload.remove("rsc") {
            payload.extend(properties);
        }
        view.models(&language).input(payload.into())
    }
}

fn wrong_method(method: &Method, verb: &str) -> Failure {
    ModelError::Named("method", Refusal::new(Kind::Malformed, format!("{method} cannot reach `{verb}`"))).into()
}

async fn run(mut call: Call) -> Result<(Datum, u64), Failure> {
    let path = call.parts.uri.path().trim_start_matches("/api/model/").trim_end_matches('/');
    // Split first: a segment may be a URI, with its slashes encoded.
    let mut path = path.split('/').map(|segment| percent_decode_str(segment).decode_utf8_lossy().into_owned());
    let model = path.next().unwrap_or_default();
    let verb = path.next().unwrap_or_default();
    let path: Vec<String> = path.collect();
    let verb = match (verb.as_str(), &call.parts.method) {
        ("get", &Method::GET | &Method::HEAD | &Method::POST) => Verb::Get,
        ("post", &Method::POST) => Verb::Post,
        ("delete", &Method::DELETE | &Method::POST) => Verb::Delete,
        ("get" | "post" | "delete", method) => return Err(wrong_method(method, &verb)),
        _ => return Err(ModelError::UnknownPath.into()),
    };
    if model == "mqtt_ticket" {
        return Ok((call.app.live.tickets.model(None, verb, &path)?, call.engine.position()));
    }
    let (json, mut fields) = body(&call).await?;
    fields.append(&mut call.parameters);
    take_controls(&mut call, &mut fields).await?;
    let payload = match json {
        // Only the parts of an edge come from the query when there is JSON.
        Some(mut json) if model == "edge" && json.is_object() => {
            for (key, value) in &fields {
                if json[key].is_null() && json["message"][format!("data-edge-{key}")].is_null() {
                    json[key] = value.as_str().into();
                }
            }
            json
        }
        Some(json) => json,
        None if model == "search" => Json::Null,
        None => call.form(&fields)?,
    };
    let request = call.request(Vec::new(), &call.body)?;
    let pairs = if payload.is_null() { fields } else { Vec::new() };
    let view = if verb == Verb::Get { call.view().await } else { call.present().await };
    Ok(call
        .engine
        .call_model(ModelCall { model, verb, path, payload, pairs }, view.map_err(Failure::of)?, request)
        .await?)
}

async fn take_controls(call: &mut Call, fields: &mut Vec<(String, String)>) -> Result<(), Failure> {
    for (key, value) in fields.extract_if(.., |(key, _)| is_control(key)) {
        match key.as_str() {
            "access_token" if call.header("Authorization").is_none() => {
                call.caller = call.engine.authenticate(&value).await.map_err(|cause| Failure::of(cause.into()))?
            }
            "z_language" => {
                call.locale.language = Language::parse(&value).map_err(|cause| Refusal::invalid(&key, cause))?
            }
            _ => {}
        }
    }
    Ok(())
}

fn is_control(key: &str) -> bool {
    key.starts_with("z_")
        || key.starts_with("zotonic_")
        || matches!(key, "postback" | "triggervalue" | "access_token" | "_")
}

/// JSON, or form fields.
pub(crate) async fn body(call: &Call) -> Result<(Option<Json>, Vec<(String, String)>), Failure> {
    let content_type = call.header("Content-Type").unwrap_or_default();
    // `curl -d` calls JSON a form. As a form it would be one odd key, and the write would seem to succeed.
    let looks_like_json = call.body.trim_ascii_start().starts_with(b"{");
    match call.media_type().as_str() {
        _ if call.body.is_empty() => Ok((None, Vec::new())),
        "application/x-www-form-urlencoded" if !looks_like_json => {
            let is_text = percent_encoding::percent_decode(&call.body).decode_utf8().is_ok();
            let fields = is_text.then(|| crate::body::parse_form(&call.body)).transpose()?;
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
            // A file input that was left empty.
            (true, Ok(text)) if text.is_empty() => {}
            (false, Ok(text)) => fields.push((name, text)),
            _ => return Err(format!("the part {} is a file, or is not UTF-8", quoted(&name))),
        }
    }
    Ok(fields)
}

/// An error in Zotonic's envelope.
pub(crate) struct Failure {
    pub code: &'static str,
    pub problem: Problem,
}

impl Failure {
    pub fn of(problem: Problem) -> Self {
        let code = match problem.code {
            "unauthenticated" => "unauthorized",
            "malformed" | "too_large" => "payload",
            "forbidden" => "eacces",
            other => other,
        };
        Self { code, problem }
    }

    pub fn into_response(self) -> Response {
        let (status, body) = self.envelope();
        error_response(status, "application/json", &body)
    }

    /// With its HTTP status.
    pub fn envelope(self) -> (u16, Json) {
        let Self { code, problem } = self;
        let detail = Datum::from(problem.detail).escaped();
        let (status, message) = match code {
            "eacces" => (403, "Access Denied".into()),
            "enoent" | "unknown_path" => (404, "Not Found".into()),
            "payload" => (problem.status, "Illegal Payload Encoding".into()),
            _ => (problem.status, detail.clone()),
        };
        (status, json!({"status": "error", "error": code, "message": message, "detail": detail}))
    }
}

impl From<ModelError> for Failure {
    fn from(error: ModelError) -> Self {
        let code = error.code();
        match error {
            ModelError::UnknownPath => Self { code, problem: Refusal::new(Kind::NotFound, error.to_string()).into() },
            ModelError::Named(_, refusal) => Self { code, problem: refusal.into() },
            ModelError::Engine(error) => Self { code, problem: error.into() },
        }
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        ModelError::from(refusal).into()
    }
}
