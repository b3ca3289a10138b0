//! Postbacks from pages, and the actions that go to them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use annal_domain::input::MAX_FORM_FIELDS;
use annal_domain::{Id, Kind, Refusal};
use annal_engine::Error;
use annal_limits::Budget;
use annal_mqtt::QoS;
use annal_site::{Job, ModelError, Submission, json_size, model_answer};
use serde_json::{Value as Json, json};

use super::live::Live;
use super::messages::{Client, JSON, Message, Outcome, payload};
use crate::zotonic::Failure;

/// Says which open pages get the pushed actions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Audience {
    /// One page gets them, named by the `client` of an event that came from it.
    Client(String),
    /// Every page of this user gets them.
    User(u32),
    /// Every page gets them.
    Everyone,
}

fn actions_topic(client: &Client) -> String {
    format!("bridge/{}/zotonic-transport/eval", client.id)
}

impl Live {
    pub(super) async fn postback_message(&self, client: &Client, message: &Message) -> Outcome {
        let outcome = match payload(message) {
            Ok(event) => self.postback(client, &event, Submission::default()).await,
            Err(refusal) => Err(refusal.into()),
        };
        self.reply(message, outcome.map(|()| model_answer(&"".into(), Budget::unlimited())))
    }

    /// Runs a postback. The page gets an answer even on failure, since its form is masked until then.
    pub(super) async fn postback(&self, client: &Client, event: &Json, submission: Submission) -> Result<(), Failure> {
        let token = event["postback"].as_str().unwrap_or_default();
        let job = self.pages.open_postback(client.identity.caller(), client.identity.requester(), token);
        // A page whose token no longer counts says so once, and sends no more by itself.
        let is_outdated = job.is_err();
        let (actions, failure) = match async { self.run(client, job?, event, submission).await }.await {
            Ok((actions, refusal)) => (actions, refusal.map(Failure::from)),
            Err(error) => {
                let is_admin = self.engine.view(client.identity.caller()).require_admin("").is_ok();
                let fault =
                    if let Error::Site(fault) = &error { Some(fault.clone()).filter(|_| is_admin) } else { None };
                let failure = Failure::from(ModelError::from(error));
                (vec![error_growl(fault.as_ref().unwrap_or(&failure.problem.detail))], Some(failure))
            }
        };
        self.send_actions(
            client,
            &json!({"request": event["request"].as_u64(), "actions": actions, "is_outdated": is_outdated}),
        );
        failure.map_or(Ok(()), Err)
    }

    async fn run(
        &self,
        client: &Client,
        job: Job,
        event: &Json,
        mut submission: Submission,
    ) -> Result<(Vec<Json>, Option<Refusal>), Error> {
        let requester = client.identity.requester();
        let _share = self.engine.queues.hold(requester, json_size(event))?;
        submission.saved_states = serde_json::from_value(event["saved_states"].clone()).unwrap_or_default();
        submission.fields.splice(..0, fields(event)?);
        let Some(task) = self.pages.task(&job) else { return self.pages.run_postback(&job, submission).await };
        let fields = submission.fields.clone();
        let actions = self.ask_delegate(client, &job, task, submission).await?;
        Ok((self.pages.perform(&job, fields, &actions).await?, None))
    }

    /// Sends actions to open pages, rendered with each visitor's own rights. Returns the number of pages.
    pub async fn push(&self, audience: &Audience, actions: &Json) -> Result<usize, Error> {
        let of_user = |user: Id| {
            self.broker.clients().into_iter().filter(move |client| client.identity.caller().user == Some(user))
        };
        let mut clients = match audience {
            Audience::Client(id) => self.broker.holder(id).into_iter().collect(),
            Audience::User(user) => of_user(Id(*user)).collect(),
            Audience::Everyone => self.broker.clients(),
        };
        clients.retain(|client| {
            self.broker.subscribers(&actions_topic(client)).iter().any(|listener| listener.id == client.id)
        });
        let mut rendered = HashMap::new();
        let mut readers = Vec::new();
        for client in &clients {
            let caller = client.identity.caller();
            let locale = &client.identity.locale;
            let reader = (caller.user, caller.is_read_only, locale.language.as_str(), locale.zone.name());
            if let Entry::Vacant(place) = rendered.entry(reader) {
                let performed = self.pages.perform(&Job::unasked(caller, locale.clone()), Vec::new(), actions).await;
                place.insert(json!({"actions": performed.map_err(as_refusal)?}));
            }
            readers.push(reader);
        }
        clients.iter().zip(readers).for_each(|(client, reader)| self.send_actions(client, &rendered[&reader]));
        Ok(clients.len())
    }

    fn send_actions(&self, client: &Client, answer: &Json) {
        _ = self.broker.publish(Message::new(actions_topic(client), JSON, answer.to_string(), QoS::AtLeastOnce), None);
    }
}

/// Turns an error in the pushed actions into a refusal, since the caller wrote them and can correct them.
fn as_refusal(error: Error) -> Error {
    if let Error::Site(fault) = error { Refusal::new(Kind::InvalidValue, fault).into() } else { error }
}

fn error_growl(text: &str) -> Json {
    json!({"growl": {"html": annal_domain::text::escaped(text), "type": "error"}})
}

/// Returns the fields of `data.q`, which is a list of names and values or an object, and then `triggervalue`.
fn fields(event: &Json) -> Result<Vec<(String, String)>, Refusal> {
    let given = &event["data"]["q"];
    let listed = given
        .as_array()
        .into_iter()
        .flatten()
        .map(|field| (field["name"].as_str().unwrap_or_default(), &field["value"]));
    let keyed = given.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value));
    let own = Some(("triggervalue", &event["triggervalue"])).filter(|(_, value)| !value.is_null());
    let text = |value: &Json| {
        value.as_str().map_or_else(|| if value.is_null() { String::new() } else { value.to_string() }, str::to_owned)
    };
    let fields: Vec<_> = listed
        .chain(keyed)
        .chain(own)
        .take(MAX_FORM_FIELDS + 1)
        .map(|(name, value)| (name.to_owned(), text(value)))
        .collect();
    if fields.len() > MAX_FORM_FIELDS {
        Err(Refusal::new(Kind::TooLarge, format!("a form has at most {MAX_FORM_FIELDS} fields")))
    } else {
        Ok(fields)
    }
}
