//! Zotonic's `/api/model/MODEL/get|post|delete/PATH`.

use annal_domain::{Kind, Language, Position, Precondition, Refusal, ResourceInput};
use annal_engine::{Destination, Error, View};
use annal_limits::Budget;
use annal_site::{ModelCall, ModelError, Models, Verb, call_model, model_answer};
use axum::http::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value as Json};

use super::failure::Failure;
use super::payload::read_payload;
use crate::http::{Answer, Call, Problem, UploadBody, UploadCall, answer_with, bearer, no_file, store_upload};

pub(super) async fn call(call: Result<Call, Problem>) -> Answer {
    respond(match call {
        Ok(call) => run(call).await,
        Err(problem) => Err(Failure::of(problem)),
    })
}

/// Handles `media/post`, whose body is streamed because it may be very large.
pub(super) async fn upload(upload: Result<UploadCall, Problem>) -> Answer {
    respond(match upload {
        Ok(UploadCall { call, body }) => {
            let outcome = run_upload(call, &body).await;
            body.drain().await;
            outcome
        }
        Err(problem) => Err(Failure::of(problem)),
    })
}

pub(crate) fn respond(outcome: Result<(Vec<u8>, Position), Failure>) -> Answer {
    match outcome {
        Ok((bytes, position)) => Ok(answer_with(StatusCode::OK, position, bytes)),
        Err(failure) => Ok(failure.into_response()),
    }
}

async fn run_upload(mut call: Call, body: &UploadBody) -> Result<(Vec<u8>, Position), Failure> {
    if call.parts.method != Method::POST {
        return Err(wrong_method(&call.parts.method, "post"));
    }
    let mut parameters = std::mem::take(&mut call.parameters);
    take_controls(&mut call, &mut parameters).await?;
    let view = call.present().await.map_err(Failure::of)?;
    let language = call.locale.language.clone();
    let destination = upload_destination(&view, &language, call.segment_text("ref"))?;
    let input = upload_input(view, language);
    let written = store_upload(&mut call, body, destination, parameters, input).await.map_err(|error| match error {
        Error::Refused(refusal) if refusal == no_file() => ModelError::Named("unacceptable", refusal),
        other => other.into(),
    })?;
    Ok((model_answer(&written.target().into(), Budget::unlimited()), written.view.position()))
}

/// An upload replaces the file of the resource that `key` names, or creates a resource if `key` is empty.
pub(crate) fn upload_destination(view: &View, language: &Language, key: &str) -> Result<Destination, Refusal> {
    if key.is_empty() {
        return Ok(Destination::New);
    }
    let target = Models::new(view, language).target(key)?;
    Ok(Destination::Replace { target, precondition: Precondition::default() })
}

/// Returns a function that reads an upload's properties, which Zotonic's clients may nest under `rsc`.
pub(crate) fn upload_input(
    view: View,
    language: Language,
) -> impl FnOnce(Map<String, Json>) -> Result<ResourceInput, Refusal> {
    move |mut payload| {
        payload.retain(|key, _| !is_control(key));
        if let Some(Json::Object(properties)) = payload.remove("rsc") {
            payload.extend(properties);
        }
        Models::new(&view, &language).input(payload.into())
    }
}

fn wrong_method(method: &Method, verb: &str) -> Failure {
    ModelError::Named("method", Refusal::new(Kind::Malformed, format!("{method} cannot reach `{verb}`"))).into()
}

/// Returns the call that a request's path and method stand for, as yet without a payload.
pub(crate) fn model_call(call: &Call) -> Result<ModelCall, Failure> {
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
    Ok(ModelCall { model, verb, path, payload: Json::Null, pairs: Vec::new() })
}

async fn run(mut call: Call) -> Result<(Vec<u8>, Position), Failure> {
    let ModelCall { model, verb, path, .. } = model_call(&call)?;
    let (json, mut fields) = read_payload(&call).await?;
    fields.append(&mut call.parameters);
    take_controls(&mut call, &mut fields).await?;
    let payload = match json {
        // With a JSON body, only the edge model also takes values from the query string.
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
    Ok(call_model(
        &call.engine,
        ModelCall { model, verb, path, payload, pairs },
        view.map_err(Failure::of)?,
        request,
        model_answer,
    )
    .await?)
}

async fn take_controls(call: &mut Call, fields: &mut Vec<(String, String)>) -> Result<(), Failure> {
    for (key, value) in fields.extract_if(.., |(key, _)| is_control(key)) {
        match key.as_str() {
            "access_token" if bearer(&call.parts)?.is_none() => {
                call.caller = call.engine.auth.authenticate(&value).await.map_err(|cause| Failure::of(cause.into()))?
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
