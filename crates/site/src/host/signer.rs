//! Postback tokens: base64url of a keyed hash and of what it covers. A page can read one, and cannot alter it.

use annal_domain::{Id, Kind, Refusal, Timestamp};
use annal_engine::{Error, Storage, View};
use annal_template::Postback;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

const SIGNING_KEY: &str = "key/postbacks";
/// Change this context whenever the layout of [`SignedPostback`] changes, so that older tokens become invalid.
const CONTEXT: &str = "annal postback 2";

pub(crate) struct PostbackSigner {
    key: [u8; 32],
    pub lifetime_seconds: i64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SignedPostback {
    pub user: Option<Id>,
    pub expires: Timestamp,
    /// The path of the page that was given the token.
    pub path: String,
    /// The page's parameters are kept only for a postback that renders a part of the page again.
    pub parameters: Vec<(String, String)>,
    /// A form that updates a resource has the [`form_state`](super::form_state) that it was rendered with.
    pub form_state: Option<String>,
    pub language: String,
    pub zone: String,
    pub postback: Postback,
}

impl PostbackSigner {
    pub async fn open(storage: &Storage, lifetime_seconds: i64) -> Result<Self, Error> {
        Ok(Self { key: blake3::derive_key(CONTEXT, &storage.secret_key(SIGNING_KEY).await?), lifetime_seconds })
    }

    pub(super) fn sign(&self, signed: &SignedPostback) -> Result<String, postcard::Error> {
        let bytes = postcard::to_stdvec(signed)?;
        Ok(URL_SAFE_NO_PAD.encode([blake3::keyed_hash(&self.key, &bytes).as_bytes(), &bytes[..]].concat()))
    }

    pub fn verify(&self, token: &str, view: &View) -> Result<SignedPostback, Refusal> {
        let bytes = URL_SAFE_NO_PAD.decode(token).unwrap_or_default();
        let signed =
            bytes.split_first_chunk::<32>().filter(|(hash, rest)| blake3::keyed_hash(&self.key, rest) == **hash);
        let cause = match signed.and_then(|(_, rest)| postcard::from_bytes::<SignedPostback>(rest).ok()) {
            None => "the request is not one that this page was given",
            Some(signed) if signed.user != view.caller().user => "you have signed in or out since this page was loaded",
            Some(signed) if signed.expires <= view.now() => "this page has expired",
            Some(signed) => return Ok(signed),
        };
        Err(Refusal::new(Kind::Forbidden, format!("{cause}; load it again")))
    }
}
