//! Users, tokens and access rules.

use annal_domain::access::RuleInput;
use annal_domain::input::Fields;
use annal_domain::{Operation, Reference, Refusal};
use annal_engine::{Engine, NewUser, Written};
use axum::http::StatusCode;
use serde_json::Value as Json;

use crate::answer::{Answer, answer, empty, unstored, whole_list};
use crate::call::Call;
use crate::openapi::{self, List, NewPassword, NewToken, RefPath, Rule, Token, User, Writing};
use crate::problem::Problem;

/// Those who have a login. For administrators.
#[utoipa::path(get, path = "/api/v1/users", operation_id = "list_users", tag = "users", responses((status = 200, body = List<User>)))]
pub(crate) async fn users(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), &view.users()?)
}

/// Gives a person, new or not, a login. For administrators.
#[utoipa::path(post, path = "/api/v1/users", tag = "users", params(Writing), request_body = openapi::NewUser,
    responses((status = 201, body = User)))]
pub(crate) async fn add_user(call: Call) -> Answer {
    call.begin_write().await?;
    let mut fields = call.json(Fields::of).await?;
    let groups = fields.optional("groups").map_or(Ok(Vec::new()), |groups| Reference::list_from_json(&groups));
    let user = NewUser {
        username: fields.text("username")?,
        password: fields.text("password")?,
        person: fields.optional_reference("user")?,
        title: fields.optional_text("title")?,
        groups: groups.map_err(|cause| Refusal::invalid("groups", cause))?,
    };
    fields.finish()?;
    let written = write_without_password(&call, call.engine.user_addition(call.caller, user).await?).await?;
    answer(StatusCode::CREATED, written.view.position(), &written.view.user(written.target())?)
}

/// Removes a login, with the user's sessions and tokens. The person stays.
#[utoipa::path(delete, path = "/api/v1/users/{ref}", tag = "users", params(RefPath, Writing), responses((status = 204, description = "Removed")))]
pub(crate) async fn remove_user(call: Call) -> Answer {
    remove(&call, Operation::RemoveLogin(call.segment("ref"))).await
}

/// Sets a password, which ends the user's sessions.
#[utoipa::path(put, path = "/api/v1/users/{ref}/password", tag = "users", params(RefPath, Writing), request_body = NewPassword,
    responses((status = 204, description = "Changed")))]
pub(crate) async fn set_password(call: Call) -> Answer {
    call.begin_write().await?;
    let mut fields = call.json(Fields::of).await?;
    let password = fields.text("password")?;
    let current = fields.optional_text("current_password")?;
    fields.finish()?;
    let proof = current.as_deref().map(|current| (current, call.address()));
    let operation = call.engine.password_change(call.caller, &call.segment("ref"), &password, proof).await?;
    Ok(empty(StatusCode::NO_CONTENT, write_without_password(&call, vec![operation]).await?.view.position()))
}

/// The caller's tokens, or for an administrator everyone's.
#[utoipa::path(get, path = "/api/v1/tokens", operation_id = "list_tokens", tag = "users", responses((status = 200, body = List<Token>)))]
pub(crate) async fn tokens(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), &view.tokens()?)
}

/// Makes a token, and shows it this once.
#[utoipa::path(post, path = "/api/v1/tokens", tag = "users", params(Writing), request_body = NewToken, responses((status = 201, body = Token)))]
pub(crate) async fn create_token(call: Call) -> Answer {
    call.begin_write().await?;
    let mut fields = call.json(Fields::of).await?;
    let user = fields.optional_reference("user")?.unwrap_or(call.caller.user.unwrap_or_default().into());
    let expires = fields
        .optional_text("expires")?
        .map(|date| call.engine.view(call.caller).expiry(&date, &call.locale.zone))
        .transpose()?;
    let (token, operation) =
        Engine::mint_token(user, fields.optional_text("label")?, fields.flag("is_read_only")?, expires);
    fields.finish()?;
    let written = call.write(operation).await?;
    answer(StatusCode::CREATED, written.view.position(), &written.token(&token)).map(unstored)
}

/// Makes a token invalid.
#[utoipa::path(delete, path = "/api/v1/tokens/{id}", tag = "users", params(("id" = u64, Path), Writing),
    responses((status = 204, description = "Revoked")))]
pub(crate) async fn revoke_token(call: Call) -> Answer {
    remove(&call, Operation::RevokeToken(call.number("id")?)).await
}

/// The access rules. For administrators.
#[utoipa::path(get, path = "/api/v1/access-rules", operation_id = "list_rules", tag = "users", responses((status = 200, body = List<Rule>)))]
pub(crate) async fn rules(call: Call) -> Answer {
    let view = call.view().await?;
    whole_list(view.position(), &view.rules()?)
}

/// Adds an access rule, unless there is an equal one. For administrators.
#[utoipa::path(post, path = "/api/v1/access-rules", tag = "users", params(Writing), request_body = Rule, responses((status = 201, body = Rule)))]
pub(crate) async fn add_rule(call: Call) -> Answer {
    call.begin_write().await?;
    let written = call.write(Operation::AddRule(call.json(RuleInput::from_json).await?)).await?;
    // The rule may have ended the caller's own right to list rules.
    let rule = written.view.rules().unwrap_or_default().into_iter().find(|rule| rule["id"] == written.target());
    answer(
        StatusCode::CREATED,
        written.view.position(),
        &rule.unwrap_or_else(|| serde_json::json!({"id": written.target(), "actions": []})),
    )
}

/// Removes an access rule. For administrators.
#[utoipa::path(delete, path = "/api/v1/access-rules/{id}", tag = "users", params(("id" = u32, Path), Writing),
    responses((status = 204, description = "Removed")))]
pub(crate) async fn remove_rule(call: Call) -> Answer {
    remove(&call, Operation::RemoveRule(call.number("id")?)).await
}

async fn remove(call: &Call, operation: Operation) -> Answer {
    call.begin_write().await?;
    Ok(empty(StatusCode::NO_CONTENT, call.write(operation).await?.view.position()))
}

/// A fast digest of the whole body would let anyone who reads the log try passwords against it.
async fn write_without_password(call: &Call, operations: Vec<Operation>) -> Result<Written, Problem> {
    let mut body: Json = call.json(Ok).await?;
    (body["password"], body["current_password"]) = (Json::Null, Json::Null);
    Ok(call.engine.execute(call.request(operations, body.to_string().as_bytes())?).await?)
}
