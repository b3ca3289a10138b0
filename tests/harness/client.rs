//! The requests of one caller.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use ureq::http::Request;

use super::reply::{Reply, Stream, names};
use crate::in_process::InProcess;

/// Only so that a test that would hang fails instead.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// A path that starts with `/` is taken as it is; any other is under `/api/v1/`.
#[derive(Clone)]
pub struct Client {
    pub(super) agent: ureq::Agent,
    pub router: Option<Arc<InProcess>>,
    pub url: String,
    pub headers: Vec<(String, String)>,
}

impl Client {
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.into(), value.into()));
        client
    }

    /// `None` if the server did not answer.
    pub fn try_send(&self, method: &str, path: &str, body: &[u8]) -> Option<Reply> {
        let (parts, mut body) = self.open(method, path, body)?.into_parts();
        let mut bytes = Vec::new();
        body.read_to_end(&mut bytes).ok()?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        Some(Reply {
            status: parts.status.as_u16(),
            headers: parts.headers,
            json: serde_json::from_str(&text).unwrap_or_default(),
            text,
            bytes,
        })
    }

    /// For what an HTTP client would not do.
    pub fn socket(&self) -> TcpStream {
        let stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    /// Without the empty line that ends it.
    pub fn request_head(&self, method_and_path: &str) -> String {
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        format!("{method_and_path} HTTP/1.1\r\nHost: localhost\r\n{headers}")
    }

    /// Opens the change feed.
    pub fn stream(&self, parameters: &str) -> Stream {
        let response = self.open("GET", &format!("log/stream?{parameters}"), b"").unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Stream(BufReader::new(response.into_body()).lines())
    }

    /// Asks until the answer is as wanted.
    #[track_caller]
    pub fn await_answer(&self, path: &str, is_wanted: impl Fn(&Reply) -> bool) -> Reply {
        let start = Instant::now();
        loop {
            let reply = self.get(path);
            if is_wanted(&reply) {
                return reply;
            }
            assert!(start.elapsed() < PATIENCE, "{path} stays at {}", reply.text);
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn await_ready(&self) {
        self.await_answer("/health/ready", |reply| reply.status == 200);
    }

    /// Rebuilds a projection, and waits for the end.
    pub fn rebuild(&self, name: &str) {
        let begun = self.post(&format!("projections/{name}/rebuild"), Json::Null);
        assert_eq!((begun.status, &begun.json["name"]), (202, &json!(name)));
        let is_live = |status: &Json| status["state"] == "live" && status["error"].is_null();
        self.await_answer("projections", |reply| reply.json["items"].as_array().unwrap().iter().all(is_live));
    }

    fn open(&self, method: &str, path: &str, body: &[u8]) -> Option<ureq::http::Response<Box<dyn Read + Send>>> {
        let escape = |c: char| match c.is_ascii_graphic() && !"\"<>`{}|\\^".contains(c) {
            true => c.to_string(),
            false => c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
        };
        let prefix = if path.starts_with('/') { "" } else { "/api/v1/" };
        let request = Request::builder().method(method).uri(format!(
            "{}{prefix}{}",
            self.url,
            path.chars().map(escape).collect::<String>()
        ));
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(name, value.as_bytes()));
        if let Some(router) = &self.router {
            return Some(router.respond(request.body(body.to_vec()).unwrap()));
        }
        let sent = if body.is_empty() {
            self.agent.run(request.body(()).unwrap())
        } else {
            self.agent.run(request.body(body).unwrap())
        };
        Some(sent.ok()?.map(|body| Box::new(body.into_reader()) as _))
    }

    pub fn send(&self, method: &str, path: &str, body: Json) -> Reply {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        self.try_send(method, path, body.as_bytes()).expect("no answer")
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, Json::Null)
    }

    pub fn post(&self, path: &str, body: Json) -> Reply {
        self.send("POST", path, body)
    }

    pub fn patch(&self, name: &str, body: Json) -> Reply {
        self.send("PATCH", &format!("resources/{name}"), body)
    }

    pub fn put(&self, path: &str, body: Json) -> Reply {
        self.send("PUT", path, body)
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, Json::Null)
    }

    pub fn read(&self, name: &str) -> Json {
        self.get(&format!("resources/{name}")).ok()
    }

    /// Creates a resource that is published, unless `more` says otherwise.
    pub fn create(&self, name: &str, category: &str, more: Json) -> Json {
        let mut resource = json!({"name": name, "category": category, "is_published": true});
        resource.as_object_mut().unwrap().extend(more.as_object().cloned().unwrap_or_default());
        self.post("resources", resource).ok()
    }

    /// The names in a list, with spaces between them.
    pub fn names(&self, path: &str) -> String {
        names(&self.get(path).ok()["items"])
    }

    pub fn find(&self, terms: &str) -> String {
        self.names(&format!("search?{terms}"))
    }

    /// The result of a model's `get`.
    #[track_caller]
    pub fn model(&self, model: &str, path: &str) -> Json {
        self.get(&format!("/api/model/{model}/get/{path}")).ok()["result"].take()
    }

    /// Asserts the result of each path.
    #[track_caller]
    pub fn assert_model(&self, model: &str, expected: Json) {
        for (path, result) in expected.as_object().unwrap() {
            assert_eq!(&self.model(model, path), result, "{model}/get/{path}");
        }
    }

    pub fn rule(&self, rule: Json) -> Json {
        self.post("access-rules", rule).ok()["id"].take()
    }

    pub fn head(&self) -> u64 {
        self.get("/health/live").position()
    }
}
