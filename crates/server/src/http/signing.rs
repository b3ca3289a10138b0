//! Signs outgoing requests as the Standard Webhooks specification says.

use annal_domain::Timestamp;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// Returns the headers for posting a JSON body. Without a secret there is no signature.
pub(crate) fn signed_headers(
    secret: Option<&[u8]>,
    id: &str,
    now: Timestamp,
    body: &str,
) -> Vec<(&'static str, String)> {
    let time = (now.0 / 1_000_000).to_string();
    let signed = secret.map(|secret| ("webhook-signature", signature(secret, id, &time, body)));
    let always = [("content-type", "application/json".into()), ("webhook-id", id.into()), ("webhook-timestamp", time)];
    always.into_iter().chain(signed).collect()
}

/// Encodes a secret as `whsec_…`, the form that the receivers' libraries take.
pub(crate) fn encode_secret(secret: &[u8]) -> String {
    format!("whsec_{}", BASE64_STANDARD.encode(secret))
}

fn signature(secret: &[u8], id: &str, time: &str, body: &str) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
    format!("v1,{}", BASE64_STANDARD.encode(mac.chain_update(format!("{id}.{time}.{body}")).finalize().into_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_is_that_of_the_specifications_reference_libraries() {
        let secret = BASE64_STANDARD.decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap();
        let signed = signature(&secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", "1614265330", r#"{"test": 2432232314}"#);
        assert_eq!(signed, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}
