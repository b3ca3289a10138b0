//! Upload tickets, at BitMaelum's routes, and the subscriptions that waive their proof of work.

use annal_domain::Reference;
use annal_engine::{Name, SubscriptionInfo, TicketInfo, TicketRequest};
use axum::http::StatusCode;
use serde_json::Value as Json;

use super::parameters::{RefPath, UuidPath};
use super::request_body::request_body;
use super::schemas::Proof;
use crate::http::{Answer, Call, List, answer, empty, no_store, whole_list};

/// Asks for a ticket. A guest's is not valid until its work is proven, unless there is a subscription.
#[utoipa::path(post, path = "/ticket", operation_id = "request_ticket", tag = "tickets", request_body = TicketRequest,
    responses((status = 200, body = TicketInfo)))]
pub(super) async fn request(call: Call) -> Answer {
    issue(&call, None).await
}

/// Gives a signed-in user a ticket that is valid at once.
#[utoipa::path(post, path = "/address/{ref}/ticket", operation_id = "request_user_ticket", tag = "tickets", params(RefPath),
    request_body = Option<TicketRequest>, responses((status = 200, body = TicketInfo)))]
pub(super) async fn request_as_user(call: Call) -> Answer {
    issue(&call, Some(call.segment("ref"))).await
}

async fn issue(call: &Call, address: Option<Reference>) -> Answer {
    let view = call.present().await?;
    let request = TicketRequest::from_fields(call.optional_fields().await?)?;
    let ticket = call.engine.tickets.request(call.caller, call.address(), address, request).await?;
    answer(StatusCode::OK, view.position(), &ticket).map(no_store)
}

/// Proves the work. A wrong proof gets a new challenge.
#[utoipa::path(post, path = "/ticket/{id}", operation_id = "prove_ticket", tag = "tickets", params(UuidPath), request_body = Proof,
    responses((status = 200, body = TicketInfo)))]
pub(super) async fn prove(mut call: Call) -> Answer {
    if call.body.is_empty() {
        call.body = "{}".into();
    }
    let ticket = call.engine.tickets.prove(call.segment_text("id"), &call.json(Ok).await?)?;
    answer(StatusCode::OK, call.engine.position(), &ticket).map(no_store)
}

/// Gives a ticket up.
#[utoipa::path(delete, path = "/ticket/{id}", operation_id = "cancel_ticket", tag = "tickets", params(UuidPath),
    responses((status = 204, description = "Cancelled")))]
pub(super) async fn cancel(call: Call) -> Answer {
    call.engine.tickets.cancel(call.segment_text("id"))?;
    Ok(empty(StatusCode::NO_CONTENT, call.engine.position()))
}

request_body! {
    struct SubscriptionInput {
        sender: Json,
        #[schema(value_type = Name)]
        recipient: Reference,
    }
}

/// The subscriptions to the recipients that the caller may edit.
#[utoipa::path(get, path = "/api/v1/upload-subscriptions", operation_id = "list_subscriptions", tag = "tickets",
    responses((status = 200, body = List<SubscriptionInfo>)))]
pub(super) async fn subscriptions(call: Call) -> Answer {
    let view = call.present().await?;
    whole_list(view.position(), call.engine.tickets.subscriptions(&view).await?).map(no_store)
}

/// Lets one sender have tickets without work. For those who may edit the recipient.
#[utoipa::path(post, path = "/api/v1/upload-subscriptions", operation_id = "add_subscription", tag = "tickets",
    request_body = SubscriptionInput, responses((status = 201, body = SubscriptionInfo)))]
pub(super) async fn subscribe(call: Call) -> Answer {
    call.begin_write().await?;
    let view = call.present().await?;
    let SubscriptionInput { sender, recipient } = SubscriptionInput::read(call.optional_fields().await?)?;
    let subscription = call.engine.tickets.subscribe(&view, sender, &recipient).await?;
    answer(StatusCode::CREATED, view.position(), &subscription).map(no_store)
}

/// Ends a subscription.
#[utoipa::path(delete, path = "/api/v1/upload-subscriptions/{id}", operation_id = "remove_subscription", tag = "tickets",
    params(UuidPath), responses((status = 204, description = "Removed")))]
pub(super) async fn unsubscribe(call: Call) -> Answer {
    let view = call.present().await?;
    call.engine.tickets.unsubscribe(&view, call.segment_text("id")).await?;
    Ok(empty(StatusCode::NO_CONTENT, view.position()))
}
