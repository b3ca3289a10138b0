//! What a server answers, and assertions about it.

use std::io::{BufReader, ErrorKind, Read};
use std::net::TcpStream;

use serde_json::Value as Json;
use ureq::http::HeaderMap;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    pub text: String,
    pub json: Json,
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
pub struct Stream(pub(super) std::io::Lines<BufReader<Box<dyn Read + Send>>>);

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
