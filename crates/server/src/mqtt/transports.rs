//! MQTT over WebSocket, and over TCP.

use std::future::ready;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use annal_domain::{Kind, Refusal};
use annal_engine::Credential;
use annal_limits::{Quota, Requester, Share};
use annal_mqtt::{MAX_PACKET_BYTES, Transport};
use axum::Extension;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message as Frame, WebSocket, WebSocketUpgrade};
use bytes::Bytes;
use futures_util::stream::{SplitSink, SplitStream, poll_fn};
use futures_util::{SinkExt, Stream, StreamExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::{BytesCodec, FramedWrite};
use tokio_util::io::ReaderStream;

use super::live::Live;
use super::messages::Visitor;
use crate::http::{Answer, App, BytesRead, Call, accept, bearer, session_secret};
use crate::tls::{Certificates, Protocols};

/// A client of this protocol first sends a test frame, which the server must echo.
const ECHO_PROTOCOL: &str = "mqtt.cotonic.org";
const ECHO_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_HANDSHAKES: usize = 1024;
const BUFFER_BYTES: usize = 4096;
const SMALL_MESSAGE_BYTES: usize = 16 << 10;

trait Input: Stream<Item = Result<Frame, axum::Error>> + Unpin + Send {}

impl<S: Stream<Item = Result<Frame, axum::Error>> + Unpin + Send> Input for S {}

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
    let requester = visitor.requester();
    let share = call.engine.queues.memory.empty_share(requester);
    let bytes_read = call.parts.extensions.get::<BytesRead>().cloned().unwrap_or_default();
    let app = call.app;
    let limit = MAX_PACKET_BYTES as usize + BUFFER_BYTES;
    let upgrade = upgrade
        .protocols([ECHO_PROTOCOL, "mqtt", "mqttv3.1"])
        .read_buffer_size(BUFFER_BYTES)
        .write_buffer_size(BUFFER_BYTES);
    Ok(upgrade.max_message_size(limit).max_frame_size(limit).on_upgrade(async move |socket| {
        let wants_echo = socket.protocol().is_some_and(|protocol| protocol == ECHO_PROTOCOL);
        let (mut output, input) = socket.split();
        let mut input = within_share(input, bytes_read, share);
        if wants_echo && echo(&mut input, &mut output).await.is_none() {
            return;
        }
        let input = input.take_while(|frame| ready(!matches!(frame, Err(_) | Ok(Frame::Text(_) | Frame::Close(_)))));
        let input =
            input.filter_map(|frame| ready(if let Ok(Frame::Binary(bytes)) = frame { Some(bytes) } else { None }));
        let output = output.with(|bytes: Bytes| ready(Ok::<_, axum::Error>(Frame::Binary(bytes))));
        annal_mqtt::serve(live, (visitor, requester), Transport::WebSocket, (input, output), app.stopping.cancelled())
            .await;
    }))
}

/// Ends the input if a message takes more memory than its sender's share has. The socket gathers a message before
/// anyone sees it, and keeps the room that the largest one needed.
fn within_share(mut input: SplitStream<WebSocket>, bytes_read: BytesRead, mut share: Share) -> impl Input {
    let mut start = bytes_read.0.load(Relaxed);
    poll_fn(move |context| {
        let polled = input.poll_next_unpin(context);
        let end = bytes_read.0.load(Relaxed);
        if end - start > share.amount().max(SMALL_MESSAGE_BYTES) && share.resize(end - start).is_err() {
            return Poll::Ready(None);
        } else if polled.is_ready() {
            start = end;
        }
        polled
    })
}

async fn echo(input: &mut impl Input, output: &mut SplitSink<WebSocket, Frame>) -> Option<()> {
    match tokio::time::timeout(ECHO_TIMEOUT, input.next()).await.ok()??.ok()? {
        Frame::Binary(bytes) if matches!(*bytes, [255, 254, 42, _, _]) => output.send(Frame::Binary(bytes)).await.ok(),
        _ => None,
    }
}

/// Accepts MQTT connections until the future is dropped.
pub(crate) async fn serve_tcp(app: App, live: Arc<Live>, listener: Arc<TcpListener>) {
    let handshakes = Quota::half_of("handshakes are under way", MAX_HANDSHAKES);
    loop {
        let (stream, from) = accept(&listener).await;
        if let Ok(share) = handshakes.take(Requester::at(from.ip()), usize::from(app.options.certificates.is_some())) {
            tokio::spawn(serve_stream(app.clone(), live.clone(), stream, from.ip(), share));
        }
    }
}

async fn serve_stream(app: App, live: Arc<Live>, stream: TcpStream, address: IpAddr, handshake: Share) {
    let secured = Certificates::secure(app.options.certificates.as_ref(), &app.engine, stream, Protocols::Mqtt).await;
    drop(handshake);
    let Some((stream, _)) = secured else { return };
    let (input, output) = tokio::io::split(stream);
    let visitor = Visitor { credential: Credential::anonymous(), locale: app.engine.site().locale(), address };
    let input = ReaderStream::with_capacity(input, BUFFER_BYTES)
        .take_while(|chunk| ready(chunk.is_ok()))
        .filter_map(|chunk| ready(chunk.ok()));
    let ends = (input, FramedWrite::new(output, BytesCodec::new()));
    annal_mqtt::serve(live, (visitor, Requester::at(address)), Transport::Tcp, ends, app.stopping.cancelled()).await;
}
