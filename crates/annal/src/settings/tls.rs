//! The settings of HTTPS.

use std::path::{Path, PathBuf};

use annal_domain::text::quoted;
use annal_server::{Certificates, LETS_ENCRYPT};
use clap::Args;
use serde::Deserialize;

use crate::failure::Failure;

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Tls {
    /// Speak HTTPS for these names, with a certificate that is fetched and renewed by ACME
    #[arg(long = "tls-domains", global = true, env = "ANNAL_TLS_DOMAINS", value_name = "LIST", value_delimiter = ',')]
    domains: Option<Vec<String>>,
    /// The directory of the certificate authority [default: Let's Encrypt's]
    #[arg(long = "tls-acme-directory", global = true, env = "ANNAL_TLS_ACME_DIRECTORY", value_name = "URL")]
    acme_directory: Option<String>,
    /// Speak HTTPS with this chain of certificates, in PEM
    #[arg(long = "tls-certificate", global = true, env = "ANNAL_TLS_CERTIFICATE", value_name = "FILE")]
    certificate: Option<PathBuf>,
    /// The key of that certificate, in PEM
    #[arg(long = "tls-key", id = "tls_key", global = true, env = "ANNAL_TLS_KEY", value_name = "FILE")]
    key: Option<PathBuf>,
    /// An address at which plain HTTP is sent on to HTTPS; empty for none [default: port 80, if HTTPS is at 443]
    #[arg(long = "tls-redirect", global = true, env = "ANNAL_TLS_REDIRECT", value_name = "ADDR")]
    redirect: Option<String>,
}

/// What the settings of HTTPS come to.
pub(super) struct Https {
    pub certificates: Certificates,
    /// The site's address has this host, unless `base_url` is set.
    pub domain: Option<String>,
    redirect: Option<String>,
}

impl Tls {
    /// Returns `None` if the server is to speak plain HTTP. Paths in the settings file start in the folder `data`.
    pub fn https(self, file: Self, data: &Path) -> Result<Option<Https>, Failure> {
        let bad = |cause: &str| Failure::Usage(format!("tls.{cause}"));
        let domains: Vec<String> =
            self.domains.or(file.domains).into_iter().flatten().map(|name| name.trim().to_ascii_lowercase()).collect();
        let is_domain = |name: &&String| {
            name.split('.').all(|label| {
                !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            })
        };
        if let Some(other) = domains.iter().find(|name| !is_domain(name)) {
            return Err(bad(&format!("domains: {} is not a name such as example.org", quoted(other))));
        }
        let in_data = |path: Option<PathBuf>| path.map(|path| data.join(path));
        let (directory, redirect) = (self.acme_directory.or(file.acme_directory), self.redirect.or(file.redirect));
        let certificates = match (self.certificate.or(in_data(file.certificate)), self.key.or(in_data(file.key))) {
            (Some(_), Some(_)) if directory.is_some() => {
                return Err(bad("acme_directory: it cannot go with a certificate in a file"));
            }
            (Some(certificate), Some(key)) => Certificates::in_files(certificate, key),
            (None, None) if !domains.is_empty() => {
                Certificates::by_acme(directory.unwrap_or(LETS_ENCRYPT.into()), domains.clone())
            }
            (None, None) if directory.is_none() && redirect.is_none() => return Ok(None),
            (None, None) => return Err(bad("domains: give these, or a certificate and its key")),
            _ => return Err(bad("certificate and tls.key go together")),
        };
        Ok(Some(Https { certificates, domain: domains.into_iter().next(), redirect }))
    }
}

impl Https {
    pub fn redirect(&self, listen: &str) -> Option<String> {
        let usual = || listen.strip_suffix(":443").map(|host| format!("{host}:80"));
        self.redirect.clone().or_else(usual).filter(|address| !address.is_empty())
    }
}
