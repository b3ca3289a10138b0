//! Checks a proof, with nothing but its bytes and the verifier key.

use annal_domain::Position;

use crate::checkpoint::SignedCheckpoint;
use crate::document::Proof;
use crate::error::ProofError;
use crate::key::VerifierKey;
use crate::record::{self, Proved};
use crate::versions;

pub fn check(json: &[u8], key: &VerifierKey) -> Result<Proved, ProofError> {
    let mut proof = Proof::parse(json)?;
    let checkpoint = SignedCheckpoint::open(&proof.checkpoint, key)?;
    if proof.as_of.0 > checkpoint.head.size() {
        return Err(ProofError::at(proof.as_of, "is past the checkpoint"));
    }
    let mut commits = Vec::new();
    let mut last = Position::ZERO;
    for excerpt in &proof.commits {
        if excerpt.position <= std::mem::replace(&mut last, excerpt.position) || last > proof.as_of {
            return Err(ProofError::at(last, "is out of order, or after the moment of the proof"));
        }
        commits.push(excerpt.open(checkpoint.head, proof.resource)?);
    }
    versions::check_unbroken(commits.iter().flat_map(|it| it.events.iter().map(|event| (it.position, event))))?;
    // What the log cannot show, such as that no last commit was dropped from the file, rests on the signature.
    proof.check_signature(key)?;
    Ok(record::fold(&proof, &commits, checkpoint))
}
