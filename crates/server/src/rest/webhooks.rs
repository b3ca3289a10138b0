//! Lists and changes webhooks. `webhook_sender` delivers them.

use annal_domain::Refusal;
use annal_engine::{View, WebhookChanges, WebhookStatus, Webhooks};
use annal_outbound::OutboundError;
use axum::http::StatusCode;

use super::parameters::{IdPath, Writing};
use crate::http::{Answer, Call, List, Problem, answer, empty, encode_secret, no_store, whole_list};

/// Every webhook, with how its deliveries go. For administrators.
#[utoipa::path(get, path = "/api/v1/webhooks", operation_id = "list_webhooks", tag = "webhooks", responses((status = 200, body = List<WebhookStatus>)))]
pub(super) async fn list(call: Call) -> Answer {
    let view = call.present().await?;
    let hooks = call.engine.webhooks.list(&view).await?;
    whole_list(view.position(), hooks.iter().map(|hook| hook.status(&view)).collect())
}

/// One webhook. For administrators.
#[utoipa::path(get, path = "/api/v1/webhooks/{id}", operation_id = "get_webhook", tag = "webhooks", params(IdPath),
    responses((status = 200, body = WebhookStatus)))]
pub(super) async fn read(call: Call) -> Answer {
    let view = call.present().await?;
    answer(StatusCode::OK, view.position(), &call.engine.webhooks.get(&view, call.number("id")?).await?.status(&view))
}

/// Adds a webhook, and shows its secret this once. For administrators.
#[utoipa::path(post, path = "/api/v1/webhooks", operation_id = "add_webhook", tag = "webhooks", params(Writing),
    request_body = WebhookChanges, responses((status = 201, body = WebhookStatus)))]
pub(super) async fn add(call: Call) -> Answer {
    let (view, input) = input(&call).await?;
    let (hook, is_new) =
        call.engine.webhooks.add(&view, &input, call.request(Vec::new(), &call.body)?.idempotency).await?;
    let mut status = hook.status(&view);
    status.secret = Some(is_new.then(|| encode_secret(&hook.secret)));
    answer(StatusCode::CREATED, view.position(), &status).map(no_store)
}

/// Changes the fields that are sent. A webhook that is waiting after a failure tries again at once. For administrators.
#[utoipa::path(patch, path = "/api/v1/webhooks/{id}", operation_id = "update_webhook", tag = "webhooks", params(IdPath),
    request_body = WebhookChanges, responses((status = 200, body = WebhookStatus)))]
pub(super) async fn update(call: Call) -> Answer {
    let (view, input) = input(&call).await?;
    let hook = call.engine.webhooks.change(&view, call.number("id")?, Some(&input)).await?;
    answer(StatusCode::OK, view.position(), &hook.map(|hook| hook.status(&view)))
}

/// Removes a webhook. For administrators.
#[utoipa::path(delete, path = "/api/v1/webhooks/{id}", operation_id = "remove_webhook", tag = "webhooks", params(IdPath),
    responses((status = 204, description = "Removed")))]
pub(super) async fn remove(call: Call) -> Answer {
    let view = call.present().await?;
    call.engine.webhooks.change(&view, call.number("id")?, None).await?;
    Ok(empty(StatusCode::NO_CONTENT, view.position()))
}

async fn input(call: &Call) -> Result<(View, WebhookChanges), Problem> {
    Webhooks::require_writer(&call.present().await?)?;
    let mut input = call.json(WebhookChanges::from_json).await?;
    if let Some(url) = &mut input.url {
        let refused = |cause| match cause {
            OutboundError::Private(_) => {
                Refusal::invalid("url", format!("{cause}; the setting webhooks.allow_private allows that"))
            }
            _ => Refusal::invalid("url", cause.to_string()),
        };
        *url = call.app.webhook_client.check(url).await.map_err(refused)?.into();
    }
    Ok((call.present().await?, input))
}
