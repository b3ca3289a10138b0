//! A proof as JSON, and the signature over all of it.
//!
//! Invariant: users keep proofs, so these types only change under a new [`FORMAT`], beside a reader for the old one.

use std::collections::BTreeMap;

use annal_domain::{Id, Position};
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::checkpoint::SignedCheckpoint;
use crate::error::ProofError;
use crate::key::{Signer, VerifierKey};

const FORMAT: &str = "annal-proof-1";

/// What `annal proof check` needs, beside the verifier key, to show what a resource said.
#[derive(Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ResourceProof)]
pub struct Proof {
    #[schema(example = "annal-proof-1")]
    format: String,
    pub(crate) resource: Id,
    /// The site states that no other commit up to this position changed the resource.
    pub as_of: Position,
    /// The site states that these ids had these names when the proof was made.
    #[schema(value_type = Vec<Vec<serde_json::Value>>)]
    pub(crate) names: Vec<(Id, String)>,
    #[schema(value_type = Vec<Object>)]
    pub(crate) commits: Vec<Excerpt>,
    pub(crate) checkpoint: String,
    /// This is a signed note with a digest of all the other fields.
    signature: String,
}

/// As much of one commit as the resource needs.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Excerpt {
    pub(crate) position: Position,
    /// Together these are the bytes that the commit's hash is made of.
    pub(crate) parts: Vec<Part>,
    pub(crate) header_end: usize,
    #[serde(deserialize_with = "Option::deserialize")]
    pub(crate) reason: Option<Salted>,
    pub(crate) events: Vec<Revealed>,
    pub(crate) inclusion: Vec<Bytes<[u8; 32]>>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(crate) enum Part {
    Shown(Bytes),
    Skipped { length: u32, hash: Bytes<[u8; 32]> },
}

/// One event of the resource, at an offset in the bytes of the parts.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Revealed {
    pub at: usize,
    #[serde(deserialize_with = "Option::deserialize")]
    pub content: Option<Salted>,
}

/// What a digest in a commit stands for.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Salted {
    pub salt: Bytes<[u8; 16]>,
    pub bytes: Bytes,
}

/// Bytes that are written in Base64.
pub(crate) struct Bytes<T = Vec<u8>>(pub T);

impl<T: AsRef<[u8]>> Serialize for Bytes<T> {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&STANDARD.encode(&self.0))
    }
}

impl<'de, T: TryFrom<Vec<u8>>> Deserialize<'de> for Bytes<T> {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let bytes = STANDARD.decode(String::deserialize(input)?).map_err(serde::de::Error::custom)?;
        bytes.try_into().map(Self).map_err(|_| serde::de::Error::custom("a hash or a salt has the wrong length"))
    }
}

impl Proof {
    pub fn sign(
        (resource, as_of): (Id, Position),
        commits: Vec<Excerpt>,
        names: BTreeMap<Id, String>,
        (checkpoint, signer): (&SignedCheckpoint, &Signer),
    ) -> Result<Self, ProofError> {
        let (checkpoint, names) = (checkpoint.text.clone(), names.into_iter().collect());
        let proof =
            Self { format: FORMAT.into(), resource, as_of, names, commits, checkpoint, signature: String::new() };
        Ok(Self { signature: signer.sign(&proof.statement()?)?, ..proof })
    }

    pub(crate) fn parse(json: &[u8]) -> Result<Self, ProofError> {
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        let proof: Self = serde_json::from_slice(json).map_err(|cause| ProofError::Unreadable(cause.to_string()))?;
        match proof.format == FORMAT {
            true => Ok(proof),
            false => Err(ProofError::Unreadable(format!("its format is {:?}", proof.format))),
        }
    }

    pub(crate) fn check_signature(&mut self, key: &VerifierKey) -> Result<(), ProofError> {
        // A note may have signatures that nobody checks, and a proof has nothing of the kind.
        let note = std::mem::take(&mut self.signature);
        let signed = key.open(&note).filter(|_| note.lines().count() == 4);
        if signed == Some(self.statement()?.into()) { Ok(()) } else { Err(ProofError::NotSigned("proof")) }
    }

    /// Returns the text to sign, for a proof whose signature is empty. It cannot be taken for a checkpoint, whose
    /// second line is a number.
    fn statement(&self) -> Result<String, ProofError> {
        let json = serde_json::to_vec(self).map_err(|cause| ProofError::Unreadable(cause.to_string()))?;
        Ok(format!("{FORMAT}\n{}\n", STANDARD.encode(Sha256::digest(json))))
    }
}
