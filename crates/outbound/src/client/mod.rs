//! The HTTP client, which checks each address before it connects.

mod download;

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::RETRY_AFTER;
use reqwest::redirect::Policy;
use tokio::sync::OnceCell;
use url::{Host, Url};

pub use self::download::Download;
use crate::address::is_public;

const MAX_URL_BYTES: usize = 8192;
const MAX_ANSWER_BYTES: usize = 4 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum OutboundError {
    #[error("expected an http or https URL of at most {MAX_URL_BYTES} bytes")]
    NotAUrl,
    #[error("{0} is a private address, or leads to one")]
    Private(String),
    #[error("there was no answer in time")]
    TimedOut,
    #[error("the answer did not arrive whole")]
    Incomplete,
    #[error("{0}")]
    Failed(String),
}

pub struct Reply {
    pub status: u16,
    /// The wait is in seconds.
    pub retry_after: Option<i64>,
}

/// Clones share their connections.
#[derive(Clone)]
pub struct Client {
    allows_private: bool,
    /// The client is built on first use, since it reads the system's certificates.
    inner: Arc<OnceCell<reqwest::Client>>,
}

impl Client {
    pub fn new(allows_private: bool) -> Self {
        Self { allows_private, inner: Arc::default() }
    }

    /// Parses a URL, and makes every check that needs no network.
    pub fn parse(&self, written: &str) -> Result<Url, OutboundError> {
        let url = Url::parse(written.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.filter(|_| written.len() <= MAX_URL_BYTES).ok_or(OutboundError::NotAUrl)?;
        let address: IpAddr = match url.host().ok_or(OutboundError::NotAUrl)? {
            Host::Domain(_) => return Ok(url),
            Host::Ipv4(address) => address.into(),
            Host::Ipv6(address) => address.into(),
        };
        if self.allows_private || is_public(address) {
            Ok(url)
        } else {
            Err(OutboundError::Private(address.to_string()))
        }
    }

    /// Refuses early what a request would refuse. A name that does not resolve now may do so later.
    pub async fn check(&self, written: &str) -> Result<Url, OutboundError> {
        let url = self.parse(written)?;
        let Some(name) = url.domain().filter(|_| !self.allows_private) else { return Ok(url) };
        match tokio::time::timeout(LOOKUP_TIMEOUT, resolve(name, false)).await {
            Ok(Err(private @ OutboundError::Private(_))) => Err(private),
            _ => Ok(url),
        }
    }

    /// Posts `body`, without following redirects or reading the answer's body.
    pub async fn post(
        &self,
        url: &str,
        headers: &[(&str, String)],
        body: String,
        limit: Duration,
    ) -> Result<Reply, OutboundError> {
        let response = self.send(url, headers, body, limit).await?;
        let retry_after = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        Ok(Reply { status: response.status().as_u16(), retry_after })
    }

    /// Posts `body`, and returns the body of a successful answer.
    pub async fn ask(
        &self,
        url: &str,
        headers: &[(&str, String)],
        body: String,
        limit: Duration,
    ) -> Result<Vec<u8>, OutboundError> {
        Self::body_of(self.send(url, headers, body, limit).await?).await
    }

    /// Returns the body of a successful answer, without following redirects.
    pub async fn get(&self, url: &str, headers: &[(&str, String)], limit: Duration) -> Result<Vec<u8>, OutboundError> {
        let request = self.inner().await?.get(self.parse(url)?).timeout(limit);
        Self::body_of(headers.iter().fold(request, |request, (name, value)| request.header(*name, value)).send().await?)
            .await
    }

    async fn body_of(mut response: reqwest::Response) -> Result<Vec<u8>, OutboundError> {
        let mut bytes = Vec::new();
        if !response.status().is_success() {
            return Err(OutboundError::Failed(format!("the answer was {}", response.status())));
        }
        while let Some(chunk) = response.chunk().await? {
            bytes.extend(chunk);
            if bytes.len() > MAX_ANSWER_BYTES {
                return Err(OutboundError::Failed(format!("the answer is over {} MiB", MAX_ANSWER_BYTES >> 20)));
            }
        }
        Ok(bytes)
    }

    async fn send(
        &self,
        url: &str,
        headers: &[(&str, String)],
        body: String,
        limit: Duration,
    ) -> Result<reqwest::Response, OutboundError> {
        let request = self.inner().await?.post(self.parse(url)?).timeout(limit).body(body);
        Ok(headers.iter().fold(request, |request, (name, value)| request.header(*name, value)).send().await?)
    }

    async fn inner(&self) -> Result<&reqwest::Client, OutboundError> {
        let builder = || {
            let builder =
                reqwest::Client::builder().no_proxy().redirect(Policy::none()).connect_timeout(CONNECT_TIMEOUT);
            builder.user_agent(concat!("Annal/", env!("CARGO_PKG_VERSION"))).dns_resolver(Resolver(self.allows_private))
        };
        // A system without certificates can still speak plain HTTP.
        Ok(self
            .inner
            .get_or_try_init(async || builder().build().or_else(|_| builder().tls_certs_only([]).build()))
            .await?)
    }
}

/// The resolver checks the very addresses that are connected to, so a name cannot change in between.
struct Resolver(bool);

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let allows_private = self.0;
        Box::pin(async move { Ok(Box::new(resolve(name.as_str(), allows_private).await?.into_iter()) as Addrs) })
    }
}

async fn resolve(name: &str, allows_private: bool) -> Result<Vec<SocketAddr>, OutboundError> {
    let found = tokio::net::lookup_host((name, 0)).await;
    let addresses: Vec<_> =
        found.map_err(|_| OutboundError::Failed(format!("the host {name} cannot be found")))?.collect();
    match allows_private || addresses.iter().all(|address| is_public(address.ip())) {
        true => Ok(addresses),
        false => Err(OutboundError::Private(name.to_owned())),
    }
}

impl From<reqwest::Error> for OutboundError {
    fn from(error: reqwest::Error) -> Self {
        // The URL is left out: it may hold a password.
        let error = error.without_url();
        let causes: Vec<&dyn Error> =
            std::iter::successors(Some(&error as &dyn Error), |cause| (*cause).source()).collect();
        match causes.iter().find_map(|cause| cause.downcast_ref::<Self>()) {
            Some(own) => own.clone(),
            None if error.is_timeout() => Self::TimedOut,
            None => Self::Failed(causes.last().map(ToString::to_string).unwrap_or_default()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_private_number_is_refused() {
        for host in [
            "127.0.0.1",
            "2130706433",
            "0x7f.1",
            "0177.0.0.1",
            "[::1]",
            "[::ffff:7f00:1]",
            "ada@10.0.0.1",
            "127.0.0.1.",
            "0",
        ] {
            let url = format!("http://{host}/hook");
            assert!(matches!(Client::new(false).parse(&url), Err(OutboundError::Private(_))), "{host}");
            assert!(Client::new(true).parse(&url).is_ok(), "{host}");
        }
        for url in ["file:///etc/hosts", "ftp://example.org/", "example.org", "http://", ""] {
            assert_eq!(Client::new(true).parse(url), Err(OutboundError::NotAUrl), "{url}");
        }
    }
}
