//! What a page's wires ask for, and the actions that answer them.

use annal_domain::{Caller, Language, Locale, Refusal, Zone};
use annal_engine::{Error, Request};
use annal_limits::Requester;
use annal_template::{EventElements, Library, Postback, PostbackKind, Term, Value};
use serde_json::{Value as Json, json};

use super::crud::{Submission, run_crud};
use super::handle::{Pages, renderer};
use super::route::{Route, address};
use super::routes::route;
use crate::host::{CRUD, Host, PageRequest, reading_for};

/// The context in which actions are performed for one visitor, after a postback or because a program pushes them.
pub struct Job {
    pub caller: Caller,
    requester: Requester,
    pub locale: Locale,
    pub elements: EventElements,
    /// The path of the page that sent the postback.
    pub path: String,
    parameters: Vec<(String, String)>,
    form_state: Option<String>,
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
            parameters: Vec::new(),
            form_state: None,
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
        Ok(Job {
            caller,
            requester,
            locale,
            elements,
            path: signed.path,
            parameters: signed.parameters,
            form_state: signed.form_state,
            kind: Some(kind),
        })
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
        let message = match &job.kind {
            Some(PostbackKind::Delegate { message, .. }) => message,
            Some(PostbackKind::Perform(action)) => {
                return Ok((self.perform_values(job, fields, vec![action.clone()]).await?, None));
            }
            None => return Ok((Vec::new(), None)),
        };
        let request = Request::new(job.caller, job.locale.clone(), Vec::new());
        let form = &job.elements.trigger;
        match run_crud(&self.engine, request, job.elements.is_submit, message, job.form_state.as_deref(), submission)
            .await
        {
            Ok(state) => {
                let performed = self.perform_values(job, fields, message.every("on_success").cloned().collect()).await;
                // The write has happened, so nothing that goes wrong now may look like a failure to save.
                let mut actions = performed.unwrap_or_else(|cause| {
                    tracing::error!("{}: a form was saved, but its `on_success` failed: {cause}", annal_domain::text::shortened(&job.path));
                    vec![json!({"growl": {"html": "Saved. Load the page again to see it.", "type": "notice", "stay": true}})]
                });
                actions.splice(..0, state.map(|state| json!({"form_saved": {"target": form, "state": state}})));
                Ok((actions, None))
            }
            Err(Error::Refused(refusal)) => {
                let text = message.get("error_message").filter(|text| text.is_true()).cloned();
                let growl = Term::error_growl(text.unwrap_or_else(|| format!("Not saved: {refusal}").into()));
                let mut actions = self.perform_values(job, fields, vec![growl]).await?;
                let mut faults = refusal.all_faults().listed;
                faults.retain(|fault| job.elements.is_submit && !fault.field.is_empty());
                actions
                    .extend((!faults.is_empty()).then(|| json!({"form_faults": {"target": form, "faults": faults}})));
                Ok((actions, Some(refusal)))
            }
            Err(other) => Err(other),
        }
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
            parameters: job.parameters.clone(),
            fields,
            languages: Vec::new(),
            zone: locale.zone.clone(),
            nonce: String::new(),
            error: None,
        };
        let work = move |library: &Library, host: &Host, request: &PageRequest| {
            let mut renderer = renderer(library, host, request, locale.language.clone());
            let page = elements
                .is_part_of_page
                .then(|| route(&request.view, &mut address(&request.view, &request.path, &[]), &request.parameters));
            let variables = if let Some(Route::Page(page)) = page { page.variables } else { Vec::new() };
            renderer.set("q", request.arguments(variables));
            renderer.perform(&actions, &elements).map_err(|fault| Error::Site(fault.to_string()))
        };
        self.with_host(request, work).await
    }
}
