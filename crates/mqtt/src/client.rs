//! A client as the broker and its host both see it.

use bytestring::ByteString;

pub struct Client<I> {
    pub id: String,
    /// This names the session too, but cannot resume it, so others may be told it. By default it equals `id`.
    pub routing_id: String,
    pub identity: I,
}

/// This is what a CONNECT says about its sender.
pub struct ConnectInfo<'a> {
    pub username: Option<&'a str>,
    pub password: Option<&'a [u8]>,
    pub properties: &'a [(ByteString, ByteString)],
}

/// A refusal holds a reason code, and the cause in words.
pub struct Refused<R>(pub R, pub String);
