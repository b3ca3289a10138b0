//! What a preview should look like: as it is written, and as it is read.

use std::collections::BTreeMap;

use annal_domain::Medium;
use annal_domain::text::{quoted, suggestion};

use super::format::Format;

pub(crate) const MAX_SIDE: u32 = 20_000;
const MAX_BLUR: f32 = 100.0;
const DEFAULT_QUALITY: u8 = 82;
const KEYS: [&str; 16] = [
    "width",
    "height",
    "crop",
    "extent",
    "upscale",
    "mediaclass",
    "quality",
    "lossless",
    "format",
    "background",
    "rotate",
    "grey",
    "mono",
    "flip",
    "flop",
    "blur",
];

/// These picture arguments have been checked, and each has one spelling that is safe in a URL.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options(BTreeMap<&'static str, String>);

#[derive(Clone, Debug, Default)]
pub(crate) struct Recipe {
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub crop: Option<[Anchor; 2]>,
    pub extent: bool,
    pub upscale: bool,
    pub quality: Option<u8>,
    pub lossless: Lossless,
    pub format: Option<Format>,
    pub background: Option<[u8; 4]>,
    /// The turns are clockwise.
    pub quarter_turns: u8,
    pub grey: bool,
    pub mono: bool,
    pub flip: bool,
    pub flop: bool,
    /// The blur is the standard deviation, in pixels.
    pub blur: f32,
    /// These ImageMagick arguments apply at three stages: before everything, after the resize and crop, and last.
    pub magick: [Vec<String>; 3],
}

/// An anchor says where a crop lies along one side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
    /// The crop is centred on this point, in source pixels.
    Focus(u32),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Lossless {
    #[default]
    No,
    Yes,
    FromPng,
}

impl Options {
    /// An option without a value is `true`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let unknown = || format!("there is no such picture option{}", suggestion(key, KEYS));
        let key = KEYS.into_iter().find(|known| *known == key).ok_or_else(unknown)?;
        let mut value = value.trim().to_ascii_lowercase();
        match key {
            "crop" => value.retain(|c| !"[] ".contains(c)),
            "background" => value = hex::encode(colour(&value)?),
            _ => {}
        }
        if value.is_empty() || !value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.,".contains(&byte)) {
            return Err(format!("{} cannot be its value", quoted(&value)));
        }
        Recipe::default().set(key, &value)?;
        self.0.insert(key, value);
        Ok(())
    }

    pub fn of_class(name: &str) -> Self {
        Self([("mediaclass", name.to_owned())].into())
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Says whether the options name no more than a class.
    pub fn are_predefined(&self) -> bool {
        self.0.keys().all(|key| *key == "mediaclass")
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<String> {
        self.0.remove(key)
    }

    /// Returns these options, with those of `base` that they lack.
    pub(crate) fn over(&self, base: &Self) -> Self {
        Self(base.0.clone().into_iter().chain(self.0.clone()).collect())
    }

    /// Returns the options as a URL spells them: `300x200`, `crop`, `quality-60`.
    pub(crate) fn words(&self) -> Vec<String> {
        let [width, height] = ["width", "height"].map(|key| self.get(key).unwrap_or_default());
        let size = Some(format!("{width}x{height}")).filter(|size| size != "x");
        let others = self.0.iter().filter(|(key, _)| !matches!(**key, "width" | "height"));
        size.into_iter()
            .chain(
                others.map(|(key, value)| if value == "true" { (*key).to_owned() } else { format!("{key}-{value}") }),
            )
            .collect()
    }

    pub(crate) fn add_word(&mut self, word: &str) -> Result<(), String> {
        match word.split_once('x').filter(|_| word.bytes().all(|byte| byte.is_ascii_digit() || byte == b'x')) {
            Some((width, height)) => [("width", width), ("height", height)]
                .into_iter()
                .filter(|(_, side)| !side.is_empty())
                .try_for_each(|(key, side)| self.set(key, side)),
            None => {
                let (key, value) = word.split_once('-').unwrap_or((word, "true"));
                self.set(key, value)
            }
        }
    }

    pub(crate) fn recipe(&self) -> Recipe {
        let mut recipe = Recipe::default();
        // Each option was checked when it was set.
        self.0.iter().for_each(|(key, value)| _ = recipe.set(key, value));
        recipe
    }
}

impl Recipe {
    pub fn output_format(&self, medium: &Medium) -> Format {
        let is_transparent = self
            .background
            .map_or(medium.picture.as_ref().is_some_and(|picture| picture.has_alpha), |colour| colour[3] < u8::MAX);
        match (self.format, Format::of_mime(&medium.mime), self.lossless) {
            (Some(asked), ..) => asked,
            (_, Some(own @ (Format::Gif | Format::WebP)), _) => own,
            (_, _, Lossless::Yes) | (_, Some(Format::Png), Lossless::FromPng) => Format::Png,
            _ if is_transparent => Format::Png,
            _ => Format::Jpeg,
        }
    }

    pub fn quality(&self) -> u8 {
        self.quality.unwrap_or(DEFAULT_QUALITY)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let expected = |what: &str| format!("expected {what}, not {}", quoted(value));
        let flag = || match value {
            "true" | "1" | "yes" | "on" => Ok(true),
            "false" | "0" | "no" | "off" => Ok(false),
            _ => Err(expected("true or false")),
        };
        let side = || {
            let pixels = value.parse::<u32>().ok().filter(|pixels| *pixels <= MAX_SIDE);
            pixels
                .map(|pixels| Some(pixels.max(1)))
                .ok_or_else(|| expected(&format!("a number of pixels up to {MAX_SIDE}")))
        };
        match key {
            "width" => self.width = side()?,
            "height" => self.height = side()?,
            "crop" if matches!(value, "false" | "none") => self.crop = None,
            "crop" => self.crop = Some(anchors(value).ok_or_else(|| expected("center, a compass point or [x,y]"))?),
            "extent" => self.extent = flag()?,
            "upscale" => self.upscale = flag()?,
            "quality" => {
                let quality = value.parse().ok().filter(|quality| (1..=100).contains(quality));
                self.quality = Some(quality.ok_or_else(|| expected("a number from 1 to 100"))?);
            }
            "lossless" if value == "auto" => self.lossless = Lossless::FromPng,
            "lossless" => self.lossless = if flag()? { Lossless::Yes } else { Lossless::No },
            "format" => {
                self.format = Some(Format::of_extension(value).ok_or_else(|| expected("jpg, png, gif or webp"))?)
            }
            "background" => self.background = Some(colour(value)?),
            "rotate" => {
                let degrees = value.parse::<i32>().ok().filter(|degrees| degrees % 90 == 0);
                self.quarter_turns = (degrees.ok_or_else(|| expected("a multiple of 90"))? / 90).rem_euclid(4) as u8;
            }
            "grey" => self.grey = flag()?,
            "mono" => self.mono = flag()?,
            "flip" => self.flip = flag()?,
            "flop" => self.flop = flag()?,
            // ImageMagick's way to write it is RADIUSxSIGMA.
            "blur" => match value.rsplit('x').next().and_then(|sigma| sigma.parse::<f32>().ok()) {
                Some(sigma) if (0.0..=MAX_BLUR).contains(&sigma) => self.blur = sigma,
                _ => {
                    self.blur = if flag().map_err(|_| expected(&format!("a number of pixels up to {MAX_BLUR}")))? {
                        3.0
                    } else {
                        0.0
                    }
                }
            },
            _ => {}
        }
        Ok(())
    }
}

/// Parses a crop as its horizontal and vertical anchors.
fn anchors(value: &str) -> Option<[Anchor; 2]> {
    use Anchor::{End, Focus, Middle, Start};
    if let Some((x, y)) = value.split_once(',') {
        return Some([Focus(x.parse().ok()?), Focus(y.parse().ok()?)]);
    }
    Some(match value.replace(['_', '-'], "").as_str() {
        "true" | "center" | "centre" | "auto" => [Middle, Middle],
        "north" => [Middle, Start],
        "northeast" => [End, Start],
        "east" => [End, Middle],
        "southeast" => [End, End],
        "south" => [Middle, End],
        "southwest" => [Start, End],
        "west" => [Start, Middle],
        "northwest" => [Start, Start],
        _ => return None,
    })
}

fn colour(value: &str) -> Result<[u8; 4], String> {
    let parsed = csscolorparser::parse(if value == "none" { "transparent" } else { value });
    parsed
        .map(|colour| colour.to_rgba8())
        .map_err(|_| format!("expected a colour such as white or #ffcc00, not {}", quoted(value)))
}
