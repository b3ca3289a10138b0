//! The tables `[webhooks]`, `[media]`, `[tickets]` and `[urls]`. A setting such as `[media] max_pixels` is also
//! `--media-max-pixels` and `ANNAL_MEDIA_MAX_PIXELS`.

use std::num::{NonZeroU32, NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use annal_domain::UrlRule;
use annal_domain::access::UploadLimits;
use annal_engine::{MediaSettings, TicketSettings};
use clap::Args;
use clap::builder::BoolishValueParser;
use serde::Deserialize;

use crate::failure::Failure;

const MAX_POW_BITS: u8 = 64;

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Webhooks {
    /// Let webhooks go to private and loopback addresses
    #[arg(
        long = "webhooks-allow-private",
        id = "webhooks_allow_private",
        global = true,
        env = "ANNAL_WEBHOOKS_ALLOW_PRIVATE"
    )]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    pub allow_private: Option<bool>,
}

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Media {
    /// The types that may be uploaded [default: image/*,video/*,audio/*,application/pdf,text/plain,msoffice,openoffice]
    #[arg(long = "media-allowed-types", global = true, env = "ANNAL_MEDIA_ALLOWED_TYPES")]
    #[arg(value_name = "LIST", value_delimiter = ',')]
    allowed_types: Option<Vec<String>>,
    /// The largest upload [default: 50]
    #[arg(long = "media-max-upload-mib", global = true, env = "ANNAL_MEDIA_MAX_UPLOAD_MIB")]
    #[arg(value_name = "MIB")]
    max_upload_mib: Option<NonZeroU32>,
    /// The largest picture [default: 100000000]
    #[arg(long = "media-max-pixels", global = true, env = "ANNAL_MEDIA_MAX_PIXELS")]
    #[arg(value_name = "COUNT")]
    max_pixels: Option<NonZeroU64>,
    /// The most that previews take on disk [default: 1024]
    #[arg(long = "media-cache-mib", global = true, env = "ANNAL_MEDIA_CACHE_MIB", value_name = "MIB")]
    cache_mib: Option<u32>,
    /// Let files be fetched from private and loopback addresses
    #[arg(long = "media-allow-private", id = "media_allow_private", global = true, env = "ANNAL_MEDIA_ALLOW_PRIVATE")]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    pub allow_private: Option<bool>,
    /// How long fetching a file may take [default: 60]
    #[arg(long = "media-fetch-seconds", global = true, env = "ANNAL_MEDIA_FETCH_SECONDS")]
    #[arg(value_name = "SECONDS")]
    fetch_seconds: Option<NonZeroU32>,
    /// ImageMagick's convert or magick [default: from PATH]
    #[arg(long = "media-magick", global = true, env = "ANNAL_MEDIA_MAGICK", value_name = "PROGRAM")]
    magick: Option<PathBuf>,
    /// How long ImageMagick may take for one preview [default: 30]
    #[arg(long = "media-magick-seconds", global = true, env = "ANNAL_MEDIA_MAGICK_SECONDS")]
    #[arg(value_name = "SECONDS")]
    magick_seconds: Option<NonZeroU32>,
}

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Tickets {
    /// Let guests upload with a ticket
    #[arg(long = "tickets-guest-uploads", global = true, env = "ANNAL_TICKETS_GUEST_UPLOADS")]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    guest_uploads: Option<bool>,
    /// How hard a guest's proof of work is; each bit doubles it [default: 22]
    #[arg(long = "tickets-pow-bits", global = true, env = "ANNAL_TICKETS_POW_BITS")]
    #[arg(value_name = "BITS")]
    pow_bits: Option<u8>,
    /// Also offer a sum as work, which stops no program
    #[arg(long = "tickets-math", global = true, env = "ANNAL_TICKETS_MATH")]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    math: Option<bool>,
    /// The most tickets that are open at once [default: 10000]
    #[arg(long = "tickets-max-open", global = true, env = "ANNAL_TICKETS_MAX_OPEN")]
    #[arg(value_name = "COUNT")]
    max_open: Option<NonZeroUsize>,
}

impl Media {
    pub fn or(self, other: Self) -> Self {
        Self {
            allowed_types: self.allowed_types.or(other.allowed_types),
            max_upload_mib: self.max_upload_mib.or(other.max_upload_mib),
            max_pixels: self.max_pixels.or(other.max_pixels),
            cache_mib: self.cache_mib.or(other.cache_mib),
            allow_private: self.allow_private.or(other.allow_private),
            fetch_seconds: self.fetch_seconds.or(other.fetch_seconds),
            magick: self.magick.or(other.magick),
            magick_seconds: self.magick_seconds.or(other.magick_seconds),
        }
    }

    pub fn upload_limits(&self) -> Result<UploadLimits, Failure> {
        let types = self.allowed_types.as_ref().map(|types| UploadLimits::parse_types(&types.join(","))).transpose();
        let types = types.map_err(|cause| Failure::Usage(format!("media.allowed_types: {cause}")))?;
        let default = UploadLimits::default();
        Ok(UploadLimits {
            types: types.unwrap_or(default.types),
            max_bytes: self.max_upload_mib.map_or(default.max_bytes, |mib| bytes(mib.get())),
        })
    }

    pub fn fetch_time_limit(&self) -> Option<Duration> {
        self.fetch_seconds.map(duration)
    }

    pub fn settings(self, blobs: Option<PathBuf>) -> MediaSettings {
        let default = MediaSettings::default();
        MediaSettings {
            blobs,
            max_pixels: self.max_pixels.map_or(default.max_pixels, NonZeroU64::get),
            cache_bytes: self.cache_mib.map_or(default.cache_bytes, bytes),
            magick: self.magick,
            magick_time_limit: self.magick_seconds.map_or(default.magick_time_limit, duration),
        }
    }
}

impl Tickets {
    pub fn settings(self, other: Self) -> Result<TicketSettings, Failure> {
        let default = TicketSettings::default();
        let settings = TicketSettings {
            guest_uploads: self.guest_uploads.or(other.guest_uploads).unwrap_or(default.guest_uploads),
            pow_bits: self.pow_bits.or(other.pow_bits).unwrap_or(default.pow_bits),
            math: self.math.or(other.math).unwrap_or(default.math),
            max_open: self.max_open.or(other.max_open).map_or(default.max_open, NonZeroUsize::get),
        };
        let too_hard = || Failure::Usage(format!("tickets.pow_bits: the limit is {MAX_POW_BITS}"));
        if settings.pow_bits > MAX_POW_BITS { Err(too_hard()) } else { Ok(settings) }
    }
}

fn bytes(mib: u32) -> u64 {
    u64::from(mib) << 20
}

pub(super) fn duration(seconds: NonZeroU32) -> Duration {
    Duration::from_secs(seconds.get().into())
}

/// Each entry of `[urls]` is `NAME = "/path"`, or `NAME = { path = "/path", template = "a.tpl" }`. Order matters.
#[derive(Clone, Default, Deserialize)]
pub(super) struct Urls(toml::Table);

impl Urls {
    pub fn rules(self) -> Result<Vec<UrlRule>, Failure> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Written {
            path: String,
            template: Option<String>,
        }
        let rule = |name: &str, value| match value {
            toml::Value::String(path) => UrlRule::parse(name, &path, None),
            table => {
                let written: Written = table.try_into().map_err(|cause: toml::de::Error| cause.message().to_owned())?;
                UrlRule::parse(name, &written.path, written.template)
            }
        };
        self.0
            .into_iter()
            .map(|(name, value)| rule(&name, value).map_err(|cause| Failure::Usage(format!("urls.{name}: {cause}"))))
            .collect()
    }
}
