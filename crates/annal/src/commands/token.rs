use std::io::{self, Write};

use annal_domain::{Caller, Operation, Reference};
use annal_engine::{Engine, Request};

use super::{print_json, print_table};
use crate::arguments::Token;
use crate::failure::Failure;

pub async fn run(engine: &Engine, command: Token, is_json: bool) -> Result<(), Failure> {
    let execute =
        |operation| engine.execute(Request::new(Caller::ADMINISTRATOR, engine.site().locale(), vec![operation]));
    match command {
        Token::Create { user, read_only, expires, label } => {
            let view = engine.view(Caller::ADMINISTRATOR);
            let expires = expires.map(|date| view.expiry(&date, &engine.site().zone)).transpose()?;
            let person = Some(Reference::parse(&user)).filter(|named| view.identify(named).is_ok());
            let (token, operation) =
                Engine::mint_token(person.unwrap_or_else(|| view.user_named(&user)), label, read_only, expires);
            let written = execute(operation).await?;
            if is_json { print_json(&written.token(&token)) } else { Ok(writeln!(io::stdout(), "{token}")?) }
        }
        Token::List => {
            let tokens = engine.view(Caller::ADMINISTRATOR).tokens()?;
            if is_json {
                print_json(&serde_json::json!({"items": tokens, "total": tokens.len()}))
            } else {
                print_table(&tokens)
            }
        }
        Token::Revoke { id } => Ok(execute(Operation::RevokeToken(id)).await.map(drop)?),
    }
}
