//! Converts pixels to sRGB by their colour profile, since a preview has no profile of its own.
//!
//! A profile that is broken, or is for another kind of pixels, is ignored, as browsers do.

use std::panic::catch_unwind;
use std::sync::Arc;

use image::{DynamicImage, RgbaImage};
use moxcms::{ColorProfile, DataColorSpace, Layout, Transform8BitExecutor, TransformOptions};

use crate::error::MediaError;

const HEADER_BYTES: usize = 128;
const TAG_BYTES: usize = 12;
/// These tags say what colour a pixel has: the table, the primaries, the curves, the white and the video coding.
const COLOUR_TAGS: [&[u8; 4]; 11] =
    [b"A2B0", b"rXYZ", b"gXYZ", b"bXYZ", b"rTRC", b"gTRC", b"bTRC", b"kTRC", b"wtpt", b"chad", b"cicp"];
/// Pixels are converted in runs of this many values, so that a large picture needs no copy.
const RUN_VALUES: usize = 4 << 12;

/// Says what the numbers of a stored pixel stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Channels {
    Grey,
    Rgb,
    Cmyk,
}

pub(super) struct Profile {
    /// This is the profile with only its [`COLOUR_TAGS`].
    pub bytes: Vec<u8>,
    pub channels: Channels,
    parsed: ColorProfile,
    transform: Arc<Transform8BitExecutor>,
}

impl Profile {
    /// Returns `None` unless the profile can convert the pixels of a picture with these channels.
    pub fn read(embedded: Vec<u8>, picture: Channels) -> Option<Self> {
        let bytes = with_colour_tags_only(embedded)?;
        let read = || {
            let parsed = ColorProfile::new_from_slice(&bytes).ok()?;
            let (channels, layout) = match (parsed.color_space, picture) {
                (DataColorSpace::Gray, Channels::Grey) => (Channels::Grey, Layout::GrayAlpha),
                (DataColorSpace::Rgb, Channels::Grey | Channels::Rgb) => (Channels::Rgb, Layout::Rgba),
                // To the library, four inks are laid out as RGBA.
                (DataColorSpace::Cmyk, Channels::Cmyk) => (Channels::Cmyk, Layout::Rgba),
                _ => return None,
            };
            let srgb = ColorProfile::new_srgb();
            let transform =
                parsed.create_transform_8bit(layout, &srgb, Layout::Rgba, TransformOptions::default()).ok()?;
            Some(Self { bytes, channels, parsed, transform })
        };
        catch_unwind(read).ok()?
    }

    /// Converts pixels in place. For a CMYK profile, their four channels are the amounts of ink, and they become opaque.
    pub fn convert(&self, pixels: &mut RgbaImage) -> Result<(), MediaError> {
        for run in pixels.chunks_mut(RUN_VALUES) {
            let source = self.source_of(run);
            self.transform.transform(&source, run).map_err(MediaError::broken)?;
        }
        Ok(())
    }

    /// Converts pixels of 16 bits a channel. Rounding them to 8 bits first would lose the shadows of a linear profile.
    pub fn convert_deep(&self, pixels: DynamicImage) -> Result<DynamicImage, MediaError> {
        let layout = if self.channels == Channels::Grey { Layout::GrayAlpha } else { Layout::Rgba };
        let srgb = ColorProfile::new_srgb();
        let transform = self.parsed.create_transform_16bit(layout, &srgb, Layout::Rgba, TransformOptions::default());
        let transform = transform.map_err(MediaError::broken)?;
        let mut pixels = pixels.into_rgba16();
        for run in pixels.chunks_mut(RUN_VALUES) {
            let source = self.source_of(run);
            transform.transform(&source, run).map_err(MediaError::broken)?;
        }
        Ok(pixels.into())
    }

    /// Copies RGBA values into the layout that the transform reads.
    fn source_of<T: Copy>(&self, run: &[T]) -> Vec<T> {
        match self.channels {
            Channels::Grey => run.chunks_exact(4).flat_map(|pixel| [pixel[0], pixel[3]]).collect(),
            Channels::Rgb | Channels::Cmyk => run.to_vec(),
        }
    }
}

/// Leaves each of the [`COLOUR_TAGS`] in the tag table once. A parser reads all the tags that are listed, and a small
/// file could list one large table a million times.
fn with_colour_tags_only(mut profile: Vec<u8>) -> Option<Vec<u8>> {
    let (count, table) = profile.get_mut(HEADER_BYTES..)?.split_first_chunk_mut::<4>()?;
    let listed = table.as_chunks_mut::<TAG_BYTES>().0.get_mut(..u32::from_be_bytes(*count) as usize)?;
    let first = |name: &[u8; 4]| listed.iter().find(|tag| tag.starts_with(name)).copied();
    let kept: Vec<_> = COLOUR_TAGS.into_iter().filter_map(first).collect();
    listed[..kept.len()].copy_from_slice(&kept);
    *count = (kept.len() as u32).to_be_bytes();
    Some(profile)
}
