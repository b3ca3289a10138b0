//! Makes one preview.

mod cmyk;
mod decode;
mod encode;
mod format;
mod jpeg;
mod magick;
mod magick_profile;
mod options;
mod paint;
mod plan;
mod profile;

use std::fs::File;
use std::io::{BufWriter, Read, Seek, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use annal_domain::Medium;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{Frame, RgbaImage};

use self::decode::Decoded;
use self::magick::Session;
use crate::error::MediaError;

pub(crate) use self::decode::{Source, check_size};
pub(crate) use self::format::Format;
pub use self::magick::Magick;
pub use self::options::Options;
pub(crate) use self::options::Recipe;
pub(crate) use self::plan::{Orientation, Plan, Size};

/// Results under this on both sides are sharpened.
const SHARPEN_BELOW_SIDE: u32 = 400;
pub(crate) const ICON: &str = "image/vnd.microsoft.icon";
const PAGE_DPI: &str = "150";
const TO_PNG: [&str; 3] = ["-define", "png:compression-level=1", "png32:-"];

/// Returns the coder that ImageMagick must use. It may never guess, since some coders run commands or read files.
pub(crate) fn magick_coder(mime: &str) -> Option<&'static str> {
    Some(match mime {
        "application/pdf" => "pdf",
        "application/postscript" => "ps",
        "image/tiff" => "tiff",
        "image/bmp" => "bmp",
        "image/heif" => "heic",
        "image/avif" => "avif",
        "image/jp2" => "jp2",
        "image/jxl" => "jxl",
        "image/vnd.adobe.photoshop" => "psd",
        ICON => "ico",
        _ => return None,
    })
}

/// An icon file lists the sizes that it has, in 16 bytes each. A width of 0 is 256.
fn largest_icon(mut file: &File) -> std::io::Result<usize> {
    let mut head = Vec::new();
    file.rewind().and_then(|()| file.take(4096).read_to_end(&mut head))?;
    let count = head.get(4).copied().unwrap_or(0);
    let entries = head.get(6..).unwrap_or_default().chunks_exact(16);
    let largest = entries.take(count.into()).enumerate().max_by_key(|(_, entry)| (entry[0].wrapping_sub(1), entry[6]));
    Ok(largest.map_or(0, |(page, _)| page))
}

/// Catches a panic in a decoder, which must not take down more than this one picture.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> Result<T, MediaError>) -> Result<T, MediaError> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(MediaError::broken("it cannot be read")))
}

pub struct PreviewRenderer {
    pub max_pixels: u64,
    pub magick: Magick,
}

/// A job makes one preview.
struct Job<'a> {
    medium: &'a Medium,
    recipe: &'a Recipe,
    format: Format,
    max_pixels: u64,
    magick: Session<'a>,
}

impl PreviewRenderer {
    /// Makes a preview, and returns its encoded bytes. This call blocks.
    pub(crate) fn paint(&self, file: File, medium: &Medium, recipe: &Recipe) -> Result<Vec<u8>, MediaError> {
        let format = recipe.output_format(medium);
        catch_panic(|| {
            Job { medium, recipe, format, max_pixels: self.max_pixels, magick: self.magick.session() }.run(file)
        })
    }
}

impl Job<'_> {
    fn run(mut self, file: File) -> Result<Vec<u8>, MediaError> {
        let recipe = self.recipe;
        let picture = self.medium.picture.as_ref();
        let (source, orientation) = match Format::of_mime(&self.medium.mime) {
            Some(format) => {
                (Source { file, format, max_pixels: self.max_pixels }, picture.map_or(1, |picture| picture.orientation))
            }
            None => (self.first_page(file)?, 1),
        };
        let mut first = source.first_frame()?;
        let mut turn = Orientation::new(orientation, recipe.quarter_turns);
        if !recipe.magick[0].is_empty() {
            let mut upright = paint::turned(first.pixels.into_rgba8(), Orientation::new(orientation, 0));
            first.profile.take().map_or(Ok(()), |profile| profile.convert(&mut upright))?;
            (first.pixels, turn) =
                (self.through_magick(upright, &recipe.magick[0])?.into(), Orientation::new(1, recipe.quarter_turns));
        }
        let size = paint::size_of(&first.pixels);
        let plan = Plan::new(turn.swapped(size), recipe)?;
        let [source_pixels, canvas_pixels] =
            [size, plan.canvas].map(|[width, height]| u64::from(width) * u64::from(height));
        if canvas_pixels > self.max_pixels {
            let [width, height] = plan.canvas;
            return Err(MediaError::TooLarge(format!(
                "the preview would be {width}x{height}; the limit is {} pixels",
                self.max_pixels
            )));
        }
        let frame_count = picture.map_or(1, |picture| picture.frame_count);
        let is_animated = frame_count > 1
            && matches!(self.format, Format::Gif | Format::WebP)
            && recipe.magick.iter().all(Vec::is_empty)
            && source_pixels.max(canvas_pixels).saturating_mul(frame_count.into()) <= self.max_pixels;
        if is_animated {
            let (frames, plays) = source.animation()?;
            let mut painted = Vec::new();
            for frame in frames.take(frame_count as usize).map_while(Result::ok) {
                let delay = frame.delay();
                first.pixels = frame.into_buffer().into();
                painted.push(Frame::from_parts(self.frame(&first, turn, &plan)?, 0, 0, delay));
            }
            return encode::encode(painted, plays, self.format, recipe);
        }
        let pixels = self.frame(&first, turn, &plan)?;
        if recipe.magick[2].is_empty() {
            encode::encode(vec![Frame::new(pixels)], 1, self.format, recipe)
        } else {
            self.finish_in_magick(pixels)
        }
    }

    fn frame(&mut self, source: &Decoded, turn: Orientation, plan: &Plan) -> Result<RgbaImage, MediaError> {
        let recipe = self.recipe;
        let mut pixels = paint::visible_part(&source.pixels, turn, plan)?;
        source.profile.as_ref().map_or(Ok(()), |profile| profile.convert(&mut pixels))?;
        let is_drawing = matches!(Format::of_mime(&self.medium.mime), Some(Format::Png | Format::Gif));
        if plan.canvas.iter().all(|side| *side < SHARPEN_BELOW_SIDE) && recipe.blur == 0.0 && !is_drawing {
            pixels = paint::sharpened(&pixels);
        }
        pixels = paint::padded(pixels, plan, recipe.background.unwrap_or_default());
        if !recipe.magick[1].is_empty() {
            pixels = self.through_magick(pixels, &recipe.magick[1])?;
        }
        if self.format == Format::Jpeg {
            let whole = Plan { canvas: pixels.dimensions().into(), offset: [0; 2], ..*plan };
            pixels = paint::padded(pixels, &whole, [u8::MAX; 4]);
        }
        Ok(paint::filtered(pixels, recipe))
    }

    /// Has ImageMagick convert a file that this process cannot read to a PNG.
    fn first_page(&mut self, file: File) -> Result<Source, MediaError> {
        let mime = &self.medium.mime;
        let page = if mime == ICON { largest_icon(&file)? } else { 0 };
        let input = format!(
            "{}:-[{page}]",
            magick_coder(mime).ok_or_else(|| MediaError::Invalid(format!("{mime} has no previews")))?
        );
        if let Some(picture) = &self.medium.picture {
            check_size([picture.width, picture.height].map(u64::from), self.max_pixels)?;
        }
        let is_picture = mime.starts_with("image/");
        let by_profile =
            if is_picture { magick_profile::to_srgb(&mut self.magick, &file, &input)? } else { Vec::new() };
        let paper: &[&str] = if is_picture { &[] } else { &["-background", "white", "-flatten"] };
        let arguments = ["-density", PAGE_DPI, &input, "-auto-orient"]
            .into_iter()
            .chain(by_profile.iter().map(String::as_str))
            .chain(["-colorspace", "sRGB"])
            .chain(paper.iter().copied())
            .chain(TO_PNG);
        Ok(Source { file: self.magick.run(file, arguments)?, format: Format::Png, max_pixels: self.max_pixels })
    }

    fn through_magick(&mut self, pixels: RgbaImage, arguments: &[String]) -> Result<RgbaImage, MediaError> {
        let input = self.as_png(pixels)?;
        let arguments = arguments.iter().map(String::as_str);
        let file = self.magick.run(input, ["png:-"].into_iter().chain(arguments).chain(TO_PNG))?;
        let pixels = Source { file, format: Format::Png, max_pixels: self.max_pixels }.first_frame()?.pixels;
        Plan::new(paint::size_of(&pixels), &Recipe::default()).map(|_| pixels.into_rgba8())
    }

    /// ImageMagick writes the file, so that the last arguments can say how.
    fn finish_in_magick(&mut self, pixels: RgbaImage) -> Result<Vec<u8>, MediaError> {
        let quality = self.recipe.quality().to_string();
        let output = format!("{}:-", self.format.extension());
        let interlace = if self.format == Format::Jpeg { "Plane" } else { "None" };
        let last = self.recipe.magick[2].iter().map(String::as_str);
        let arguments =
            ["png:-", "-quality", &quality, "-interlace", interlace].into_iter().chain(last).chain(["-strip", &output]);
        let input = self.as_png(pixels)?;
        let mut bytes = Vec::new();
        self.magick.run(input, arguments)?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn as_png(&mut self, pixels: RgbaImage) -> Result<File, MediaError> {
        let file = self.magick.file()?;
        let mut writer = BufWriter::new(&file);
        let encoder = PngEncoder::new_with_quality(&mut writer, CompressionType::Fast, FilterType::Sub);
        encode::without_needless_alpha(pixels)
            .write_with_encoder(encoder)
            .map_err(|cause| MediaError::Storage(cause.to_string()))?;
        writer.flush()?;
        drop(writer);
        Ok(file)
    }
}
