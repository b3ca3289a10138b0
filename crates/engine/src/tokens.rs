//! Bearer tokens. Only their digests are stored; being random and long, they need no slow hash.

use annal_domain::input::DateInput;
use annal_domain::{Caller, Event, Facts, Kind, Operation, Reference, Refusal, Timestamp, Token, TokenSecret, Zone};
use serde_json::{Value as Json, json};

use crate::{Engine, Error, View, Written};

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
        let contact = &self.0.core.contact;
        contact.require_recent()?;
        if let Some(caller) = self.holder_of(&digest) {
            return Ok(caller);
        }
        // Another process may have made it a moment ago.
        self.catch_up().await?;
        let wrong = || Refusal::new(Kind::Unauthenticated, "the token is unknown, expired or revoked").into();
        self.holder_of(&digest).ok_or_else(wrong)
    }

    pub(crate) fn holder_of(&self, digest: &[u8; 32]) -> Option<Caller> {
        let state = self.0.core.state.load();
        let token = state.ledger.resources.token_with_digest(digest)?;
        // One that a wrong clock made would last for longer than was meant.
        let is_valid = token.expires.is_none_or(|expires| {
            let now = self.0.core.now(&state);
            now < expires && !token.created.is_far_after(now)
        });
        is_valid.then_some(Caller { user: Some(token.user), is_read_only: token.is_read_only, expires: token.expires })
    }
}

impl View {
    /// The tokens that are not revoked: the caller's own, or for an administrator everyone's.
    pub fn tokens(&self) -> Result<Vec<Json>, Refusal> {
        let user = self.access().require_user("the list of tokens")?;
        let is_admin = self.access().is_admin();
        let known = self.state.ledger.resources.tokens().filter(|(token, _)| is_admin || token.user == user);
        Ok(known.map(|(token, label)| self.token_json(&token, label)).collect())
    }

    fn token_json(&self, token: &Token, label: Option<&str>) -> Json {
        json!({
            "id": token.id,
            "user": token.user,
            "user_name": self.state.ledger.name_of(token.user),
            "label": label,
            "is_read_only": token.is_read_only,
            "created": token.created.to_string(),
            "expires": token.expires.map(|at| at.to_string()),
        })
    }

    /// When a date that was written as a token's expiry is.
    pub fn expiry(&self, written: &str, zone: &Zone) -> Result<Timestamp, Refusal> {
        let instant = DateInput::parse(written).and_then(|date| date.instant(zone, self.now.whole_seconds()));
        instant.map_err(|cause| Refusal::invalid("expires", cause))
    }
}

impl Written {
    /// The token that this write made. It shows `minted` only if that is the one, and so never in the answer to a retry.
    pub fn token(&self, minted: &str) -> Option<Json> {
        let Event::TokenCreated { token, secret } = self.commit.as_ref()?.events.last()? else { return None };
        let mut json = self.view.token_json(token, secret.as_ref().and_then(|secret| secret.label.as_deref()));
        json["token"] =
            secret.as_ref().filter(|secret| blake3::hash(minted.as_bytes()) == secret.digest).map(|_| minted).into();
        Some(json)
    }
}
