//! `model/MODEL/get|post|delete/PATH` over MQTT.

use std::sync::Arc;

use annal_engine::{Idempotency, Request};
use annal_limits::Budget;
use annal_mqtt::{PublishAckReason, Refused};
use annal_site::{ModelCall, ModelError, call_model, model_answer};
use serde_json::{Value as Json, json};

use super::live::Live;
use super::messages::{Client, JSON, Message, Outcome, payload};
use crate::zotonic::Failure;

impl Live {
    pub(super) async fn request(&self, client: &Arc<Client>, call: ModelCall, message: &Message) -> Outcome {
        let outcome = self.call(client, call, message).await;
        self.reply(message, outcome.map_err(Failure::from))
    }

    async fn call(&self, client: &Arc<Client>, mut call: ModelCall, message: &Message) -> Result<Vec<u8>, ModelError> {
        if call.model == "mqtt_ticket" {
            return Ok(model_answer(&self.tickets.model(Some(client), call.verb, &call.path)?, Budget::unlimited()));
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
        let fingerprint = [message.topic.as_bytes(), &message.payload[..]];
        let idempotency = property("idempotency-key").map(|key| Idempotency::new(&key, &fingerprint)).transpose()?;
        let caller = client.identity.caller();
        let locale = client.identity.locale.clone();
        let request =
            Request { reason: property("annal-reason"), idempotency, ..Request::new(caller, locale, Vec::new()) };
        let view = self.engine.view(caller).requested_by(client.identity.requester());
        Ok(call_model(&self.engine, call, view, request, model_answer).await?.0)
    }

    /// Publishes the outcome to the request's response topic. Without one, a failure goes into the acknowledgement.
    pub(super) fn reply(&self, request: &Message, outcome: Result<Vec<u8>, Failure>) -> Outcome {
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
        let body = outcome.unwrap_or_else(|failure| failure.envelope().1.to_string().into());
        let mut answer = Message::new(topic, JSON, body, request.qos);
        answer.properties.correlation_data = request.properties.correlation_data.clone();
        self.broker.publish(answer, None)
    }
}
