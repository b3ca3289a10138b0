//! A BigTIFF is treated as any TIFF is.

use serde_json::json;

use super::*;

const ASCII: u64 = 2;
const SHORT: u64 = 3;
const LONG: u64 = 4;
const RATIONAL: u64 = 5;
const UNDEFINED: u64 = 7;
const LONG_8: u64 = 16;
const DIRECTORY_8: u64 = 18;

/// A tag, the type and the number of its values, and their bytes.
type Entry = (u64, u64, u64, Vec<u8>);

struct BigTiff {
    is_big_endian: bool,
    bytes: Vec<u8>,
}

impl BigTiff {
    fn number(&self, number: u64, width: usize) -> Vec<u8> {
        if self.is_big_endian { number.to_be_bytes()[8 - width..].into() } else { number.to_le_bytes()[..width].into() }
    }

    fn append(&mut self, bytes: &[u8]) -> u64 {
        self.bytes.extend(bytes);
        (self.bytes.len() - bytes.len()) as u64
    }

    fn directory(&mut self, entries: Vec<Entry>) -> u64 {
        let mut directory = self.number(entries.len() as u64, 8);
        for (tag, kind, count, mut field) in entries {
            if field.len() > 8 {
                let offset = self.append(&field);
                field = self.number(offset, 8);
            }
            field.resize(8, 0);
            directory.extend([self.number(tag, 2), self.number(kind, 2), self.number(count, 8), field].concat());
        }
        self.append(&[directory, vec![0; 8]].concat())
    }

    /// The picture is 16 by 8 and lies on its side. It has a make, two serial numbers and a latitude.
    fn photo(is_big_endian: bool) -> Self {
        let header = if is_big_endian { b"MM\0+\0\x08\0\0" } else { b"II+\0\x08\0\0\0" };
        let mut file = Self { is_big_endian, bytes: [&header[..], &[0; 8]].concat() };
        let text = |tag, text: &str| (tag, ASCII, text.len() as u64 + 1, [text.as_bytes(), &[0]].concat());
        let pixels = file.append(&DynamicImage::from(quarters(16, 8)).into_rgb8());
        let version = (0x9000, UNDEFINED, 4, b"0232".into());
        // The first serial number fits in its entry, and the second does not.
        let exif = file.directory(vec![version, text(0xa431, "SN-4711"), text(0xa435, "LENS-0815")]);
        let gps = file.directory(vec![text(1, "N"), (2, RATIONAL, 3, file.latitude())]);
        let one = |tag, kind, number, width| (tag, kind, 1, file.number(number, width));
        let entries = vec![
            one(256, LONG_8, 16, 8),
            one(257, SHORT, 8, 2),
            (258, SHORT, 3, file.number(8, 2).repeat(3)),
            one(262, SHORT, 2, 2),
            text(271, "Acme"),
            one(273, LONG_8, pixels, 8),
            one(274, SHORT, 6, 2),
            one(277, SHORT, 3, 2),
            one(279, LONG_8, 16 * 8 * 3, 8),
            one(0x8769, DIRECTORY_8, exif, 8),
            one(0x8825, LONG, gps, 4),
        ];
        let first = file.directory(entries);
        let first = file.number(first, 8);
        file.bytes[8..16].copy_from_slice(&first);
        file
    }

    fn latitude(&self) -> Vec<u8> {
        [52, 1, 22, 1, 3, 1].map(|number| self.number(number, 4)).concat()
    }
}

#[test]
fn a_bigtiff_has_a_size_and_tags_and_only_editors_get_the_private_ones() {
    let site = Site::new();
    for file in [false, true].map(BigTiff::photo) {
        let stored = site.upload("scan", &file.bytes, &[]).ok();
        let exif = json!({"make": "Acme", "gps_latitude": [52.0, 22.0, 3.0], "body_serial_number": "SN-4711"});
        assert_has(
            &stored["medium"],
            json!({"mime": "image/tiff", "width": 16, "height": 8, "orientation": 6, "exif": exif}),
        );
        assert_eq!(site.follow(&stored["medium_url"]).bytes, file.bytes);

        let blanked = site.anonymous().follow(&stored["medium_url"]).bytes;
        for secret in [b"SN-4711", &b"LENS-0815"[..], &file.latitude()] {
            assert!(has(&file.bytes, secret) && !has(&blanked, secret), "{secret:?}");
        }
        let public = site.anonymous().read(&stored["id"].to_string())["medium"]["exif"].take();
        assert!(public["make"] == "Acme" && public.get("gps_latitude").is_none(), "{public}");
        assert_eq!(site.upload("blanked", &blanked, &[]).ok()["medium"]["exif"], public);
    }
}

#[test]
fn a_bigtiff_is_held_to_the_pixel_limit() {
    let site = Site::with_flags("--media-max-pixels 100");
    site.upload("scan", &BigTiff::photo(true).bytes, &[]).refused(413, "too_large", "file: the picture is 16x8");
}

#[test]
fn the_largest_counts_and_offsets_do_no_harm() {
    let site = Site::new();
    let sound = BigTiff::photo(false).bytes;
    for at in (8..16).chain(400..sound.len() - 8).step_by(4) {
        let mut file = sound.clone();
        file[at..at + 8].fill(0xff);
        let stored = site.upload("scan", &file, &[]);
        if stored.status != 413 {
            let sent = site.anonymous().follow(&stored.ok()["medium_url"]);
            assert_eq!((sent.status, sent.bytes.len()), (200, file.len()), "{at}");
        }
    }
}

#[test]
fn a_tiff_is_known_whatever_its_first_pixels_are() {
    let stored = Site::new().upload("scan", b"II*\0\x0c\0\0\0C\0\0\0\0\0\0\0\0\0", &[]).ok();
    assert_eq!(stored["medium"]["mime"], "image/tiff");
}

#[test]
#[ignore = "needs ExifTool and ImageMagick"]
fn a_bigtiff_has_upright_previews_and_other_programs_read_it_when_blanked() {
    let site = Site::new();
    for file in [false, true].map(BigTiff::photo) {
        let stored = site.upload("scan", &file.bytes, &[]).ok();
        let pixels = site.preview(&stored["id"].to_string(), "lossless").1;
        assert_eq!((pixels.dimensions(), corners(&pixels).as_str()), ((8, 16), "bryg"));

        site.folder.write("whole.tif", file.bytes);
        site.folder.write("blanked.tif", site.anonymous().follow(&stored["medium_url"]).bytes);
        let told = |name| run(&site, &format!("exiftool -a -u {name}.tif"));
        for secret in ["SN-4711", "LENS-0815", "52 22 3"] {
            assert!(told("whole").contains(secret) && !told("blanked").contains(secret), "{}", told("whole"));
        }
        assert!(told("blanked").contains("Acme") && !told("blanked").contains("Warning"));
        let [whole, blanked] = ["whole", "blanked"].map(|name| run(&site, &format!("identify -format %# {name}.tif")));
        assert_eq!(blanked, whole);
    }
}
