//! Who sends messages, and how their topics and payloads are read.

use std::collections::BTreeSet;
use std::net::IpAddr;

use annal_domain::{Caller, Id, Kind, Locale, Refusal};
use annal_engine::{Credential, ModelEvent};
use annal_limits::Requester;
use annal_mqtt::{PublishAckReason, Refused};
use annal_site::{ModelCall, Verb};
use percent_encoding::percent_decode_str;
use serde_json::Value as Json;

use crate::http::parse_json;

pub(super) const JSON: &str = "application/json";
pub(super) const POSTBACK_TOPIC: &str = "zotonic-transport/postback";

pub(super) type Client = annal_mqtt::Client<Visitor>;
pub(super) type Message = annal_mqtt::Message<Note>;
pub(super) type Outcome = Result<(), Refused<PublishAckReason>>;

/// Holds who is behind an MQTT session, with their language and time zone.
pub struct Visitor {
    pub(super) credential: Credential,
    pub(super) locale: Locale,
    pub(super) address: IpAddr,
}

/// A note goes with the server's own messages, and decides which subscribers may get them.
pub enum Note {
    Event(ModelEvent),
    /// A live query finds `id` for these users.
    Match {
        id: Id,
        users: BTreeSet<Option<Id>>,
    },
}

impl Visitor {
    pub(super) fn caller(&self) -> Caller {
        self.credential.caller
    }

    pub(super) fn requester(&self) -> Requester {
        Requester::of(self.caller().user, self.address)
    }
}

/// Returns the model call that a topic stands for, without a payload. `edge/…` is short for `model/edge/…`.
pub(super) fn parse_model_topic(topic: &str) -> Option<ModelCall> {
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

/// Reads a payload by its content type. MQTT 3.1.1 has none, so an untyped payload is JSON if it parses as that.
pub(super) fn payload(message: &Message) -> Result<Json, Refusal> {
    let unreadable = |cause: String| Refusal::of(Kind::Malformed, "payload", cause);
    let text = str::from_utf8(&message.payload)
        .map_err(|_| unreadable("it is not UTF-8".into()))?
        .trim_start_matches('\u{feff}');
    let parse = || parse_json(text.as_bytes()).map_err(|refusal| refusal.within("payload"));
    match message.properties.content_type.as_deref().and_then(|kind| kind.split(';').next()) {
        _ if text.is_empty() => Ok(Json::Null),
        Some("text/plain" | "text/x-datetime") => Ok(text.into()),
        Some(JSON | "text/x-integer" | "text/x-number") => parse(),
        _ if text.trim_start().starts_with('{') => parse(),
        _ => Ok(parse().unwrap_or_else(|_| text.into())),
    }
}
