//! `annal token create`, `list` and `revoke`.

use std::io::{self, Write};

use annal_domain::{Caller, Operation, Reference};
use annal_engine::{Engine, Request, TokenInfo, User, mint_token};

use super::output::{print_json, print_table};
use crate::arguments::Token;
use crate::failure::Failure;

pub async fn run(engine: &Engine, command: Token, is_json: bool) -> Result<(), Failure> {
    let execute =
        |operation| engine.writer.execute(Request::new(Caller::ADMINISTRATOR, engine.site().locale(), vec![operation]));
    match command {
        Token::Create { user, read_only, expires, label } => {
            let view = engine.view(Caller::ADMINISTRATOR);
            let expires = expires.map(|date| engine.auth.instant("expires", &date, &engine.site().zone)).transpose()?;
            let person = Some(Reference::parse(&user)).filter(|named| view.identify(named).is_ok());
            let (token, operation) =
                mint_token(person.unwrap_or_else(|| User::reference(&view, &user)), label, read_only, expires);
            let written = execute(operation).await?;
            if is_json {
                print_json(&TokenInfo::made_by(&written, &token))
            } else {
                Ok(writeln!(io::stdout(), "{token}")?)
            }
        }
        Token::List => {
            let tokens = TokenInfo::list(&engine.view(Caller::ADMINISTRATOR))?;
            if is_json {
                print_json(&serde_json::json!({"items": tokens, "total": tokens.len()}))
            } else {
                print_table(&tokens.iter().map(|token| serde_json::json!(token)).collect::<Vec<_>>())
            }
        }
        Token::Revoke { id } => Ok(execute(Operation::RevokeToken(id)).await.map(drop)?),
    }
}
