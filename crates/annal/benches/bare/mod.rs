//! A bare HTTP client, so that its own cost does not flatten a ratio.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use crate::support::Outcome;

pub struct Connection {
    stream: BufReader<TcpStream>,
    body: Vec<u8>,
}

impl Connection {
    pub fn open(address: &str) -> Outcome<Self> {
        Ok(Self { stream: BufReader::new(TcpStream::connect(address)?), body: Vec::new() })
    }

    /// Gives the body of a successful answer.
    pub fn ask(&mut self, request: &str) -> Outcome<&[u8]> {
        let mut line = String::new();
        self.stream.get_mut().write_all(request.as_bytes())?;
        while line != "\r\n" {
            line.clear();
            if self.stream.read_line(&mut line)? == 0 || (line.starts_with("HTTP/") && !line.contains(" 20")) {
                return Err(format!("the answer was {line}").into());
            } else if let Some(length) = line.strip_prefix("content-length: ") {
                self.body.resize(length.trim().parse()?, 0);
            }
        }
        self.stream.read_exact(&mut self.body)?;
        Ok(&self.body)
    }
}
