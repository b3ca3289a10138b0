//! The URLs of previews: `/image/FILENAME(300x200)(crop)(SIGNATURE).jpg`.
//!
//! The signature keeps strangers from having every size made. A class alone needs none, as there are few of those.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::Medium;
use arc_swap::ArcSwap;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

use crate::classes::{Class, Classes, srcset_options};
use crate::error::MediaError;
use crate::picture::{Format, Options, Orientation, Plan, Recipe, Size, magick_coder};
use crate::sniff::SVG;

/// Raise this whenever the same options would give another picture.
const PAINTER_VERSION: u8 = 2;
const ICONS: [(&str, &str); 4] = [
    ("audio", "M176 120v124a34 34 0 1 0 16 29V166l64-14v76a34 34 0 1 0 16 29V98z"),
    ("video", "M150 120v160l130-80z"),
    ("image", "M100 280l66-100 44 62 30-38 60 76zM262 120a24 24 0 1 0 .1 0z"),
    ("document", "M130 100v200h140V156h-56v-56zM228 100v42h42z"),
];

pub struct Links {
    key: Vec<u8>,
    classes: ArcSwap<Classes>,
}

/// An image holds all that an `img` element needs. URLs start with a slash.
#[derive(Debug, Default)]
pub struct Image {
    pub url: String,
    /// This is the size of the picture at `url`, if that is known before the picture is made.
    pub size: Option<[u32; 2]>,
    /// Each URL comes with its descriptor.
    pub srcset: Vec<(String, String)>,
    /// The attributes come from the class, and include `sizes`.
    pub attributes: BTreeMap<&'static str, String>,
}

/// A preview is what a valid URL asks for.
pub struct Preview {
    pub(crate) recipe: Recipe,
    /// The name is unique among all previews of all files. It starts with the file's digest.
    pub name: String,
    pub mime: &'static str,
}

impl Links {
    pub fn new(key: Vec<u8>) -> Self {
        Self { key, classes: ArcSwap::default() }
    }

    pub fn set_classes(&self, classes: Classes) {
        self.classes.store(Arc::new(classes));
    }

    pub fn has_class(&self, name: &str) -> bool {
        self.classes.load().get(name).is_ok()
    }

    pub fn need_magick(&self) -> bool {
        self.classes.load().need_magick()
    }

    /// Without options the image is the original, if a browser can show that. A file without a picture gets an icon.
    pub fn image(&self, medium: &Medium, options: &Options) -> Result<Image, MediaError> {
        let classes = self.classes.load();
        let mut own = options.clone();
        let name = own.remove("mediaclass");
        let class = name
            .as_deref()
            .map(|name| classes.get(name).map(|class| (name, class)))
            .transpose()
            .map_err(MediaError::Invalid)?;
        let all = class.map_or_else(|| own.clone(), |(_, class)| own.over(&class.options));
        let mut image = Image {
            attributes: class.map(|(_, class)| class.attributes.clone()).unwrap_or_default(),
            ..Image::default()
        };
        let is_native = Format::of_mime(&medium.mime).is_some();
        if medium.mime == SVG || (is_native && options.is_empty()) {
            return Ok(Image {
                url: format!("/image/{}", medium.filename),
                size: size(medium, &Recipe::default()).ok().flatten(),
                ..image
            });
        } else if !is_native && magick_coder(&medium.mime).is_none() {
            let family = ICONS.iter().map(|(name, _)| *name).find(|name| medium.mime.starts_with(name));
            let size = Plan::new([400, 400], &Recipe { upscale: true, ..all.recipe() })?.canvas;
            return Ok(Image {
                url: format!("/image/icons/{}.svg", family.unwrap_or("document")),
                size: Some(size),
                ..image
            });
        }
        (image.url, image.size) = (self.url(medium, &own, class), size(medium, &all.recipe())?);
        for (descriptor, entry) in class.iter().flat_map(|(_, class)| &class.srcset) {
            let entry = srcset_options(descriptor, entry, &all).map_err(MediaError::Invalid)?;
            image.srcset.push((self.url(medium, &entry.over(&own), class), descriptor.clone()));
        }
        Ok(image)
    }

    /// Parses `rest`, the URL from the first parenthesis after the file name. Returns `None` unless this site made it.
    pub fn preview(&self, medium: &Medium, rest: &str) -> Option<Preview> {
        let (listed, extension) = rest.strip_prefix('(')?.rsplit_once(").")?;
        let mut words: Vec<&str> = listed.split(")(").collect();
        if !matches!(words[..], [only] if only.starts_with("mediaclass-") && only.contains('.')) {
            let signature = URL_SAFE_NO_PAD.decode(words.pop()?).ok()?;
            self.signer(medium, &words, extension).verify_slice(&signature).ok()?;
        }
        let classes = self.classes.load();
        let mut options = Options::default();
        let mut magick = Default::default();
        for word in words {
            match word.strip_prefix("mediaclass-") {
                Some(named) => {
                    let (name, checksum) = named.split_once('.')?;
                    let class = classes.get(name).ok().filter(|class| class.checksum == checksum)?;
                    (options, magick) = (options.over(&class.options), class.magick.clone());
                }
                None => options.add_word(word).ok()?,
            }
        }
        let mut recipe = options.recipe();
        recipe.magick = magick;
        let format = Some(recipe.output_format(medium)).filter(|format| format.extension() == extension)?;
        Format::of_mime(&medium.mime).map(drop).or(magick_coder(&medium.mime).map(drop))?;
        let look = Sha256::digest(format!("{PAINTER_VERSION} {:?} {:?}", options.words(), recipe.magick));
        Some(Preview {
            recipe,
            name: format!("{}-{}.{extension}", hex::encode(medium.digest), hex::encode(&look[..12])),
            mime: format.mime(),
        })
    }

    fn url(&self, medium: &Medium, own: &Options, class: Option<(&str, &Class)>) -> String {
        let recipe = class.map_or_else(|| own.recipe(), |(_, class)| own.over(&class.options).recipe());
        let extension = recipe.output_format(medium).extension();
        let mut words = own.words();
        words.extend(class.map(|(name, class)| format!("mediaclass-{name}.{}", class.checksum)));
        if !own.is_empty() || class.is_none() {
            words.push(URL_SAFE_NO_PAD.encode(self.signer(medium, &words, extension).finalize().into_bytes()));
        }
        // A comma would end a URL in a `srcset`.
        format!("/image/{}%28{}%29.{extension}", medium.filename, words.join("%29%28").replace(',', "%2C"))
    }

    fn signer(&self, medium: &Medium, words: &[impl AsRef<str>], extension: &str) -> Hmac<Sha256> {
        let mut signer = Hmac::<Sha256>::new_from_slice(&self.key).expect("HMAC takes a key of any length");
        let words: Vec<&str> = words.iter().map(AsRef::as_ref).collect();
        signer.update(format!("{}({}).{extension}", medium.filename, words.join(")(")).as_bytes());
        signer
    }
}

fn size(medium: &Medium, recipe: &Recipe) -> Result<Option<Size>, MediaError> {
    // These formats have a rotation of their own beside that of EXIF, so only decoding tells their size.
    let picture =
        medium.picture.as_ref().filter(|_| !matches!(medium.mime.as_str(), "image/heif" | "image/avif" | "image/jxl"));
    let upright = picture.map(|picture| {
        Orientation::new(picture.orientation, recipe.quarter_turns).swapped([picture.width, picture.height])
    });
    upright.map(|size| Ok(Plan::new(size, recipe)?.canvas)).transpose()
}

/// Returns the SVG at `/image/PATH`, if that is an icon.
pub fn icon(path: &str) -> Option<String> {
    let name = path.strip_prefix("icons/")?.strip_suffix(".svg")?;
    let (_, shape) = ICONS.iter().find(|(known, _)| *known == name)?;
    Some(format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="400" height="400" viewBox="0 0 400 400"><rect width="400" height="400" fill="#eceae5"/><path fill="#8a857a" d="{shape}"/></svg>"##
    ))
}
