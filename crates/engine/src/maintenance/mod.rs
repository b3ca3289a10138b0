//! Looking after a site: erasing for good, verifying, and mending what a wrong clock did.

mod comparison;
mod erase;
mod expected;
mod findings;
mod handle;
mod names;
mod scrubbing;
mod verify;

pub use self::erase::Erasure;
pub use self::expected::ExpectedHead;
pub use self::findings::Verification;
pub use self::handle::Maintenance;
pub(crate) use self::verify::Check;
