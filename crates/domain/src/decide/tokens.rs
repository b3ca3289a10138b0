//! Giving out and revoking tokens.

use super::Decider;
use crate::installed::PERSON;
use crate::{Event, Id, Kind, Reference, Refusal, Timestamp, Token, TokenId, TokenSecret};

impl Decider<'_> {
    pub(super) fn create_token(
        &mut self,
        user: &Reference,
        secret: &TokenSecret,
        is_read_only: bool,
        expires: Option<Timestamp>,
    ) -> Result<Id, Refusal> {
        let user = self.named(user, Some(PERSON)).map_err(|refusal| refusal.within("user"))?.id;
        let token = Token { id: self.facts().next_token_id(), user, is_read_only, created: self.context.now, expires };
        self.emit(Event::TokenCreated { token, secret: Some(secret.clone()) });
        Ok(user)
    }

    pub(super) fn revoke_token(&mut self, id: TokenId) -> Result<Id, Refusal> {
        let token = self.facts().tokens().into_iter().find(|token| token.id == id);
        let user = token.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no token {id}")))?.user;
        self.emit(Event::TokenRevoked { id, user });
        Ok(user)
    }
}
