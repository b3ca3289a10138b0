//! `model/MODEL/get|post|delete/PATH` over MQTT.

use std::sync::Arc;

use annal_domain::{Kind, Refusal};
use annal_engine::{Datum, Idempotency, ModelCall, ModelError, Request, Verb};
use annal_mqtt::{PublishAckReason, Refused};
use percent_encoding::percent_decode_str;
use serde_json::{Value as Json, json};

use super::host::Outcome;
use super::{Client, JSON, Live, Message};
use crate::model_api::Failure;

/// The call that a topic stands for, as yet without a payload. The edge model may go without `model/`.
pub(super) fn route(topic: &str) -> Option<ModelCall> {
    let path = topic.strip_prefix("model/").or(topic.starts_with("edge/").then_some(topic))?;
    let mut levels =
        path.trim_end_matches('/').split('/').map(|level| percent_decode_str(level).decode_utf8_lossy().into_owned());
    let model = levels.next()?;
    let verb = levels.next()?;
    let verb = [("get", Verb::Get), ("post", Verb::Post), ("delete", Verb::Delete)]
        .into_iter()
        .find(|(name, _)| *name == verb)?
        .1;
    Some(ModelCall { model, verb, path: levels.collect(), payload: Json::Null, pairs: Vec::new() })
}

/// By its content type. Without one it is JSON if it can be, as MQTT 3.1.1 cannot say.
pub(super) fn payload(message: &Message) -> Result<Json, Refusal> {
    let unreadable = |cause: String| Refusal::of(Kind::Malformed, "payload", cause);
    let text = str::from_utf8(&message.payload)
        .map_err(|_| unreadable("it is not UTF-8".into()))?
        .trim_start_matches('\u{feff}');
    let parse = || crate::body::parse_json(text.as_bytes()).map_err(|refusal| refusal.within("payload"));
    match message.properties.content_type.as_deref().and_then(|kind| kind.split(';').next()) {
        _ if text.is_empty() => Ok(Json::Null),
        Some("text/plain" | "text/x-datetime") => Ok(text.into()),
        Some(JSON | "text/x-integer" | "text/x-number") => parse(),
        _ if text.trim_start().starts_with('{') => parse(),
        _ => Ok(parse().unwrap_or_else(|_| text.into())),
    }
}

impl Live {
    pub(super) async fn request(&self, client: &Arc<Client>, call: ModelCall, message: &Message) -> Outcome {
        let outcome = self.call(client, call, message).await;
        self.reply(message, outcome.map_err(Failure::from))
    }

    async fn call(&self, client: &Arc<Client>, mut call: ModelCall, message: &Message) -> Result<Datum, ModelError> {
        if call.model == "mqtt_ticket" {
            return self.tickets.model(Some(client), call.verb, &call.path);
        }
        call.payload = match payload(message)? {
            Json::Null if call.model != "search" => json!({}),
            payload => payload,
        };
        let property = |name: &str| {
            message
                .properties
                .user_properties
                .iter()
                .find(|(key, _)| key.eq_ignore_ascii_case(name))
                .map(|(_, value)| value.to_string())
        };
        let same_in_a_retry = [message.topic.as_bytes(), &message.payload[..]];
        let idempotency =
            property("idempotency-key").map(|key| Idempotency::new(&key, &same_in_a_retry)).transpose()?;
        let caller = client.identity.caller();
        let locale = client.identity.locale.clone();
        let request =
            Request { reason: property("annal-reason"), idempotency, ..Request::new(caller, locale, Vec::new()) };
        Ok(self.engine.call_model(call, self.engine.view(caller), request).await?.0)
    }

    /// Without a response topic, a failure goes into the acknowledgement.
    pub(super) fn reply(&self, request: &Message, outcome: Result<Datum, Failure>) -> Outcome {
        let Some(topic) = request.properties.response_topic.clone() else {
            let reason = |code| {
                if code == "eacces" {
                    PublishAckReason::NotAuthorized
                } else {
                    PublishAckReason::ImplementationSpecificError
                }
            };
            return outcome.map(drop).map_err(|Failure { code, problem }| Refused(reason(code), problem.detail));
        };
        let body = outcome
            .map_or_else(|failure| failure.envelope().1, |datum| json!({"status": "ok", "result": datum.escaped()}));
        let mut answer = Message::new(topic, JSON, body.to_string(), request.qos);
        answer.properties.correlation_data = request.properties.correlation_data.clone();
        self.broker.publish(answer, None)
    }
}
