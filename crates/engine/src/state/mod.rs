//! Everything in memory, at one position.
//!
//! A published state never changes. The writer builds the next from a copy, which shares all that
//! it leaves alone. So readers take no lock, and a slow one delays nobody.

mod current;
mod facts;
mod memory;
mod overlay;
mod overlays;

pub use self::current::Clock;
pub(crate) use self::current::CurrentState;
pub(crate) use self::facts::MemoryFacts;
pub(crate) use self::memory::State;
pub(crate) use self::overlay::{IndexedText, Overlay};
pub(crate) use self::overlays::Overlays;
