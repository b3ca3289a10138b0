//! `POST /mqtt-transport/TICKET/TOPIC`: publishes a body that may be too large for MQTT, or hold files.

use std::sync::Arc;
use std::time::Instant;

use annal_domain::{Kind, Refusal};
use annal_limits::Budget;
use annal_mqtt::{Host, QoS};
use annal_site::{ModelCall, Submission, model_answer};
use axum::Extension;
use axum::body::Body;
use axum::http::StatusCode;
use serde_json::{Value as Json, json};

use super::delegate::File;
use super::live::Live;
use super::messages::{Client, JSON, Message, POSTBACK_TOPIC};
use crate::http::{Answer, Call, Files, Problem, UploadBody, UploadCall, empty, parse_json, read_form, store_upload};
use crate::zotonic::{Failure, model_call, read_payload, respond, upload_destination, upload_input};

/// Handles the model `mqtt_ticket` over HTTP, where a ticket can be deleted but not created.
pub(super) async fn ticket_model(Extension(live): Extension<Arc<Live>>, call: Result<Call, Problem>) -> Answer {
    respond(call.map_err(Failure::of).and_then(|call| {
        let ModelCall { verb, path, .. } = model_call(&call)?;
        Ok((model_answer(&live.tickets.model(None, verb, &path)?, Budget::unlimited()), call.engine.position()))
    }))
}

/// Uses up the ticket, and then reads and publishes the body. The answer does not say what became of the message.
pub(super) async fn post_with_ticket(
    Extension(live): Extension<Arc<Live>>,
    UploadCall { mut call, body }: UploadCall,
) -> Answer {
    let outcome = post(live, &mut call, &body).await;
    body.drain().await;
    outcome.map(|()| empty(StatusCode::NO_CONTENT, call.engine.position()))
}

async fn post(live: Arc<Live>, call: &mut Call, body: &UploadBody) -> Result<(), Problem> {
    let client = match live.tickets.spend(call.segment_text("ticket"), Instant::now()) {
        Some(client) if live.is_current(&client.identity).await => client,
        _ => return Err(Refusal::of(Kind::Malformed, "ticket", "it is unknown, has expired, or was used").into()),
    };
    call.caller = client.identity.caller();
    call.locale = client.identity.locale.clone();
    let topic = Live::expand(&client, call.segment_text("topic"));
    if !annal_mqtt::is_name(&topic) {
        return Err(Refusal::of(Kind::Malformed, "topic", "it is too long, or has a wildcard").into());
    } else if let Some(rest) =
        topic.strip_prefix("model/media/post").filter(|rest| rest.is_empty() || rest.starts_with('/'))
    {
        return upload(call, body, rest.trim_matches('/')).await;
    }
    let (json, mut submission) = read(call, body).await?;
    // The work gets its own task, so that it finishes even if the caller hangs up.
    let work = if topic == POSTBACK_TOPIC {
        let embedded = submission.fields.extract_if(.., |(key, _)| key == "z_postback").last();
        let event = json.or_else(|| parse_json(embedded?.1.as_bytes()).ok());
        let event = event.ok_or_else(|| Refusal::of(Kind::Malformed, "z_postback", "it is missing, or is not JSON"))?;
        tokio::spawn(async move { live.postback(&client, &event, submission).await.is_ok() })
    } else {
        let payload =
            if let Some(json) = json { json } else { with_files(call.form(&submission.fields)?, submission).await? };
        tokio::spawn(publish(live, client, Message::new(topic, JSON, payload.to_string(), QoS::AtLeastOnce)))
    };
    Ok(work.await.map(drop).map_err(annal_engine::Error::from)?)
}

async fn publish(live: Arc<Live>, client: Arc<Client>, message: Message) -> bool {
    live.receive(&client, message).await.is_ok()
}

async fn read(call: &mut Call, body: &UploadBody) -> Result<(Option<Json>, Submission), Problem> {
    if call.media_type() == "multipart/form-data" {
        let limits = call.engine.view(call.caller).upload_limits();
        let mut fields = Vec::new();
        let files = read_form(call, body, &limits, Files::Several, &mut fields).await?;
        return Ok((None, Submission { fields, files, ..Submission::default() }));
    }
    call.read_body(Body::from_stream(body.chunks())).await?;
    let (json, fields) = read_payload(call).await.map_err(|failure| *failure.problem)?;
    Ok((json, Submission { fields, ..Submission::default() }))
}

async fn with_files(mut payload: Json, submission: Submission) -> Result<Json, Problem> {
    for file in File::read_all(submission.files).await? {
        payload[&file.field] = json!(file);
    }
    Ok(payload)
}

async fn upload(call: &mut Call, body: &UploadBody, key: &str) -> Result<(), Problem> {
    let view = call.engine.view(call.caller);
    let language = call.locale.language.clone();
    let work = async {
        let destination = upload_destination(&view, &language, key)?;
        store_upload(call, body, destination, Vec::new(), upload_input(view.clone(), language.clone())).await
    };
    match work.await.map_err(Problem::from) {
        Err(problem) if !matches!(problem.status, 401 | 403) => Err(problem),
        _ => Ok(()),
    }
}
