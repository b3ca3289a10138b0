//! Hands a postback to its delegate.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use annal_domain::Caller;
use annal_domain::text::{quoted, suggestion};
use annal_engine::Error;
use annal_site::{Job, Submission, Task};
use futures_util::FutureExt;
use serde_json::{Value as Json, json};

use super::delegate::{BoxError, Delegate, Event, File};
use super::live::Live;
use super::messages::Client;
use crate::http::signed_headers;

const DELEGATE_TIMEOUT: Duration = Duration::from_secs(10);

impl Live {
    /// Calls the delegate that `task` names, and returns its actions, not yet rendered.
    pub(super) async fn ask_delegate(
        &self,
        client: &Client,
        job: &Job,
        task: Task<'_>,
        submission: Submission,
    ) -> Result<Json, Error> {
        let delegates = &self.options.delegates;
        let name = task.delegate;
        let known = || delegates.keys().map(String::as_str).chain(["mod_crud"]);
        let unknown = || Error::Site(format!("there is no delegate {}{}", quoted(name), suggestion(name, known())));
        let delegate = delegates.get(name).ok_or_else(unknown)?;
        let event = Event {
            name: task.name.to_owned(),
            args: task.arguments,
            is_submit: job.elements.is_submit,
            trigger: job.elements.trigger.clone(),
            target: job.elements.target.clone(),
            q: submission.fields,
            files: File::read_all(submission.files).await?,
            user: job.caller.user.map(|id| id.0),
            is_read_only: job.caller.is_read_only,
            client: client.id.clone(),
            language: job.locale.language.as_str().to_owned(),
            time_zone: job.locale.zone.name().to_owned(),
            visitor: (self.engine.clone(), job.caller, job.locale.clone()),
        };
        let work = async {
            match delegate {
                Delegate::Function(handler) => handler(event).await,
                Delegate::Url { url, secret } => self.ask_url(url, secret.as_deref(), &event).await,
            }
        };
        let outcome = match tokio::time::timeout(DELEGATE_TIMEOUT, AssertUnwindSafe(work).catch_unwind()).await {
            Ok(outcome) => outcome.unwrap_or_else(|_| Err("it panicked".into())),
            Err(_) => Err(format!("there was no answer in {} seconds", DELEGATE_TIMEOUT.as_secs()).into()),
        };
        outcome.map_err(|cause| Error::Site(format!("the delegate {} failed: {cause}", quoted(name))))
    }

    async fn ask_url(&self, url: &str, secret: Option<&[u8]>, event: &Event) -> Result<Json, BoxError> {
        let body = json!(event).to_string();
        let id = format!("evt_{:032x}", rand::random::<u128>());
        let headers = signed_headers(secret, &id, self.engine.view(Caller::ANONYMOUS).now(), &body);
        let answer = self.delegate_client.ask(url, &headers, body, DELEGATE_TIMEOUT).await?;
        let mut actions: Json = if answer.is_empty() {
            Json::Null
        } else {
            serde_json::from_slice(&answer).map_err(|cause| format!("its answer is not JSON: {cause}"))?
        };
        Ok(actions.get_mut("actions").map(Json::take).unwrap_or(actions))
    }
}
