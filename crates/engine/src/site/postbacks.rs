//! What a page's wires ask for, and the actions that answer them.

use annal_domain::{Caller, Language, Locale, Refusal, Zone};
use annal_template::{Errand, Postback, Scene, Term, Value};
use serde_json::Value as Json;

use super::{Host, PageRequest};
use crate::{Engine, Error, Received};

const CRUD: &str = "mod_crud";

/// All that the page adds to a token, none of which is to be trusted.
#[derive(Default)]
pub struct Submission {
    pub fields: Vec<(String, String)>,
    pub files: Vec<Attachment>,
}

pub struct Attachment {
    pub field: String,
    pub file: Received,
}

/// Actions for one visitor, who may have asked for them.
pub struct Job {
    pub caller: Caller,
    pub locale: Locale,
    pub scene: Scene,
    /// Of the page that asks.
    pub path: String,
    errand: Option<Errand>,
}

/// What a delegate is to do.
pub struct Task<'a> {
    pub delegate: &'a str,
    /// The name in `{name a=1}` and its arguments, or a text. Any other value is in `arguments`, without a name.
    pub name: &'a str,
    pub arguments: Json,
}

impl Job {
    pub fn unasked(caller: Caller, locale: Locale) -> Self {
        Self { caller, locale, scene: Scene::default(), path: "/".into(), errand: None }
    }
}

impl Engine {
    /// Refuses a token that was altered, has expired, or is another's.
    pub fn open_postback(&self, caller: Caller, token: &str) -> Result<Job, Refusal> {
        let sealed = self.0.core.seal.read(token, &self.view(caller))?;
        let site = self.site();
        let language = Language::parse(&sealed.language).unwrap_or_else(|_| site.language.clone());
        let locale = Locale { language, zone: Zone::parse(&sealed.zone).unwrap_or_else(|_| site.zone.clone()) };
        let Postback { scene, errand } = sealed.postback;
        Ok(Job { caller, locale, scene, path: sealed.path, errand: Some(errand) })
    }

    /// `None` if it is for [`run_postback`](Self::run_postback).
    pub fn task<'a>(&self, job: &'a Job) -> Option<Task<'a>> {
        let Some(Errand::Delegate { name: delegate, message }) = &job.errand else { return None };
        let view = self.view(job.caller);
        let how = view.reading(job.locale.clone());
        let (name, arguments) = match message.as_call().filter(|_| !matches!(message, Value::Map(_))) {
            Some((name, arguments)) => (name, how.arguments_json(arguments)),
            None => ("", how.message_json(message)),
        };
        (delegate != CRUD).then_some(Task { delegate, name, arguments })
    }

    /// Gives the actions for the page, and the refusal if they tell of one.
    pub async fn run_postback(&self, job: &Job, submission: Submission) -> Result<(Vec<Json>, Option<Refusal>), Error> {
        let fields = submission.fields.clone();
        let (actions, refusal) = match &job.errand {
            Some(Errand::Delegate { message, .. }) => match self.crud(job, message, submission).await {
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
            Some(Errand::Perform(action)) => (vec![action.clone()], None),
            None => (Vec::new(), None),
        };
        Ok((self.perform_values(job, fields, actions).await?, refusal))
    }

    /// From actions as a delegate writes them to what the page runs. Templates get `fields` as `q`.
    pub async fn perform(&self, job: &Job, fields: Vec<(String, String)>, actions: &Json) -> Result<Vec<Json>, Error> {
        self.perform_values(job, fields, Value::from(actions).each().to_vec()).await
    }

    async fn perform_values(
        &self,
        job: &Job,
        fields: Vec<(String, String)>,
        actions: Vec<Value>,
    ) -> Result<Vec<Json>, Error> {
        let view = self.view(job.caller);
        let locale = job.locale.clone();
        let scene = job.scene.clone();
        let request = PageRequest {
            // It may follow an event, whose change its searches must show.
            min_position: view.position(),
            view,
            path: job.path.clone(),
            parameters: fields,
            languages: Vec::new(),
            zone: locale.zone.clone(),
            nonce: String::new(),
            error: None,
        };
        let work = move |engine: &Self| {
            let templates = engine.0.core.site_folder.templates.load_full();
            let host = Host::for_page(engine, &request);
            let mut renderer = request.renderer(&templates.library, &host, locale.language);
            renderer.set("q", request.arguments(Vec::new()));
            renderer.perform(&actions, &scene).map_err(|fault| Error::Site(fault.to_string()))
        };
        self.rendering(work).await
    }
}
