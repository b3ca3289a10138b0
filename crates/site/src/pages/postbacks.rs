//! What a page's wires ask for, and the actions that answer them.

use annal_domain::{Caller, Language, Locale, Refusal, Zone};
use annal_engine::{Error, Request};
use annal_limits::Requester;
use annal_template::{EventElements, Library, Postback, PostbackKind, Term, Value};
use serde_json::Value as Json;

use super::crud::{Submission, run_crud};
use super::handle::{Pages, renderer};
use crate::host::{Host, PageRequest, reading_for};

const CRUD: &str = "mod_crud";

/// The context in which actions are performed for one visitor, after a postback or because a program pushes them.
pub struct Job {
    pub caller: Caller,
    requester: Requester,
    pub locale: Locale,
    pub elements: EventElements,
    /// The path of the page that sent the postback.
    pub path: String,
    kind: Option<PostbackKind>,
}

/// What a delegate is to do.
pub struct Task<'a> {
    pub delegate: &'a str,
    /// The name is that in `{name a=1}`, or a plain text. Any other message has an empty name, and is in `arguments`.
    pub name: &'a str,
    pub arguments: Json,
}

impl Job {
    pub fn unasked(caller: Caller, locale: Locale) -> Self {
        Self {
            caller,
            requester: Requester::Program,
            locale,
            elements: EventElements::default(),
            path: "/".into(),
            kind: None,
        }
    }
}

impl Pages {
    /// Opens a postback token. A token that was altered, has expired or is another user's is refused.
    pub fn open_postback(&self, caller: Caller, requester: Requester, token: &str) -> Result<Job, Refusal> {
        let signed = self.signer.verify(token, &self.engine.view(caller))?;
        let site = self.engine.site();
        let language = Language::parse(&signed.language).unwrap_or_else(|_| site.language.clone());
        let locale = Locale { language, zone: Zone::parse(&signed.zone).unwrap_or_else(|_| site.zone.clone()) };
        let Postback { elements, kind } = signed.postback;
        Ok(Job { caller, requester, locale, elements, path: signed.path, kind: Some(kind) })
    }

    /// Returns the task for a program's delegate, or `None` if [`run_postback`](Self::run_postback) handles the job.
    pub fn task<'a>(&self, job: &'a Job) -> Option<Task<'a>> {
        let Some(PostbackKind::Delegate { name: delegate, message }) = &job.kind else { return None };
        let view = self.engine.view(job.caller);
        let reading = reading_for(&view, job.locale.clone());
        let (name, arguments) = match message.as_call().filter(|_| !matches!(message, Value::Map(_))) {
            Some((name, arguments)) => (name, reading.arguments_json(arguments)),
            None => ("", reading.message_json(message)),
        };
        (delegate != CRUD).then_some(Task { delegate, name, arguments })
    }

    /// Runs a built-in postback. Returns the actions for the page, and the refusal if those actions report one.
    pub async fn run_postback(&self, job: &Job, submission: Submission) -> Result<(Vec<Json>, Option<Refusal>), Error> {
        let fields = submission.fields.clone();
        let (actions, refusal) = match &job.kind {
            Some(PostbackKind::Delegate { message, .. }) => match run_crud(
                &self.engine,
                Request::new(job.caller, job.locale.clone(), Vec::new()),
                job.elements.is_submit,
                message,
                submission,
            )
            .await
            {
                Ok(()) => (message.every("on_success").cloned().collect(), None),
                Err(Error::Refused(refusal)) => {
                    let text = message.get("error_message").filter(|text| text.is_true()).cloned();
                    (
                        vec![Term::error_growl(text.unwrap_or_else(|| format!("Not saved: {refusal}").into()))],
                        Some(refusal),
                    )
                }
                Err(other) => return Err(other),
            },
            Some(PostbackKind::Perform(action)) => (vec![action.clone()], None),
            None => (Vec::new(), None),
        };
        Ok((self.perform_values(job, fields, actions).await?, refusal))
    }

    /// Turns a delegate's actions into what the page runs. Templates get `fields` as `q`.
    pub async fn perform(&self, job: &Job, fields: Vec<(String, String)>, actions: &Json) -> Result<Vec<Json>, Error> {
        self.perform_values(job, fields, Value::from(actions).each().to_vec()).await
    }

    async fn perform_values(
        &self,
        job: &Job,
        fields: Vec<(String, String)>,
        actions: Vec<Value>,
    ) -> Result<Vec<Json>, Error> {
        let view = self.engine.view(job.caller).requested_by(job.requester);
        let locale = job.locale.clone();
        let elements = job.elements.clone();
        let request = PageRequest {
            // The actions may follow a write, which their searches must show.
            min_position: view.position(),
            view,
            path: job.path.clone(),
            parameters: fields,
            languages: Vec::new(),
            zone: locale.zone.clone(),
            nonce: String::new(),
            error: None,
        };
        let work = move |library: &Library, host: &Host, request: &PageRequest| {
            let mut renderer = renderer(library, host, request, locale.language.clone());
            renderer.set("q", request.arguments(Vec::new()));
            renderer.perform(&actions, &elements).map_err(|fault| Error::Site(fault.to_string()))
        };
        self.with_host(request, work).await
    }
}
