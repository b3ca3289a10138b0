//! Encodes pixels as a file without metadata.

use image::codecs::gif::{GifEncoder, Repeat};
use image::codecs::png::PngEncoder;
use image::{DynamicImage, Frame, RgbaImage};
use webp::{AnimEncoder, AnimFrame, WebPConfig};

use super::format::Format;
use super::options::{Lossless, Recipe};
use crate::error::MediaError;

const MAX_WEBP_SIDE: u32 = 16_383;
/// The speed runs from 1, the best palette, to 30, the fastest.
const GIF_SPEED: i32 = 12;

/// Only GIF and WebP take more than one frame. `plays` is how often they play; 0 is for ever.
pub(super) fn encode(
    mut frames: Vec<Frame>,
    plays: u16,
    format: Format,
    recipe: &Recipe,
) -> Result<Vec<u8>, MediaError> {
    let first = frames.first().ok_or_else(|| MediaError::broken("it has no frames"))?.buffer();
    let (width, height) = first.dimensions();
    let mut bytes = Vec::new();
    match format {
        Format::Jpeg => {
            let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, recipe.quality());
            encoder.set_progressive(true);
            encoder.set_optimized_huffman_tables(true);
            encoder.encode(first, width as u16, height as u16, jpeg_encoder::ColorType::Rgba).map_err(failed)?;
        }
        Format::Png => without_needless_alpha(frames.swap_remove(0).into_buffer())
            .write_with_encoder(PngEncoder::new(&mut bytes))
            .map_err(failed)?,
        Format::Gif => {
            let mut encoder = GifEncoder::new_with_speed(&mut bytes, GIF_SPEED);
            if frames.len() > 1 && plays != 1 {
                encoder.set_repeat(plays.checked_sub(1).map_or(Repeat::Infinite, Repeat::Finite)).map_err(failed)?;
            }
            // A GIF's pixel is either opaque or fully transparent.
            for pixel in frames.iter_mut().flat_map(|frame| frame.buffer_mut().pixels_mut()) {
                pixel.0 = if pixel[3] < 128 { [0; 4] } else { [pixel[0], pixel[1], pixel[2], u8::MAX] };
            }
            encoder.encode_frames(frames).map_err(failed)?;
        }
        Format::WebP if width.max(height) > MAX_WEBP_SIDE => {
            return Err(MediaError::TooLarge(format!(
                "the preview would be {width}x{height}; a WebP has at most {MAX_WEBP_SIDE} pixels a side"
            )));
        }
        Format::WebP => bytes = webp(&frames, [width, height], plays, recipe)?,
    }
    Ok(bytes)
}

fn webp(frames: &[Frame], [width, height]: [u32; 2], plays: u16, recipe: &Recipe) -> Result<Vec<u8>, MediaError> {
    let mut config = WebPConfig::new().map_err(|()| failed("libwebp has another version"))?;
    (config.lossless, config.quality) = ((recipe.lossless == Lossless::Yes).into(), recipe.quality().into());
    if let [only] = frames {
        let encoded = webp::Encoder::from_rgba(only.buffer(), width, height).encode_advanced(&config);
        return encoded.map(|bytes| bytes.to_vec()).map_err(|cause| failed(format!("{cause:?}")));
    }
    let mut encoder = AnimEncoder::new(width, height, &config);
    let mut time = 0i32;
    encoder.set_loop_count(plays.into());
    for frame in frames {
        encoder.add_frame(AnimFrame::from_rgba(frame.buffer(), width, height, time));
        time = time.saturating_add(std::time::Duration::from(frame.delay()).as_millis().clamp(10, 60_000) as i32);
    }
    encoder.try_encode().map(|bytes| bytes.to_vec()).map_err(|cause| failed(format!("{cause:?}")))
}

pub(super) fn without_needless_alpha(pixels: RgbaImage) -> DynamicImage {
    let is_opaque = pixels.pixels().all(|pixel| pixel[3] == u8::MAX);
    let pixels = DynamicImage::from(pixels);
    if is_opaque { pixels.into_rgb8().into() } else { pixels }
}

fn failed(cause: impl std::fmt::Display) -> MediaError {
    MediaError::Storage(format!("a preview cannot be encoded: {cause}"))
}
