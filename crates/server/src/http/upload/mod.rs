//! The ways in which a file comes: in a multipart form, as the body itself, or from a URL.

mod body;
mod multipart;
mod parts;
mod store;

pub(crate) use self::body::{UploadBody, UploadCall};
pub(crate) use self::multipart::{Files, read_form};
pub(crate) use self::parts::Parts;
pub(crate) use self::store::{no_file, store_upload};
