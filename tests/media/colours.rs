//! Previews are in sRGB, whatever the profile of their source.

use image::codecs::{jpeg::JpegEncoder, png::PngEncoder, webp::WebPEncoder};
use image::{ExtendedColorType, ImageEncoder};
use jpeg_encoder::ColorType;
use moxcms::{ColorProfile, ToneReprCurve};

use super::*;

const GHOSTSCRIPT_PROFILES: &str = "/usr/share/color/icc/ghostscript";

/// Lists each tag `times` times.
fn profile(channels: &[u8; 4], tags: &[(&[u8; 4], Vec<u8>)], times: usize) -> Vec<u8> {
    let mut offset = 132 + 12 * tags.len() * times;
    let mut table = ((tags.len() * times) as u32).to_be_bytes().to_vec();
    for (name, data) in tags {
        table.extend([**name, (offset as u32).to_be_bytes(), (data.len() as u32).to_be_bytes()].concat().repeat(times));
        offset += data.len();
    }
    let header =
        [&(offset as u32).to_be_bytes()[..], b"\0\0\0\0\x02\x10\0\0prtr", channels, b"Lab ", &[0; 12], b"acsp"];
    let data = tags.iter().flat_map(|(_, data)| data.clone()).collect();
    [header.concat(), vec![0; 88], table, data].concat()
}

/// The table of a press on which all inks are grey. Cyan takes 20% of the lightness, magenta 40%, yellow 10% and black 80%.
fn grey_inks() -> Vec<u8> {
    let identity = [1u32, 0, 0, 0, 1, 0, 0, 0, 1].map(|cell| (cell << 16).to_be_bytes()).concat();
    let straight: Vec<u8> = (0..=255).collect();
    let corners = (0..16).flat_map(|inks| {
        let used = [0.9, 0.6, 0.8].into_iter().zip([2, 4, 8]).chain([(0.2, 1)]).filter(|(_, ink)| inks & ink != 0);
        [(255.0 * used.map(|(left, _)| left).product::<f64>()).round() as u8, 128, 128]
    });
    [b"mft1\0\0\0\0\x04\x03\x02\0".to_vec(), identity, straight.repeat(4), corners.collect(), straight.repeat(3)]
        .concat()
}

fn press() -> Vec<u8> {
    profile(b"CMYK", &[(b"A2B0", grey_inks())], 1)
}

/// Has cyan and magenta above yellow and black.
fn four_inks(colours: ColorType, profile: Option<&[u8]>) -> Vec<u8> {
    let inks = RgbaImage::from_fn(32, 32, |x, y| {
        Rgba([0, 1, 2, 3].map(|ink| if ink == x / 16 + y / 16 * 2 { 255 } else { 0 }))
    });
    let mut bytes = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, 100);
    profile.into_iter().for_each(|profile| encoder.add_icc_profile(profile).unwrap());
    encoder.encode(&inks, 32, 32, colours).unwrap();
    bytes
}

fn without_adobes_marker(jpeg: Vec<u8>) -> Vec<u8> {
    let name = jpeg.windows(5).position(|window| window == b"Adobe").unwrap();
    [&jpeg[..name - 4], &jpeg[name + 12..]].concat()
}

fn one_pixel(format: ImageFormat, pixel: &[u8], colours: ExtendedColorType, profile: &[u8]) -> Vec<u8> {
    fn write(mut encoder: impl ImageEncoder, pixel: &[u8], colours: ExtendedColorType, profile: &[u8]) {
        encoder.set_icc_profile(profile.into()).unwrap();
        encoder.write_image(pixel, 1, 1, colours).unwrap();
    }
    let mut bytes = Vec::new();
    match format {
        ImageFormat::Jpeg => write(JpegEncoder::new_with_quality(&mut bytes, 100), pixel, colours, profile),
        ImageFormat::WebP => write(WebPEncoder::new_lossless(&mut bytes), pixel, colours, profile),
        _ => write(PngEncoder::new(&mut bytes), pixel, colours, profile),
    }
    bytes
}

#[track_caller]
fn shown(site: &Site, file: &[u8]) -> RgbaImage {
    site.preview(&site.upload("picture", file, &[]).ok()["id"].to_string(), "format=png").1
}

fn quarter_colours(pixels: &RgbaImage) -> Vec<u8> {
    [(8, 8), (24, 8), (8, 24), (24, 24)].map(|(x, y)| pixels.get_pixel(x, y).0).concat()
}

#[track_caller]
fn assert_near(found: &[u8], expected: &[u8], margin: u8, case: impl std::fmt::Debug) {
    let is_near = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= margin);
    assert!(is_near, "{case:?}: {found:?} is not {expected:?}");
}

#[test]
fn a_cmyk_jpeg_is_converted_by_its_profile() {
    let site = Site::new();
    // These are the greys of sRGB with a lightness of 80, 60, 90 and 20, once that of all inks together is black.
    let greys = [198, 143, 226, 39].map(|grey| [grey, grey, grey, 255]).concat();
    for (case, file) in [
        ("CMYK", four_inks(ColorType::Cmyk, Some(&press()))),
        ("YCCK", four_inks(ColorType::CmykAsYcck, Some(&press()))),
        ("no marker", without_adobes_marker(four_inks(ColorType::Cmyk, Some(&press())))),
    ] {
        assert_near(&quarter_colours(&shown(&site, &file)), &greys, 3, case);
    }
}

#[test]
fn without_a_profile_for_them_inks_are_taken_as_pure() {
    let site = Site::new();
    let pure = [[0, 255, 255, 255], [255, 0, 255, 255], YELLOW, [0, 0, 0, 255]].concat();
    let for_rgb = ColorProfile::new_pro_photo_rgb().encode().unwrap();
    for (case, file) in [
        ("CMYK", four_inks(ColorType::Cmyk, None)),
        ("YCCK", four_inks(ColorType::CmykAsYcck, None)),
        ("no marker", without_adobes_marker(four_inks(ColorType::Cmyk, None))),
        ("RGB profile", four_inks(ColorType::Cmyk, Some(&for_rgb))),
        ("half a profile", four_inks(ColorType::Cmyk, Some(&press()[..900]))),
    ] {
        assert_near(&quarter_colours(&shown(&site, &file)), &pure, 3, case);
    }
}

#[test]
fn wide_and_grey_profiles_are_applied_and_others_ignored() {
    use ExtendedColorType::*;
    let site = Site::new();
    let wide = ColorProfile::new_display_p3().encode().unwrap();
    let linear_grey = ColorProfile::new_gray_with_gamma(1.0).encode().unwrap();
    let check = |format, pixel: &[u8], colours, profile: &[u8], expected: [u8; 4]| {
        assert_near(&shown(&site, &one_pixel(format, pixel, colours, profile)), &expected, 2, (format, colours));
    };
    for format in [ImageFormat::Jpeg, ImageFormat::Png, ImageFormat::WebP] {
        check(format, &[200, 100, 100], Rgb8, &wide, [215, 93, 97, 255]);
        for unusable in [&linear_grey, &press(), &wide[..200], b"no profile"] {
            check(format, &[200, 100, 100], Rgb8, unusable, [200, 100, 100, 255]);
        }
    }
    check(ImageFormat::Jpeg, &[128], L8, &linear_grey, [188, 188, 188, 255]);
    check(ImageFormat::Png, &[128, 200], La8, &linear_grey, [188, 188, 188, 200]);
    check(ImageFormat::Png, &[200, 200, 100, 100, 100, 100, 200, 200], Rgba16, &wide, [215, 93, 97, 200]);

    // Rounded to 8 bits before it is converted, this shadow would be black.
    let shadow = 120u16.to_ne_bytes();
    let mut linear = ColorProfile::new_srgb();
    linear.cicp = None;
    for curve in [&mut linear.red_trc, &mut linear.green_trc, &mut linear.blue_trc] {
        *curve = Some(ToneReprCurve::Parametric(vec![1.0]));
    }
    check(ImageFormat::Png, &shadow, L16, &linear_grey, [6, 6, 6, 255]);
    check(ImageFormat::Png, &shadow.repeat(3), Rgb16, &linear.encode().unwrap(), [6, 6, 6, 255]);
}

#[test]
fn a_profile_is_read_only_as_far_as_it_is_about_colour() {
    let site = Site::new();
    // Each of this text's translations is the same megabyte, and together they would fill the memory.
    let translation = [*b"enUS", 1_000_000u32.to_be_bytes(), 16u32.to_be_bytes()].concat();
    let text = [b"mluc\0\0\0\0", &90_000u32.to_be_bytes()[..], b"\0\0\0\x0c", &translation.repeat(90_000)].concat();
    let wasteful = profile(b"CMYK", &[(b"desc", text), (b"A2B0", grey_inks())], 50_000);
    let [plain, found] = [press(), wasteful].map(|profile| shown(&site, &four_inks(ColorType::Cmyk, Some(&profile))));
    assert_eq!(found, plain);
}

#[test]
fn a_cache_revalidates_a_preview_by_its_tag_alone() {
    let site = Site::new();
    let url = &site.add("logo", &png(8, 8))["image_url"];
    let preview = site.follow(url);
    assert_eq!(preview.header("last-modified"), "");
    assert_eq!(site.with("If-None-Match", preview.header("etag")).follow(url).status, 304);
    assert_eq!(site.with("If-Modified-Since", "Fri, 31 Dec 9999 00:00:00 GMT").follow(url).status, 200);
}

#[test]
#[ignore = "needs ImageMagick, and Ghostscript's profiles"]
fn previews_have_the_colours_that_imagemagick_finds() {
    let site = Site::new();
    let read = |name: &str| std::fs::read(site.folder.0.path().join(name)).unwrap();
    let colours = [[200, 60, 50, 255], [70, 160, 90, 255], [60, 80, 170, 255], [128, 128, 128, 255]];
    let plain = RgbaImage::from_fn(32, 32, |x, y| Rgba(colours[(x / 16 + y / 16 * 2) as usize]));
    site.folder.write("plain.png", encoded(plain, ImageFormat::Png));
    site.folder.write("srgb.icc", ColorProfile::new_srgb().encode().unwrap());
    site.folder.write("wide.icc", ColorProfile::new_pro_photo_rgb().encode().unwrap());
    site.folder.write("grey.icc", ColorProfile::new_gray_with_gamma(1.0).encode().unwrap());
    site.folder.write("press.icc", std::fs::read(format!("{GHOSTSCRIPT_PROFILES}/default_cmyk.icc")).unwrap());
    for (profile, formats) in [("press", "jpg tif psd"), ("wide", "jpg tif png webp"), ("grey", "jpg tif png")] {
        for (format, depth) in formats.split(' ').flat_map(|format| [(format, 8), (format, 16)]) {
            let name = format!("{profile}-{depth}.{format}");
            run(
                &site,
                &format!("convert plain.png -alpha off -profile srgb.icc -profile {profile}.icc -depth {depth} {name}"),
            );
            run(&site, &format!("convert {name}[0] -profile srgb.icc png32:expected.png"));
            let expected = image::load_from_memory(&read("expected.png")).unwrap().into_rgba8();
            assert_near(&quarter_colours(&shown(&site, &read(&name))), &quarter_colours(&expected), 4, name);
        }
    }

    site.folder.write("broken.icc", &press()[..900]);
    for profile in ["broken", "press"] {
        run(&site, &format!("convert plain.png {profile}.tif"));
        run(&site, &format!("exiftool -m -ICC_Profile<={profile}.icc {profile}.tif"));
        let file = read(&format!("{profile}.tif"));
        assert!(has(&file, b"acsp"));
        assert_near(&quarter_colours(&shown(&site, &file)), &colours.concat(), 0, profile);
    }
}
