//! `/api/v1/push`: sends actions to live pages.

use std::sync::Arc;

use annal_domain::input::Fields;
use annal_domain::{Kind, Reference, Refusal};
use annal_engine::Name;
use axum::Extension;
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::request_body::request_body;
use crate::http::{Answer, Call, answer};
use crate::mqtt::{Audience, Live};

request_body! {
    /// It has one of `client`, `user` and `everyone`.
    #[schema(examples(json!({"everyone": true, "actions": [{"growl": {"text": "We close in ten minutes"}}]})))]
    struct Push {
        /// This is the `client` of a postback.
        client: Option<String>,
        #[schema(value_type = Option<Name>)]
        user: Option<Reference>,
        #[schema(required = false)]
        everyone: bool,
        #[schema(value_type = Vec<Json>)]
        actions: Option<Json>,
    }
}

#[derive(Serialize, ToSchema)]
struct Pushed {
    /// This many pages were sent the actions.
    pages: usize,
}

/// Sends actions to the pages that are open on this server. For administrators.
#[utoipa::path(post, path = "/api/v1/push", tag = "operations", request_body = Push, responses((status = 200, body = Pushed)))]
pub(super) async fn push(Extension(live): Extension<Arc<Live>>, call: Call) -> Answer {
    let view = call.present().await?;
    view.require_admin("pushing actions")?;
    view.require_writer()?;
    let Push { client, user, everyone, actions } = Push::read(call.json(Fields::of).await?)?;
    let audience = match (client, user, everyone) {
        (Some(id), None, false) => Audience::Client(id),
        (None, Some(user), false) => Audience::User(view.identify(&user).map_err(|refusal| refusal.within("user"))?.0),
        (None, None, true) => Audience::Everyone,
        _ => return Err(Refusal::invalid("body", "expected one of `client`, `user` and `everyone`").into()),
    };
    let actions = actions.ok_or_else(|| Refusal::of(Kind::Malformed, "actions", "it is missing"))?;
    answer(StatusCode::OK, view.position(), &Pushed { pages: live.push(&audience, &actions).await? })
}
