//! Reads a certificate and its key.

use std::error::Error;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use x509_parser::prelude::{ASN1Time, GeneralName, X509Certificate};

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: std::io::Error },
    #[error("expected {0}")]
    NotPem(&'static str),
    #[error("the certificate and the key cannot be used together: {0}")]
    Unusable(#[from] rustls::Error),
    #[error("the certificate expired on {0}")]
    Expired(ASN1Time),
    #[error("the certificate authority did not issue a certificate: {}", first_cause(.0))]
    Acme(#[from] instant_acme::Error),
    #[error("the certificate authority could not confirm that this server has {domain}: {cause}")]
    Unconfirmed { domain: String, cause: String },
    #[error("the answer to a challenge could not be made: {0}")]
    Challenge(#[from] rcgen::Error),
    #[error(transparent)]
    Engine(#[from] annal_engine::Error),
}

fn first_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a dyn Error {
    error.source().map_or(error, first_cause)
}

/// Both texts may have other sections too, so one file can hold the chain and the key.
pub(super) fn certified_key(chain: &[u8], key: &[u8]) -> Result<Arc<CertifiedKey>, TlsError> {
    let chain =
        CertificateDer::pem_slice_iter(chain).collect::<Result<Vec<_>, _>>().ok().filter(|chain| !chain.is_empty());
    let chain = chain.ok_or(TlsError::NotPem("a certificate in PEM in the file `tls.certificate`"))?;
    let key = PrivateKeyDer::from_pem_slice(key)
        .map_err(|_| TlsError::NotPem("a private key in PEM, without a passphrase, in the file `tls.key`"))?;
    Ok(CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider())?.into())
}

/// Returns the Unix time at which a third of the certificate's life is left.
pub(super) fn renewal_time(key: &CertifiedKey) -> Option<i64> {
    let certificate = leaf(key)?;
    let [start, end] =
        [certificate.validity().not_before, certificate.validity().not_after].map(|time| time.timestamp());
    Some(end - (end - start) / 3)
}

pub(super) fn check_not_expired(key: &CertifiedKey) -> Result<(), TlsError> {
    let end = leaf(key).map(|certificate| certificate.validity().not_after).filter(|end| *end < ASN1Time::now());
    end.map_or(Ok(()), |end| Err(TlsError::Expired(end)))
}

pub(super) fn is_for(key: &CertifiedKey, domain: &str) -> bool {
    let is_it = |name: &GeneralName| matches!(name, GeneralName::DNSName(name) if name.eq_ignore_ascii_case(domain));
    leaf(key).is_some_and(|certificate| {
        let names = certificate.subject_alternative_name().ok().flatten();
        names.is_some_and(|names| names.value.general_names.iter().any(is_it))
    })
}

fn leaf(key: &CertifiedKey) -> Option<X509Certificate<'_>> {
    x509_parser::parse_x509_certificate(key.cert.first()?).ok().map(|(_, certificate)| certificate)
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, KeyPair, date_time_ymd};

    use super::*;

    fn until(year: i32) -> Arc<CertifiedKey> {
        let pair = KeyPair::generate().unwrap();
        let mut parameters = CertificateParams::new(["museum.test".into()]).unwrap();
        parameters.not_after = date_time_ymd(year, 1, 1);
        let certificate = parameters.self_signed(&pair).unwrap();
        certified_key(certificate.pem().as_bytes(), pair.serialize_pem().as_bytes()).unwrap()
    }

    #[test]
    fn a_certificate_tells_its_names_and_its_end() {
        assert_eq!(["Museum.test", "new.test"].map(|domain| is_for(&until(2999), domain)), [true, false]);
        assert_eq!([2001, 2999].map(|year| check_not_expired(&until(year)).is_ok()), [false, true]);
    }
}
