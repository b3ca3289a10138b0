//! Fetches a file from an http, https or `data:` URL.

use std::time::Duration;

use bytes::Bytes;
use data_url::DataUrl;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use percent_encoding::percent_decode_str;
use reqwest::Response;
use reqwest::header::{CONTENT_DISPOSITION, CONTENT_TYPE, LOCATION};
use tokio::time::Instant;
use url::Url;

use super::{Client, OutboundError};

const MAX_REDIRECTS: usize = 10;

pub struct Download {
    /// The name comes from the other side, and is untrusted.
    pub name: String,
    /// This is the length that the other side announces.
    pub length: Option<u64>,
    pub chunks: BoxStream<'static, Result<Bytes, OutboundError>>,
}

impl Client {
    /// Each redirect is checked as the first address is. `limit` is for all of them and the whole body.
    pub async fn download(&self, written: &str, limit: Duration) -> Result<Download, OutboundError> {
        if written.trim_start().get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("data:")) {
            return from_data_url(written);
        }
        let mut url = self.parse(written)?;
        let deadline = Instant::now() + limit;
        for _ in 0..=MAX_REDIRECTS {
            let left = deadline.saturating_duration_since(Instant::now());
            let response = self.inner().await?.get(url.clone()).timeout(left).send().await?;
            match (response.status(), header(&response, LOCATION)) {
                (status, Some(location)) if status.is_redirection() => url = self.redirected(&url, &location)?,
                (reqwest::StatusCode::OK, _) => return Ok(from_response(response)),
                (status, _) => return Err(OutboundError::Failed(format!("the answer was {status}"))),
            }
        }
        Err(OutboundError::Failed(format!("it redirects more than {MAX_REDIRECTS} times")))
    }

    fn redirected(&self, from: &Url, location: &str) -> Result<Url, OutboundError> {
        let elsewhere = || OutboundError::Failed("it redirects to something that is no http or https URL".into());
        let next = self.parse(from.join(location).map_err(|_| elsewhere())?.as_str());
        next.map_err(|cause| if cause == OutboundError::NotAUrl { elsewhere() } else { cause })
    }
}

fn from_data_url(written: &str) -> Result<Download, OutboundError> {
    let unreadable =
        |cause: &dyn std::fmt::Display| OutboundError::Failed(format!("the data: URL cannot be read: {cause}"));
    let url = DataUrl::process(written).map_err(|cause| unreadable(&cause))?;
    let (bytes, _) = url.decode_to_vec().map_err(|cause| unreadable(&cause))?;
    let name = default_name(&url.mime_type().subtype);
    Ok(Download { name, length: Some(bytes.len() as u64), chunks: stream::iter([Ok(bytes.into())]).boxed() })
}

fn from_response(response: Response) -> Download {
    let name = header(&response, CONTENT_DISPOSITION)
        .and_then(|disposition| disposition_name(&disposition))
        .or(response.url().path_segments().and_then(|mut segments| segments.next_back()).map(decoded))
        .filter(|name| !name.is_empty());
    let content_type = header(&response, CONTENT_TYPE).unwrap_or_default();
    let name = name.unwrap_or_else(|| default_name(content_type.split(['/', ';']).nth(1).unwrap_or_default()));
    let next = async |mut response: Response| {
        let cut_off = |cause: reqwest::Error| {
            if cause.is_timeout() { OutboundError::TimedOut } else { OutboundError::Incomplete }
        };
        Ok(response.chunk().await.map_err(cut_off)?.map(|chunk| (chunk, response)))
    };
    Download { name, length: response.content_length(), chunks: stream::try_unfold(response, next).boxed() }
}

fn decoded(name: &str) -> String {
    percent_decode_str(name).decode_utf8_lossy().into_owned()
}

fn disposition_name(disposition: &str) -> Option<String> {
    let parameter = |wanted: &str| {
        let mut is_quoted = false;
        let parts = disposition.split(|c| {
            is_quoted ^= c == '"';
            c == ';' && !is_quoted
        });
        let (_, value) =
            parts.filter_map(|part| part.split_once('=')).find(|(key, _)| key.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim().trim_matches('"'))
    };
    let encoded = parameter("filename*").and_then(|encoded| encoded.splitn(3, '\'').nth(2));
    encoded.map(decoded).or_else(|| parameter("filename").map(str::to_owned))
}

/// Names a file after its MIME subtype, since only the extension tells one kind of text from another.
fn default_name(subtype: &str) -> String {
    match subtype.split('+').next().filter(|short| (1..=4).contains(&short.len())) {
        Some(extension) => format!("file.{extension}"),
        None => "file".into(),
    }
}

fn header(response: &Response, name: reqwest::header::HeaderName) -> Option<String> {
    Some(String::from_utf8_lossy(response.headers().get(name)?.as_bytes()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stated_name_is_read_whole() {
        for (disposition, name) in [
            (r#"attachment; filename="low; tide.jpg""#, Some("low; tide.jpg")),
            ("inline; FileName = tide.jpg; size=3", Some("tide.jpg")),
            (r#"attachment; filename="a.jpg"; filename*=UTF-8''mar%C3%A9e.jpg"#, Some("marée.jpg")),
            (r#"attachment; note="; filename=a.jpg""#, None),
        ] {
            assert_eq!(disposition_name(disposition).as_deref(), name, "{disposition}");
        }
    }

    #[test]
    fn a_redirect_is_held_to_the_same_rule_as_the_first_address() {
        let client = Client::new(false);
        let from = Url::parse("https://example.org/a/b").unwrap();
        assert_eq!(client.redirected(&from, "../c").unwrap().as_str(), "https://example.org/c");
        for private in ["http://127.0.0.1/", "//10.0.0.1/x", "http://[::1]/", "http://0x7f.1/"] {
            assert!(matches!(client.redirected(&from, private), Err(OutboundError::Private(_))), "{private}");
        }
        for other in ["file:///etc/hosts", "data:,x", "http://"] {
            assert!(matches!(client.redirected(&from, other), Err(OutboundError::Failed(_))), "{other}");
        }
    }
}
