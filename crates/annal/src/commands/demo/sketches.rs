//! Draws a picture for each of the demo's paintings: its sky, its water, and what stands between them.

use std::io;
use std::path::Path;

use image::{Rgb, RgbImage};
use serde_json::json;

const WIDTH: u32 = 720;
const HEIGHT: u32 = 480;
const WAVES: usize = 6;

type Colour = [f32; 3];

/// Places and sizes are in parts of the picture's height.
struct Sketch {
    painting: &'static str,
    /// Each pair has the colour at the top and that at the bottom.
    sky: [u32; 2],
    water: [u32; 2],
    sun: Option<([f32; 2], u32)>,
    swell: f32,
    has_town: bool,
    boat: Option<f32>,
}

#[rustfmt::skip]
const SKETCHES: [Sketch; 9] = [
    Sketch { painting: "view_of_delft", sky: [0x6f7f8e, 0xe9e3cf], water: [0x9fb0b2, 0x56676c], sun: None, swell: 0.003, has_town: true, boat: None },
    Sketch { painting: "great_wave", sky: [0xe8d9b5, 0xb9ab8e], water: [0xdfe8ea, 0x14345f], sun: None, swell: 0.11, has_town: false, boat: Some(1.1) },
    Sketch { painting: "temeraire", sky: [0x8fa9bd, 0xf0b864], water: [0xd9a560, 0x5c5138], sun: Some(([1.18, 0.47], 0xfff0c0)), swell: 0.004, has_town: false, boat: Some(0.42) },
    Sketch { painting: "snow_storm", sky: [0x3d4340, 0xcfd0c4], water: [0x8d8f7c, 0x2c2e27], sun: None, swell: 0.07, has_town: false, boat: Some(0.75) },
    Sketch { painting: "ninth_wave", sky: [0xb9694a, 0xf8d47c], water: [0x6fa582, 0x173f38], sun: Some(([0.72, 0.36], 0xfffbe0)), swell: 0.055, has_town: false, boat: None },
    Sketch { painting: "impression_sunrise", sky: [0xcf9f88, 0x8ba3ab], water: [0x84a3a8, 0x527a83], sun: Some(([0.92, 0.3], 0xf0602c)), swell: 0.008, has_town: true, boat: Some(0.62) },
    Sketch { painting: "summers_day", sky: [0x6f9460, 0xc5d6a4], water: [0xc7dbd2, 0x6f9aa6], sun: None, swell: 0.012, has_town: false, boat: Some(0.95) },
    Sketch { painting: "starry_rhone", sky: [0x0f2250, 0x2c6488], water: [0x2a5579, 0x0c1b3c], sun: Some(([0.5, 0.2], 0xf6dd6a)), swell: 0.008, has_town: true, boat: None },
    Sketch { painting: "gulf_stream", sky: [0x8c9aa3, 0xdcd9c8], water: [0x3f8496, 0x0f3348], sun: None, swell: 0.04, has_town: false, boat: Some(0.68) },
];

/// Writes the pictures into `folder`, and returns the JSON Lines that import them and give them to their paintings.
pub(super) fn write_sketches(folder: &Path) -> io::Result<String> {
    let mut lines = String::new();
    for sketch in &SKETCHES {
        let (name, file) = (format!("{}_sketch", sketch.painting), format!("{}.jpg", sketch.painting));
        sketch.draw().save(folder.join(&file)).map_err(io::Error::other)?;
        let title = "A sketch in the painting's colours";
        let picture = json!({"name": name, "category": "image", "title": title, "is_published": true, "is_unfindable": true, "medium": {"path": file}});
        lines += &format!("{picture}\n{}\n", json!({"name": sketch.painting, "o": {"depiction": [name]}}));
    }
    Ok(lines)
}

fn colour(hex: u32) -> Colour {
    [16, 8, 0].map(|shift| ((hex >> shift) & 255) as f32)
}

fn mix(from: Colour, to: Colour, share: f32) -> Colour {
    let share = share.clamp(0.0, 1.0);
    [from[0] + (to[0] - from[0]) * share, from[1] + (to[1] - from[1]) * share, from[2] + (to[2] - from[2]) * share]
}

/// Returns how much of a pixel a shape covers, given how far inside its edge the pixel is.
fn cover(depth: f32) -> f32 {
    depth * HEIGHT as f32 + 0.5
}

impl Sketch {
    const HORIZON: f32 = 0.56;

    fn draw(&self) -> RgbImage {
        let (sky, water) = (self.sky.map(colour), self.water.map(colour));
        let shadow = mix(water[1], [0.0; 3], 0.45);
        let waves: [Colour; WAVES] =
            std::array::from_fn(|wave| mix(water[0], water[1], wave as f32 / (WAVES - 1) as f32));
        let mut picture = RgbImage::new(WIDTH, HEIGHT);
        for column in 0..WIDTH {
            let x = column as f32 / HEIGHT as f32;
            let crests: [f32; WAVES] = std::array::from_fn(|wave| self.crest(wave, x));
            let roof = Self::HORIZON - 0.02 - ((x * 23.0).floor() * 12.9898).sin().powi(6) * 0.08;
            for row in 0..HEIGHT {
                let y = row as f32 / HEIGHT as f32;
                let mut paint = self.lit(mix(sky[0], sky[1], y / Self::HORIZON), x, y);
                if self.has_town && y > roof {
                    paint = mix(paint, shadow, 0.6);
                }
                for wave in 0..WAVES {
                    // The boat lies behind the nearest waves.
                    if wave == 3 {
                        paint =
                            self.boat.map_or(paint, |at| mix(paint, shadow, boat_cover(x - at, y - self.crest(3, at))));
                    }
                    if y > crests[wave] - 0.01 {
                        paint = mix(paint, waves[wave], cover(y - crests[wave]));
                    }
                }
                picture.put_pixel(column, row, Rgb(paint.map(|part| part as u8)));
            }
        }
        picture
    }

    fn crest(&self, wave: usize, x: f32) -> f32 {
        let nearness = wave as f32;
        let ripple = (x * (9.0 - nearness) + nearness * 2.4).sin() + 0.4 * (x * 17.0 + nearness * 4.1).sin();
        Self::HORIZON + nearness * 0.07 + ripple * self.swell * (0.3 + nearness * 0.14)
    }

    fn lit(&self, sky: Colour, x: f32, y: f32) -> Colour {
        let Some(([sun_x, sun_y], light)) = self.sun else { return sky };
        let distance = (x - sun_x).hypot(y - sun_y);
        mix(sky, colour(light), cover(0.045 - distance).max(0.5 - distance * 2.0))
    }
}

/// Returns how much a sailing boat covers of the pixel at this distance from the middle of its waterline.
fn boat_cover(x: f32, y: f32) -> f32 {
    let hull = (0.11 - x.abs() - (y + 0.03) * 0.8).min(y + 0.03).min(0.05 - y);
    let sail = (x.abs() - 0.003).min((y + 0.22) * if x > 0.0 { 0.5 } else { 0.3 } - x.abs()).min(-0.04 - y);
    cover(hull.max(sail))
}
