//! Has ImageMagick convert a picture by its colour profile. Its `-colorspace` alone ignores the profile, and drops it.

use std::fs::File;
use std::io::Read;

use moxcms::ColorProfile;

use super::magick::Session;
use super::profile::{Channels, Profile};
use crate::error::MediaError;

/// No profile that can be used is larger.
const MAX_BYTES: u64 = 16 << 20;

/// Returns the arguments that convert `input` by its profile. There are none if it has no profile that can be used.
pub(super) fn to_srgb(magick: &mut Session, file: &File, input: &str) -> Result<Vec<String>, MediaError> {
    let Some(profile) = embedded(magick, file, input)? else { return Ok(Vec::new()) };
    let from = magick.named_file("from.icc", &profile.bytes)?;
    let to = magick.named_file("to.icc", &ColorProfile::new_srgb().encode().map_err(MediaError::broken)?)?;
    // A HEIF is read as YCbCr, while its profile is about RGB.
    let as_rgb: &[&str] = if profile.channels == Channels::Rgb { &["-colorspace", "sRGB"] } else { &[] };
    let conversion =
        ["+profile", "icc", "-intent", "Perceptual", "-profile", &from, "-profile", &to, "+profile", "icc"];
    Ok(as_rgb.iter().chain(&conversion).map(ToString::to_string).collect())
}

/// ImageMagick fails on a profile that is broken, and misreads one for other channels. So it is checked here first.
fn embedded(magick: &mut Session, file: &File, input: &str) -> Result<Option<Profile>, MediaError> {
    let arguments = [input, "-write", "icc:-", "-format", r"\n%[colorspace]", "info:-"];
    let output = match magick.run(file.try_clone()?, arguments) {
        // The picture has no profile, or has a fault that the next run reports.
        Err(MediaError::Magick(_)) => return Ok(None),
        output => output?,
    };
    let mut bytes = Vec::new();
    output.take(MAX_BYTES).read_to_end(&mut bytes)?;
    let Some(end) = bytes.iter().rposition(|byte| *byte == b'\n') else { return Ok(None) };
    let channels = match bytes.split_off(end).trim_ascii() {
        b"Gray" => Channels::Grey,
        b"sRGB" | b"RGB" | b"YCbCr" => Channels::Rgb,
        b"CMYK" => Channels::Cmyk,
        _ => return Ok(None),
    };
    Ok(Profile::read(bytes, channels))
}
