//! Files and pictures: a store by content, what a file is, previews, their URLs and their classes.
//!
//! This crate never knows the log, and never checks access.

mod big_tiff;
mod blanking;
mod blobs;
mod bucket;
mod classes;
mod error;
mod inspect;
mod links;
mod metadata;
mod picture;
mod previews;
mod sniff;
mod tiff;

pub use blanking::{Blanker, Blanks, is_private_tag};
pub use blobs::{Blobs, Chunks, Claimant, Staged, Sweep, UnconfirmedBlob};
pub use classes::{Classes, ConfigError};
pub use error::MediaError;
pub use inspect::inspect;
pub use links::{Image, Links, Preview, icon};
pub use picture::{Magick, Options, PreviewRenderer};
pub use previews::Previews;
pub use sniff::{FileType, sniff};
