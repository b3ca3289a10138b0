//! MQTT over WebSocket, and over TCP.

use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Kind, Refusal};
use annal_engine::Credential;
use annal_mqtt::{MAX_PACKET_BYTES, Transport};
use axum::Extension;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message as Frame, WebSocket, WebSocketUpgrade};
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpListener;
use tokio_util::codec::{BytesCodec, FramedWrite};
use tokio_util::io::ReaderStream;

use super::live::Live;
use super::messages::Visitor;
use crate::http::{Answer, App, Call, accept, bearer, session_secret};

/// A client of this protocol first sends a test frame, which the server must echo.
const ECHO_PROTOCOL: &str = "mqtt.cotonic.org";
const ECHO_TIMEOUT: Duration = Duration::from_secs(30);
const BUFFER_BYTES: usize = 4096;

pub(super) async fn websocket(
    Extension(live): Extension<Arc<Live>>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
    call: Call,
) -> Answer {
    let upgrade =
        upgrade.map_err(|cause| Refusal::new(Kind::Malformed, format!("this is a WebSocket for MQTT: {cause}")))?;
    // A browser lets any page open a WebSocket, and sends the cookie along.
    let foreign = call.foreign_origin();
    let is_allowed =
        |origin: &String| call.app.options.cors_origins.iter().any(|allowed| allowed == "*" || allowed == origin);
    if foreign.as_ref().is_some_and(|origin| !is_allowed(origin)) {
        return Err(
            Refusal::of(Kind::Forbidden, "Origin", "it is neither this site nor in the setting cors_origins").into()
        );
    }
    let credential = match (bearer(&call.parts)?, session_secret(&call.parts)) {
        (Some(token), _) => call.engine.auth.token_credential(token).await?,
        (_, Some(secret)) if foreign.is_none() => call.engine.auth.session_credential(secret).await?,
        _ => Credential::anonymous(),
    };
    let visitor = Visitor { credential, locale: call.visitors_locale(), address: call.address() };
    let app = call.app;
    let limit = MAX_PACKET_BYTES as usize + BUFFER_BYTES;
    let upgrade = upgrade
        .protocols([ECHO_PROTOCOL, "mqtt", "mqttv3.1"])
        .read_buffer_size(BUFFER_BYTES)
        .write_buffer_size(BUFFER_BYTES);
    Ok(upgrade.max_message_size(limit).max_frame_size(limit).on_upgrade(async move |mut socket| {
        if socket.protocol().is_some_and(|protocol| protocol == ECHO_PROTOCOL) && echo(&mut socket).await.is_none() {
            return;
        }
        let (output, input) = socket.split();
        let input = input.take_while(|frame| ready(!matches!(frame, Err(_) | Ok(Frame::Text(_) | Frame::Close(_)))));
        let input =
            input.filter_map(|frame| ready(if let Ok(Frame::Binary(bytes)) = frame { Some(bytes) } else { None }));
        let output = output.with(|bytes: Bytes| ready(Ok::<_, axum::Error>(Frame::Binary(bytes))));
        annal_mqtt::serve(live, visitor, Transport::WebSocket, (input, output), app.stopping.cancelled()).await;
    }))
}

async fn echo(socket: &mut WebSocket) -> Option<()> {
    match tokio::time::timeout(ECHO_TIMEOUT, socket.recv()).await.ok()??.ok()? {
        Frame::Binary(bytes) if matches!(*bytes, [255, 254, 42, _, _]) => socket.send(Frame::Binary(bytes)).await.ok(),
        _ => None,
    }
}

/// Accepts MQTT connections until the future is dropped.
pub(crate) async fn serve_tcp(app: App, live: Arc<Live>, listener: Arc<TcpListener>) {
    loop {
        let (stream, from) = accept(&listener).await;
        let (input, output) = stream.into_split();
        let visitor =
            Visitor { credential: Credential::anonymous(), locale: app.engine.site().locale(), address: from.ip() };
        let input = ReaderStream::with_capacity(input, BUFFER_BYTES)
            .take_while(|chunk| ready(chunk.is_ok()))
            .filter_map(|chunk| ready(chunk.ok()));
        let ends = (input, FramedWrite::new(output, BytesCodec::new()));
        tokio::spawn(annal_mqtt::serve(
            live.clone(),
            visitor,
            Transport::Tcp,
            ends,
            app.stopping.clone().cancelled_owned(),
        ));
    }
}
