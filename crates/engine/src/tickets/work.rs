//! The work that a guest does for a ticket. A new kind is one more implementation of [`Work`], listed in [`offered`],
//! and a field of `TicketInfo`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::Value as Json;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use super::settings::TicketSettings;

pub(super) trait Work: Send + Sync {
    /// Returns the `worktype`, which is also the key of the challenge and of the proof.
    fn name(&self) -> &'static str;

    fn challenge(&self) -> Challenge;
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Challenge)]
pub(super) struct Question {
    #[serde(skip_serializing_if = "Option::is_none")]
    bits: Option<u8>,
    data: String,
}

pub(super) struct Challenge {
    pub shown: Question,
    /// Checks the `result` of a proof.
    pub is_met_by: Box<dyn Fn(&Json) -> bool + Send + Sync>,
}

/// Returns the kinds of work that the site offers. The first is the default.
pub(super) fn offered(settings: &TicketSettings) -> Vec<Box<dyn Work>> {
    let mut all: Vec<Box<dyn Work>> = vec![Box::new(ProofOfWork { bits: settings.pow_bits })];
    if settings.math {
        all.push(Box::new(Sum));
    }
    all
}

struct ProofOfWork {
    bits: u8,
}

impl Work for ProofOfWork {
    fn name(&self) -> &'static str {
        "pow"
    }

    fn challenge(&self) -> Challenge {
        let bits = self.bits;
        let data = STANDARD.encode(rand::random::<[u8; 32]>());
        let shown = Question { bits: Some(bits), data: data.clone() };
        Challenge {
            shown,
            is_met_by: Box::new(move |result| number(result).is_some_and(|proof| proves(&data, proof, bits))),
        }
    }
}

fn proves(data: &str, proof: u64, bits: u8) -> bool {
    let hash = Sha256::digest(Sha256::digest(format!("{data}{proof:x}")));
    proof > 0
        && hash[..16].iter().fold(0u128, |number, byte| number << 8 | u128::from(*byte)).leading_zeros() >= bits.into()
}

/// A small sum for a person to solve. It does not keep programs out.
struct Sum;

impl Work for Sum {
    fn name(&self) -> &'static str {
        "math"
    }

    fn challenge(&self) -> Challenge {
        let [first, second] = [(); 2].map(|()| rand::random_range(2..20u64));
        let third = rand::random_range(1..first + second);
        let shown = Question { bits: None, data: format!("{first} + {second} - {third} = ?") };
        Challenge { shown, is_met_by: Box::new(move |result| number(result) == Some(first + second - third)) }
    }
}

fn number(result: &Json) -> Option<u64> {
    result.as_u64().or_else(|| result.as_str()?.trim().parse().ok())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_proof_is_that_of_bitmaelum() {
        assert!(super::proves("dGlja2V0", 26102, 14));
        assert!(!super::proves("dGlja2V0", 26102, 15));
        assert!(!super::proves("dGlja2V0", 26103, 12));
        assert!(!super::proves("dGlja2V0", 0, 0));
    }
}
