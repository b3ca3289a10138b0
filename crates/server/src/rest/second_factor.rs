//! Setting up and removing a second factor.

use annal_domain::Caller;
use annal_domain::input::Fields;
use annal_engine::{Enrolment, Standing};
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::parameters::RefPath;
use super::request_body::request_body;
use super::users::user_in_path;
use crate::http::{Answer, Call, Problem, answer, bearer, empty, has_csrf_token, no_store, qr_code, session_secret};

request_body! {
    struct OwnPassword {
        /// A login that has no password leaves this out.
        password: Option<String>,
    }
}

request_body! {
    struct Code {
        code: Option<String>,
    }
}

#[derive(Serialize, ToSchema)]
struct NewSecondFactor {
    #[serde(flatten)]
    enrolment: Enrolment,
    /// This is the URI as a QR code, in SVG.
    qr_svg: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct RecoveryCodes {
    /// Each works once, in the place of a code. They are shown only now.
    recovery_codes: Vec<String>,
}

/// Makes a secret for an authenticator. It counts once a code is confirmed.
#[utoipa::path(post, path = "/api/v1/session/totp", tag = "users", request_body = OwnPassword, responses((status = 200, body = NewSecondFactor)))]
pub(super) async fn begin_second_factor(call: Call) -> Answer {
    let user = enrolling(&call).await?.user.unwrap_or_default();
    let OwnPassword { password } = OwnPassword::read(call.optional_fields().await?)?;
    let enrolment = call.engine.auth.begin_second_factor(user, &password.unwrap_or_default(), &call.device()).await?;
    answer(StatusCode::OK, call.engine.position(), &NewSecondFactor { qr_svg: qr_code(&enrolment.uri), enrolment })
        .map(no_store)
}

/// Turns the second factor on, which ends the caller's other sessions.
#[utoipa::path(post, path = "/api/v1/session/totp/confirm", tag = "users", request_body = Code, responses((status = 200, body = RecoveryCodes)))]
pub(super) async fn confirm_second_factor(call: Call) -> Answer {
    let caller = enrolling(&call).await?;
    let Code { code } = Code::read(call.json(Fields::of).await?)?;
    let recovery_codes = call
        .engine
        .auth
        .confirm_second_factor(caller, &code.unwrap_or_default(), own_session(&call), &call.device())
        .await?;
    answer(StatusCode::OK, call.engine.position(), &RecoveryCodes { recovery_codes }).map(no_store)
}

/// Removes a second factor: your own with a code, or for an administrator someone else's.
#[utoipa::path(delete, path = "/api/v1/users/{ref}/totp", tag = "users", params(RefPath), request_body = Option<Code>,
    responses((status = 204, description = "Removed")))]
pub(super) async fn remove_second_factor(call: Call) -> Answer {
    call.begin_write().await?;
    let view = call.present().await?;
    let user = view.identify(&user_in_path(&call))?;
    let Code { code } = Code::read(call.optional_fields().await?)?;
    call.engine
        .auth
        .remove_second_factor(call.caller, user, code.as_deref(), own_session(&call), &call.device())
        .await?;
    Ok(empty(StatusCode::NO_CONTENT, call.engine.position()))
}

/// Returns the cookie's secret, if that is what the caller is known by.
fn own_session(call: &Call) -> Option<&str> {
    session_secret(&call.parts).filter(|_| matches!(bearer(&call.parts), Ok(None)))
}

/// Finds who sets up a second factor. Someone whose group requires one is not signed in yet.
async fn enrolling(call: &Call) -> Result<Caller, Problem> {
    if let Some(secret) = own_session(call).filter(|secret| has_csrf_token(&call.parts, secret))
        && let Some((user, Standing::NeedsSecondFactor)) = call.engine.auth.standing(secret).await?
    {
        return Ok(Caller::user(user));
    }
    call.begin_write().await.map(|()| call.caller)
}
