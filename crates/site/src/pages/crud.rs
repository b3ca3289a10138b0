//! The delegate `mod_crud`: a form that writes only what its template lists, as its visitor, in one commit.

use annal_domain::input::{Input, from_form};
use annal_domain::text::quoted;
use annal_domain::{Kind, Operation, Precondition, Reference, Refusal, ResourceInput, Value as Stored, resource_tag};
use annal_engine::{Destination, Engine, Error, Received, Request, View};
use annal_limits::Requester;
use annal_template::Value;
use serde_json::{Map, Value as Json};

use crate::host::{form_state, reading_for, resource_of_state, with_file_of};
use crate::models::Models;

/// The fields and files that a page sends with a postback token. None of it is trusted.
#[derive(Default)]
pub struct Submission {
    pub fields: Vec<(String, String)>,
    pub files: Vec<Attachment>,
    /// These are the states that the form's own earlier saves left, one for each resource.
    pub saved_states: Vec<String>,
}

pub struct Attachment {
    pub field: String,
    pub file: Received,
}

/// Creates, updates or deletes a resource for a form. `request` names the caller, and has no operations.
/// `first_state` is what the form was rendered with. Returns the state that an update leaves.
pub(super) async fn run_crud(
    engine: &Engine,
    mut request: Request,
    is_submit: bool,
    message: &Value,
    first_state: Option<&str>,
    mut submission: Submission,
) -> Result<Option<String>, Error> {
    let view = engine.view(request.caller);
    view.require_writer()?;
    let reading = reading_for(&view, request.locale.clone());
    let models = Models::new(&view, &reading.language);
    let target = || {
        let key = message.get("id").map(|id| reading.text(id)).filter(|key| !key.is_empty());
        models.target(&key.ok_or_else(|| Refusal::of(Kind::Malformed, "id", "it is missing"))?)
    };
    let names: Vec<String> = message.every("name").map(|name| reading.text(name).into_owned()).collect();
    submission.files.retain(|attachment| names.contains(&attachment.field));
    let has_file = !submission.files.is_empty();
    let shown = first_state.map(|first| last_shown(first, &submission.saved_states));
    // The form takes no notice of a file that it leaves alone, and so still knows only the one that it showed.
    let state_of = |view: &View| {
        let state = form_state(view, &reading, message)?;
        Some(match shown {
            Some(shown) if !has_file => with_file_of(shown, state),
            _ => state,
        })
    };
    let precondition = match shown {
        Some(shown) => unchanged_since_shown(&view, shown, state_of(&view))?,
        None => Precondition::default(),
    };
    let target = match (&*reading.text(message), is_submit) {
        ("create", true) => None,
        ("update", true) => Some(target()?),
        ("delete", false) => {
            request.operations.push(Operation::Delete { target: target()?, successor: None, precondition });
            return engine.writer.execute(request).await.map(|_| None);
        }
        (other, _) => {
            let cause = "mod_crud takes `create` and `update` from a submit wire, and `delete` from any other";
            return Err(Refusal::new(Kind::Malformed, format!("{cause}, not this {}", quoted(other))).into());
        }
    };
    for (_, pair) in message.entries().iter().filter(|(key, _)| &**key == "unlink_when_empty") {
        let [field, edge] = pair.each() else {
            return Err(Refusal::of(Kind::Malformed, "unlink_when_empty", "expected [FIELD, EDGE_ID]").into());
        };
        let is_filled =
            submission.fields.iter().any(|(key, value)| *key == reading.text(field) && !value.trim().is_empty());
        let triple = view.triple_of_edge(&reading.text(edge)).ok().filter(|_| !is_filled);
        request.operations.extend(triple.map(Operation::Unlink));
    }
    submission.fields.retain(|(key, _)| names.contains(key));
    let mut fixed = Map::new();
    if target.is_none() {
        fixed.extend(message.get("cat").map(|category| ("category".into(), reading.json(category))));
    }
    override_with(&mut fixed, message.get("props").map_or(Json::Null, |props| reading.json(props)));
    let reader = view.clone();
    let locale = request.locale.clone();
    let fields = submission.fields;
    let mut input = engine
        .queues
        .light
        .run(request.caller.user.map(Requester::User).unwrap_or_default(), move || {
            submitted(&reader, &locale, fixed, &fields)
        })
        .await??;
    if target.is_none() && !input.gives("is_published") && input.subjects().next().is_none() {
        // Without this, an uploaded file that no resource uses would be published by default.
        input.properties.push(("is_published".into(), Input::Value(Stored::Bool(false))));
    }
    let file = match (submission.files.pop(), submission.files.first()) {
        (_, Some(other)) => {
            return Err(Refusal::of(Kind::Malformed, &other.field, "a resource has one file").into());
        }
        (attachment, None) => attachment.map(|attachment| attachment.file),
    };
    let written = match (file, target) {
        (Some(file), target) => {
            let destination = target.map_or(Destination::New, |target| Destination::Replace { target, precondition });
            engine.uploads.store(request, destination, file, input).await?
        }
        (None, target) => {
            let operation = match target {
                Some(target) => Operation::Update { target, input, precondition },
                None => Operation::Create(input),
            };
            request.operations.insert(0, operation);
            engine.writer.execute(request).await?
        }
    };
    Ok(state_of(&written.view))
}

fn last_shown<'a>(first: &'a str, saved: &'a [String]) -> &'a str {
    saved.iter().find(|state| resource_of_state(state) == resource_of_state(first)).map_or(first, String::as_str)
}

/// Refuses if a value that the form shows has changed since. Otherwise returns what keeps that so until the write.
fn unchanged_since_shown(view: &View, shown: &str, current: Option<String>) -> Result<Precondition, Refusal> {
    let access = view.access();
    match (access.find(&Reference::parse(resource_of_state(shown))), current) {
        (Some(resource), Some(current)) if current == shown => {
            Ok(Precondition(Some(vec![resource_tag(&access, resource)])))
        }
        (_, Some(_)) => Err(Refusal::new(
            Kind::Stale,
            "this was changed after the form was opened; copy what you typed, and load the page again",
        )),
        // The write itself will say that the resource is not there.
        (_, None) => Ok(Precondition::default()),
    }
}

fn submitted(
    view: &View,
    locale: &annal_domain::Locale,
    mut fixed: Map<String, Json>,
    fields: &[(String, String)],
) -> Result<ResourceInput, Refusal> {
    let fields = fields.iter().map(|(key, value)| (key.as_str(), value.as_str()));
    override_with(&mut fixed, from_form(fields, locale.zone.civil(view.now()), view.facts().schemas())?);
    Models::new(view, &locale.language).input(fixed.into())
}

/// Merges `later` into `earlier`. Two spellings of one key, such as `category` and `category_id`, override each other.
fn override_with(earlier: &mut Map<String, Json>, later: Json) {
    let Json::Object(later) = later else { return };
    for (key, value) in later {
        match (key.as_str(), value) {
            ("o" | "s", Json::Object(lists)) => {
                earlier.extend(lists.into_iter().map(|(predicate, others)| (format!("{key}.{predicate}"), others)))
            }
            ("category_id" | "content_group_id", value) => {
                _ = earlier.insert(key.trim_end_matches("_id").into(), value)
            }
            (_, value) => _ = earlier.insert(key, value),
        }
    }
}
