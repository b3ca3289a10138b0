//! Bearer tokens. Only their digests are stored; being random and long, they need no slow hash.

use annal_domain::{Caller, Facts, Kind, Operation, Reference, Refusal, Timestamp, TokenSecret};
use serde_json::{Value as Json, json};

use crate::{Engine, Error, View};

impl Engine {
    /// A new token, and the operation that makes it valid.
    pub fn mint_token(
        user: Reference,
        label: Option<String>,
        is_read_only: bool,
        expires: Option<Timestamp>,
    ) -> (String, Operation) {
        let token = format!("annal_{}", hex::encode(rand::random::<[u8; 32]>()));
        let secret = TokenSecret { digest: blake3::hash(token.as_bytes()).into(), label };
        (token, Operation::CreateToken { user, secret, is_read_only, expires })
    }

    pub async fn authenticate(&self, token: &str) -> Result<Caller, Error> {
        let digest = blake3::hash(token.as_bytes()).into();
        if let Some(caller) = self.holder_of(&digest) {
            return Ok(caller);
        }
        // Another process may have made it a moment ago.
        if self.0.core.log.head().await?.position > self.position() {
            self.0.writer.catch_up().await?;
        }
        let wrong = || Refusal::new(Kind::Unauthenticated, "the token is unknown, expired or revoked").into();
        self.holder_of(&digest).ok_or_else(wrong)
    }

    fn holder_of(&self, digest: &[u8; 32]) -> Option<Caller> {
        let state = self.0.core.state.load();
        let token = state.ledger.resources.token_with_digest(digest)?;
        let is_valid = token.expires.is_none_or(|expires| self.0.core.now(&state) < expires);
        is_valid.then_some(Caller { user: Some(token.user), is_read_only: token.is_read_only })
    }
}

impl View {
    /// The tokens that are not revoked. For administrators.
    pub fn tokens(&self) -> Result<Vec<Json>, Refusal> {
        self.access().require_admin("the list of tokens")?;
        let tokens = self.state.ledger.resources.tokens().map(|(token, label)| {
            json!({
                "id": token.id,
                "user": token.user,
                "user_name": self.state.ledger.name_of(token.user),
                "label": label,
                "is_read_only": token.is_read_only,
                "created": token.created.to_string(),
                "expires": token.expires.map(|at| at.to_string()),
            })
        });
        Ok(tokens.collect())
    }
}
