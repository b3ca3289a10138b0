//! A stand-in for KurrentDB: reads, subscriptions and appends over gRPC, by the protos that the client ships.

use std::collections::HashMap;
use std::convert::Infallible;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, Response};
use axum::routing::post;
use base64::prelude::*;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use prost_reflect::prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};
use serde_json::{Value as Json, json};
use tokio::sync::watch;

const INVALID_ARGUMENT: u16 = 3;

/// A refusal ends the messages, and is the text of an invalid argument.
type Messages = BoxStream<'static, Result<Bytes, String>>;

#[derive(Clone, Copy)]
pub enum Limit {
    EachAppend(usize),
    /// As from version 25.1.
    EachEvent(usize),
}

static PROTOS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    let tree = "tree --offline --package annal-log --all-features --depth 1 --prefix none".split(' ');
    let listed = Command::new(env!("CARGO")).args(tree).current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    let listed = String::from_utf8(listed.stdout).unwrap();
    let client = listed.lines().find(|line| line.starts_with("kurrentdb ")).unwrap().replace(" v", "-");
    let home = std::env::var_os("CARGO_HOME").map_or(std::env::home_dir().unwrap().join(".cargo"), Into::into);
    let mut registries = Path::new(&home).join("registry/src").read_dir().unwrap();
    let protos =
        registries.find_map(|registry| registry.unwrap().path().join(&client).join("protos").canonicalize().ok());
    DescriptorPool::from_file_descriptor_set(protox::compile(["streams.proto"], protos).unwrap()).unwrap()
});

struct Store {
    limit: Limit,
    /// The proposed messages, by the name of their stream in base64.
    streams: Mutex<HashMap<String, Vec<Json>>>,
    has_grown: watch::Sender<()>,
}

pub struct Kurrent {
    pub port: u16,
    store: Arc<Store>,
    _stop: tokio::sync::oneshot::Sender<()>,
}

impl Kurrent {
    pub fn start() -> Self {
        Self::with_limit(Limit::EachAppend(1 << 20))
    }

    /// The server does this by hiding all events behind the highest number.
    pub fn delete_softly(&self, stream: &str) {
        let data = BASE64_STANDARD.encode(json!({"$tb": i64::MAX}).to_string());
        let metadata = json!({"type": "$metadata", "content-type": "application/json"});
        let event = json!({"id": {"structured": {}}, "metadata": metadata, "data": data});
        self.store.streams.lock().unwrap().insert(BASE64_STANDARD.encode(format!("$${stream}")), vec![event]);
    }

    pub fn with_limit(limit: Limit) -> Self {
        let store = Arc::new(Store { limit, streams: Mutex::default(), has_grown: watch::Sender::default() });
        let routes = axum::Router::new()
            .route(
                "/event_store.client.streams.Streams/Read",
                post(async |State(store), body| answer(read, store, body)),
            )
            .route(
                "/event_store.client.streams.Streams/Append",
                post(async |State(store), body| answer(append, store, body)),
            )
            .fallback(async || respond(stream::empty(), 12))
            .with_state(store.clone());
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let (_stop, stopped) = tokio::sync::oneshot::channel();
        let port = listener.set_nonblocking(true).and(listener.local_addr()).unwrap().port();
        LazyLock::force(&PROTOS);
        let serve = async move {
            let listener =
                axum::serve::ListenerExt::tap_io(tokio::net::TcpListener::from_std(listener).unwrap(), |socket| {
                    _ = socket.set_nodelay(true)
                });
            tokio::select! {
                _ = axum::serve(listener, routes) => {}
                _ = stopped => {}
            }
        };
        std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(serve)
        });
        Self { port, store, _stop }
    }

    pub fn url(port: u16) -> String {
        format!("kurrentdb://127.0.0.1:{port}?tls=false")
    }
}

fn kind(name: &str) -> prost_reflect::MessageDescriptor {
    PROTOS.get_message_by_name(&format!("event_store.client.streams.{name}")).unwrap()
}

fn decode(name: &str, mut body: &[u8]) -> Vec<Json> {
    let next = || {
        let (length, rest) = body.get(1..)?.split_first_chunk()?;
        let (message, rest) = rest.split_at(u32::from_be_bytes(*length) as usize);
        body = rest;
        Some(json!(DynamicMessage::decode(kind(name), message).unwrap()))
    };
    std::iter::from_fn(next).collect()
}

fn encode(name: &str, message: Json) -> Result<Bytes, String> {
    let bytes = DynamicMessage::deserialize(kind(name), message).unwrap().encode_to_vec();
    Ok([&[0], &(bytes.len() as u32).to_be_bytes()[..], &bytes].concat().into())
}

fn respond(messages: impl Stream<Item = Result<Bytes, String>> + Send + 'static, status: u16) -> Response<Body> {
    let ending = |status: u16, text: String| {
        let fields = [("grpc-status", status.into()), ("grpc-message", text.parse().unwrap())];
        Frame::trailers(HeaderMap::from_iter(fields.map(|(name, value)| (name.parse().unwrap(), value))))
    };
    let frames = messages.map(move |message| message.map_or_else(|text| ending(INVALID_ARGUMENT, text), Frame::data));
    let body = StreamBody::new(frames.chain(stream::iter([ending(status, String::new())])).map(Ok::<_, Infallible>));
    Response::builder().header("content-type", "application/grpc").body(Body::new(body)).unwrap()
}

/// The headers go at once. The client holds back its body until they do, or until the system acknowledges its own.
fn answer(work: fn(Arc<Store>, Bytes) -> Messages, store: Arc<Store>, body: Body) -> Response<Body> {
    let messages = async move { body.collect().await.ok().map(|body| work(store, body.to_bytes())) };
    respond(stream::once(messages).flat_map(stream::iter).flatten(), 0)
}

/// In protobuf's JSON a large number is a text.
fn number(json: &Json) -> Option<usize> {
    json.as_str()?.parse().ok()
}

fn bytes(json: &Json) -> Vec<u8> {
    BASE64_STANDARD.decode(json.as_str().unwrap_or_default()).unwrap()
}

fn append(store: Arc<Store>, body: Bytes) -> Messages {
    let mut messages = decode("AppendReq", &body);
    let options = messages.remove(0)["options"].take();
    let new: Vec<Json> = messages.iter_mut().map(|message| message["proposedMessage"].take()).collect();
    let sizes = new.iter().map(|event| bytes(&event["data"]).len());
    let refusal = match (store.limit, sizes.clone().sum::<usize>(), sizes.max().unwrap_or(0)) {
        (Limit::EachAppend(limit), size, _) if size > limit => {
            Some(format!("Maximum Append Size of {limit} Exceeded."))
        }
        (Limit::EachEvent(limit), _, size) if size > limit => {
            Some(format!("Event with Id: 0, Size: {size}, exceeds Maximum Append Event Size of {limit}."))
        }
        _ => None,
    };
    if let Some(refusal) = refusal {
        return stream::iter([Err(refusal)]).boxed();
    }
    let mut streams = store.streams.lock().unwrap();
    let events = streams.entry(options["streamIdentifier"]["streamName"].as_str().unwrap().into()).or_default();
    let start =
        if options["any"].is_object() { events.len() } else { number(&options["revision"]).map_or(0, |last| last + 1) };
    if start == events.len() {
        events.extend(new.clone());
        store.has_grown.send_replace(());
    }
    // The same events at the same place again are a success, too.
    let is_there = |there: &[Json]| there.iter().zip(&new).all(|(old, new)| old["id"] == new["id"]);
    let answer = match (events.get(start..start + new.len()).is_some_and(is_there), events.len().checked_sub(1)) {
        (true, last) => json!({"success": {"currentRevision": last, "noPosition": {}}}),
        (false, Some(last)) => json!({"wrongExpectedVersion": {"currentRevision": last, "expectedAny": {}}}),
        (false, None) => json!({"wrongExpectedVersion": {"currentNoStream": {}, "expectedAny": {}}}),
    };
    stream::iter([encode("AppendResp", answer)]).boxed()
}

fn read(store: Arc<Store>, body: Bytes) -> Messages {
    let options = decode("ReadReq", &body).remove(0)["options"].take();
    let stream = options["stream"]["streamIdentifier"].clone();
    let from = number(&options["stream"]["revision"]);
    if options["subscription"].is_object() {
        let start = (from.map_or(0, |last| last + 1), store.has_grown.subscribe(), store, stream);
        let events = stream::unfold(start, async |(next, mut has_grown, store, stream)| {
            loop {
                if let Some(event) = store.event(&stream, next) {
                    return Some((event, (next + 1, has_grown, store, stream)));
                }
                has_grown.changed().await.ok()?;
            }
        });
        return stream::iter([encode("ReadResp", json!({"confirmation": {}}))]).chain(events).boxed();
    }
    let kept = store.kept(&stream);
    let count = number(&options["count"]).unwrap_or(0);
    let revisions: Vec<usize> = match options["readDirection"] == "Backwards" {
        _ if kept.end == 0 || kept.start == i64::MAX as usize => {
            return stream::iter([encode("ReadResp", json!({"streamNotFound": {"streamIdentifier": stream}}))]).boxed();
        }
        true => kept.rev().filter(|revision| from.is_none_or(|from| *revision <= from)).take(count).collect(),
        false => (kept.start.max(from.unwrap_or(0))..kept.end).take(count).collect(),
    };
    stream::iter(revisions).map(move |revision| store.event(&stream, revision).unwrap()).boxed()
}

impl Store {
    /// The revisions that its metadata leaves.
    fn kept(&self, stream: &Json) -> std::ops::Range<usize> {
        let streams = self.streams.lock().unwrap();
        let name = &stream["streamName"];
        let settings =
            streams.get(&BASE64_STANDARD.encode([b"$$", &bytes(name)[..]].concat())).and_then(|all| all.last());
        let first =
            settings.and_then(|last| serde_json::from_slice::<Json>(&bytes(&last["data"])).unwrap()["$tb"].as_u64());
        first.unwrap_or(0) as usize..streams.get(name.as_str().unwrap()).map_or(0, Vec::len)
    }

    fn event(&self, stream: &Json, revision: usize) -> Option<Result<Bytes, String>> {
        let mut event = self.streams.lock().unwrap().get(stream["streamName"].as_str()?)?.get(revision)?.clone();
        (event["streamIdentifier"], event["streamRevision"]) = (stream.clone(), revision.into());
        Some(encode("ReadResp", json!({"event": {"event": event, "noPosition": {}}})))
    }
}
