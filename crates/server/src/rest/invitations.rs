//! Invitations and password resets.

use annal_domain::Reference;
use annal_domain::input::Fields;
use annal_engine::{Invitation, Name, User};
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::request_body::request_body;
use crate::http::{Answer, Call, List, answer, empty, no_store, whole_list};
use crate::mail::{invitation_url, request_reset, reset_url, send_invitation, send_reset};

request_body! {
    struct NewInvitation {
        email: String,
        /// The person gets this title, or else their username.
        title: Option<String>,
        #[schema(value_type = Option<Vec<Name>>)]
        groups: Vec<Reference>,
    }
}

request_body! {
    struct Acceptance {
        token: String,
        username: String,
        password: String,
    }
}

request_body! {
    struct ResetRequest {
        username: String,
    }
}

request_body! {
    struct Reset {
        token: String,
        password: String,
    }
}

/// A link that works once.
#[derive(Serialize, ToSchema)]
struct OneTimeLink {
    url: String,
    token: String,
    /// If this is false, pass the link on yourself.
    is_mailed: bool,
}

#[derive(Serialize, ToSchema)]
struct MadeInvitation {
    #[serde(flatten)]
    invitation: Invitation,
    #[serde(flatten)]
    link: OneTimeLink,
}

/// The invitations that are open. For administrators.
#[utoipa::path(get, path = "/api/v1/invitations", tag = "users", responses((status = 200, body = List<Invitation>)))]
pub(super) async fn list_invitations(call: Call) -> Answer {
    let view = call.present().await?;
    whole_list(view.position(), call.engine.auth.open_invitations(&view).await?).map(no_store)
}

/// Makes a link with which someone chooses their own username and password. For administrators.
#[utoipa::path(post, path = "/api/v1/invitations", tag = "users", request_body = NewInvitation, responses((status = 201, body = MadeInvitation)))]
pub(super) async fn invite(call: Call) -> Answer {
    call.begin_write().await?;
    let view = call.present().await?;
    let NewInvitation { email, title, groups } = NewInvitation::read(call.json(Fields::of).await?)?;
    let (invitation, token) = call.engine.auth.invite(&view, &email, title, groups, &call.device()).await?;
    let url = invitation_url(&call.app, &token);
    let link = OneTimeLink { is_mailed: send_invitation(&call.app, &invitation.email, &url).await, url, token };
    answer(StatusCode::CREATED, view.position(), &MadeInvitation { invitation, link }).map(no_store)
}

/// Ends an invitation. For administrators.
#[utoipa::path(delete, path = "/api/v1/invitations/{id}", tag = "users", params(("id" = String, Path)),
    responses((status = 204, description = "Withdrawn")))]
pub(super) async fn withdraw_invitation(call: Call) -> Answer {
    call.begin_write().await?;
    let view = call.present().await?;
    call.engine.auth.withdraw_invitation(&view, call.segment_text("id")).await?;
    Ok(empty(StatusCode::NO_CONTENT, view.position()))
}

/// Makes the login that an invitation is for.
#[utoipa::path(post, path = "/api/v1/invitations/accept", tag = "users", request_body = Acceptance, responses((status = 201, body = User)))]
pub(super) async fn accept_invitation(call: Call) -> Answer {
    call.present().await?;
    let Acceptance { token, username, password } = Acceptance::read(call.json(Fields::of).await?)?;
    let written = call.engine.auth.accept_invitation(&token, &username, &password).await?;
    answer(StatusCode::CREATED, written.view.position(), &User::with_id(&written.view, written.target())?).map(no_store)
}

/// Mails a link that sets a new password. The answer never tells whether there is such a user, but an administrator
/// gets the link in it.
#[utoipa::path(post, path = "/api/v1/password-resets", tag = "users", request_body = ResetRequest,
    responses((status = 202, body = Option<OneTimeLink>)))]
pub(super) async fn request_password_reset(call: Call) -> Answer {
    let view = call.present().await?;
    let ResetRequest { username } = ResetRequest::read(call.json(Fields::of).await?)?;
    let mut link = None;
    if view.require_writer().is_err() || !view.access().is_admin() {
        request_reset(&call.app, username, call.device());
    } else if let Some((user, token)) =
        call.engine.auth.reset_by_administrator(call.caller, &username, &call.device()).await?
    {
        let url = reset_url(&call.app, &token);
        let is_mailed = call.app.options.mailer.is_some() && send_reset(&call.app, user, &url).await?;
        link = Some(OneTimeLink { url, token, is_mailed });
    }
    answer(StatusCode::ACCEPTED, view.position(), &link).map(no_store)
}

/// Sets the password, which ends the user's sessions. A second factor stays.
#[utoipa::path(post, path = "/api/v1/password-resets/accept", tag = "users", request_body = Reset, responses((status = 204, description = "Changed")))]
pub(super) async fn accept_password_reset(call: Call) -> Answer {
    call.present().await?;
    let Reset { token, password } = Reset::read(call.json(Fields::of).await?)?;
    let auth = &call.engine.auth;
    auth.accept_welcome(&auth.open_welcome(&token).await?, &password, &call.device()).await?;
    Ok(empty(StatusCode::NO_CONTENT, call.engine.position()))
}
