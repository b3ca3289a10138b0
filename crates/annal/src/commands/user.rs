//! `annal user add` and `annal user password`.

use std::io::{self, Write};

use annal_domain::{Caller, Reference};
use annal_engine::{Engine, NewUser, Request, generate_password};

use super::output::{cell, print_json};
use crate::arguments::User;
use crate::failure::Failure;

pub async fn run(engine: &Engine, command: User, is_json: bool) -> Result<(), Failure> {
    let (User::Add { password_stdin, .. } | User::Password { password_stdin, .. }) = command;
    // A password is never an argument, since other users of the machine can see those.
    let password =
        if password_stdin { io::stdin().lines().next().transpose()?.unwrap_or_default() } else { generate_password() };
    let operations = match command {
        User::Add { username, user, title, group, .. } => {
            let person = user.as_deref().map(Reference::parse);
            let groups = group.iter().map(|group| Reference::parse(group)).collect();
            engine
                .auth
                .user_addition(
                    Caller::ADMINISTRATOR,
                    NewUser { username, password: password.clone(), person, title, groups },
                )
                .await?
        }
        User::Password { user, .. } => {
            let user = annal_engine::User::reference(&engine.view(Caller::ADMINISTRATOR), &user);
            vec![engine.auth.password_change(Caller::ADMINISTRATOR, &user, &password, None).await?]
        }
    };
    let written =
        engine.writer.execute(Request::new(Caller::ADMINISTRATOR, engine.site().locale(), operations)).await?;
    let mut user = serde_json::json!(annal_engine::User::with_id(&written.view, written.target())?);
    let generated = Some(password).filter(|_| !password_stdin);
    if is_json {
        user["password"] = generated.into();
        return print_json(&user);
    }
    writeln!(io::stderr(), "The password of {} (resource {}) is set.", cell(&user["username"], 200), user["id"])?;
    Ok(generated.map_or(Ok(()), |password| writeln!(io::stdout(), "{password}"))?)
}
