//! The pages behind the links that invite someone or set a password, and the page that asks for such a link.

use annal_engine::Error;
use html_escape::encode_text as escaped;

use super::document::{Form, field, form_page, go_on, username_field};
use crate::http::{Answer, Call};
use crate::mail::request_reset;

const BACK: &str = r#"<a href="/admin">Back to signing in</a>"#;

fn new_password(attributes: &str) -> String {
    let attributes = format!(r#"type="password" autocomplete="new-password" minlength="8" {attributes}"#);
    field("password", "Choose a password", "", &attributes) + r#"<button class="primary">Sign in</button>"#
}

pub(super) async fn welcome(mut call: Call) -> Answer {
    let code = call.take("code").unwrap_or_default();
    let welcome = match call.engine.auth.open_welcome(&code).await {
        Err(cause @ Error::Refused(_)) => return Ok(form_page(&call, "Welcome", BACK, Some(cause.into()))),
        opened => opened?,
    };
    let mut problem = None;
    if let Some(form) = Form::sent_with(&call)? {
        match call.engine.auth.sign_in_by_welcome(&welcome, form.text("password"), &call.device()).await {
            Ok(session) => return Ok(go_on(&call, &session, &welcome.leads_to)),
            Err(cause) => problem = Some(cause.into()),
        }
    }
    Ok(form_page(
        &call,
        "Welcome",
        &(username_field(&welcome.username, "readonly") + &new_password("autofocus")),
        problem,
    ))
}

pub(super) async fn invitation(mut call: Call) -> Answer {
    let token = call.take("token").unwrap_or_default();
    let invitation = match call.engine.auth.invitation(&token).await {
        Err(cause @ Error::Refused(_)) => return Ok(form_page(&call, "Welcome", BACK, Some(cause.into()))),
        opened => opened?,
    };
    let (mut username, mut problem) = (String::new(), None);
    if let Some(form) = Form::sent_with(&call)? {
        match call
            .engine
            .auth
            .sign_in_by_invitation(&token, form.text("username"), form.text("password"), &call.device())
            .await
        {
            Ok(session) => return Ok(go_on(&call, &session, "/admin")),
            Err(cause) => (username, problem) = (form.text("username").into(), Some(cause.into())),
        }
    }
    let greeting = format!("<p>This invitation is for {}.</p>", escaped(&invitation.email));
    Ok(form_page(
        &call,
        "Welcome",
        &[greeting, username_field(&username, "autofocus"), new_password("")].concat(),
        problem,
    ))
}

pub(super) async fn forgot(call: Call) -> Answer {
    let content = match Form::sent_with(&call)? {
        _ if call.app.options.mailer.is_none() => {
            "<p>This site sends no mail, so ask an administrator for a link that sets a new password.</p>\
            <p>Whoever runs the server can also run <code>annal user password admin</code>.</p>"
                .into()
        }
        Some(form) => {
            request_reset(&call.app, form.text("username").into(), call.device());
            r#"<p role="status">If there is such a login and it has an email address, a link is on its way. It works for an hour.</p>"#.into()
        }
        None => {
            username_field("", "autofocus")
                + r#"<small>Or your email address</small><button class="primary">Mail me a link</button>"#
        }
    };
    Ok(form_page(&call, "A new password", &(content + BACK), None))
}
