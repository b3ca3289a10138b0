//! TLS for HTTP and MQTT, with a certificate from files or by ACME.

mod acme;
mod certificate;
mod handshake;

pub use self::acme::LETS_ENCRYPT;
pub use self::certificate::TlsError;
pub use self::handshake::Certificates;
pub(crate) use self::handshake::Protocols;
