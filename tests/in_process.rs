//! A server in the test's own process, whose router is asked without a connection.

use std::io::Read;
use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::Arc;

use annal_engine::{Engine, Options};
use annal_server::{Live, Server};
use annal_site::Website;
use annal_transfer::{ImportError, ImportOptions, Progress, Source, Summary};
use axum::body::{Body, Bytes};
use axum::http::{Request, Response};
use futures_util::StreamExt;
use tokio::runtime::Runtime;

/// No name ends so, so a test that tries to connect fails at once.
pub const URL: &str = "http://annal.invalid";

pub struct InProcess {
    server: Server,
    engine: Arc<Engine>,
    runtime: Runtime,
}

impl InProcess {
    /// Starts as `annal serve` does with no settings.
    pub fn start(data: &Path) -> Arc<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let mut options = Options::new(data);
        options.site.base_url = URL.into();
        let site = runtime.block_on(async {
            let site = Website::open(options, Default::default()).await.unwrap();
            site.engine.writer.prepare_queries().await.unwrap();
            site.engine.auth.first_password().await.unwrap();
            site
        });
        let server = Server::new(site.clone(), Live::new(&site, Default::default()), Default::default());
        Arc::new(Self { server, engine: site.engine, runtime })
    }

    pub fn respond(self: &Arc<Self>, request: Request<Vec<u8>>) -> Response<Box<dyn Read + Send>> {
        let (mut parts, body) = request.into_parts();
        parts.headers.insert("host", parts.uri.host().unwrap().parse().unwrap());
        parts.headers.insert("content-length", body.len().into());
        parts.uri = parts.uri.path_and_query().unwrap().clone().into();
        let request = Request::from_parts(parts, Body::from(body));
        let response = self.runtime.block_on(self.server.respond(Ipv4Addr::LOCALHOST.into(), request));
        response.map(|body| {
            Box::new(BodyReader { site: self.clone(), chunks: body.into_data_stream(), chunk: Bytes::new() }) as _
        })
    }

    /// Imports a file, and calls `between` once it has been read and before anything is written.
    pub fn import_around(
        &self,
        file: Vec<u8>,
        between: impl Fn() + Send + Sync + 'static,
    ) -> Result<Summary, ImportError> {
        struct Pause<F>(F);
        impl<F: Fn() + Send + Sync> Progress for Pause<F> {
            fn begin(&self, stage: &'static str, _total: u64) {
                if stage == "Checking" {
                    self.0();
                }
            }
        }
        let source =
            Source { name: "file".into(), size: 0, reader: Box::new(std::io::Cursor::new(file)), folder: None };
        let options = ImportOptions::new(annal_domain::Caller::ADMINISTRATOR, None);
        self.runtime.block_on(annal_transfer::import(&self.engine, vec![source], options, Arc::new(Pause(between))))
    }

    pub fn close(&self) {
        self.runtime.block_on(self.engine.close());
    }
}

struct BodyReader {
    chunks: axum::body::BodyDataStream,
    chunk: Bytes,
    site: Arc<InProcess>,
}

impl Read for BodyReader {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while self.chunk.is_empty() {
            let next = async { tokio::time::timeout(crate::harness::PATIENCE, self.chunks.next()).await };
            let Some(chunk) = self.site.runtime.block_on(next)? else { return Ok(0) };
            self.chunk = chunk.map_err(std::io::Error::other)?;
        }
        self.chunk.split_to(buffer.len().min(self.chunk.len())).as_ref().read(buffer)
    }
}
