//! `annal user`.

use std::io::{self, Write};

use annal_domain::{Caller, LoginChange, Operation, Reference};
use annal_engine::{Engine, NewUser, Request, generate_password};

use super::output::{cell, print_json};
use crate::arguments::User;
use crate::failure::Failure;

pub async fn run(engine: &Engine, command: User, is_json: bool) -> Result<(), Failure> {
    let password_stdin =
        matches!(command, User::Add { password_stdin: true, .. } | User::Password { password_stdin: true, .. });
    // A password is never an argument, since other users of the machine can see those.
    let password =
        if password_stdin { io::stdin().lines().next().transpose()?.unwrap_or_default() } else { generate_password() };
    let operations = match command {
        User::RemoveTotp { user } => return change(engine, &user, LoginChange::RemoveSecondFactor, is_json).await,
        User::Suspend { user } => return change(engine, &user, LoginChange::Suspend, is_json).await,
        User::Resume { user } => return change(engine, &user, LoginChange::Resume, is_json).await,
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

async fn change(engine: &Engine, user: &str, change: LoginChange, is_json: bool) -> Result<(), Failure> {
    let user = Some(annal_engine::User::reference(&engine.view(Caller::ADMINISTRATOR), user));
    let request =
        Request::new(Caller::ADMINISTRATOR, engine.site().locale(), vec![Operation::ChangeLogin { user, change }]);
    let written = engine.writer.execute(request).await?;
    if is_json {
        return print_json(&annal_engine::User::with_id(&written.view, written.target())?);
    }
    Ok(writeln!(
        io::stderr(),
        "{}",
        if written.commit.is_some() { "The login is changed." } else { "It was so already." }
    )?)
}
