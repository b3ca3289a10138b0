//! Settings come from flags, then `ANNAL_*` variables, then `annal.toml` in the data folder.

mod http;
mod live;
mod logging;
mod sign_in;
mod tables;
mod tls;

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use annal_domain::text::quoted;
use annal_domain::{Language, Site, Zone};
use annal_engine::{MediaSettings, Options, Role, TicketSettings};
use annal_site::{SiteOptions, Website};
use clap::Args;
use serde::Deserialize;

use self::http::Http;
use self::live::{Delegates, Live};
use self::logging::Logging;
use self::sign_in::{Mail, Providers};
use self::tables::{Media, Tickets, Urls, Webhooks};
use self::tls::Tls;
use crate::failure::Failure;

pub const SETTINGS_FILE: &str = "annal.toml";

/// Settings as they were written, in any of the three places.
#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RawSettings {
    /// Where the log is: sqlite://, postgres:// or kurrentdb:// [default: sqlite://DIR/log.sqlite]
    #[arg(long, global = true, env = "ANNAL_LOG", value_name = "URL", hide_env_values = true)]
    log: Option<String>,
    /// How long a remote log may be out of reach before only anonymous reads are served [default: 60]
    #[arg(long, global = true, env = "ANNAL_CUT_OFF_SECONDS", value_name = "SECONDS")]
    cut_off_seconds: Option<u32>,
    /// The folder of uploaded files, or s3://BUCKET/PREFIX [default: DIR/media]
    #[arg(long, global = true, env = "ANNAL_BLOBS", value_name = "PLACE")]
    blobs: Option<PathBuf>,
    /// The folder that holds templates/, dispatch/, translations/ and lib/ [default: DIR/site]
    #[arg(long, global = true, env = "ANNAL_SITE", value_name = "DIR")]
    site: Option<PathBuf>,
    /// The file with the key that signs checkpoints, made if need be [default: DIR/signing/key]
    #[arg(long, global = true, env = "ANNAL_SIGNING_KEY", value_name = "FILE")]
    signing_key: Option<PathBuf>,
    /// The address to serve on [default: 127.0.0.1:8000, or with tls.domains [::]:443]
    #[arg(long, global = true, env = "ANNAL_LISTEN", value_name = "ADDR")]
    listen: Option<String>,
    /// An address to serve MQTT on, over TCP, with TLS if HTTP has it [default: none]
    #[arg(long, global = true, env = "ANNAL_MQTT", value_name = "ADDR")]
    mqtt: Option<String>,
    /// The site's public address [default: http://ADDR]
    #[arg(long, global = true, env = "ANNAL_BASE_URL", value_name = "URL")]
    base_url: Option<String>,
    /// The site's name, on pages and in feeds [default: Annal]
    #[arg(long, global = true, env = "ANNAL_SITE_TITLE", value_name = "TEXT")]
    site_title: Option<String>,
    /// Origins whose pages may call the API, or *
    #[arg(long, global = true, env = "ANNAL_CORS_ORIGINS", value_name = "LIST", value_delimiter = ',')]
    cors_origins: Option<Vec<String>>,
    /// The header for pages, with {nonce} where that goes; empty for none [default: only the templates' scripts]
    #[arg(long, global = true, env = "ANNAL_CONTENT_SECURITY_POLICY", value_name = "POLICY")]
    content_security_policy: Option<String>,
    /// The zone of dates that state none [default: UTC]
    #[arg(long, global = true, env = "ANNAL_TIME_ZONE", value_name = "ZONE")]
    time_zone: Option<String>,
    /// The site's languages, its default first [default: en]
    #[arg(long, global = true, env = "ANNAL_LANGUAGES", value_name = "LIST", value_delimiter = ',')]
    languages: Option<Vec<String>>,
    #[command(flatten)]
    #[serde(default)]
    http: Http,
    #[command(flatten)]
    #[serde(default)]
    logging: Logging,
    #[command(flatten)]
    #[serde(default)]
    webhooks: Webhooks,
    #[command(flatten)]
    #[serde(default)]
    media: Media,
    #[command(flatten)]
    #[serde(default)]
    tickets: Tickets,
    #[command(flatten)]
    #[serde(default)]
    live: Live,
    #[command(flatten)]
    #[serde(default)]
    tls: Tls,
    #[command(flatten)]
    #[serde(default)]
    mail: Mail,
    /// These last four can be set only in the file.
    #[arg(skip)]
    #[serde(default)]
    oidc: Providers,
    #[arg(skip)]
    #[serde(default)]
    delegates: Delegates,
    #[arg(skip)]
    #[serde(default)]
    urls: Urls,
    #[arg(skip)]
    #[serde(default)]
    config: std::collections::BTreeMap<String, std::collections::BTreeMap<String, serde_json::Value>>,
}

pub struct Settings {
    pub data: PathBuf,
    pub listen: String,
    pub mqtt: Option<String>,
    pub redirect: Option<String>,
    pub server: annal_server::Options,
    pub live: annal_server::LiveOptions,
    pub logging: Logging,
    postback_seconds: Option<NonZeroU32>,
    cut_off_seconds: Option<u32>,
    base_url: Option<String>,
    domain: Option<String>,
    log: Option<String>,
    site: Site,
    site_folder: Option<PathBuf>,
    signing_key: Option<PathBuf>,
    media: MediaSettings,
    tickets: TicketSettings,
}

impl Settings {
    pub fn resolve(data: PathBuf, given: RawSettings) -> Result<Self, Failure> {
        let file = read_file(&data.join(SETTINGS_FILE))?;
        let bad = |name: &'static str| move |cause: String| Failure::Usage(format!("{name}: {cause}"));
        let mut site = Site::default();
        site.title = given.site_title.or(file.site_title).unwrap_or(site.title);
        if let Some(name) = given.time_zone.or(file.time_zone) {
            site.zone = Zone::parse(&name).map_err(bad("time_zone"))?;
        }
        let codes = given.languages.or(file.languages).unwrap_or_default();
        let languages: Vec<Language> =
            codes.iter().map(|code| Language::parse(code)).collect::<Result<_, _>>().map_err(bad("languages"))?;
        if let Some((first, others)) = languages.split_first() {
            site.language = first.clone();
            site.other_languages = others.to_vec();
        }
        site.urls.splice(..0, file.urls.rules()?);
        site.config = file.config;
        let origins = given.cors_origins.or(file.cors_origins).unwrap_or_default();
        let origin_or_any = |written: &String| if written == "*" { Ok(written.clone()) } else { origin(written) };
        let media = given.media.or(file.media);
        let blobs = given.blobs.or(file.blobs);
        let site_folder = given.site.or(file.site);
        site.uploads = media.upload_limits()?;
        if blobs.as_ref().and_then(|place| place.to_str()?.split_once("://")).is_some_and(|(scheme, _)| scheme != "s3")
        {
            return Err(bad("blobs")("expected a folder, or s3://BUCKET/PREFIX".into()));
        } else if let Some(folder) = site_folder.as_ref().filter(|folder| !folder.is_dir()) {
            return Err(bad("site")(format!("there is no folder {}", folder.display())));
        }
        let http = given.http.options(&file.http)?;
        let policy = given.content_security_policy.or(file.content_security_policy);
        let policy =
            policy.as_deref().unwrap_or(&http.content_security_policy).split_whitespace().collect::<Vec<_>>().join(" ");
        if !policy.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
            return Err(bad("content_security_policy")("expected plain ASCII".into()));
        }
        let cut_off_seconds = given.cut_off_seconds.or(file.cut_off_seconds);
        if cut_off_seconds.is_some_and(|seconds| seconds < 2) {
            return Err(bad("cut_off_seconds")("it is at least 2".into()));
        }
        let https = given.tls.https(file.tls, &data)?;
        let domain = https.as_ref().and_then(|https| https.domain.clone());
        let listen = given
            .listen
            .or(file.listen)
            .unwrap_or_else(|| if domain.is_some() { "[::]:443" } else { "127.0.0.1:8000" }.into());
        let base_url = given.base_url.or(file.base_url).as_deref().map(origin).transpose().map_err(bad("base_url"))?;
        if https.is_some() && base_url.as_ref().is_some_and(|url| !url.starts_with("https:")) {
            return Err(bad("base_url")("with the tls settings, it starts with https://".into()));
        }
        Ok(Self {
            data,
            domain,
            redirect: https.as_ref().and_then(|https| https.redirect(&listen)),
            cut_off_seconds,
            mqtt: given.mqtt.or(file.mqtt),
            logging: given.logging.or(file.logging),
            live: given.live.options(&file.live, file.delegates)?,
            postback_seconds: given.live.postback_seconds.or(file.live.postback_seconds),
            listen,
            server: annal_server::Options {
                certificates: https.map(|https| https.certificates),
                mailer: given.mail.mailer(file.mail)?,
                providers: file.oidc.checked()?,
                cors_origins: origins
                    .iter()
                    .map(origin_or_any)
                    .collect::<Result<_, _>>()
                    .map_err(bad("cors_origins"))?,
                content_security_policy: policy,
                webhooks_allow_private: given.webhooks.allow_private.or(file.webhooks.allow_private).unwrap_or(false),
                media_allow_private: media.allow_private.unwrap_or(false),
                fetch_time_limit: media.fetch_time_limit().unwrap_or(http.fetch_time_limit),
                ..http
            },
            site_folder,
            signing_key: given.signing_key.or(file.signing_key),
            media: media.settings(blobs),
            tickets: given.tickets.settings(file.tickets)?,
            base_url,
            log: given.log.or(file.log),
            site,
        })
    }

    pub async fn options(&self, role: Role) -> Result<Options, Failure> {
        let base_url = self.base_url.clone().unwrap_or_else(|| match (&self.domain, self.listen.rsplit(':').next()) {
            (Some(domain), Some("443") | None) => format!("https://{domain}"),
            (Some(domain), Some(port)) => format!("https://{domain}:{port}"),
            (None, _) => {
                format!("{}://{}", if self.server.certificates.is_some() { "https" } else { "http" }, self.listen)
            }
        });
        let mut options = Options { role, site: Site { base_url, ..self.site.clone() }, ..Options::new(&self.data) };
        options.site_folder = self.site_folder.clone();
        options.signing_key = self.signing_key.clone();
        options.media = self.media.clone();
        options.tickets = self.tickets.clone();
        options.cut_off_after =
            self.cut_off_seconds.map_or(options.cut_off_after, |seconds| Duration::from_secs(seconds.into()));
        Ok(if let Some(url) = &self.log { options.with_log_url(url).await? } else { options })
    }

    pub fn site_options(&self) -> SiteOptions {
        let default = SiteOptions::default();
        SiteOptions {
            postback_seconds: self.postback_seconds.map_or(default.postback_seconds, |seconds| seconds.get().into()),
            ..default
        }
    }

    /// Says whether there is a log to open, so that opening the site would not make a new one.
    pub fn has_log(&self) -> bool {
        self.log.is_some() || self.data.join("log.sqlite").exists()
    }

    pub fn delegate_names(&self) -> Vec<&str> {
        self.live.delegates.keys().map(String::as_str).collect()
    }

    pub fn has_blobs_setting(&self) -> bool {
        self.media.blobs.is_some()
    }

    /// Returns the settings file for a backup, without what would let the copy write to our files or use our key.
    pub fn file_for_backup(&self) -> Result<Option<String>, Failure> {
        let Ok(text) = std::fs::read_to_string(self.data.join(SETTINGS_FILE)) else { return Ok(None) };
        let mut table: toml::Table = text.trim_start_matches('\u{feff}').parse().map_err(std::io::Error::other)?;
        let removed = ["log", "blobs", "signing_key"].map(|key| table.remove(key));
        Ok(Some(if removed.iter().any(Option::is_some) { table.to_string() } else { text }))
    }

    /// Opens the site for a command, and closes it however the work ends.
    pub async fn with_site<T>(
        &self,
        role: Role,
        work: impl AsyncFnOnce(&Website) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let site = Website::open(self.options(role).await?, self.site_options()).await?;
        let outcome = work(&site).await;
        site.engine.close().await;
        // The process is about to end, which frees a large site far sooner than dropping it would.
        std::mem::forget(site);
        outcome
    }
}

/// Says where a fault is and what it is. The line and its texts are not quoted, since they may hold a password.
fn without_secrets(mut fault: toml::de::Error, text: &str) -> String {
    let before = fault.span().and_then(|span| text.get(..span.start));
    let line = before.map_or(String::new(), |before| format!("line {}: ", before.split('\n').count()));
    fault.set_input(None);
    let fault = fault.to_string().replace('\n', " ");
    match fault.split_once("string \"").and_then(|(start, rest)| Some((start, rest.rsplit_once('"')?.1))) {
        Some((start, end)) => format!("{line}{start}string{end}"),
        None => format!("{line}{fault}"),
    }
}

fn read_file(path: &Path) -> Result<RawSettings, Failure> {
    let bad =
        |cause: &dyn std::fmt::Display| Failure::Usage(format!("{}: {}", path.display(), cause.to_string().trim_end()));
    match std::fs::read_to_string(path) {
        Ok(text) => {
            let text = text.trim_start_matches('\u{feff}');
            toml::from_str(text).map_err(|cause| bad(&without_secrets(cause, text)))
        }
        Err(_) if !path.exists() => Ok(RawSettings::default()),
        Err(cause) => Err(bad(&cause)),
    }
}

/// Checks that the text is a scheme and a host, and returns it in lower case without a final slash.
fn origin(written: &str) -> Result<String, String> {
    let origin = written.trim().trim_end_matches('/');
    let host = origin.strip_prefix("https://").or_else(|| origin.strip_prefix("http://"));
    let is_host =
        |host: &str| !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:[]".contains(c));
    match host.is_some_and(is_host) {
        true => Ok(origin.to_ascii_lowercase()),
        false => Err(format!("{} is not a scheme and a host, such as https://example.org", quoted(written))),
    }
}
