//! What a template can ask for while it is rendered: models, searches, pictures, URLs and postbacks.

mod handle;
mod request;
mod search;
mod signer;

pub(crate) use self::handle::{Host, PageContext, template_variants};
pub use self::request::PageRequest;
pub(crate) use self::request::reading_for;
pub(crate) use self::signer::PostbackSigner;
