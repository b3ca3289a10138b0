use image::codecs::gif::{GifDecoder, GifEncoder, Repeat};
use image::codecs::webp::WebPDecoder;
use image::{AnimationDecoder, Delay, Frame, ImageFormat, imageops};
use serde_json::json;

use super::*;

#[test]
fn sizes_and_crops_follow_zotonics_arithmetic() {
    let site = Site::new();
    for (name, width, height) in [("large", 1000, 700), ("small", 120, 90), ("strip", 120, 900)] {
        site.add(name, &png(width, height));
    }
    for (name, options, size, colours) in [
        ("large", "width=300&height=300", (300, 210), "rgby"),
        ("large", "width=300&height=300&crop", (300, 300), "rgby"),
        ("large", "width=333", (333, 233), "rgby"),
        ("large", "height=100", (143, 100), "rgby"),
        ("large", "width=50&crop", (50, 50), "rgby"),
        ("large", "width=0", (1, 1), "????"),
        ("large", "width=20&height=100&crop=west", (20, 100), "rrbb"),
        ("large", "width=20&height=100&crop=south_east", (20, 100), "ggyy"),
        ("large", "width=100&height=20&crop=north", (100, 20), "rgrg"),
        ("large", "width=100&height=20&crop=[0,600]", (100, 20), "byby"),
        ("large", "width=40&height=200&extent", (40, 200), "wwww"),
        ("small", "width=300&height=300", (120, 90), "rgby"),
        ("small", "width=300&height=300&crop", (120, 90), "rgby"),
        ("small", "width=300", (120, 90), "rgby"),
        ("small", "width=240&upscale", (240, 180), "rgby"),
        ("small", "width=400&height=400&crop&upscale", (400, 400), "rgby"),
        ("small", "width=400&height=400&crop&extent&background=black", (400, 400), "kkkk"),
        ("strip", "width=200&height=200&crop", (200, 200), "rgby"),
        ("small", "mediaclass=thumbnail&height=100&upscale=false", (120, 90), "rgby"),
    ] {
        let (_, pixels) = site.preview(name, options);
        assert_eq!((pixels.dimensions(), corners(&pixels).as_str()), (size, colours), "{name} {options}");
    }
    // 429 wide, cut at 65; and 534 wide, cut at 67. The colours meet in the middle of that.
    for (name, options, red, green) in
        [("large", "width=300&crop", 148, 150), ("small", "width=400&crop&upscale", 197, 202)]
    {
        let (_, pixels) = site.preview(name, &format!("{options}&lossless"));
        assert_eq!([red, (red + green) / 2, green].map(|x| colour(&pixels, x, 9)), ['r', '?', 'g'], "{options}");
    }
    let (_, padded) = site.preview("small", "width=200&height=100&extent&lossless");
    assert_eq!(
        [(39, 5), (40, 4), (40, 5), (159, 94), (160, 94)].map(|(x, y)| colour(&padded, x, y)),
        ['-', '-', 'r', 'y', '-']
    );
    for (options, detail) in [
        ("width=20001", "width: expected a number of pixels up to 20000"),
        ("width=20000&upscale", "the preview would be 20000x150000"),
        ("crop=up", "crop: expected center"),
        ("rotate=45", "rotate: expected a multiple of 90"),
        ("magick=-negate", "magick: there is no such picture option"),
        ("mediaclass=thumbnial", "there is no media class"),
    ] {
        site.get(&format!("resources/strip/image?{options}")).refused(400, "invalid_query", detail);
    }
}

#[test]
fn previews_are_upright_for_every_orientation_and_have_no_metadata() {
    let site = Site::new();
    let upright = quarters(96, 48);
    let left = imageops::rotate270(&upright);
    let right = imageops::rotate90(&upright);
    let stored = [
        upright.clone(),
        upright.clone(),
        imageops::flip_horizontal(&upright),
        imageops::rotate180(&upright),
        imageops::flip_vertical(&upright),
        imageops::flip_vertical(&left),
        left,
        imageops::flip_vertical(&right),
        right,
    ];
    for (orientation, pixels) in (0..).zip(stored) {
        let name = format!("photo{orientation}");
        let created = site.add(&name, &photo(pixels, orientation));
        for (options, size, colours) in [
            ("width=48", (48, 24), "rgby"),
            ("width=16&height=40&crop=east", (16, 40), "ggyy"),
            ("width=60&height=12&crop=south", (60, 12), "byby"),
            ("rotate=90", (48, 96), "bryg"),
            ("rotate=-90&width=40&height=16&crop=north", (40, 16), "gygy"),
        ] {
            let (_, pixels) = site.preview(&name, options);
            assert_eq!((pixels.dimensions(), corners(&pixels).as_str()), (size, colours), "{name} {options}");
        }
        let preview = site.follow(&created["image_url"]);
        assert!(
            site.follow(&created["medium_url"]).text.contains("Acme")
                && !preview.text.contains("Acme")
                && !preview.text.contains("Exif")
        );
        assert!(preview.bytes.windows(2).any(|marker| marker == [0xff, 0xc2]), "not progressive");
    }
}

#[test]
fn formats_and_transparency_are_kept() {
    let site = Site::new();
    let mut holed = quarters(32, 32);
    holed.pixels_mut().filter(|pixel| pixel.0 == YELLOW).for_each(|pixel| pixel.0 = [0; 4]);
    site.add("opaque", &png(32, 32));
    site.add("jpeg", &photo(quarters(32, 32), 1));
    for (name, format) in [("png", ImageFormat::Png), ("gif", ImageFormat::Gif), ("webp", ImageFormat::WebP)] {
        site.add(name, &encoded(holed.clone(), format));
    }
    for (name, options, mime, colours) in [
        ("opaque", "", "jpeg", "rgby"),
        ("opaque", "lossless=auto", "png", "rgby"),
        ("jpeg", "lossless=auto", "jpeg", "rgby"),
        ("jpeg", "lossless", "png", "rgby"),
        ("jpeg", "format=webp", "webp", "rgby"),
        ("png", "", "png", "rgb-"),
        ("gif", "", "gif", "rgb-"),
        ("webp", "", "webp", "rgb-"),
        ("png", "format=webp&lossless", "webp", "rgb-"),
        ("png", "format=jpg", "jpeg", "rgbw"),
        ("png", "background=%23f00", "jpeg", "rgbr"),
    ] {
        let (found, pixels) = site.preview(name, &format!("width=24&{options}"));
        assert_eq!((found, corners(&pixels).as_str()), (format!("image/{mime}"), colours), "{name} {options}");
    }
    let icon = site.follow(&site.add("notes", b"Hi")["thumbnail_url"]);
    assert_eq!((icon.status, icon.header("content-type")), (200, "image/svg+xml"));
}

#[test]
fn an_animation_stays_one() {
    let site = Site::new();
    let mut bytes = Vec::new();
    let mut encoder = GifEncoder::new(&mut bytes);
    encoder.set_repeat(Repeat::Infinite).unwrap();
    let frames = [quarters(32, 32), imageops::rotate180(&quarters(32, 32))];
    encoder
        .encode_frames(frames.map(|pixels| Frame::from_parts(pixels, 0, 0, Delay::from_numer_denom_ms(200, 1))))
        .unwrap();
    drop(encoder);
    assert_eq!(site.add("blink", &bytes)["medium"]["frame_count"], 2);
    let file = |options: &str| {
        Cursor::new(site.follow(&site.get(&format!("resources/blink/image?width=24&{options}")).ok()["url"]).bytes)
    };
    for frames in
        [GifDecoder::new(file("")).unwrap().into_frames(), WebPDecoder::new(file("format=webp")).unwrap().into_frames()]
    {
        let frames = frames.collect_frames().unwrap();
        assert_eq!(frames.iter().map(|frame| corners(frame.buffer())).collect::<Vec<_>>(), ["rgby", "ybgr"]);
        assert_eq!((frames[0].buffer().width(), frames[0].delay().numer_denom_ms()), (24, (200, 1)));
    }
}

#[test]
fn filters_do_what_they_say() {
    let site = Site::new();
    site.add("logo", &png(40, 40));
    let filtered = |options: &str| site.preview("logo", &format!("lossless&{options}")).1;
    assert_eq!(["flip", "flop", "rotate=180"].map(|options| corners(&filtered(options))), ["byrg", "gryb", "ybgr"]);
    let shades = |options| filtered(options).pixels().map(|pixel| pixel.0).collect::<std::collections::BTreeSet<_>>();
    assert!(shades("grey").len() == 4 && shades("grey").iter().all(|[r, g, b, _]| r == g && g == b));
    assert_eq!(shades("mono"), [[0, 0, 0, 255], WHITE].into());
    assert_eq!(["flip=false", "blur", "blur=0x4"].map(|options| colour(&filtered(options), 19, 2)), ['r', '?', '?']);
    let length =
        |options: &str| site.follow(&site.get(&format!("resources/logo/image?blur&{options}")).ok()["url"]).bytes.len();
    assert!(length("quality=20") < length("") && length("") == length("quality=82"));

    // Sharpening overshoots at an edge.
    site.add(
        "edge",
        &encoded(
            RgbaImage::from_fn(8, 8, |x, _| Rgba(if x < 4 { [100, 100, 100, 255] } else { [220, 220, 220, 255] })),
            ImageFormat::WebP,
        ),
    );
    assert_eq!(site.preview("edge", "lossless").1.get_pixel(3, 3)[0], 90);
}

#[test]
fn only_urls_that_the_site_made_give_a_preview() {
    let mut site = Site::new();
    let logo = site.add("logo", &png(8, 8));
    let other = site.add("twin", &png(9, 9));
    let member = site.user("max", &[]);
    let url = site.get("resources/logo/image?width=4&height=2&crop").ok()["url"].as_str().unwrap().to_owned();
    let filename = logo["medium"]["filename"].as_str().unwrap();
    let thumbnail = logo["thumbnail_url"].as_str().unwrap();
    assert!(url.starts_with(&format!("/image/{filename}%284x2%29%28crop%29%28")) && url.ends_with("%29.jpg"), "{url}");
    member.get("resources/logo/image?width=4").refused(403, "forbidden", "a preview with options of its own");
    assert_eq!(site.anonymous().get("resources/logo/image?mediaclass=thumbnail").ok()["url"], thumbnail);
    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    assert_eq!(site.anonymous().get(&url.replace("%28", "(").replace("%29", ")")).picture().dimensions(), (4, 2));
    for forged in [
        url.replace("4x2", "5x2"),
        url.replace("%28crop%29", ""),
        url.replace("%29.jpg", "%29.png"),
        url.replace(filename, other["medium"]["filename"].as_str().unwrap()),
        format!("/image/{filename}(4x2)(crop).jpg"),
        format!("/image/{filename}().jpg"),
        thumbnail.replace("%28", "%284x2%29%28"),
        thumbnail.replace("thumbnail.", "image."),
        thumbnail.replace("%29.jpg", "%29.png"),
    ] {
        site.get(&forged).refused(404, "not_found", "there is no such preview");
    }
}

#[test]
fn the_cache_is_bounded_and_may_lose_files() {
    let mut site = Site::with_flags("--media-cache-mib 1");
    let noise = RgbaImage::from_fn(320, 320, |_, _| Rgba(rand::random()));
    let created = site.add("noise", &encoded(noise, ImageFormat::Png));
    let bytes =
        |site: &Site| files(site, "derived/previews").iter().map(|path| path.metadata().unwrap().len()).sum::<u64>();
    for options in ["flip", "flop", "rotate=90", "rotate=180"] {
        site.preview("noise", options);
        assert!((300_000..=1 << 20).contains(&bytes(&site)), "{}", bytes(&site));
        site.restart();
    }
    let whole = site.follow(&created["image_url"]).bytes;
    files(&site, "derived/previews").iter().for_each(|path| std::fs::write(path, "cut").unwrap());
    assert_eq!(site.follow(&created["image_url"]).bytes, whole);
    assert_eq!(site.with("Range", "bytes=1-3").follow(&created["image_url"]).text, "PNG");
    assert_has(&site.post("verify", Json::Null).ok(), json!({"is_ok": true}));
}
