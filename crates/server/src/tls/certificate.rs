//! Reads a certificate and its key.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: std::io::Error },
    #[error("expected a {0} in PEM")]
    NotPem(&'static str),
    #[error("the certificate and the key cannot be used together: {0}")]
    Unusable(#[from] rustls::Error),
    #[error("the certificate authority did not issue a certificate: {0}")]
    Acme(#[from] instant_acme::Error),
    #[error("the certificate authority could not confirm that this server has {domain}: {cause}")]
    Unconfirmed { domain: String, cause: String },
    #[error("the answer to a challenge could not be made: {0}")]
    Challenge(#[from] rcgen::Error),
    #[error(transparent)]
    Engine(#[from] annal_engine::Error),
}

/// Both texts may have other sections too, so one file can hold the chain and the key.
pub(super) fn certified_key(chain: &[u8], key: &[u8]) -> Result<Arc<CertifiedKey>, TlsError> {
    let chain =
        CertificateDer::pem_slice_iter(chain).collect::<Result<Vec<_>, _>>().ok().filter(|chain| !chain.is_empty());
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| TlsError::NotPem("private key"))?;
    Ok(CertifiedKey::from_der(chain.ok_or(TlsError::NotPem("certificate"))?, key, &aws_lc_rs::default_provider())?
        .into())
}

/// Returns the Unix time at which a third of the certificate's life is left.
pub(super) fn renewal_time(key: &CertifiedKey) -> Option<i64> {
    let (_, certificate) = x509_parser::parse_x509_certificate(key.cert.first()?).ok()?;
    let [start, end] =
        [certificate.validity().not_before, certificate.validity().not_after].map(|time| time.timestamp());
    Some(end - (end - start) / 3)
}
