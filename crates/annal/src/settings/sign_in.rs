//! The settings of mail and of single sign-on.

use std::collections::BTreeMap;
use std::net::IpAddr;

use annal_engine::GroupRule;
use annal_outbound::Mailer;
use annal_server::Provider;
use clap::Args;
use serde::Deserialize;

use crate::failure::Failure;

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Mail {
    /// The server that sends invitations and password resets: smtp://USER:PASSWORD@HOST:PORT, or smtps://
    #[arg(
        long = "mail-url",
        id = "mail_url",
        global = true,
        env = "ANNAL_MAIL_URL",
        value_name = "URL",
        hide_env_values = true
    )]
    url: Option<String>,
    /// The sender of that mail
    #[arg(long = "mail-from", id = "mail_from", global = true, env = "ANNAL_MAIL_FROM", value_name = "ADDRESS")]
    from: Option<String>,
}

impl Mail {
    pub fn mailer(self, file: Self) -> Result<Option<Mailer>, Failure> {
        let from = self.from.or(file.from).unwrap_or_default();
        self.url
            .or(file.url)
            .map(|url| Mailer::new(&url, &from))
            .transpose()
            .map_err(|cause| Failure::Usage(cause.to_string()))
    }
}

#[derive(Default, Deserialize)]
pub(super) struct Providers(BTreeMap<String, WrittenProvider>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenProvider {
    issuer: String,
    client_id: String,
    client_secret: Option<String>,
    scopes: Option<String>,
    groups: Option<Groups>,
    groups_claim: Option<String>,
    creates_logins: Option<bool>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected the name of a claim, or a table from its values to user groups")]
enum Groups {
    Claim(String),
    Mapped(BTreeMap<String, String>),
}

impl Providers {
    pub fn checked(self) -> Result<Vec<Provider>, Failure> {
        self.0.into_iter().map(|(name, written)| written.named(name)).collect()
    }
}

impl WrittenProvider {
    fn named(self, name: String) -> Result<Provider, Failure> {
        let host = self.issuer.strip_prefix("http://").and_then(|rest| rest.split([':', '/']).next());
        let is_local = host
            .is_some_and(|host| host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback()));
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
            return Err(Failure::Usage(format!("oidc.{name}: a provider's name has letters, digits, - and _")));
        } else if !self.issuer.starts_with("https://") && !is_local {
            return Err(Failure::Usage(format!("oidc.{name}.issuer: expected an https address")));
        }
        let (claim, groups) = match self.groups {
            None => (None, GroupRule::Ignored),
            Some(Groups::Claim(claim)) => (Some(claim), GroupRule::ByName),
            Some(Groups::Mapped(map)) => (self.groups_claim, GroupRule::Mapped(map)),
        };
        Ok(Provider {
            name,
            issuer: self.issuer,
            client_id: self.client_id,
            client_secret: self.client_secret,
            scopes: self.scopes.unwrap_or_else(|| "openid profile email".into()),
            groups_claim: claim.unwrap_or_else(|| "groups".into()),
            groups,
            creates_logins: self.creates_logins.unwrap_or(true),
        })
    }
}
