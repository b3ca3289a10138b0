//! What receives postbacks, and what it is given: a function of the program that embeds Annal, or a URL.

use std::sync::Arc;

use annal_domain::{Caller, Kind, Locale, Refusal};
use annal_engine::{Engine, Error, Request};
use annal_site::{Attachment, ModelError, call_model, plain};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use futures_util::future::BoxFuture;
use serde::{Serialize, Serializer};
use serde_json::Value as Json;

use super::messages::route;
use crate::zotonic::Failure;

/// For all the files of one event together, which are held in memory.
const MAX_FILE_BYTES: u64 = 12 << 20;

pub(super) type Fault = Box<dyn std::error::Error + Send + Sync>;

pub type Handler = Arc<dyn Fn(Event) -> BoxFuture<'static, Result<Json, Fault>> + Send + Sync>;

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
    /// `vote` for `postback={vote id=7}`, and for `postback="vote"`.
    pub name: String,
    /// `{"id": 7}` for that. An argument that repeats is a list.
    pub args: Json,
    /// Whether it is from a submit wire.
    pub is_submit: bool,
    /// The wire's `id`.
    pub trigger: Option<String>,
    /// What the answer's actions affect, unless they name another.
    pub target: Option<String>,
    /// The form's fields, `qarg`s, the arguments of `z_event`, and `triggervalue`.
    pub q: Vec<(String, String)>,
    /// The form's files.
    pub files: Vec<File>,
    /// Who is signed in.
    pub user: Option<u32>,
    /// Whether they may only read.
    pub is_read_only: bool,
    /// The page's client id, to push actions to.
    pub client: String,
    /// The page's language.
    pub language: String,
    /// The page's time zone.
    pub time_zone: String,
    #[serde(skip)]
    pub(super) visitor: (Arc<Engine>, Caller, Locale),
}

/// A file of a form, of a type and a size that the visitor may upload.
#[derive(Serialize)]
#[non_exhaustive]
pub struct File {
    /// The name of its input.
    pub field: String,
    /// Its own name, as it was sent.
    pub filename: String,
    /// Its type, from its content.
    pub mime: String,
    /// Its content.
    #[serde(serialize_with = "as_base64")]
    pub data: Vec<u8>,
}

/// Why a model refused a call, or failed.
#[derive(Debug, thiserror::Error)]
#[error("{detail}")]
#[non_exhaustive]
pub struct ModelFailure {
    /// The model API's word for it, such as `eacces` or `enoent`.
    pub code: &'static str,
    /// The field and the cause.
    pub detail: String,
}

fn as_base64<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

impl Event {
    /// The last value of a field.
    pub fn get_q(&self, name: &str) -> Option<&str> {
        self.q.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Calls a model with the visitor's rights. `path` is such as `rsc/post/7`. Text in the result is not escaped.
    pub async fn call_model(&self, path: &str, payload: Json) -> Result<Json, ModelFailure> {
        let (engine, caller, locale) = &self.visitor;
        let work = async {
            let mut call = route(&format!("model/{path}")).ok_or(ModelError::UnknownPath)?;
            call.payload = payload;
            call_model(engine, call, engine.view(*caller), Request::new(*caller, locale.clone(), Vec::new())).await
        };
        let outcome = work.await.map_err(Failure::from);
        outcome
            .map(|(value, _)| plain(&value, None))
            .map_err(|Failure { code, problem }| ModelFailure { code, detail: problem.detail })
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
