//! What a template can ask for while it is rendered: models, searches, pictures, URLs and postbacks.

mod form_state;
mod handle;
mod request;
mod search;
mod signer;
mod surroundings;

pub(crate) use self::form_state::{CRUD, CRUD_ARGUMENTS, CRUD_OPERATIONS, form_state, resource_of_state, with_file_of};

pub(crate) use self::handle::{Host, MODELS, PageContext, template_variants};
pub use self::request::PageRequest;
pub(crate) use self::request::{reading_for, without_language};
pub(crate) use self::signer::PostbackSigner;
