//! The past of a few resources, folded from their own commits. Writes rest on it, so it waits for no projection.

mod fold;
mod handle;

pub(crate) use self::handle::Past;
