//! Files, previews and tickets, and what their tests share.

mod big_tiff;
mod classes;
mod colours;
mod downloads;
pub mod fetching;
mod history;
mod jpeg_ends;
mod magick;
mod previews;
mod private_tags;
mod tickets;
mod uploads;

use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::process::Command;

use image::{DynamicImage, ImageFormat, Rgba, RgbaImage};
use serde_json::Value as Json;

use crate::harness::*;

const RED: [u8; 4] = [255, 0, 0, 255];
const GREEN: [u8; 4] = [0, 255, 0, 255];
const BLUE: [u8; 4] = [0, 0, 255, 255];
const YELLOW: [u8; 4] = [255, 255, 0, 255];
const WHITE: [u8; 4] = [255; 4];

/// Red and green above blue and yellow.
fn quarters(width: u32, height: u32) -> RgbaImage {
    RgbaImage::from_fn(width, height, |x, y| {
        Rgba([RED, GREEN, BLUE, YELLOW][(2 * x / width + 2 * (2 * y / height)) as usize])
    })
}

fn encoded(pixels: RgbaImage, format: ImageFormat) -> Vec<u8> {
    let pixels = DynamicImage::from(pixels);
    let mut bytes = Cursor::new(Vec::new());
    if format == ImageFormat::Jpeg { pixels.into_rgb8().into() } else { pixels }.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub fn png(width: u32, height: u32) -> Vec<u8> {
    encoded(quarters(width, height), ImageFormat::Png)
}

/// A JPEG with two EXIF tags: the make `Acme`, and this orientation.
fn photo(pixels: RgbaImage, orientation: u8) -> Vec<u8> {
    let jpeg = encoded(pixels, ImageFormat::Jpeg);
    let make = b"\x01\x0f\0\x02\0\0\0\x05\0\0\0\x26";
    let tags = [
        &b"Exif\0\0MM\0\x2a\0\0\0\x08\0\x02"[..],
        make,
        b"\x01\x12\0\x03\0\0\0\x01\0",
        &[orientation],
        b"\0\0\0\0\0\0Acme\0",
    ]
    .concat();
    [&jpeg[..2], &[0xff, 0xe1, 0, tags.len() as u8 + 2], &tags, &jpeg[2..]].concat()
}

pub fn form(name: &str, bytes: &[u8], fields: &[(&str, &str)]) -> (String, Vec<u8>) {
    let boundary = format!("{:x}", rand::random::<u128>());
    let head = |rest: String| format!("--{boundary}\r\nContent-Disposition: form-data; name={rest}\r\n\r\n");
    let fields: String =
        fields.iter().map(|(key, value)| format!("{}{value}\r\n", head(format!("\"{key}\"")))).collect();
    let file = head(format!("\"file\"; filename=\"{name}\"\r\nContent-Type: image/jpeg"));
    let body = [file.as_bytes(), bytes, format!("\r\n{fields}--{boundary}--\r\n").as_bytes()].concat();
    (format!("multipart/form-data; boundary={boundary}"), body)
}

impl Client {
    fn send_file(&self, method: &str, path: &str, name: &str, bytes: &[u8], fields: &[(&str, &str)]) -> Reply {
        let (content_type, body) = form(name, bytes, fields);
        self.with("Content-Type", &content_type).try_send(method, path, &body).expect("no answer")
    }

    pub fn upload(&self, name: &str, bytes: &[u8], fields: &[(&str, &str)]) -> Reply {
        self.send_file("POST", "media", name, bytes, fields)
    }

    /// Uploads a file as the resource with this name.
    #[track_caller]
    pub fn add(&self, name: &str, bytes: &[u8]) -> Json {
        self.upload(name, bytes, &[("name", name)]).ok()
    }

    pub fn replace(&self, resource: &str, name: &str, bytes: &[u8]) -> Reply {
        self.send_file("PUT", &format!("resources/{resource}/medium"), name, bytes, &[])
    }

    fn follow(&self, url: &Json) -> Reply {
        self.get(url.as_str().unwrap())
    }

    /// Its type and pixels. It must have the size that was promised.
    #[track_caller]
    fn preview(&self, resource: &str, options: &str) -> (String, RgbaImage) {
        let promised = self.get(&format!("resources/{resource}/image?{options}")).ok();
        let reply = self.follow(&promised["url"]);
        let pixels = reply.picture();
        assert_eq!([&promised["width"], &promised["height"]], [pixels.width(), pixels.height()], "{options}");
        (reply.header("content-type").to_owned(), pixels)
    }
}

impl Reply {
    #[track_caller]
    fn picture(&self) -> RgbaImage {
        assert_eq!(self.status, 200, "{}", self.text);
        let format = ImageFormat::from_mime_type(self.header("content-type")).unwrap();
        image::load_from_memory_with_format(&self.bytes, format).unwrap().into_rgba8()
    }
}

/// The colours a quarter of the way in from each corner, by their first letters; `-` is transparent.
fn corners(pixels: &RgbaImage) -> String {
    let (width, height) = pixels.dimensions();
    [(1, 1), (3, 1), (1, 3), (3, 3)].map(|(x, y)| colour(pixels, x * width / 4, y * height / 4)).iter().collect()
}

fn colour(pixels: &RgbaImage, x: u32, y: u32) -> char {
    let found = pixels.get_pixel(x, y).0;
    let known = [(RED, 'r'), (GREEN, 'g'), (BLUE, 'b'), (YELLOW, 'y'), (WHITE, 'w'), ([0, 0, 0, 255], 'k')];
    let near = known.iter().find(|(colour, _)| colour.iter().zip(found).all(|(a, b)| a.abs_diff(b) < 40));
    if found[3] == 0 { '-' } else { near.map_or('?', |(_, letter)| *letter) }
}

/// Every file below a folder of the data, other than its lock and the marks of whose they are.
fn files(site: &Site, folder: &str) -> Vec<PathBuf> {
    fn below(path: &Path) -> Vec<PathBuf> {
        let entries = path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
        entries.flat_map(|path| if path.is_dir() { below(&path) } else { vec![path] }).collect()
    }
    below(&site.folder.data().join(folder))
        .into_iter()
        .filter(|path| !path.ends_with("lock") && path.iter().all(|part| part != "logs"))
        .collect()
}

fn has(file: &[u8], part: &[u8]) -> bool {
    file.windows(part.len()).any(|window| window == part)
}

/// Runs a program in the site's folder, and returns what it printed.
#[track_caller]
fn run(site: &Site, line: &str) -> String {
    let (program, arguments) = line.split_once(' ').unwrap();
    let done = output(Command::new(program).args(arguments.split(' ')).current_dir(site.folder.0.path()));
    assert_eq!(done.code, 0, "{line}: {}", done.stderr);
    done.stdout
}

fn with_classes(classes: &str, flags: &str) -> Site {
    let folder = Folder::new();
    folder.write("data/site/templates/mediaclass.config", classes);
    Site::on(folder, flags)
}
