//! A stand-in for an OpenID provider, which signs whatever claims a test gives it as the code.

use axum::routing::{get, post};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value as Json, json};

use crate::harness::*;

pub struct Provider {
    issuer: String,
    _runtime: tokio::runtime::Runtime,
}

fn field(query: &str, name: &str) -> String {
    form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == name).unwrap().1.into()
}

impl Provider {
    pub fn start() -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let issuer = format!("http://{}", listener.local_addr().unwrap());
        let [own, foreign] = [(); 2].map(|()| rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519).unwrap());
        let keys =
            json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "x": URL_SAFE_NO_PAD.encode(own.public_key_raw())}]})
                .to_string();
        let configuration = json!({
            "issuer": issuer, "authorization_endpoint": format!("{issuer}/auth"), "token_endpoint": format!("{issuer}/token"), "jwks_uri": format!("{issuer}/keys"),
        }).to_string();
        let [own, foreign] = [own, foreign].map(|pair| pair.serialize_der());
        let sign = async move |body: String| {
            let claims: Json = serde_json::from_str(&field(&body, "code")).unwrap();
            let key = EncodingKey::from_ed_der(if claims["is_forged"] == true { &foreign } else { &own });
            json!({"access_token": "a", "id_token": jsonwebtoken::encode(&Header::new(Algorithm::EdDSA), &claims, &key).unwrap()}).to_string()
        };
        let router = axum::Router::new()
            .route("/.well-known/openid-configuration", get(configuration))
            .route("/keys", get(keys))
            .route("/token", post(sign));
        runtime.spawn(axum::serve(listener, router).into_future());
        Self { issuer, _runtime: runtime }
    }

    /// A folder whose settings name this provider `work`, with these further lines.
    pub fn folder(&self, more: &str) -> Folder {
        let folder = Folder::new();
        folder
            .write("data/annal.toml", format!("[oidc.work]\nissuer = '{}'\nclient_id = 'annal'\n{more}", self.issuer));
        folder
    }

    /// Goes there and back, and returns the answer to the callback. The claims take the place of sound ones.
    pub fn visit(&self, browser: &Client, query: &str, claims: Json) -> Reply {
        let left = browser.get(&format!("/admin/sso/work?{query}"));
        let asked = left.header("location").split_once('?').unwrap().1;
        let mut all = json!({"iss": self.issuer, "aud": "annal", "exp": 4_000_000_000_u64, "nonce": field(asked, "nonce"), "state": field(asked, "state")});
        all.as_object_mut().unwrap().extend(claims.as_object().unwrap().clone());
        let back = form_urlencoded::Serializer::new(String::new())
            .append_pair("state", all["state"].as_str().unwrap())
            .append_pair("code", &all.to_string())
            .finish();
        browser
            .with("Cookie", left.header("set-cookie").split(';').next().unwrap())
            .get(&format!("/admin/sso/work/callback?{back}"))
    }
}
