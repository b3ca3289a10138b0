//! Holds the current certificate, and shakes hands with it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_engine::Engine;
use arc_swap::ArcSwapOption;
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs;
use rustls::server::Acceptor;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use super::acme::{Acme, CHALLENGE_PROTOCOL};
use super::certificate::{TlsError, certified_key, check_not_expired};

const HANDSHAKE_TIME_LIMIT: Duration = Duration::from_secs(10);
/// Files are read again this often. Watching them would miss the links that certbot and Kubernetes swap.
const RELOAD_PAUSE: Duration = Duration::from_secs(2);

pub(crate) type Stream = Either<TcpStream, Box<TlsStream<TcpStream>>>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protocols {
    Http,
    Mqtt,
}

/// The certificate of a server, and where a newer one comes from. Clones share it.
#[derive(Clone)]
pub struct Certificates {
    source: Source,
    current: Arc<ArcSwapOption<Configurations>>,
}

#[derive(Clone)]
enum Source {
    Files { certificate: PathBuf, key: PathBuf },
    Acme(Acme),
}

struct Configurations {
    key: Arc<CertifiedKey>,
    http: Arc<ServerConfig>,
    mqtt: Arc<ServerConfig>,
}

fn configuration(key: &Arc<CertifiedKey>, protocols: &[&[u8]]) -> Result<Arc<ServerConfig>, TlsError> {
    let builder = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()?;
    let mut configuration =
        builder.with_no_client_auth().with_cert_resolver(Arc::new(SingleCertAndKey::from(key.clone())));
    configuration.alpn_protocols = protocols.iter().map(|name| name.to_vec()).collect();
    Ok(configuration.into())
}

impl Certificates {
    pub fn in_files(certificate: PathBuf, key: PathBuf) -> Self {
        Self { source: Source::Files { certificate, key }, current: Arc::default() }
    }

    pub fn by_acme(directory: String, domains: Vec<String>) -> Self {
        // The ACME client takes the process's provider, and there is none while several are built in.
        _ = aws_lc_rs::default_provider().install_default();
        Self { source: Source::Acme(Acme { directory, domains }), current: Arc::default() }
    }

    /// Takes the newest certificate into use. If that fails, the last one stays.
    pub async fn load(&self, engine: &Engine) -> Result<(), TlsError> {
        let read = async |path: &Path| {
            tokio::fs::read(path).await.map_err(|cause| TlsError::File { path: path.into(), cause })
        };
        let key = match &self.source {
            Source::Files { certificate, key } => Some(certified_key(&read(certificate).await?, &read(key).await?)?),
            Source::Acme(acme) => acme.stored(engine).await?,
        };
        // A server still starts with an expired one, since it may have to run in order to get the next.
        if self.current.load().is_some() {
            key.as_deref().map(check_not_expired).transpose()?;
        }
        if let Some(key) =
            key.filter(|key| self.current.load().as_ref().is_none_or(|current| current.key.cert != key.cert))
        {
            let (http, mqtt) = (configuration(&key, &[b"h2", b"http/1.1"])?, configuration(&key, &[])?);
            self.current.store(Some(Configurations { key, http, mqtt }.into()));
        }
        Ok(())
    }

    /// Follows the files, or orders and renews, until the future is dropped.
    pub(crate) async fn keep_current(self, engine: Arc<Engine>) {
        let loading = async {
            let mut last_fault = None;
            loop {
                let fault = self.load(&engine).await.err().map(|cause| cause.to_string());
                if let Some(cause) = fault.as_ref().filter(|_| fault != last_fault) {
                    tracing::error!("the last certificate stays in use: {cause}");
                }
                last_fault = fault;
                tokio::time::sleep(if self.current.load().is_some() { RELOAD_PAUSE } else { RELOAD_PAUSE / 8 }).await;
            }
        };
        let ordering = async {
            while let Source::Acme(acme) = &self.source {
                engine.journal.with_lease("certificates", acme.keep_current(&engine)).await;
            }
        };
        futures_util::future::join(loading, ordering).await;
    }

    /// Shakes hands if there are certificates. Returns the stream and whether it speaks HTTP/2, or `None` if it is over.
    pub(crate) async fn secure(
        this: Option<&Self>,
        engine: &Engine,
        stream: TcpStream,
        protocols: Protocols,
    ) -> Option<(Stream, bool)> {
        let Some(this) = this else { return Some((Either::Left(stream), false)) };
        let stream =
            tokio::time::timeout(HANDSHAKE_TIME_LIMIT, this.shake_hands(engine, stream, protocols)).await.ok()??;
        let is_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
        Some((Either::Right(stream.into()), is_http2))
    }

    async fn shake_hands(
        &self,
        engine: &Engine,
        stream: TcpStream,
        protocols: Protocols,
    ) -> Option<TlsStream<TcpStream>> {
        let start = LazyConfigAcceptor::new(Acceptor::default(), stream).await.ok()?;
        let hello = start.client_hello();
        let is_challenge = hello.alpn().is_some_and(|mut names| names.any(|name| name == CHALLENGE_PROTOCOL));
        if let (Source::Acme(acme), Some(domain)) =
            (&self.source, hello.server_name().filter(|_| is_challenge).map(str::to_owned))
        {
            let answer = acme.answer_to_challenge(engine, &domain).await.ok()??;
            _ = start.into_stream(configuration(&answer, &[CHALLENGE_PROTOCOL]).ok()?).await.ok()?.shutdown().await;
            return None;
        }
        let current = self.current.load_full()?;
        start.into_stream(if protocols == Protocols::Http { &current.http } else { &current.mqtt }.clone()).await.ok()
    }
}
