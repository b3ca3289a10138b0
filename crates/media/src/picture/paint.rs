//! The work on pixels: turning, scaling, cutting, padding and the filters.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::{U8x3, U8x4};
use fast_image_resize::{PixelTrait, ResizeOptions, Resizer};
use image::imageops::{self, BiLevel};
use image::{DynamicImage, Pixel, RgbImage, Rgba, RgbaImage};

use super::options::Recipe;
use super::plan::{Orientation, Plan, Size};
use crate::error::MediaError;

pub(super) fn size_of(pixels: &DynamicImage) -> Size {
    [pixels.width(), pixels.height()]
}

/// Returns the part of the picture that is on the canvas, upright and scaled. Scaling comes before turning, so that few
/// pixels are turned.
pub(super) fn visible_part(source: &DynamicImage, turn: Orientation, plan: &Plan) -> Result<RgbaImage, MediaError> {
    let upright = turn.swapped(size_of(source)).map(f64::from);
    let along = |axis: usize| {
        let scaled = plan.scaled[axis];
        let offset = plan.offset[axis];
        let start = offset.clamp(0, scaled - 1);
        let length = ((offset + i64::from(plan.canvas[axis])).min(scaled) - start).max(1);
        let start = if turn.is_mirrored[axis] { scaled - start - length } else { start };
        let [from, to] =
            [start, start + length].map(|at| (at as f64 * upright[axis] / scaled as f64).min(upright[axis]));
        // Rounding must not take the box past the edge.
        (length as u32, from, if from + (to - from) > upright[axis] { (to - from).next_down() } else { to - from })
    };
    let [(width, left, across), (height, top, down)] = turn.swapped([along(0), along(1)]);
    let options = ResizeOptions::new().crop(left, top, across, down);
    let part = match source {
        DynamicImage::ImageRgba8(_) => {
            RgbaImage::from_raw(width, height, resized::<U8x4>(source, [width, height], &options)?)
        }
        _ => RgbImage::from_raw(width, height, resized::<U8x3>(source, [width, height], &options)?)
            .map(|part| DynamicImage::from(part).into_rgba8()),
    };
    Ok(turned(part.ok_or_else(|| MediaError::broken("it cannot be scaled"))?, turn))
}

fn resized<P: PixelTrait>(
    source: &DynamicImage,
    [width, height]: Size,
    options: &ResizeOptions,
) -> Result<Vec<u8>, MediaError> {
    let from = TypedImageRef::<P>::from_buffer(source.width(), source.height(), source.as_bytes())
        .map_err(MediaError::broken)?;
    let mut bytes = vec![0; width as usize * height as usize * P::size()];
    let mut to = TypedImage::<P>::from_buffer(width, height, &mut bytes).map_err(MediaError::broken)?;
    Resizer::new().resize_typed(&from, &mut to, options).map_err(MediaError::broken)?;
    Ok(bytes)
}

pub(super) fn turned(pixels: RgbaImage, turn: Orientation) -> RgbaImage {
    if !turn.is_swapped && turn.is_mirrored == [false; 2] {
        return pixels;
    }
    let size = turn.swapped([pixels.width(), pixels.height()]);
    RgbaImage::from_fn(size[0], size[1], |x, y| {
        let [x, y] = turn.swapped(
            [0, 1].map(|axis| if turn.is_mirrored[axis] { size[axis] - 1 - [x, y][axis] } else { [x, y][axis] }),
        );
        *pixels.get_pixel(x, y)
    })
}

/// Lays the part on its canvas.
pub(super) fn padded(part: RgbaImage, plan: &Plan, background: [u8; 4]) -> RgbaImage {
    let [width, height] = plan.canvas;
    if part.dimensions() == (width, height) && (background[3] == 0 || part.pixels().all(|pixel| pixel[3] == u8::MAX)) {
        return part;
    }
    let mut canvas = RgbaImage::from_pixel(width, height, Rgba(background));
    let [left, top] = plan.offset.map(|at| (-at).max(0));
    imageops::overlay(&mut canvas, &part, left, top);
    // Blending rounds down.
    if background[3] == u8::MAX {
        canvas.pixels_mut().for_each(|pixel| pixel[3] = u8::MAX);
    }
    canvas
}

/// Gives back some of the crispness that scaling takes.
pub(super) fn sharpened(pixels: &RgbaImage) -> RgbaImage {
    let right = pixels.width() - 1;
    let bottom = pixels.height() - 1;
    RgbaImage::from_fn(pixels.width(), pixels.height(), |x, y| {
        let own = *pixels.get_pixel(x, y);
        let around =
            [(x.saturating_sub(1), y), ((x + 1).min(right), y), (x, y.saturating_sub(1)), (x, (y + 1).min(bottom))];
        let around =
            around.map(|(x, y)| *pixels.get_pixel(x, y)).map(|other| if other[3] == own[3] { other } else { own });
        Rgba(std::array::from_fn(|channel| {
            let contrast: i32 = around.iter().map(|other| i32::from(own[channel]) - i32::from(other[channel])).sum();
            (i32::from(own[channel]) + contrast / 12).clamp(0, 255) as u8
        }))
    })
}

pub(super) fn filtered(mut pixels: RgbaImage, recipe: &Recipe) -> RgbaImage {
    if recipe.blur > 0.0 {
        // Colours are weighted by alpha, or those of transparent pixels would bleed into visible ones.
        let scale = |pixels: &mut RgbaImage, by: fn(u32, u32) -> u32| {
            for pixel in pixels.pixels_mut().filter(|pixel| pixel[3] < u8::MAX) {
                let alpha = pixel[3].into();
                pixel.apply_without_alpha(|value| by(value.into(), alpha).min(255) as u8);
            }
        };
        scale(&mut pixels, |value, alpha| value * alpha / 255);
        pixels = imageops::fast_blur(&pixels, recipe.blur);
        scale(&mut pixels, |value, alpha| value * 255 / alpha.max(1));
    }
    if recipe.grey || recipe.mono {
        let mut greys = imageops::grayscale(&pixels);
        match recipe.mono {
            true if greys.width() > 1 && greys.height() > 1 => imageops::dither(&mut greys, &BiLevel),
            true => greys.iter_mut().for_each(|grey| *grey = if *grey > 127 { u8::MAX } else { 0 }),
            false => {}
        }
        pixels.pixels_mut().zip(greys.iter()).for_each(|(pixel, grey)| pixel.apply_without_alpha(|_| *grey));
    }
    turned(pixels, Orientation { is_swapped: false, is_mirrored: [recipe.flop, recipe.flip] })
}
