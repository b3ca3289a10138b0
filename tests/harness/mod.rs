//! What the tests of the API share.

mod client;
mod folder;
mod reply;
mod site;

use std::io::Write;

use serde_json::{Value as Json, json};

pub use self::client::*;
pub use self::folder::*;
pub use self::reply::*;
pub use self::site::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn trans(texts: Json) -> Json {
    json!({"_type": "trans", "tr": texts})
}
