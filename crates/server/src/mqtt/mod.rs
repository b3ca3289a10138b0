//! The door for MQTT, and for the live pages that run on it.

mod delegate;
mod delegate_calls;
mod events;
mod host;
mod live;
mod messages;
mod postbacks;
mod requests;
mod ticket_post;
mod tickets;
mod transports;

pub(crate) use self::transports::serve_tcp;

use std::sync::Arc;

use axum::routing::{any, get, post};
use axum::{Extension, Router};

use crate::http::App;

pub use self::delegate::{Delegate, Event, File, Handler, ModelFailure};
pub use self::live::{Live, LiveOptions};
pub use self::postbacks::Audience;

pub(crate) fn routes(live: &Arc<Live>) -> Router<App> {
    Router::new()
        .route("/mqtt-transport", get(transports::websocket))
        .route("/mqtt-transport/{ticket}/{*topic}", post(ticket_post::post_with_ticket))
        .route("/api/model/mqtt_ticket/{*path}", any(ticket_post::ticket_model))
        .route_layer(Extension(live.clone()))
}
