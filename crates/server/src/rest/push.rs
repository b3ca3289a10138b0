use annal_domain::Refusal;
use annal_domain::input::Fields;
use axum::http::StatusCode;
use serde_json::json;

use crate::Audience;
use crate::answer::{Answer, answer};
use crate::call::Call;
use crate::openapi::{Push, Pushed};

/// Sends actions to the pages that are open on this server. For administrators.
#[utoipa::path(post, path = "/api/v1/push", tag = "operations", request_body = Push, responses((status = 200, body = Pushed)))]
pub(crate) async fn push(call: Call) -> Answer {
    let view = call.present().await?;
    view.require_admin("pushing actions")?;
    view.require_writer()?;
    let mut fields = call.json(Fields::of).await?;
    let audience = match (fields.optional_text("client")?, fields.optional_reference("user")?, fields.flag("everyone")?)
    {
        (Some(id), None, false) => Audience::Client(id),
        (None, Some(user), false) => Audience::User(view.identify(&user).map_err(|refusal| refusal.within("user"))?.0),
        (None, None, true) => Audience::Everyone,
        _ => return Err(Refusal::invalid("body", "expected one of `client`, `user` and `everyone`").into()),
    };
    let actions = fields.take("actions")?;
    fields.finish()?;
    answer(StatusCode::OK, view.position(), &json!({"pages": call.app.live.push(&audience, &actions).await?}))
}
