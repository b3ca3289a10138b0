//! The pages that set up a second factor. They also work for someone whom a group keeps out until they have one.

use annal_domain::{Caller, Id};
use annal_engine::{Enrolment, Error, Standing};
use axum::response::Response;

use super::document::{Form, code_field, field, form_page, redirect};
use crate::http::{Answer, Call, Problem, qr_code, session_secret};

const TITLE: &str = "Set up a second factor";

pub(super) async fn set_up(call: Call) -> Answer {
    let (auth, device) = (&call.engine.auth, call.device());
    let secret = session_secret(&call.parts).unwrap_or_default();
    let Some((user, standing @ (Standing::SignedIn | Standing::NeedsSecondFactor))) = auth.standing(secret).await?
    else {
        return Ok(redirect(&call, "/admin"));
    };
    let Some(form) = Form::sent_with(&call)? else { return Ok(first_step(&call, user, standing, None)) };
    let outcome = match form.get("code") {
        None => auth
            .begin_second_factor(user, form.text("password"), &device)
            .await
            .map(|new| second_step(&call, &new, None)),
        Some(code) => match auth.confirm_second_factor(Caller::user(user), code, Some(secret), &device).await {
            Ok(codes) => Ok(last_step(&call, &codes)),
            Err(cause) => auth.enrolment(user).await.map(|new| second_step(&call, &new, Some(cause.into()))),
        },
    };
    match outcome {
        Err(cause @ Error::Refused(_)) => Ok(first_step(&call, user, standing, Some(cause.into()))),
        outcome => Ok(outcome?),
    }
}

fn first_step(call: &Call, user: Id, standing: Standing, problem: Option<Problem>) -> Response {
    let has_password =
        call.engine.view(Caller::ANONYMOUS).facts().login(user).is_some_and(|login| login.has_password());
    let (why, back) = match standing {
        Standing::NeedsSecondFactor => {
            ("Your group requires one. ", r#"<a href="/admin?again">Sign in as someone else</a>"#)
        }
        _ => ("", r#"<a href="/admin/account">Not now</a>"#),
    };
    let password =
        field("password", "Your password", "", r#"type="password" autocomplete="current-password" autofocus"#);
    let content = format!(
        r#"<p>{why}You need an authenticator app. Each time that you sign in, it gives you a code.</p>{}<button class="primary">Go on</button>{back}"#,
        if has_password { &password } else { "" }
    );
    form_page(call, TITLE, &content, problem)
}

fn second_step(call: &Call, Enrolment { secret, uri }: &Enrolment, problem: Option<Problem>) -> Response {
    let content = format!(
        r#"<p>Scan this with your authenticator, or type in the key. Then give the code that it shows.</p>
<div class="qr" role="img" aria-label="A QR code of the key">{}</div><code id="key">{secret}</code>{}<button class="primary">Turn it on</button>"#,
        qr_code(uri).unwrap_or_default(),
        code_field()
    );
    form_page(call, TITLE, &content, problem)
}

fn last_step(call: &Call, codes: &[String]) -> Response {
    let content = format!(
        r#"<p>Keep these somewhere safe: they are shown only now. If you lose your authenticator, each lets you in once.</p>
<pre id="recovery">{}</pre><a class="button primary" href="/admin">I have kept them</a>"#,
        codes.join("\n")
    );
    form_page(call, "Your recovery codes", &content, None)
}
