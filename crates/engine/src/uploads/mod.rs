//! Files: taking them in, giving them out, and removing those that nothing names.

mod downloads;
mod handle;
mod named;
mod receiving;
mod removal;
mod store;

pub use self::downloads::Original;
pub use self::handle::Uploads;
pub(crate) use self::named::NamedFiles;
pub use self::receiving::{Destination, Received};
pub use self::store::{MediaSettings, MediaStore};
