//! The bodies and parameters of media and tickets, as the description shows them.
#![expect(dead_code, reason = "these types only describe")]

use std::collections::HashMap;

use serde::Serialize;
use serde_json::Value as Json;
use utoipa::{IntoParams, ToSchema};

use super::Ref;

/// Other fields are properties, in form notation.
#[derive(ToSchema)]
pub(crate) struct UploadForm {
    #[schema(format = Binary, content_media_type = "application/octet-stream")]
    file: String,
    title: Option<String>,
}

/// Other fields are properties.
#[derive(Serialize, ToSchema)]
pub(crate) struct UploadUrl {
    /// An http, https or `data:` URL.
    url: String,
    #[serde(flatten)]
    properties: HashMap<String, Json>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct Ticketed {
    /// A valid upload ticket, instead of a token.
    #[param(rename = "Annal-Ticket", nullable = false)]
    ticket: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Picturing {
    #[param(example = "thumbnail")]
    mediaclass: Option<String>,
    width: Option<u32>,
    height: Option<u32>,
    /// `center`, a compass point such as `north_east`, or a focus `x,y`.
    crop: Option<String>,
    extent: Option<bool>,
    upscale: Option<bool>,
    #[param(minimum = 1, maximum = 100)]
    quality: Option<u8>,
    /// `true`, `false` or `auto`.
    lossless: Option<String>,
    /// `jpg`, `png`, `gif` or `webp`.
    format: Option<String>,
    /// A CSS colour.
    background: Option<String>,
    /// Clockwise, a multiple of 90.
    rotate: Option<i32>,
    grey: Option<bool>,
    mono: Option<bool>,
    flip: Option<bool>,
    flop: Option<bool>,
    /// In pixels.
    blur: Option<f32>,
}

#[derive(ToSchema)]
pub(crate) struct Image {
    url: String,
    width: Option<u32>,
    height: Option<u32>,
    srcset: Option<String>,
    sizes: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct UuidPath {
    id: String,
}

#[derive(ToSchema)]
pub(crate) struct TicketInput {
    /// Any text; a guest must give one.
    sender: Option<String>,
    recipient: Option<Ref>,
    subscription_id: Option<String>,
    /// Work types, the most wanted first: `pow`, `math`.
    preference: Option<Vec<String>>,
}

#[derive(ToSchema)]
pub(crate) struct Ticket {
    ticket_id: String,
    valid: bool,
    /// Unix time.
    expires: i64,
    /// Names the field that has the challenge.
    worktype: Option<String>,
    pow: Option<Challenge>,
    math: Option<Challenge>,
}

#[derive(ToSchema)]
pub(crate) struct Challenge {
    data: String,
    bits: Option<u8>,
}

#[derive(ToSchema)]
pub(crate) struct Proof {
    pow: Option<Solution>,
    math: Option<Solution>,
}

#[derive(ToSchema)]
pub(crate) struct Solution {
    result: u64,
}

#[derive(ToSchema)]
pub(crate) struct SubscriptionInput {
    sender: String,
    recipient: Ref,
}

#[derive(ToSchema)]
pub(crate) struct Subscription {
    id: String,
    /// The same, under the name that a ticket request has for it.
    subscription_id: String,
    sender: String,
    recipient: u32,
    creator_id: Option<u32>,
    created: String,
}
