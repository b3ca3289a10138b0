//! A scratch data folder, its commands, and a server on loopback.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use tempfile::TempDir;
use ureq::http::{HeaderMap, Request};

use crate::in_process::InProcess;
use std::sync::Arc;

/// Only so that a test that would hang fails instead.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// With the variables that its commands get.
pub struct Folder(pub TempDir, pub Vec<(&'static str, PathBuf)>);

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap(), Vec::new())
    }

    pub fn data(&self) -> PathBuf {
        self.0.path().join("data")
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_annal"));
        command
            .args(arguments.split_whitespace())
            .args(["--data", "data"])
            .current_dir(self.0.path())
            .envs(self.1.clone());
        command
    }

    pub fn try_run(&self, arguments: &str) -> Output {
        output(&mut self.command(arguments))
    }

    pub fn run(&self, arguments: &str) -> String {
        let done = self.try_run(arguments);
        assert_eq!(done.code, 0, "annal {arguments}: {}", done.stderr);
        done.stdout
    }

    pub fn json(&self, arguments: &str) -> Json {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    /// Whether any file under the data folder has these bytes. Closing a file drops this process's locks on it, so a
    /// test that asks this needs a server in another process.
    pub fn holds(&self, bytes: &[u8]) -> bool {
        let mut paths = vec![self.data()];
        std::iter::from_fn(|| {
            let path = paths.pop()?;
            paths.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
            Some((std::fs::read(&path).unwrap_or_default(), path))
        })
        .find_map(|(file, path)| {
            let at = file.windows(bytes.len()).position(|window| window == bytes)?;
            Some(format!("{} holds {}", path.display(), file[at.saturating_sub(80)..at + bytes.len()].escape_ascii()))
        })
        .inspect(|found| println!("{found}"))
        .is_some()
    }
}

pub fn output(command: &mut Command) -> Output {
    let done = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output { code: done.status.code().unwrap(), stdout: text(done.stdout), stderr: text(done.stderr) }
}

/// A process that is killed when the test lets go of it.
pub struct Running {
    pub child: Child,
    stdout: BufReader<ChildStdout>,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        Self { stdout: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// From the first line that a server prints.
    pub fn url(&mut self) -> String {
        self.line().split(' ').find(|word| word.starts_with("http://")).unwrap().to_owned()
    }

    pub fn line(&mut self) -> String {
        (&mut self.stdout).lines().next().expect("the process ended").unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        self.child.wait().unwrap();
    }
}

/// A server. It derefs to a client that is the administrator.
pub struct Site {
    pub server: Option<Running>,
    pub folder: Folder,
    /// The address, if the flags have `--mqtt`.
    pub mqtt: String,
    admin: Client,
    flags: String,
}

impl Site {
    /// Runs in this process, without MQTT, webhooks or a socket. After a [`restart`](Self::restart) it is the binary.
    pub fn new() -> Self {
        let mut site = Self::stopped(Folder::new(), "");
        site.admin.router = Some(InProcess::start(&site.folder.data()));
        site.admin.url = crate::in_process::URL.into();
        site.admin = site.token("--user administrator");
        site
    }

    /// Runs the binary.
    pub fn served() -> Self {
        Self::with_flags("")
    }

    pub fn with_flags(flags: &str) -> Self {
        Self::on(Folder::new(), flags)
    }

    pub fn on(folder: Folder, flags: &str) -> Self {
        let mut site = Self::started(folder, flags);
        site.admin = site.token("--user administrator");
        site
    }

    /// Writes nothing, so its client is anonymous.
    pub fn started(folder: Folder, flags: &str) -> Self {
        let mut site = Self::stopped(folder, flags);
        site.restart();
        site
    }

    fn stopped(folder: Folder, flags: &str) -> Self {
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(PATIENCE))
            .proxy(None);
        let admin = Client { agent: config.build().into(), router: None, url: String::new(), headers: Vec::new() };
        Self { server: None, folder, mqtt: String::new(), admin, flags: flags.into() }
    }

    /// Kills the binary with SIGKILL, or closes the server in this process.
    pub fn stop(&mut self) {
        self.server = None;
        self.admin.router.take().inspect(|router| router.close());
    }

    pub fn into_folder(mut self) -> Folder {
        self.stop();
        std::mem::replace(&mut self.folder, Folder::new())
    }

    pub fn restart(&mut self) {
        self.stop();
        let mut server = Running::start(self.folder.command(&format!("serve --listen 127.0.0.1:0 {}", self.flags)));
        self.admin.url = server.url();
        while self.flags.contains("--mqtt") {
            if let Some((_, address)) = server.line().split_once("mqtt://") {
                self.mqtt = address.to_owned();
                break;
            }
        }
        self.server = Some(server);
    }

    pub fn anonymous(&self) -> Client {
        Client { headers: Vec::new(), ..self.admin.clone() }
    }

    /// A new person in these user groups, with a token.
    pub fn user(&self, name: &str, groups: &[&str]) -> Client {
        let group = |group: &&str| {
            if matches!(*group, "anonymous" | "members" | "editors" | "managers") {
                format!("acl_user_group_{group}")
            } else {
                group.to_string()
            }
        };
        self.create(name, "person", json!({"o": {"hasusergroup": groups.iter().map(group).collect::<Json>()}}));
        self.bearer(&self.post("tokens", json!({"user": name})).ok())
    }

    pub fn bearer(&self, created: &Json) -> Client {
        self.anonymous().with("Authorization", &format!("Bearer {}", created["token"].as_str().unwrap()))
    }

    pub fn token(&self, flags: &str) -> Client {
        let token = self.folder.run(&format!("token create {flags}"));
        let client = self.anonymous().with("Authorization", &format!("Bearer {}", token.trim()));
        // Its first use makes the server take in the commit, so that positions are predictable.
        client.get("categories").ok();
        client
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.stop();
    }
}

impl std::ops::Deref for Site {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.admin
    }
}

/// A path that starts with `/` is taken as it is; any other is under `/api/v1/`.
#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    router: Option<Arc<InProcess>>,
    pub url: String,
    pub headers: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    pub text: String,
    pub json: Json,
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

/// All that comes until the server closes the connection.
pub fn rest_of(stream: &mut TcpStream) -> String {
    let mut bytes = Vec::new();
    match stream.read_to_end(&mut bytes) {
        Err(cause) if cause.kind() != ErrorKind::ConnectionReset => panic!("the connection stays open: {cause}"),
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    }
}

pub fn names(items: &Json) -> String {
    items.as_array().unwrap().iter().map(|item| item["name"].as_str().unwrap_or("?")).collect::<Vec<_>>().join(" ")
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn trans(texts: Json) -> Json {
    json!({"_type": "trans", "tr": texts})
}

/// Asserts that `actual` has every field of `expected`, at any depth. A null stands for absent too.
#[track_caller]
pub fn assert_has(actual: &Json, expected: Json) {
    fn has(actual: &Json, expected: &Json) -> bool {
        match (actual, expected) {
            (Json::Object(_), Json::Object(fields)) => fields.iter().all(|(key, value)| has(&actual[key], value)),
            (Json::Array(all), Json::Array(items)) => {
                all.len() == items.len() && all.iter().zip(items).all(|(a, b)| has(a, b))
            }
            _ => actual == expected,
        }
    }
    assert!(has(actual, &expected), "expected {expected}\nin {actual}");
}

impl Reply {
    #[track_caller]
    pub fn ok(self) -> Json {
        assert!((200..300).contains(&self.status), "{} {}", self.status, self.text);
        self.json
    }

    /// Asserts that it is a problem with this status and code, whose detail starts so.
    #[track_caller]
    pub fn refused(&self, status: u16, code: &str, detail: &str) {
        assert_eq!((self.status, self.json["code"].as_str()), (status, Some(code)), "{}", self.text);
        assert!(self.json["detail"].as_str().unwrap().starts_with(detail), "{}", self.text);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert!(self.position() > 0);
    }

    /// Asserts that it is an error of the model API.
    #[track_caller]
    pub fn fails(&self, status: u16, error: &str) {
        assert_eq!(
            (self.status, self.json["status"].as_str(), self.json["error"].as_str()),
            (status, Some("error"), Some(error)),
            "{}",
            self.text
        );
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn position(&self) -> u64 {
        self.header("annal-position").parse().unwrap()
    }
}

/// The messages of the change feed.
pub struct Stream(std::io::Lines<BufReader<Box<dyn Read + Send>>>);

impl Iterator for Stream {
    type Item = Json;

    fn next(&mut self) -> Option<Json> {
        let mut id = None;
        for line in &mut self.0 {
            match line.unwrap().split_once(": ") {
                Some(("id", position)) => id = position.parse::<u64>().ok(),
                Some(("data", data)) => {
                    let message: Json = serde_json::from_str(data).unwrap();
                    assert_eq!(message["position"].as_u64(), id);
                    return Some(message);
                }
                _ => {}
            }
        }
        None
    }
}

impl Stream {
    /// Up to and with the message of this position.
    pub fn until(&mut self, position: u64) -> Vec<Json> {
        let mut messages = vec![self.next().unwrap()];
        while messages.last().unwrap()["position"].as_u64() < Some(position) {
            messages.push(self.next().unwrap());
        }
        messages
    }
}
