//! What `sslmode` and its companions mean, as in libpq.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, aws_lc_rs, verify_tls13_signature_with_raw_key};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme, SupportedProtocolVersion,
};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::der::{Decode, Encode};

use super::parameters::{Parameters, bad_url};
use crate::error::LogError;

const MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

static ONLY_TLS_13: &[&SupportedProtocolVersion] = &[&rustls::version::TLS13];

pub(super) struct Tls {
    /// A connection is tried in each of these ways, in order.
    pub attempts: &'static [SslMode],
    pub connector: MakeRustlsConnect,
}

impl Tls {
    pub fn take_from(parameters: &mut Parameters) -> Result<Self, LogError> {
        let root = file(parameters, "sslrootcert", "root.crt");
        let revoked = file(parameters, "sslcrl", "root.crl");
        let certificate = file(parameters, "sslcert", "postgresql.crt");
        let key = file(parameters, "sslkey", "postgresql.key");
        let is_system = root.as_deref() == Some(Path::new("system"));
        let mode =
            parameters.take_one_of("sslmode", &MODES)?.unwrap_or(if is_system { "verify-full" } else { "prefer" });
        let versions = match parameters.take_one_of("ssl_min_protocol_version", &["TLSv1.2", "TLSv1.3"])? {
            Some("TLSv1.3") => ONLY_TLS_13,
            _ => rustls::ALL_VERSIONS,
        };

        // Anyone can get a certificate from the system's authorities, so those prove something only with the name.
        let roots = match (mode, root.filter(|_| !is_system)) {
            ("verify-full", None) => Some(rustls_native_certs::load_native_certs().certs),
            _ if is_system => return Err(bad_url("sslrootcert=system needs sslmode=verify-full")),
            ("verify-ca", None) => return Err(bad_url("sslmode=verify-ca needs sslrootcert")),
            ("disable", _) | (_, None) => None,
            (_, Some(path)) => Some(read_all(&path)?),
        };
        let provider = Arc::new(aws_lc_rs::default_provider());
        let chain = roots.map(|roots| chain_verifier(roots, revoked.as_deref(), &provider)).transpose()?;
        let verifier = Verifier { chain, checks_name: mode == "verify-full", provider: provider.clone() };

        let builder =
            ClientConfig::builder_with_provider(provider.clone()).with_protocol_versions(versions).map_err(unusable)?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match (certificate.filter(|_| mode != "disable"), key) {
            (None, _) => builder.with_no_client_auth(),
            (Some(_), None) => return Err(bad_url("sslcert needs sslkey")),
            (Some(certificate), Some(key)) => {
                let key = PrivateKeyDer::from_pem_file(&key).map_err(|cause| unreadable(&key, cause))?;
                let key = provider.key_provider.load_private_key(key).map_err(unusable)?;
                // The certificate is sent unread, since rustls would refuse one of version 1.
                let own = CertifiedKey::new(read_all(&certificate)?, key);
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own)))
            }
        };
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        let attempts: &[SslMode] = match mode {
            "disable" => &[SslMode::Disable],
            "allow" => &[SslMode::Disable, SslMode::Require],
            "prefer" => &[SslMode::Prefer, SslMode::Disable],
            _ => &[SslMode::Require],
        };
        Ok(Self { attempts, connector: MakeRustlsConnect::new(config) })
    }
}

/// Returns the file that a parameter names, or else the one in `~/.postgresql` if it is there.
fn file(parameters: &mut Parameters, key: &str, usual: &str) -> Option<PathBuf> {
    let usual = || Some(std::env::home_dir()?.join(".postgresql").join(usual)).filter(|path| path.exists());
    parameters.take(key).map(PathBuf::from).or_else(usual)
}

fn read_all<T: PemObject>(path: &Path) -> Result<Vec<T>, LogError> {
    match T::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<T>, _>>) {
        Ok(all) if all.is_empty() => Err(unreadable(path, "it has nothing of that kind in PEM")),
        all => all.map_err(|cause| unreadable(path, cause)),
    }
}

fn chain_verifier(
    roots: Vec<CertificateDer<'static>>,
    revoked: Option<&Path>,
    provider: &Arc<CryptoProvider>,
) -> Result<Arc<WebPkiServerVerifier>, LogError> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots);
    let lists = revoked.map(read_all).transpose()?.unwrap_or_default();
    WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone())
        .with_crls(lists)
        .build()
        .map_err(unusable)
}

fn unreadable(path: &Path, cause: impl Display) -> LogError {
    bad_url(format!("{}: {cause}", path.display()))
}

fn unusable(cause: impl Display) -> LogError {
    bad_url(format!("TLS: {cause}"))
}

/// Rustls reads only certificates of version 3, but `openssl x509 -req` long made version 1 by default.
fn public_key(certificate: &CertificateDer) -> Result<SubjectPublicKeyInfoDer<'static>, CertificateError> {
    let certificate = x509_cert::Certificate::from_der(certificate);
    let key = certificate.and_then(|certificate| certificate.tbs_certificate.subject_public_key_info.to_der());
    key.map(Into::into).map_err(|_| CertificateError::BadEncoding)
}

/// Checks as much of the server's certificate as the mode asks for.
#[derive(Debug)]
struct Verifier {
    chain: Option<Arc<WebPkiServerVerifier>>,
    checks_name: bool,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        use CertificateError::{NotValidForName, NotValidForNameContext};
        // The name is checked last, so an error about it means that the chain is good.
        match self.chain.as_ref().map(|chain| chain.verify_server_cert(own, intermediates, name, ocsp, now)) {
            Some(Err(rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. })))
                if !self.checks_name => {}
            Some(verdict) => return verdict,
            None => {}
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = public_key(certificate)?;
        let key = webpki::RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
        // In TLS 1.2 a scheme does not name its curve, so it stands for several algorithms.
        let schemes = self.provider.signature_verification_algorithms.mapping.iter();
        let mut algorithms = schemes.filter(|(scheme, _)| *scheme == signed.scheme).flat_map(|(_, all)| *all);
        let is_valid =
            algorithms.any(|algorithm| key.verify_signature(*algorithm, message, signed.signature()).is_ok());
        is_valid.then(HandshakeSignatureValid::assertion).ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        verify_tls13_signature_with_raw_key(message, &public_key(certificate)?, signed, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
