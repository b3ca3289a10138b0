//! Ed25519 keys, and the signed notes of <https://c2sp.org/signed-note>.

use std::str::FromStr;

use ed25519_dalek::{Signer as _, SigningKey};
use signed_note::{Note, Signature, StandardVerifier, Verifier as _, VerifierList};

use crate::error::ProofError;

pub struct SecretKey(SigningKey);

impl SecretKey {
    pub fn from_random(bytes: [u8; 32]) -> Self {
        Self(SigningKey::from_bytes(&bytes))
    }

    pub fn parse(text: &str) -> Result<Self, ProofError> {
        let bytes = hex::decode(text.trim()).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self::from_random).ok_or(ProofError::BadSecretKey)
    }

    /// Returns what the key's file holds.
    pub fn to_text(&self) -> String {
        hex::encode(self.0.as_bytes()) + "\n"
    }

    /// Returns the public half alone, which is the same under every origin.
    pub fn public_hex(&self) -> String {
        hex::encode(self.0.verifying_key())
    }

    /// The origin is also the key's name, so a verifier key is good for one origin.
    pub fn for_origin(self, origin: &str) -> Result<Signer, ProofError> {
        let verifier = signed_note::new_ed25519_verifier_key(origin, &self.0.verifying_key()).parse();
        Ok(Signer { key: self.0, verifier: verifier.map_err(|_| ProofError::BadOrigin(origin.to_owned()))? })
    }
}

pub struct Signer {
    key: SigningKey,
    pub verifier: VerifierKey,
}

impl Signer {
    /// Returns the note with this text, which ends in a newline.
    pub(crate) fn sign(&self, text: &str) -> Result<String, ProofError> {
        let origin = self.verifier.origin().to_owned();
        let signature = self.key.sign(text.as_bytes()).to_vec();
        let note = Signature::new(origin.clone(), self.verifier.key.key_id(), signature)
            .and_then(|signature| Note::new(text.as_bytes(), &[signature]));
        note.ok().and_then(|note| String::from_utf8(note.to_bytes()).ok()).ok_or(ProofError::BadOrigin(origin))
    }
}

#[derive(Clone)]
pub struct VerifierKey {
    text: String,
    key: Box<StandardVerifier>,
}

impl VerifierKey {
    pub fn origin(&self) -> &str {
        self.key.name()
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Returns the text of a note, if this key has signed it.
    pub(crate) fn open(&self, note: &str) -> Option<Vec<u8>> {
        let note = Note::from_bytes(note.as_bytes()).ok()?;
        note.verify(&VerifierList::new(vec![self.key.clone()])).ok().map(|_| note.text().to_vec())
    }
}

impl FromStr for VerifierKey {
    type Err = ProofError;

    fn from_str(text: &str) -> Result<Self, ProofError> {
        let key = StandardVerifier::new(text.trim()).map_err(|_| ProofError::BadVerifierKey)?;
        Ok(Self { text: text.trim().to_owned(), key: Box::new(key) })
    }
}
