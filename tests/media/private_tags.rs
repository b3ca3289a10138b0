//! Where a picture was taken, and with which camera.

use serde_json::json;

use super::*;

const SECRETS: [&[u8]; 4] = [b"SN-4711", b"\0\0\0\x34\0\0\0\x01", b"52,22.05N", b"LENS-0815"];
const XMP: &[u8] = br#"<x:xmpmeta><rdf:Description exif:GPSLatitude="52,22.05N" xmp:Rating="5">
    <aux:LensSerialNumber>LENS-0815</aux:LensSerialNumber></rdf:Description></x:xmpmeta>"#;

/// The make `Acme`, a latitude of 52 degrees, and a serial number.
fn exif() -> Vec<u8> {
    let entry = |tag: u16, kind: u16, count: u32, value: u32| {
        [&tag.to_be_bytes()[..], &kind.to_be_bytes(), &count.to_be_bytes(), &value.to_be_bytes()].concat()
    };
    let directory = |entries: &[Vec<u8>]| [vec![0, entries.len() as u8], entries.concat(), vec![0; 4]].concat();
    let latitude = [52u32, 1, 22, 1, 3, 1].map(u32::to_be_bytes).concat();
    [
        b"MM\0*\0\0\0\x08".to_vec(),
        directory(&[entry(0x010f, 2, 5, 118), entry(0x8769, 4, 1, 50), entry(0x8825, 4, 1, 68)]),
        directory(&[entry(0xa431, 2, 8, 86)]),
        directory(&[entry(2, 5, 3, 94)]),
        [b"SN-4711\0", &latitude[..], b"Acme\0\0"].concat(),
    ]
    .concat()
}

fn tagged_jpeg() -> Vec<u8> {
    let jpeg = encoded(quarters(16, 16), ImageFormat::Jpeg);
    let segment = |parts: [&[u8]; 2]| {
        [&[0xff, 0xe1], &(parts.concat().len() as u16 + 2).to_be_bytes(), &parts.concat()[..]].concat()
    };
    [&jpeg[..2], &segment([b"Exif\0\0", &exif()]), &segment([b"http://ns.adobe.com/xap/1.0/\0", XMP]), &jpeg[2..]]
        .concat()
}

fn tagged_png() -> Vec<u8> {
    let chunk = |parts: &[&[u8]]| {
        let summed = parts.concat();
        let mut sum = flate2::Crc::new();
        sum.update(&summed);
        [&(summed.len() as u32 - 4).to_be_bytes()[..], &summed, &sum.sum().to_be_bytes()].concat()
    };
    let plain = png(16, 16);
    let xmp = chunk(&[b"iTXtXML:com.adobe.xmp\0\0\0\0\0", XMP]);
    [&plain[..33], &chunk(&[b"eXIf", &exif()]), &xmp, &chunk(&[b"tEXtexif:BodySerialNumber\0SN-4711"]), &plain[33..]]
        .concat()
}

#[test]
fn only_editors_learn_where_a_photo_was_taken() {
    let site = Site::new();
    let editor = site.user("eve", &["editors"]);
    for (name, file) in [("jpeg", tagged_jpeg()), ("png", tagged_png())] {
        let url = site.add(name, &file)["medium_url"].clone();
        let exif = editor.read(name)["medium"]["exif"].clone();
        let whole = editor.follow(&url);
        assert_has(&exif, json!({"gps_latitude": [52.0, 22.0, 3.0], "body_serial_number": "SN-4711"}));
        assert!(whole.bytes == file && SECRETS.iter().all(|secret| has(&file, secret)));
        assert!(whole.header("cache-control").starts_with("private"));

        let visitor = site.anonymous();
        assert_eq!(visitor.read(name)["medium"]["exif"], json!({"make": "Acme"}));
        assert_eq!(visitor.model("rsc", &format!("{name}/depiction/exif")), json!({"make": "Acme"}));
        let blanked = visitor.follow(&url);
        assert!(SECRETS.iter().all(|secret| !has(&blanked.bytes, secret)), "{name}");
        assert!(has(&blanked.bytes, b"Acme") && has(&blanked.bytes, br#"xmp:Rating="5""#));
        assert_eq!((blanked.picture(), blanked.bytes.len()), (whole.picture(), file.len()));
        assert_ne!(blanked.header("etag"), whole.header("etag"));
        assert_eq!(visitor.with("Range", "bytes=100-").follow(&url).bytes, blanked.bytes[100..]);
        // The blanked file is sound, checksums and all, and has only the tags that were kept.
        assert_eq!(site.upload(name, &blanked.bytes, &[]).ok()["medium"]["exif"], json!({"make": "Acme"}));
    }
}

#[test]
fn nor_do_others_learn_where_a_film_was_taken() {
    let boxed = |kind: &[u8], inside: &[u8]| [&(inside.len() as u32 + 8).to_be_bytes(), kind, inside].concat();
    let place = boxed(b"udta", &boxed(b"\xa9xyz", b"\0\x12\x15\xc7+52.3676+004.9041/"));
    let film = [boxed(b"ftyp", b"isom\0\0\0\0isommp41"), boxed(b"mdat", &[7; 500]), boxed(b"moov", &place)].concat();
    let site = Site::new();
    let url = site.add("film", &film)["medium_url"].clone();
    let blanked = site.anonymous().follow(&url).bytes;
    assert_eq!(blanked, [&film[..film.len() - 18], &[b' '; 18]].concat());
    assert_eq!(site.follow(&url).bytes, film);
}

#[test]
#[ignore = "needs ExifTool and ImageMagick"]
fn exiftool_finds_no_place_or_camera_in_any_format() {
    let site = Site::new();
    let run = |line: &str| run(&site, line);
    let tags = "-GPSLatitude=52.37 -GPSLatitudeRef=N -XMP:GPSLongitude=4.9 -EXIF:SerialNumber=SN4711 -XMP-aux:SerialNumber=SN4711";
    let places = "-IPTC:City=Zwolle -IPTC:Sub-location=Zwolle -XMP-photoshop:City=Zwolle -XMP-iptcCore:Location=Zwolle -XMP-iptcExt:LocationCreatedCity=Zwolle -XMP-iptcExt:LocationCreatedLocationName=Zwolle";
    let told = |name: &str| run(&format!("exiftool -a -s -gps* -*serial* -warning {name}"));
    let names_the_place = |name: &str| run(&format!("exiftool -a -s {name}")).contains("Zwolle");
    site.folder.write("plain.png", png(64, 64));
    for name in ["a.jpg", "b.png", "c.webp", "d.tif", "e.heic", "f.avif", "from_jpeg.png"] {
        if name.starts_with("from") {
            run(&format!("convert a.jpg {name}"));
        } else {
            run(&format!("convert plain.png {name}"));
            run(&format!("exiftool -overwrite_original -Make=Acme {tags} {places} {name}"));
        }
        assert!(told(name).contains("SN4711") && told(name).contains("52 deg"), "{name}");
        let url = &site.upload(name, &std::fs::read(site.folder.0.path().join(name)).unwrap(), &[]).ok()["medium_url"];
        let copy = format!("blanked_{name}");
        site.folder.write(&copy, site.anonymous().follow(url).bytes);
        // ImageMagick's own files get a warning, which blanking must not add to.
        assert_eq!(told(&copy), run(&format!("exiftool -a -s -warning {name}")), "{name}");
        assert!(names_the_place(name) && !names_the_place(&copy), "{name}");
        assert_eq!(run(&format!("identify -format %# {copy}")), run(&format!("identify -format %# {name}")), "{name}");
    }
}
