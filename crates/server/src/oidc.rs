//! OpenID Connect's authorization code flow with PKCE, as a client.
//!
//! An attempt is one random secret in a cookie. Its state, nonce and code verifier are derived from that, so any node
//! can finish it, and strangers who only begin one leave nothing behind.

use std::time::Duration;

use annal_domain::Identity;
use annal_engine::{Arrival, GroupRule};
use annal_outbound::{Client, OutboundError};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json};
use sha2::{Digest, Sha256};
use url::Url;

const TIME_LIMIT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Provider {
    pub name: String,
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Option<String>,
    pub scopes: String,
    pub groups_claim: String,
    pub groups: GroupRule,
    /// If true, someone whom the provider vouches for gets a login when they first come.
    pub creates_logins: bool,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OidcError {
    #[error("its {0} could not be fetched: {1}")]
    Unfetched(&'static str, OutboundError),
    #[error("its {0} could not be read")]
    Unreadable(&'static str),
    #[error("it calls itself {0}, which is not the `issuer` in the settings")]
    OtherIssuer(String),
    #[error("its ID token is not valid: {0}")]
    Invalid(#[from] jsonwebtoken::errors::Error),
    #[error("its answer is not for this attempt to sign in: {0}")]
    Mismatch(&'static str),
}

#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
    userinfo_endpoint: Option<String>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct Tokens {
    id_token: String,
    access_token: String,
}

pub(crate) struct Attempt<'a> {
    pub provider: &'a Provider,
    pub client: &'a Client,
    pub secret: &'a str,
    pub redirect_uri: String,
}

fn read<T: DeserializeOwned>(what: &'static str, fetched: Result<Vec<u8>, OutboundError>) -> Result<T, OidcError> {
    serde_json::from_slice(&fetched.map_err(|cause| OidcError::Unfetched(what, cause))?)
        .map_err(|_| OidcError::Unreadable(what))
}

impl Attempt<'_> {
    /// The provider's name is part of each value, so that what was begun with one cannot be finished with another.
    fn derived(&self, purpose: &str) -> String {
        let material = [purpose, &self.provider.name, self.secret].join(" ");
        URL_SAFE_NO_PAD.encode(blake3::derive_key("annal single sign-on", material.as_bytes()))
    }

    pub fn has_state(&self, state: &str) -> bool {
        blake3::hash(state.as_bytes()) == blake3::hash(self.derived("state").as_bytes())
    }

    /// Returns the provider's page at which the person signs in.
    pub async fn address(&self) -> Result<String, OidcError> {
        let mut url = Url::parse(&self.discover().await?.authorization_endpoint)
            .map_err(|_| OidcError::Unreadable("configuration"))?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.provider.client_id),
            ("redirect_uri", &self.redirect_uri),
            ("scope", &self.provider.scopes),
            ("state", &self.derived("state")),
            ("nonce", &self.derived("nonce")),
            ("code_challenge", &URL_SAFE_NO_PAD.encode(Sha256::digest(self.derived("verifier")))),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url.into())
    }

    /// Trades the code for what the provider says of the person. `issuer` is the callback's `iss`, if it has one.
    pub async fn finish(&self, code: &str, issuer: Option<&str>) -> Result<Arrival, OidcError> {
        let discovery = self.discover().await?;
        if issuer.is_some_and(|issuer| issuer != discovery.issuer) {
            return Err(OidcError::Mismatch("it is from another issuer"));
        }
        let tokens = self.exchange(&discovery, code).await?;
        let mut claims = self.verified_claims(&discovery, &tokens.id_token).await?;
        // Many providers tell a name or the groups only here.
        if let Some(endpoint) = &discovery.userinfo_endpoint {
            let bearer = [("Authorization", format!("Bearer {}", tokens.access_token))];
            let more: Map<String, Json> = read("user info", self.client.get(endpoint, &bearer, TIME_LIMIT).await)?;
            if more.get("sub") != claims.get("sub") {
                return Err(OidcError::Mismatch("its user info is about someone else"));
            }
            claims = more.into_iter().chain(claims).collect();
        }
        let text =
            |key: &str| claims.get(key).and_then(Json::as_str).filter(|text| !text.is_empty()).map(str::to_owned);
        let claim = &self.provider.groups_claim;
        let nested = || {
            claim
                .split_once('.')
                .and_then(|(outer, inner)| claims.get(outer)?.pointer(&format!("/{}", inner.replace('.', "/"))))
        };
        let groups = claims
            .get(claim)
            .or_else(nested)
            .map_or(&[][..], |value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
        Ok(Arrival {
            provider: self.provider.name.clone(),
            identity: Identity {
                issuer: discovery.issuer,
                subject: text("sub").ok_or(OidcError::Unreadable("subject"))?,
            },
            username: text("preferred_username"),
            title: text("name"),
            verified_email: text("email").filter(|_| claims.get("email_verified") == Some(&true.into())),
            groups: groups.iter().filter_map(Json::as_str).map(str::to_owned).collect(),
        })
    }

    async fn discover(&self) -> Result<Discovery, OidcError> {
        let issuer = self.provider.issuer.trim_end_matches('/');
        let fetched = self.client.get(&format!("{issuer}/.well-known/openid-configuration"), &[], TIME_LIMIT).await;
        let discovery: Discovery = read("configuration", fetched)?;
        if discovery.issuer.trim_end_matches('/') == issuer {
            Ok(discovery)
        } else {
            Err(OidcError::OtherIssuer(discovery.issuer))
        }
    }

    async fn exchange(&self, discovery: &Discovery, code: &str) -> Result<Tokens, OidcError> {
        let Provider { client_id, client_secret, .. } = self.provider;
        let verifier = self.derived("verifier");
        let mut fields = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &verifier),
        ];
        let mut headers = vec![("Content-Type", "application/x-www-form-urlencoded".to_owned())];
        let takes_basic = discovery
            .token_endpoint_auth_methods_supported
            .as_ref()
            .is_none_or(|all| all.iter().any(|it| it == "client_secret_basic"));
        match client_secret {
            Some(secret) if takes_basic => {
                let [id, secret] = [client_id, secret]
                    .map(|text| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>());
                headers.push(("Authorization", format!("Basic {}", STANDARD.encode(format!("{id}:{secret}")))));
            }
            secret => fields.extend(
                [("client_id", &**client_id)]
                    .into_iter()
                    .chain(secret.as_deref().map(|secret| ("client_secret", secret))),
            ),
        }
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        read("tokens", self.client.ask(&discovery.token_endpoint, &headers, body, TIME_LIMIT).await)
    }

    async fn verified_claims(&self, discovery: &Discovery, token: &str) -> Result<Map<String, Json>, OidcError> {
        let keys: JwkSet = read("keys", self.client.get(&discovery.jwks_uri, &[], TIME_LIMIT).await)?;
        let header = jsonwebtoken::decode_header(token)?;
        let named = keys.keys.iter().filter(|key| header.kid.is_none() || key.common.key_id == header.kid);
        // A shared key that is published would let anyone sign.
        let usable =
            named.filter_map(|key| DecodingKey::from_jwk(key).ok()).filter(|key| key.family() != AlgorithmFamily::Hmac);
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&discovery.issuer]);
        validation.set_audience(&[&self.provider.client_id]);
        validation.set_required_spec_claims(&["iss", "aud", "exp", "sub"]);
        let tried = usable.map(|key| jsonwebtoken::decode::<Map<String, Json>>(token, &key, &validation));
        let claims =
            tried.reduce(Result::or).ok_or(OidcError::Mismatch("it is signed with no key of the provider"))??.claims;
        if claims.get("nonce") != Some(&self.derived("nonce").into()) {
            Err(OidcError::Mismatch("it has another nonce"))
        } else if claims.get("azp").is_some_and(|party| *party != *self.provider.client_id) {
            Err(OidcError::Mismatch("it is for another client"))
        } else {
            Ok(claims)
        }
    }
}
