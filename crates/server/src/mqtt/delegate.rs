//! Delegates and the events they get. A delegate handles postbacks, as a function of the embedding program or a URL.

use std::sync::Arc;

use annal_domain::{Caller, Kind, Locale, Refusal};
use annal_engine::{Engine, Error, Request};
use annal_site::{Attachment, ModelError, call_model, plain};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use futures_util::future::BoxFuture;
use serde::{Serialize, Serializer};
use serde_json::Value as Json;

use super::messages::parse_model_topic;
use crate::zotonic::Failure;

/// The files of one event are held in memory, and may take this many bytes together.
const MAX_FILE_BYTES: u64 = 12 << 20;

pub(super) type BoxError = Box<dyn std::error::Error + Send + Sync>;

pub type Handler = Arc<dyn Fn(Event) -> BoxFuture<'static, Result<Json, BoxError>> + Send + Sync>;

#[derive(Clone)]
pub enum Delegate {
    Function(Handler),
    /// With a `secret`, requests are signed as webhooks are.
    Url {
        url: String,
        secret: Option<Vec<u8>>,
    },
}

/// A postback. `q` and `files` are the visitor's own input; all else comes from the template or the server.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Event {
    /// The name is `vote` for both `postback={vote id=7}` and `postback="vote"`.
    pub name: String,
    /// The arguments are `{"id": 7}` for `postback={vote id=7}`. An argument that repeats is a list.
    pub args: Json,
    /// This is true if the postback comes from a submit wire.
    pub is_submit: bool,
    /// This is the `id` of the wire that sent the postback.
    pub trigger: Option<String>,
    /// The answer's actions affect this element, unless they name another.
    pub target: Option<String>,
    /// These are the form's fields, the `qarg`s, the arguments of `z_event`, and `triggervalue`.
    pub q: Vec<(String, String)>,
    /// These are the form's files.
    pub files: Vec<File>,
    /// This is the id of the user who is signed in.
    pub user: Option<u32>,
    /// This is true if the visitor may only read.
    pub is_read_only: bool,
    /// This client id names the page when actions are pushed to it.
    pub client: String,
    /// The page is in this language.
    pub language: String,
    /// The page shows times in this zone.
    pub time_zone: String,
    #[serde(skip)]
    pub(super) visitor: (Arc<Engine>, Caller, Locale),
}

/// A file of a form, of a type and a size that the visitor may upload.
#[derive(Serialize)]
#[non_exhaustive]
pub struct File {
    /// This is the name of the form's file input.
    pub field: String,
    /// The browser sent the file under this name.
    pub filename: String,
    /// The media type is detected from the content.
    pub mime: String,
    /// In JSON, the content is base64.
    #[serde(serialize_with = "as_base64")]
    pub data: Vec<u8>,
}

/// Why a model refused a call, or failed.
#[derive(Debug, thiserror::Error)]
#[error("{detail}")]
#[non_exhaustive]
pub struct ModelFailure {
    /// This is the model API's error code, such as `eacces` or `enoent`.
    pub code: &'static str,
    /// The detail names the field and the cause.
    pub detail: String,
}

fn as_base64<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

impl Event {
    /// Returns the last value of the field `name`.
    pub fn get_q(&self, name: &str) -> Option<&str> {
        self.q.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Calls a model with the visitor's rights, at a `path` such as `rsc/post/7`. Text in the result is not escaped.
    pub async fn call_model(&self, path: &str, payload: Json) -> Result<Json, ModelFailure> {
        let (engine, caller, locale) = &self.visitor;
        let work = async {
            let mut call = parse_model_topic(&format!("model/{path}")).ok_or(ModelError::UnknownPath)?;
            call.payload = payload;
            let request = Request::new(*caller, locale.clone(), Vec::new());
            call_model(engine, call, engine.view(*caller), request, |result, _| plain(result, None)).await
        };
        let outcome = work.await.map_err(Failure::from);
        outcome.map(|(json, _)| json).map_err(|Failure { code, problem }| ModelFailure { code, detail: problem.detail })
    }
}

impl File {
    pub(super) async fn read_all(attachments: Vec<Attachment>) -> Result<Vec<Self>, Error> {
        if attachments.iter().map(|attachment| attachment.file.medium.size).sum::<u64>() > MAX_FILE_BYTES {
            return Err(Refusal::new(
                Kind::TooLarge,
                format!("these files may be {} MiB together", MAX_FILE_BYTES >> 20),
            )
            .into());
        }
        let mut files = Vec::new();
        for Attachment { field, mut file } in attachments {
            let filename = file.medium.original_filename.clone();
            let mime = file.medium.mime.clone();
            files.push(Self { field, filename, mime, data: file.read().await? });
        }
        Ok(files)
    }
}
