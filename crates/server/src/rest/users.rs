//! Users, tokens and access rules.

use annal_domain::access::RuleInput;
use annal_domain::input::Fields;
use annal_domain::{LoginChange, Operation, Reference, RuleId};
use annal_engine::{Name, Rights, TokenInfo, User, Written, mint_token};
use axum::http::StatusCode;
use serde_json::Value as Json;

use super::parameters::{RefPath, Writing};
use super::request_body::request_body;
use super::schemas::Rule;
use crate::http::{Answer, Call, List, Problem, answer, empty, no_store, whole_list};

request_body! {
    struct NewUser {
        username: String,
        password: String,
        /// This is a person who exists. Without it, one is created.
        #[schema(value_type = Option<Name>)]
        user: Option<Reference>,
        /// A person who is created gets this title, or else the username.
        title: Option<String>,
        #[schema(value_type = Option<Vec<Name>>)]
        groups: Vec<Reference>,
    }
}

request_body! {
    struct NewPassword {
        password: String,
        /// Administrators may leave this out.
        current_password: Option<String>,
    }
}

request_body! {
    struct NewToken {
        /// By default the token is for the caller.
        #[schema(value_type = Option<Name>)]
        user: Option<Reference>,
        #[schema(example = "+30 days")]
        expires: Option<String>,
        label: Option<String>,
        #[schema(required = false)]
        is_read_only: bool,
    }
}

/// Those who have a login. For administrators.
#[utoipa::path(get, path = "/api/v1/users", operation_id = "list_users", tag = "users", responses((status = 200, body = List<User>)))]
pub(super) async fn users(call: Call) -> Answer {
    let view = call.view().await?;
    call.read(view, |_, view| whole_list(view.position(), User::list(view)?)).await
}

/// Gives a person, new or not, a login. For administrators.
#[utoipa::path(post, path = "/api/v1/users", tag = "users", params(Writing), request_body = NewUser,
    responses((status = 201, body = User)))]
pub(super) async fn add_user(call: Call) -> Answer {
    call.begin_write().await?;
    let NewUser { username, password, user, title, groups } = NewUser::read(call.json(Fields::of).await?)?;
    let user = annal_engine::NewUser { username, password, person: user, title, groups };
    let written = write_without_password(&call, call.engine.auth.user_addition(call.caller, user).await?).await?;
    answer(StatusCode::CREATED, written.view.position(), &User::with_id(&written.view, written.target())?)
}

/// Removes a login, with the user's sessions and tokens. The person stays.
#[utoipa::path(delete, path = "/api/v1/users/{ref}", tag = "users", params(RefPath, Writing), responses((status = 204, description = "Removed")))]
pub(super) async fn remove_user(call: Call) -> Answer {
    remove(&call, Operation::RemoveLogin(user_in_path(&call))).await
}

/// Sets a password, which ends the user's sessions.
#[utoipa::path(put, path = "/api/v1/users/{ref}/password", tag = "users", params(RefPath, Writing), request_body = NewPassword,
    responses((status = 204, description = "Changed")))]
pub(super) async fn set_password(call: Call) -> Answer {
    call.begin_write().await?;
    let NewPassword { password, current_password } = NewPassword::read(call.json(Fields::of).await?)?;
    let device = call.device();
    let proof = current_password.as_deref().map(|current| (current, &device));
    let operation = call.engine.auth.password_change(call.caller, &user_in_path(&call), &password, proof).await?;
    Ok(empty(StatusCode::NO_CONTENT, write_without_password(&call, vec![operation]).await?.view.position()))
}

/// Counts what a person may see and do, in each category or for one resource. For administrators.
#[utoipa::path(get, path = "/api/v1/users/{ref}/rights", operation_id = "get_rights", tag = "users",
    params(RefPath, ("resource" = Option<String>, Query)), responses((status = 200, body = Rights)))]
pub(super) async fn rights(mut call: Call) -> Answer {
    let resource = call.take("resource").map(|written| Reference::parse(&written));
    let view = call.present().await?;
    call.read(view, move |call, view| {
        answer(StatusCode::OK, view.position(), &Rights::of(view, &user_in_path(call), resource.as_ref())?)
    })
    .await
}

/// Stops a login and its tokens from working, and ends its sessions. For administrators.
#[utoipa::path(put, path = "/api/v1/users/{ref}/suspension", tag = "users", params(RefPath, Writing), responses((status = 204, description = "Suspended")))]
pub(super) async fn suspend_user(call: Call) -> Answer {
    change_login(&call, LoginChange::Suspend).await
}

/// Lifts a suspension. For administrators.
#[utoipa::path(delete, path = "/api/v1/users/{ref}/suspension", tag = "users", params(RefPath, Writing), responses((status = 204, description = "Lifted")))]
pub(super) async fn resume_user(call: Call) -> Answer {
    change_login(&call, LoginChange::Resume).await
}

/// Unties a login from its accounts at identity providers, which ends its sessions. For administrators.
#[utoipa::path(delete, path = "/api/v1/users/{ref}/identities", tag = "users", params(RefPath, Writing), responses((status = 204, description = "Untied")))]
pub(super) async fn unlink_identities(call: Call) -> Answer {
    change_login(&call, LoginChange::UnlinkAll).await
}

async fn change_login(call: &Call, change: LoginChange) -> Answer {
    remove(call, Operation::ChangeLogin { user: Some(user_in_path(call)), change }).await
}

/// The caller's tokens, or for an administrator everyone's.
#[utoipa::path(get, path = "/api/v1/tokens", operation_id = "list_tokens", tag = "users", responses((status = 200, body = List<TokenInfo>)))]
pub(super) async fn tokens(call: Call) -> Answer {
    let view = call.view().await?;
    call.read(view, |_, view| whole_list(view.position(), TokenInfo::list(view)?)).await
}

/// Makes a token, and shows it this once.
#[utoipa::path(post, path = "/api/v1/tokens", tag = "users", params(Writing), request_body = NewToken, responses((status = 201, body = TokenInfo)))]
pub(super) async fn create_token(call: Call) -> Answer {
    call.begin_write().await?;
    let NewToken { user, expires, label, is_read_only } = NewToken::read(call.json(Fields::of).await?)?;
    let user = user.unwrap_or(call.caller.user.unwrap_or_default().into());
    let expires = expires.map(|date| call.engine.auth.instant("expires", &date, &call.locale.zone)).transpose()?;
    let (token, operation) = mint_token(user, label, is_read_only, expires);
    let written = call.write(operation).await?;
    answer(StatusCode::CREATED, written.view.position(), &TokenInfo::made_by(&written, &token)).map(no_store)
}

/// Makes a token invalid.
#[utoipa::path(delete, path = "/api/v1/tokens/{id}", tag = "users", params(("id" = u64, Path), Writing),
    responses((status = 204, description = "Revoked")))]
pub(super) async fn revoke_token(call: Call) -> Answer {
    remove(&call, Operation::RevokeToken(call.number("id")?)).await
}

/// The access rules. For administrators.
#[utoipa::path(get, path = "/api/v1/access-rules", operation_id = "list_rules", tag = "users", responses((status = 200, body = List<Rule>)))]
pub(super) async fn rules(call: Call) -> Answer {
    let view = call.view().await?;
    call.read(view, |_, view| whole_list(view.position(), view.rules()?)).await
}

/// Adds an access rule, unless there is an equal one. For administrators.
#[utoipa::path(post, path = "/api/v1/access-rules", tag = "users", params(Writing), request_body = Rule, responses((status = 201, body = Rule)))]
pub(super) async fn add_rule(call: Call) -> Answer {
    call.begin_write().await?;
    let written = call.write(Operation::AddRule(call.json(RuleInput::from_json).await?)).await?;
    // The rule may have ended the caller's own right to list rules.
    let id = RuleId(written.target().0);
    let rule = written.view.rules().unwrap_or_default().into_iter().find(|rule| rule["id"] == id.0);
    answer(
        StatusCode::CREATED,
        written.view.position(),
        &rule.unwrap_or_else(|| serde_json::json!({"id": id, "actions": []})),
    )
}

/// Removes an access rule. For administrators.
#[utoipa::path(delete, path = "/api/v1/access-rules/{id}", tag = "users", params(("id" = u32, Path), Writing),
    responses((status = 204, description = "Removed")))]
pub(super) async fn remove_rule(call: Call) -> Answer {
    remove(&call, Operation::RemoveRule(call.number("id")?)).await
}

/// Reads the path's `ref`. An administrator may also give a username, if no resource has that name.
pub(super) fn user_in_path(call: &Call) -> Reference {
    let view = call.engine.view(call.caller);
    Some(call.segment("ref"))
        .filter(|named| view.facts().find(named).is_some())
        .unwrap_or_else(|| User::reference(&view, call.segment_text("ref")))
}

async fn remove(call: &Call, operation: Operation) -> Answer {
    call.begin_write().await?;
    Ok(empty(StatusCode::NO_CONTENT, call.write(operation).await?.view.position()))
}

/// Keeps passwords out of the request's digest, against which anyone who reads the log could test guesses.
async fn write_without_password(call: &Call, operations: Vec<Operation>) -> Result<Written, Problem> {
    let mut body: Json = call.json(Ok).await?;
    (body["password"], body["current_password"]) = (Json::Null, Json::Null);
    Ok(call.engine.writer.execute(call.request(operations, body.to_string().as_bytes())?).await?)
}
