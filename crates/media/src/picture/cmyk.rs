//! Decodes a JPEG of four inks. The `image` crate would turn those into RGB without a look at the profile.

use image::{DynamicImage, Pixel, Rgba, RgbaImage};
use moxcms::TransferCharacteristics::Srgb;
use zune_jpeg::zune_core::colorspace::ColorSpace;

use super::jpeg;
use super::profile::{Channels, Profile};
use crate::error::MediaError;

/// A press whose darkest colour is lighter than this middle grey is taken to have that as its black.
const MAX_BLACK: f64 = 0.18;

/// Returns the picture in sRGB, or `None` if it is no CMYK picture with a profile that can be used.
pub(super) fn decode_by_profile(file: &[u8], max_pixels: u64) -> Result<Option<DynamicImage>, MediaError> {
    let mut decoder = jpeg::decoder(file, max_pixels)?;
    let Some(header) = decoder.info().filter(|header| header.components == 4) else { return Ok(None) };
    let profile = decoder.icc_profile().and_then(|profile| Profile::read(profile, Channels::Cmyk));
    let (Some(profile), Some(stored)) = (profile, decoder.input_colorspace()) else { return Ok(None) };
    decoder.set_options(decoder.options().jpeg_set_out_colorspace(stored));
    let values = decoder.decode().map_err(MediaError::broken)?;
    let mut pixels = RgbaImage::from_raw(header.width.into(), header.height.into(), values)
        .ok_or_else(|| MediaError::broken("it does not have four channels"))?;
    for pixel in pixels.pixels_mut() {
        // Adobe's programs store 255 for no ink. Readers assume that also of a file without Adobe's marker.
        pixel.0 = if stored == ColorSpace::YCCK { inks_of_ycck(pixel.0) } else { pixel.0.map(|value| !value) };
    }
    profile.convert(&mut pixels)?;
    let deepened = black_point_table(&profile)?;
    pixels.pixels_mut().for_each(|pixel| pixel.apply_without_alpha(|value| deepened[usize::from(value)]));
    Ok(Some(DynamicImage::from(pixels).into_rgb8().into()))
}

/// Returns the table that stretches sRGB values so that the darkest colour of the press is black. Without this black
/// point compensation, which ImageMagick also makes for a TIFF, a picture looks washed out.
fn black_point_table(profile: &Profile) -> Result<[u8; 256], MediaError> {
    let light = |value: u8| Srgb.linearize(f64::from(value) / 255.0);
    let mut all_inks = RgbaImage::from_pixel(1, 1, Rgba([u8::MAX; 4]));
    profile.convert(&mut all_inks)?;
    let black = light(all_inks.get_pixel(0, 0).to_luma()[0]).min(MAX_BLACK);
    Ok(std::array::from_fn(|value| {
        let stretched = (light(value as u8) - black).max(0.0) / (1.0 - black);
        (Srgb.gamma(stretched) * 255.0).round() as u8
    }))
}

/// YCCK codes cyan, magenta and yellow as YCbCr codes red, green and blue.
fn inks_of_ycck([luma, blue, red, black]: [u8; 4]) -> [u8; 4] {
    let luma = f32::from(luma) + 0.5;
    let [blue, red] = [blue, red].map(|difference| f32::from(difference) - 128.0);
    let cyan = luma + 1.402 * red;
    let magenta = luma - 0.344_136 * blue - 0.714_136 * red;
    let yellow = luma + 1.772 * blue;
    [cyan as u8, magenta as u8, yellow as u8, !black]
}
