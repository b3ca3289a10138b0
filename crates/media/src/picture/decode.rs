//! Decodes a file to pixels, within the pixel limit.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Seek};

use image::codecs::{gif::GifDecoder, jpeg::JpegDecoder, png::PngDecoder, webp::WebPDecoder};
use image::{AnimationDecoder, DynamicImage, Frames, ImageDecoder, ImageError, Limits};

use super::format::Format;
use super::profile::{Channels, Profile};
use super::{cmyk, jpeg};
use crate::error::MediaError;

/// A decoder may take this much for profiles and text, beside what the pixels need.
const METADATA_BYTES: u64 = 64 << 20;

pub(crate) struct Source {
    pub file: File,
    pub format: Format,
    pub max_pixels: u64,
}

pub(crate) struct Decoded {
    /// The pixels are RGB or RGBA, with 8 bits a channel.
    pub pixels: DynamicImage,
    /// The pixels are not in sRGB until this has converted them. That is left until they are scaled, and so fewer.
    pub(super) profile: Option<Profile>,
}

impl From<ImageError> for MediaError {
    fn from(error: ImageError) -> Self {
        match error {
            ImageError::Limits(_) => Self::TooLarge("the picture takes more memory than the pixel limit allows".into()),
            ImageError::IoError(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Self::truncated(),
            other => Self::broken(other),
        }
    }
}

impl Source {
    pub fn first_frame(&self) -> Result<Decoded, MediaError> {
        // The size is checked from the header alone, before a decoder can allocate anything.
        let size = imagesize::reader_size(self.reader()?).map_err(|_| MediaError::broken("its size cannot be read"))?;
        check_size([size.width as u64, size.height as u64], self.max_pixels)?;
        match self.format {
            Format::Jpeg => {
                let file = jpeg::read_whole(self.reader()?, self.max_pixels)?;
                match cmyk::decode_by_profile(&file, self.max_pixels)? {
                    Some(pixels) => Ok(Decoded { pixels, profile: None }),
                    None => self.decode(JpegDecoder::new(Cursor::new(file))?),
                }
            }
            Format::Png => self.decode(PngDecoder::with_limits(self.reader()?, self.png_limits(size.width as u64)?)?),
            Format::Gif => self.decode(GifDecoder::new(self.reader()?)?),
            Format::WebP => self.decode(WebPDecoder::new(self.reader()?)?),
        }
    }

    /// Counts the frames without decoding them.
    pub fn frame_count(&self) -> Result<u32, MediaError> {
        match self.format {
            Format::Gif => {
                let mut options = gif::DecodeOptions::new();
                options.skip_frame_decoding(true);
                let mut decoder = options.read_info(self.reader()?).map_err(MediaError::broken)?;
                let mut count = 0;
                // Browsers show the frames that come before a fault, and so do previews.
                while let Ok(Some(_)) = decoder.read_next_frame() {
                    count += 1;
                }
                Ok(count.max(1))
            }
            Format::WebP => {
                Ok(image_webp::WebPDecoder::new(self.reader()?).map_err(MediaError::broken)?.num_frames().max(1))
            }
            Format::Jpeg | Format::Png => Ok(1),
        }
    }

    /// Returns the frames of a GIF or WebP, each whole, and how often they play; 0 is for ever.
    pub fn animation(&self) -> Result<(Frames<'_>, u16), MediaError> {
        if self.format == Format::Gif {
            let mut header = gif::DecodeOptions::new().read_info(self.reader()?).map_err(MediaError::broken)?;
            _ = header.next_frame_info();
            let plays = if let gif::Repeat::Finite(repeats) = header.repeat() { repeats.saturating_add(1) } else { 0 };
            let mut decoder = GifDecoder::new(self.reader()?)?;
            decoder.set_limits(self.limits())?;
            return Ok((decoder.into_frames(), plays));
        }
        let header = image_webp::WebPDecoder::new(self.reader()?).map_err(MediaError::broken)?;
        let plays = if let image_webp::LoopCount::Times(plays) = header.loop_count() { plays.get() } else { 0 };
        Ok((WebPDecoder::new(self.reader()?)?.into_frames(), plays))
    }

    pub fn reader(&self) -> io::Result<BufReader<&File>> {
        (&self.file).rewind().map(|()| BufReader::with_capacity(64 << 10, &self.file))
    }

    fn decode(&self, mut decoder: impl ImageDecoder) -> Result<Decoded, MediaError> {
        let (width, height) = decoder.dimensions();
        check_size([width.into(), height.into()], self.max_pixels)?;
        decoder.set_limits(self.limits())?;
        let colours = decoder.color_type();
        let channels = if colours.has_color() { Channels::Rgb } else { Channels::Grey };
        let mut profile = decoder.icc_profile().ok().flatten().and_then(|profile| Profile::read(profile, channels));
        let mut pixels = DynamicImage::from_decoder(decoder)?;
        if let Some(profile) = profile.take_if(|_| colours.bytes_per_pixel() > colours.channel_count()) {
            pixels = profile.convert_deep(pixels)?;
        }
        let pixels = if colours.has_alpha() { pixels.into_rgba8().into() } else { pixels.into_rgb8().into() };
        Ok(Decoded { pixels, profile })
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::no_limits();
        // A GIF needs three RGBA canvases.
        limits.max_alloc = Some(self.max_pixels.saturating_mul(12).saturating_add(METADATA_BYTES));
        limits
    }

    /// Limits the chunks of a PNG and a few of its rows. A small file could hold a profile that unpacks to a gigabyte.
    fn png_limits(&self, width: u64) -> io::Result<Limits> {
        let mut limits = Limits::no_limits();
        limits.max_alloc = Some(METADATA_BYTES + 4 * self.file.metadata()?.len() + 32 * width);
        Ok(limits)
    }
}

pub(crate) fn check_size([width, height]: [u64; 2], max_pixels: u64) -> Result<(), MediaError> {
    match width.saturating_mul(height) {
        0 => Err(MediaError::broken("it has no pixels")),
        pixels if pixels > max_pixels => Err(MediaError::TooLarge(format!(
            "the picture is {width}x{height}; the limit is {max_pixels} pixels (the setting media.max_pixels)"
        ))),
        _ => Ok(()),
    }
}
