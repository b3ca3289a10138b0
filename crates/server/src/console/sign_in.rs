//! The forms that ask for a password, and then for a code.

use annal_engine::{Error, Standing};
use axum::response::Response;
use html_escape::encode_double_quoted_attribute as escaped;

use super::document::{Form, code_field, field, form_page, go_on, redirect, username_field};
use crate::http::{Answer, Call, Problem, session_secret};

/// Answers someone who is not signed in with whatever they have to do next.
pub(super) async fn next_step(call: &Call) -> Answer {
    let standing = match session_secret(&call.parts) {
        Some(secret) => call.engine.auth.standing(secret).await.ok().flatten(),
        None => None,
    };
    let starts_over = call.pairs().any(|(key, _)| key == "again");
    Ok(match standing.filter(|_| !starts_over) {
        Some((_, Standing::AwaitsCode)) => code_form(call, None),
        Some((_, Standing::NeedsSecondFactor)) => redirect(call, "/admin/second-factor"),
        _ => password_form(call, "", None),
    })
}

/// The forms post to the page that was asked for, so each step that succeeds redirects to that same address.
pub(super) async fn submit(call: Call) -> Answer {
    let Some(form) = Form::sent_with(&call)? else { return next_step(&call).await };
    let (auth, device) = (&call.engine.auth, call.device());
    let outcome = match (form.get("username"), form.get("code"), session_secret(&call.parts)) {
        (None, Some(code), Some(secret)) => auth.give_code(secret, code, &device).await,
        _ => auth.begin_sign_in(form.text("username"), form.text("password"), &device).await,
    };
    match outcome {
        Ok(session) => Ok(go_on(&call, &session, asked_page(&call))),
        Err(Error::Refused(refusal)) if refusal.field.as_deref() == Some("code") => {
            Ok(code_form(&call, Some(refusal.into())))
        }
        Err(cause @ (Error::Refused(_) | Error::Unavailable(_))) => {
            Ok(password_form(&call, form.text("username"), Some(cause.into())))
        }
        Err(other) => Err(other.into()),
    }
}

fn asked_page(call: &Call) -> &str {
    call.parts.uri.path_and_query().map_or("/admin", |own| own.as_str().trim_end_matches("?again"))
}

fn password_form(call: &Call, username: &str, problem: Option<Problem>) -> Response {
    let next: String = form_urlencoded::byte_serialize(asked_page(call).as_bytes()).collect();
    let link = |name: &str| {
        format!(r#"<a class="button" href="/admin/sso/{name}?next={next}">Sign in with {}</a>"#, escaped(name))
    };
    let content = [
        username_field(username, "autofocus"),
        field("password", "Password", "", r#"type="password" autocomplete="current-password""#),
        r#"<button class="primary">Sign in</button>"#.into(),
        call.app.options.providers.iter().map(|provider| link(&provider.name)).collect(),
        r#"<a href="/admin/forgot">I cannot sign in</a>"#.into(),
    ];
    form_page(call, "Sign in", &content.concat(), problem)
}

fn code_form(call: &Call, problem: Option<Problem>) -> Response {
    let content = format!(
        r#"<p>Give the code that your authenticator shows, or one of your recovery codes.</p>{}
<button class="primary">Sign in</button><a href="/admin?again">Sign in as someone else</a>"#,
        code_field()
    );
    form_page(call, "Second factor", &content, problem)
}
