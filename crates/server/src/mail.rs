//! The links that invite someone or reset a password, and the mail that carries them.
//!
//! A link starts with the `base_url` of the settings, and never with what a request says its host is.

use annal_domain::{Caller, Id};
use annal_engine::{Device, Error};

use crate::http::App;

pub(crate) fn reset_url(app: &App, code: &str) -> String {
    format!("{}/admin/welcome?code={code}", app.engine.site().base_url)
}

pub(crate) fn invitation_url(app: &App, token: &str) -> String {
    format!("{}/admin/invitation?token={token}", app.engine.site().base_url)
}

/// Returns whether the mail went out.
pub(crate) async fn send_invitation(app: &App, to: &str, url: &str) -> bool {
    let title = &app.engine.site().title;
    let text = format!(
        "You are invited to {title}. Choose a username and a password here:\n\n{url}\n\nThe link works once, within a week.\n"
    );
    send(app, to, &format!("An invitation to {title}"), text).await
}

/// Mails a link to a user who has an address that can be trusted, and returns whether the mail went out.
pub(crate) async fn send_reset(app: &App, user: Id, url: &str) -> Result<bool, Error> {
    let view = app.engine.view(Caller::ADMINISTRATOR);
    let Some(to) = app.engine.history.trusted_email(&view, user).await? else {
        tracing::warn!("user {user} has no email address that they or an administrator wrote, so no link is mailed");
        return Ok(false);
    };
    let (title, username) = (&view.site.title, view.facts().login(user).map_or("", |login| &login.username));
    let text = format!(
        "Choose a new password for {username} at {title} here:\n\n{url}\n\nThe link works once, within an hour. If you did not ask for it, you need not do anything.\n"
    );
    Ok(send(app, &to, &format!("A new password for {title}"), text).await)
}

/// Handles a stranger's request in the background, so that neither the answer nor its timing tells who has a login.
pub(crate) fn request_reset(app: &App, username: String, device: Device) {
    if !app.engine.auth.may_request_reset(&username, &device) {
        return;
    }
    let app = app.clone();
    tokio::spawn(async move {
        let work = async {
            match app.engine.auth.request_reset(&username, &device).await?.filter(|_| app.options.mailer.is_some()) {
                Some(user) => {
                    send_reset(&app, user, &reset_url(&app, &app.engine.auth.welcome(user, "/admin").await?)).await
                }
                None => Ok(false),
            }
        };
        if let Err(cause) = work.await {
            tracing::error!("a request for a new password failed: {cause}");
        }
    });
}

async fn send(app: &App, to: &str, subject: &str, text: String) -> bool {
    let Some(mailer) = &app.options.mailer else { return false };
    mailer.send(to, subject, text).await.inspect_err(|cause| tracing::error!("{cause}")).is_ok()
}
