//! Gets and renews a certificate by ACME (RFC 8555), with the challenge TLS-ALPN-01 (RFC 8737).
//!
//! The account, the challenges and the certificate are in the side store. One node at a time orders, and any node can
//! answer the authority and use what it gives.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use annal_engine::Engine;
use instant_acme::{
    Account, AuthorizationStatus, ChallengeType, Identifier, NewAccount, NewOrder, OrderStatus, RetryPolicy,
};
use rcgen::{CertificateParams, CustomExtension, KeyPair};
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::PrivateKeyDer;
use rustls::sign::CertifiedKey;

use super::certificate::{TlsError, certified_key, is_for, renewal_time};

pub const LETS_ENCRYPT: &str = "https://acme-v02.api.letsencrypt.org/directory";
pub(super) const CHALLENGE_PROTOCOL: &[u8] = b"acme-tls/1";
/// Authorities allow few failures in an hour, so the pause doubles from the first to the last.
const PAUSES: [Duration; 2] = [Duration::from_secs(30), Duration::from_secs(3600)];
const ORDER_TIME_LIMIT: Duration = Duration::from_secs(300);

#[derive(Clone)]
pub(super) struct Acme {
    pub directory: String,
    pub domains: Vec<String>,
}

impl Acme {
    pub async fn stored(&self, engine: &Engine) -> Result<Option<Arc<CertifiedKey>>, TlsError> {
        engine.journal.tls_entry(&self.certificate_name()).await?.map(|pem| certified_key(&pem, &pem)).transpose()
    }

    /// Orders a certificate whenever one is due, until the future is dropped.
    pub async fn keep_current(&self, engine: &Engine) {
        let mut pause = PAUSES[0];
        loop {
            let wait = match tokio::time::timeout(ORDER_TIME_LIMIT, self.renew_if_due(engine)).await {
                Ok(Ok(until_due)) => {
                    pause = PAUSES[0];
                    until_due.clamp(Duration::from_secs(1), PAUSES[1])
                }
                outcome => {
                    let cause =
                        outcome.ok().and_then(Result::err).map_or("it took too long".into(), |cause| cause.to_string());
                    tracing::error!(
                        "there is no new certificate for {} from {}, and the next try is in {pause:?}: {cause}",
                        self.domains.join(", "),
                        self.directory
                    );
                    let longer = (pause * 2).min(PAUSES[1]);
                    std::mem::replace(&mut pause, longer)
                }
            };
            tokio::time::sleep(wait).await;
        }
    }

    /// Returns how long it is until a certificate is due.
    async fn renew_if_due(&self, engine: &Engine) -> Result<Duration, TlsError> {
        let fitting = self.stored(engine).await?.filter(|key| self.domains.iter().all(|domain| is_for(key, domain)));
        let due = fitting.and_then(|key| renewal_time(&key)).unwrap_or_default();
        if let Ok(left) = (UNIX_EPOCH + Duration::from_secs(due.max(0) as u64)).duration_since(SystemTime::now()) {
            return Ok(left);
        }
        let pem = self.order(engine).await?;
        certified_key(pem.as_bytes(), pem.as_bytes())?;
        engine.journal.set_tls_entry(&self.certificate_name(), Some(pem.as_bytes())).await?;
        tracing::info!("there is a new certificate for {}", self.domains.join(", "));
        Ok(Duration::ZERO)
    }

    async fn order(&self, engine: &Engine) -> Result<String, TlsError> {
        let identifiers: Vec<Identifier> = self.domains.iter().cloned().map(Identifier::Dns).collect();
        let mut order = self.account(engine).await?.new_order(&NewOrder::new(&identifiers)).await?;
        let mut authorizations = order.authorizations();
        while let Some(mut authorization) = authorizations.next().await.transpose()? {
            let domain = authorization.identifier().to_string();
            if authorization.status == AuthorizationStatus::Pending {
                let unoffered =
                    || TlsError::Unconfirmed { domain: domain.clone(), cause: "it does not offer TLS-ALPN-01".into() };
                let mut challenge = authorization.challenge(ChallengeType::TlsAlpn01).ok_or_else(unoffered)?;
                let digest = challenge.key_authorization().digest().as_ref().to_vec();
                engine.journal.set_tls_entry(&challenge_name(&domain), Some(&digest)).await?;
                challenge.set_ready().await?;
            }
        }
        let patience = RetryPolicy::new().timeout(ORDER_TIME_LIMIT / 3);
        let status = order.poll_ready(&patience).await;
        for domain in &self.domains {
            engine.journal.set_tls_entry(&challenge_name(domain), None).await?;
        }
        if !matches!(status, Ok(OrderStatus::Ready)) {
            let mut authorizations = order.authorizations();
            while let Some(mut authorization) = authorizations.next().await.transpose()? {
                let state = authorization.refresh().await?;
                if let Some(problem) = state.challenges.iter().find_map(|challenge| challenge.error.as_ref()) {
                    return Err(TlsError::Unconfirmed {
                        domain: state.identifier().to_string(),
                        cause: problem.to_string(),
                    });
                }
            }
        }
        status?;
        let key = order.finalize().await?;
        Ok(format!("{}\n{key}", order.poll_certificate(&patience).await?))
    }

    async fn account(&self, engine: &Engine) -> Result<Account, TlsError> {
        let name = format!("account/{}", blake3::hash(self.directory.as_bytes()));
        if let Some(credentials) =
            engine.journal.tls_entry(&name).await?.and_then(|json| serde_json::from_slice(&json).ok())
        {
            return Ok(Account::builder()?.from_credentials(credentials).await?);
        }
        let new = NewAccount { contact: &[], terms_of_service_agreed: true, only_return_existing: false };
        let (account, credentials) = Account::builder()?.create(&new, self.directory.clone(), None).await?;
        engine
            .journal
            .set_tls_entry(&name, Some(&serde_json::to_vec(&credentials).map_err(instant_acme::Error::from)?))
            .await?;
        Ok(account)
    }

    /// Returns the certificate that shows the authority that this server has a domain, while it is being asked.
    pub async fn answer_to_challenge(
        &self,
        engine: &Engine,
        domain: &str,
    ) -> Result<Option<Arc<CertifiedKey>>, TlsError> {
        let Some(domain) = self.domains.iter().find(|own| own.eq_ignore_ascii_case(domain)) else { return Ok(None) };
        let stored = engine.journal.tls_entry(&challenge_name(domain)).await?;
        let Some(digest) = stored.filter(|digest| digest.len() == 32) else { return Ok(None) };
        let mut parameters = CertificateParams::new([domain.clone()])?;
        parameters.custom_extensions = vec![CustomExtension::new_acme_identifier(&digest)];
        let pair = KeyPair::generate()?;
        let certificate = parameters.self_signed(&pair)?;
        // The usual check of a certificate would refuse the extension, which is marked as critical.
        let key = aws_lc_rs::sign::any_supported_type(&PrivateKeyDer::Pkcs8(pair.serialize_der().into()))?;
        Ok(Some(CertifiedKey::new(vec![certificate.der().clone()], key).into()))
    }

    /// The name does not depend on the domains, so that the old certificate serves until one has an added domain too.
    fn certificate_name(&self) -> String {
        format!("certificate/{}", blake3::hash(self.directory.as_bytes()))
    }
}

fn challenge_name(domain: &str) -> String {
    format!("challenge/{domain}")
}
