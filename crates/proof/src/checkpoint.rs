//! The signed head of a log, as <https://c2sp.org/tlog-checkpoint> has it.

use annal_tlog::{Hash, TreeHead};
use serde::{Deserialize, Serialize};

use crate::error::ProofError;
use crate::key::{Signer, VerifierKey};

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(into = "String", try_from = "String")]
pub struct SignedCheckpoint {
    pub origin: String,
    pub head: TreeHead,
    /// This is the whole note, with its signatures.
    pub text: String,
}

impl SignedCheckpoint {
    pub fn sign(head: TreeHead, signer: &Signer) -> Result<Self, ProofError> {
        let origin = signer.verifier.origin().to_owned();
        Ok(Self { text: signer.sign(&format!("{origin}\n{}\n{}\n", head.size(), head.root()))?, origin, head })
    }

    /// Reads a checkpoint that the reader has kept, and so need not check. Its line ends may have changed since.
    pub fn parse(text: &str) -> Result<Self, ProofError> {
        let parse = || {
            let mut lines = text.trim_start_matches('\u{feff}').lines();
            let origin = lines.next()?.to_owned();
            let head = TreeHead::new(lines.next()?.parse().ok()?, Hash::parse_hash(lines.next()?).ok()?)?;
            Some(Self { origin, head, text: text.to_owned() })
        };
        parse().ok_or(ProofError::BadCheckpoint)
    }

    /// Reads a checkpoint from someone else. A signature does not cover the key's name, so the origin is compared too.
    pub fn open(text: &str, key: &VerifierKey) -> Result<Self, ProofError> {
        let checkpoint = Self::parse(text)?;
        if checkpoint.origin != key.origin() {
            return Err(ProofError::OtherOrigin { found: checkpoint.origin, expected: key.origin().to_owned() });
        }
        key.open(text).map(|_| checkpoint).ok_or(ProofError::NotSigned("checkpoint"))
    }
}

impl TryFrom<String> for SignedCheckpoint {
    type Error = ProofError;

    fn try_from(text: String) -> Result<Self, ProofError> {
        Self::parse(&text)
    }
}

impl From<SignedCheckpoint> for String {
    fn from(checkpoint: SignedCheckpoint) -> Self {
        checkpoint.text
    }
}
