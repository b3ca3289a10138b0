//! Bearer tokens. Only their digests are stored; being random and long, they need no slow hash.

use annal_domain::input::DateInput;
use annal_domain::{
    Caller, Event, Id, Kind, Operation, Reference, Refusal, Timestamp, Token, TokenId, TokenSecret, Zone,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::handle::Auth;
use crate::error::Error;
use crate::read::View;
use crate::writer::Written;

#[derive(Serialize, ToSchema)]
#[schema(as = Token)]
pub struct TokenInfo {
    pub id: TokenId,
    user: Id,
    user_name: Option<String>,
    label: Option<String>,
    is_read_only: bool,
    created: String,
    expires: Option<String>,
    /// The token's secret is only in the first answer to the request that made the token.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<Option<String>>,
}

impl TokenInfo {
    /// Returns the tokens that are not revoked: the caller's own, or for an administrator everyone's.
    pub fn list(view: &View) -> Result<Vec<Self>, Refusal> {
        let user = view.access().require_user("the list of tokens")?;
        let is_admin = view.access().is_admin();
        let known = view.credentials().tokens().filter(|(token, _)| is_admin || token.user == user);
        Ok(known.map(|(token, label)| Self::new(view, &token, label)).collect())
    }

    /// Returns the token that a write made. The secret `minted` shows only if it is that token's, so never on a retry.
    pub fn made_by(written: &Written, minted: &str) -> Option<Self> {
        let Event::TokenCreated { token, secret } = written.commit.as_ref()?.events.last()? else { return None };
        let is_minted = secret.as_ref().is_some_and(|secret| blake3::hash(minted.as_bytes()) == secret.digest);
        let label = secret.as_ref().and_then(|secret| secret.label.as_deref());
        Some(Self { token: Some(is_minted.then(|| minted.to_owned())), ..Self::new(&written.view, token, label) })
    }

    fn new(view: &View, token: &Token, label: Option<&str>) -> Self {
        Self {
            id: token.id,
            user: token.user,
            user_name: view.facts().name_of(token.user).map(str::to_owned),
            label: label.map(str::to_owned),
            is_read_only: token.is_read_only,
            created: token.created.to_string(),
            expires: token.expires.map(|at| at.to_string()),
            token: None,
        }
    }
}

/// Returns a new token, and the operation that makes it valid.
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

impl Auth {
    /// Reads the date that was written in `field`, such as a token's expiry.
    pub fn instant(&self, field: &str, written: &str, zone: &Zone) -> Result<Timestamp, Refusal> {
        let now = self.reader.view(Caller::ANONYMOUS).now.whole_seconds();
        DateInput::parse(written)
            .and_then(|date| date.instant(zone, now))
            .map_err(|cause| Refusal::invalid(field, cause))
    }

    pub async fn authenticate(&self, token: &str) -> Result<Caller, Error> {
        let digest = blake3::hash(token.as_bytes()).into();
        self.journal.reachability.require_recent()?;
        if let Some(caller) = self.caller_of_token(&digest) {
            return Ok(caller);
        }
        // Another process may have made the token a moment ago.
        self.writer.catch_up().await?;
        let wrong = || Refusal::new(Kind::Unauthenticated, "the token is unknown, expired or revoked").into();
        self.caller_of_token(&digest).ok_or_else(wrong)
    }

    pub(crate) fn caller_of_token(&self, digest: &[u8; 32]) -> Option<Caller> {
        let state = self.reader.current.load();
        let token = state.facts.resources.token_with_digest(digest)?;
        // A token that was made while the clock was far ahead would last too long, so it counts as expired.
        let is_valid = token.expires.is_none_or(|expires| {
            let now = self.reader.current.now(&state);
            now < expires && !token.created.is_far_after(now)
        });
        let is_suspended = state.facts.resources.login(token.user).is_some_and(|login| login.guards.is_suspended);
        (is_valid && !is_suspended).then_some(Caller {
            user: Some(token.user),
            is_read_only: token.is_read_only,
            expires: token.expires,
            workspace: None,
        })
    }
}
