//! Answers the broker's questions about logins and rights by asking the engine.

use std::sync::Arc;

use annal_domain::{Id, Kind, Language, Zone};
use annal_engine::{Error, Peer, View};
use annal_limits::Requester;
use annal_mqtt::{Broker, ConnectAckReason, ConnectInfo, Host, PublishAckReason, Refused};
use async_trait::async_trait;
use bytes::Bytes;
use bytestring::ByteString;

use super::live::Live;
use super::messages::{Client, Message, Note, Outcome, POSTBACK_TOPIC, Visitor, parse_model_topic};
use crate::http::Problem;

#[async_trait]
impl Host for Live {
    /// The transport says who the visitor is, and a CONNECT packet may overrule that.
    type Origin = Visitor;
    type Identity = Visitor;
    type Note = Note;

    fn broker(&self) -> &Broker<Self> {
        &self.broker
    }

    async fn identify(
        &self,
        mut visitor: Visitor,
        connect: ConnectInfo<'_>,
    ) -> Result<Visitor, Refused<ConnectAckReason>> {
        let username = connect.username.unwrap_or_default();
        let password = String::from_utf8_lossy(connect.password.unwrap_or_default());
        if !(username.is_empty() && password.is_empty()) {
            let username = if username.is_empty() { "token" } else { username };
            visitor.credential = self
                .engine
                .auth
                .password_credential(username, &password, visitor.address)
                .await
                .map_err(refused_login)?;
        }
        let unreadable =
            |key: &str, cause| Refused(ConnectAckReason::ImplementationSpecificError, format!("{key}: {cause}"));
        for (key, value) in connect.properties {
            match &**key {
                "lang" => visitor.locale.language = Language::parse(value).map_err(|cause| unreadable(key, cause))?,
                "tz" => visitor.locale.zone = Zone::parse(value).map_err(|cause| unreadable(key, cause))?,
                _ => {}
            }
        }
        Ok(visitor)
    }

    fn user(visitor: &Visitor) -> Option<Id> {
        visitor.caller().user
    }

    fn requester(visitor: &Visitor) -> Requester {
        visitor.requester()
    }

    fn is_same(one: &Visitor, other: &Visitor) -> bool {
        let [one, other] = [one, other].map(|visitor| (visitor.caller().user, visitor.caller().is_read_only));
        one == other
    }

    fn greeting(&self) -> Vec<(ByteString, ByteString)> {
        vec![("annal-position".into(), self.engine.position().to_string().into())]
    }

    async fn is_current(&self, visitor: &Visitor) -> bool {
        self.engine.auth.is_valid(&visitor.credential).await
    }

    fn expand(client: &Client, topic: &str) -> String {
        let (first, rest) = topic.split_at(topic.find('/').unwrap_or(topic.len()));
        match (first, client.identity.caller().user) {
            ("~client", _) => format!("bridge/{}{rest}", client.id),
            ("~user", Some(user)) => format!("user/{user}{rest}"),
            _ => topic.to_owned(),
        }
    }

    fn may_subscribe(&self, client: &Client, filter: &str) -> bool {
        self.with_access(client, |view, peer| peer.may_subscribe(filter, view))
    }

    fn payload_for(&self, client: &Client, message: &Message) -> Option<Bytes> {
        self.with_access(client, |view, peer| match &message.note {
            _ if !peer.may_subscribe(&message.topic, view) => None,
            Some(Note::Event(event)) => event.payload_for(view),
            Some(Note::Match { id, users }) => {
                (users.contains(&view.caller().user) && view.knows(*id)).then(|| message.payload.clone())
            }
            None => Some(message.payload.clone()),
        })
    }

    async fn receive(&self, client: &Arc<Client>, mut message: Message) -> Outcome {
        let reply_topic = message.properties.response_topic.as_ref();
        if let Some(topic) =
            reply_topic.filter(|topic| !self.with_access(client, |view, peer| peer.may_publish(topic, view)))
        {
            return Err(Refused(
                PublishAckReason::NotAuthorized,
                format!("you may not publish to the response topic {topic}"),
            ));
        }
        if let Some(call) = parse_model_topic(&message.topic) {
            return self.request(client, call, &message).await;
        }
        match &*message.topic {
            POSTBACK_TOPIC => self.postback_message(client, &message).await,
            // Ignore cotonic's hints about its own session.
            topic if topic.starts_with("$client/") => Ok(()),
            topic if self.with_access(client, |view, peer| peer.may_publish(topic, view)) => {
                // A retained message would outlast the session, and go to the next client with that id.
                message.retain &= !topic.starts_with("bridge/");
                self.broker.publish(message, Some(client))
            }
            topic => Err(Refused(PublishAckReason::NotAuthorized, format!("you may not publish to {topic}"))),
        }
    }
}

impl Live {
    fn with_access<T>(&self, client: &Client, ask: impl FnOnce(&View, &Peer) -> T) -> T {
        let holder = |id: &str| self.broker.holder(id)?.identity.caller().user;
        let peer = Peer {
            own: [&client.id, &client.routing_id],
            holder: &holder,
            has_open_topics: self.options.has_open_topics,
        };
        ask(&self.engine.view(client.identity.caller()), &peer)
    }
}

fn refused_login(error: Error) -> Refused<ConnectAckReason> {
    let reason = match &error {
        Error::Refused(refusal) if refusal.kind == Kind::RateLimited => ConnectAckReason::ConnectionRateExceeded,
        Error::Refused(_) => ConnectAckReason::BadUserNameOrPassword,
        _ => ConnectAckReason::ServerUnavailable,
    };
    Refused(reason, Problem::from(error).detail)
}
