//! Zotonic's arithmetic: how large a preview is, and where the picture lies in it.

use super::options::{Anchor, MAX_SIDE, Recipe};
use crate::error::MediaError;

/// A size is a width and a height.
pub(crate) type Size = [u32; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Plan {
    /// This is the size of the whole picture, upright and scaled. Only its part on the canvas is ever made.
    pub scaled: [i64; 2],
    pub canvas: Size,
    /// This is the offset of the canvas in the picture. What falls outside the picture is padding.
    pub offset: [i64; 2],
}

/// An orientation turns stored pixels upright: first it swaps the axes, then it mirrors them.
#[derive(Clone, Copy)]
pub(crate) struct Orientation {
    pub is_swapped: bool,
    pub is_mirrored: [bool; 2],
}

impl Orientation {
    pub fn new(exif_orientation: u8, quarter_turns: u8) -> Self {
        let is_mirrored = [matches!(exif_orientation, 2 | 3 | 6 | 7), matches!(exif_orientation, 3 | 4 | 7 | 8)];
        (0..quarter_turns).fold(Self { is_swapped: exif_orientation >= 5, is_mirrored }, |turn, _| Self {
            is_swapped: !turn.is_swapped,
            is_mirrored: [!turn.is_mirrored[1], turn.is_mirrored[0]],
        })
    }

    pub fn swapped<T>(self, [x, y]: [T; 2]) -> [T; 2] {
        if self.is_swapped { [y, x] } else { [x, y] }
    }
}

fn round_up(x: f64) -> f64 {
    (x + 0.499_999).round()
}

impl Plan {
    /// `source` is the size of the upright picture.
    pub fn new(source: Size, recipe: &Recipe) -> Result<Self, MediaError> {
        let source = source.map(|side| f64::from(side.max(1)));
        let (target, crop) = target(source, recipe);
        let is_scaled = recipe.upscale || source[0] > target[0] || source[1] > target[1];
        let scaled = if is_scaled { target.map(|side| round_up(side).max(1.0)) } else { source };
        let (canvas, offset) = match (crop, recipe.width.zip(recipe.height)) {
            (Some((size, anchors)), _) => {
                // Zotonic goes by the target also where it did not scale to it, and may cut out nothing but padding.
                let whole = if is_scaled { target } else { source };
                (size, [0, 1].map(|axis| offset(anchors[axis], whole[axis], size[axis], source[axis])))
            }
            (None, Some((width, height))) if recipe.extent => {
                let size = [width, height].map(f64::from);
                (size, [0, 1].map(|axis| ((scaled[axis] - size[axis]) / 2.0).trunc()))
            }
            _ => (scaled, [0.0; 2]),
        };
        if canvas.iter().any(|side| *side > f64::from(MAX_SIDE)) {
            let [width, height] = canvas;
            return Err(MediaError::TooLarge(format!(
                "the preview would be {width}x{height}; the limit is {MAX_SIDE} pixels a side"
            )));
        }
        Ok(Self {
            scaled: scaled.map(|side| side as i64),
            canvas: canvas.map(|side| side as u32),
            offset: offset.map(|at| at as i64),
        })
    }
}

type Crop = ([f64; 2], [Anchor; 2]);

/// Returns the size to scale to, not yet rounded, and the box to cut from that.
fn target(source @ [source_width, source_height]: [f64; 2], recipe: &Recipe) -> ([f64; 2], Option<Crop>) {
    let aspect = source_width / source_height;
    let size @ [width, height] = match (recipe.width.map(f64::from), recipe.height.map(f64::from)) {
        (None, None) => return (source, None),
        (Some(width), Some(height)) => [width, height],
        (Some(side), None) | (None, Some(side)) if recipe.crop.is_some() => [side, side],
        (Some(width), None) if source_width < width && !recipe.upscale => return (source, None),
        (None, Some(height)) if source_height < height && !recipe.upscale => return (source, None),
        (Some(width), None) => [width, (width / aspect).round().max(1.0)],
        (None, Some(height)) => [(height * aspect).round().max(1.0), height],
    };
    let by_width = [width, width / aspect];
    let by_height = [aspect * height, height];
    let is_wider = width / height > aspect;
    match recipe.crop {
        Some(_) if !recipe.upscale && width > source_width && height > source_height => (size, None),
        Some(anchors) => (if is_wider { by_width } else { by_height }, Some((size, anchors))),
        None => (if is_wider { by_height } else { by_width }.map(round_up), None),
    }
}

fn offset(anchor: Anchor, whole: f64, part: f64, source: f64) -> f64 {
    let spare = whole - part;
    match anchor {
        Anchor::Start => 0.0,
        Anchor::End => round_up(spare),
        Anchor::Focus(at) if spare >= 0.0 => round_up((f64::from(at) * whole / source - part / 2.0).clamp(0.0, spare)),
        Anchor::Middle | Anchor::Focus(_) => round_up(spare / 2.0),
    }
}
