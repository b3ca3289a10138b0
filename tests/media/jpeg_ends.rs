//! A JPEG without its end marker is whole. One that lacks more is not.

use jpeg_encoder::{ColorType, Encoder};

use super::*;

/// Returns a sequential and a progressive JPEG, each without and with restart markers.
fn jpegs() -> Vec<Vec<u8>> {
    let kinds = [(false, 0), (false, 2), (true, 0), (true, 2)];
    let encode = |(is_progressive, restart_interval)| {
        let mut bytes = Vec::new();
        let mut encoder = Encoder::new(&mut bytes, 80);
        encoder.set_progressive(is_progressive);
        encoder.set_restart_interval(restart_interval);
        encoder.encode(&quarters(40, 24), 40, 24, ColorType::Rgba).unwrap();
        bytes
    };
    kinds.map(encode).into()
}

#[test]
fn a_jpeg_without_its_end_marker_is_stored_as_it_is_and_has_previews() {
    let site = Site::new();
    let preview = |resource: &Json| site.follow(&resource["image_url"]).picture();
    for jpeg in jpegs() {
        let whole = preview(&site.upload("whole.jpg", &jpeg, &[]).ok());
        for open in [&jpeg[..jpeg.len() - 1], &jpeg[..jpeg.len() - 2]] {
            let stored = site.upload("open.jpg", open, &[]).ok();
            assert_eq!(site.follow(&stored["medium_url"]).bytes, open);
            assert_eq!(preview(&stored), whole);
        }
    }
}

#[test]
fn a_jpeg_that_is_cut_short_anywhere_is_refused() {
    let site = Site::new();
    for jpeg in jpegs() {
        let first_scan = jpeg.windows(2).position(|marker| marker == [0xff, 0xda]).unwrap();
        // The last byte of data may hold no more than the low bits of the last number.
        for length in first_scan..jpeg.len() - 3 {
            let reply = site.upload("cut.jpg", &jpeg[..length], &[]);
            assert_eq!(reply.status, 422, "{length} of {}", jpeg.len());
            reply.refused(422, "invalid_value", "file: the picture is broken: the file ends too soon");
        }
    }
}
