//! moto's S3 server on loopback, with one bucket.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use super::relay::Relay;
use crate::harness::Folder;

pub const BLOBS: &str = "s3://media/site";

pub struct S3 {
    server: Child,
    url: String,
}

impl S3 {
    pub fn start() -> Self {
        let mut command = Command::new("moto_server");
        let server = command.args(["--host", "127.0.0.1", "--port", "0"]).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut s3 = Self { server: server.spawn().expect("moto_server is not on the path"), url: String::new() };
        let mut lines = BufReader::new(s3.server.stderr.take().unwrap()).lines().map_while(Result::ok);
        s3.url = lines.find_map(|line| Some(line.split_once("Running on ")?.1.trim().to_owned())).unwrap();
        std::thread::spawn(move || lines.count());
        s3.ask("PUT", "");
        s3
    }

    /// With the variables that lead here.
    pub fn folder(&self) -> Folder {
        let variables = [
            ("AWS_ENDPOINT", self.url.as_str()),
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("NO_PROXY", "127.0.0.1"),
        ];
        Folder(Folder::new().0, variables.map(|(name, value)| (name, value.into())).into())
    }

    /// Like `folder`, but the way there leads through a relay.
    pub fn folder_behind_relay(&self) -> (Folder, Arc<Relay>) {
        let relay = Relay::to(self.url.rsplit(':').next().unwrap().parse().unwrap());
        let mut folder = self.folder();
        folder.1.push(("AWS_ENDPOINT", format!("http://127.0.0.1:{}", relay.port).into()));
        (folder, relay)
    }

    pub fn open_uploads(&self) -> usize {
        self.ask("GET", "?uploads").matches("<UploadId>").count()
    }

    pub fn keys(&self) -> Vec<String> {
        self.ask("GET", "").split("<Key>").skip(1).map(|rest| rest.split('<').next().unwrap().to_owned()).collect()
    }

    pub fn ask(&self, method: &str, key: &str) -> String {
        let request = ureq::http::Request::builder().method(method).uri(format!("{}/media{key}", self.url));
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        agent.run(request.body("").unwrap()).unwrap().body_mut().read_to_string().unwrap()
    }
}

impl Drop for S3 {
    fn drop(&mut self) {
        _ = self.server.kill().and(self.server.wait());
    }
}
