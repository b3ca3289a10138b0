//! Media classes: named sets of picture options, from `mediaclass.config`.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::picture::Options;
use annal_domain::text::{quoted, suggestion};
use annal_erlang::{SyntaxError, Term, TermKind};
use sha1::{Digest, Sha1};

const BUILT_IN: &str = r#"[
    {"image", [{width, 1200}, {height, 1000}]},
    {"thumbnail", [{width, 400}, {height, 400}, crop, upscale]},
    {"body-media-large", [{width, 1200}, {height, 600}]},
    {"body-media-medium", [{width, 600}, {height, 300}]},
    {"body-media-small", [{width, 300}, {height, 200}]}
]."#;
const MAGICK_KEYS: [&str; 3] = ["pre_magick", "magick", "post_magick"];
const ATTRIBUTES: [&str; 7] = ["sizes", "alt", "title", "class", "style", "loading", "align"];

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{line}: {cause}")]
pub struct ConfigError {
    pub line: usize,
    pub cause: String,
}

#[derive(Clone)]
pub struct Classes(BTreeMap<String, Arc<Class>>);

#[derive(Default)]
pub(crate) struct Class {
    pub options: Options,
    pub magick: [Vec<String>; 3],
    /// Each entry comes with its descriptor, such as `400w`.
    pub srcset: Vec<(String, Options)>,
    /// These attributes go on the `img` element.
    pub attributes: BTreeMap<&'static str, String>,
    /// The checksum covers all that affects the picture. It is in the URL, so that no cache serves an outdated picture.
    pub checksum: String,
}

impl Default for Classes {
    fn default() -> Self {
        Self(BTreeMap::new()).with(BUILT_IN.as_bytes()).expect("the built-in classes are sound")
    }
}

impl Classes {
    /// Adds the classes that `file` defines, replacing those of the same name.
    pub fn with(mut self, file: &[u8]) -> Result<Self, ConfigError> {
        let text = match encoding_rs::UTF_8.decode(file) {
            (text, _, false) => text,
            (.., true) => encoding_rs::WINDOWS_1252.decode(file).0,
        };
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let located = |(rest, cause): SyntaxError| {
            let before = &text[..text.len() - rest.len()];
            ConfigError {
                line: if rest.is_empty() { before.trim_end() } else { before }.matches('\n').count() + 1,
                cause,
            }
        };
        self.0.extend(definitions(&text).map_err(located)?);
        Ok(self)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(crate) fn need_magick(&self) -> bool {
        self.0.values().any(|class| class.magick.iter().any(|arguments| !arguments.is_empty()))
    }

    pub(crate) fn get(&self, name: &str) -> Result<&Class, String> {
        let unknown = || {
            format!("there is no media class {}{}", quoted(name), suggestion(name, self.0.keys().map(String::as_str)))
        };
        self.0.get(name).map(Arc::as_ref).ok_or_else(unknown)
    }
}

fn definitions(text: &str) -> Result<BTreeMap<String, Arc<Class>>, SyntaxError<'_>> {
    let mut classes = BTreeMap::new();
    for list in annal_erlang::parse(text)? {
        for definition in list.items("a list of classes")? {
            let (name, options) = definition.pair(r#"a class, such as {"hero", [{width, 800}]}"#)?;
            if name.is_empty() || !name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_')) {
                return Err((definition.at, format!("{} cannot name a class: use a-z, 0-9, - and _", quoted(name))));
            } else if classes.insert(name.to_owned(), Arc::new(class(options)?)).is_some() {
                return Err((definition.at, format!("the class `{name}` is defined twice")));
            }
        }
    }
    Ok(classes)
}

fn class<'a>(list: &Term<'a>) -> Result<Class, SyntaxError<'a>> {
    let mut class = Class::default();
    let mut srcset = &[][..];
    for option in list.items("a list of options")? {
        let (key, value) = option.option()?;
        let text =
            || value.map_or(Err((option.at, format!("{key}: expected a string"))), |value| value.text("a string"));
        if let Some(stage) = MAGICK_KEYS.iter().position(|known| *known == key) {
            class.magick[stage].extend(words(text()?).map_err(|cause| (option.at, format!("{key}: {cause}")))?);
        } else if let Some(attribute) = ATTRIBUTES.into_iter().find(|known| *known == key) {
            class.attributes.insert(attribute, text()?.to_owned());
        } else if key == "srcset" {
            srcset = value.unwrap_or(option).items("a list of sizes")?;
        } else {
            set(&mut class.options, option)?;
        }
    }
    for entry in srcset {
        let (descriptor, list) = entry.pair(r#"a size, such as {"400w", []}"#)?;
        let mut options = Options::default();
        list.items("a list of options")?.iter().try_for_each(|option| set(&mut options, option))?;
        srcset_options(descriptor, &options, &class.options).map_err(|cause| (entry.at, cause))?;
        class.srcset.push((descriptor.to_owned(), options));
    }
    class.checksum = hex::encode(Sha1::digest(format!(
        "{}\0{}",
        class.options.words().join(" "),
        class.magick.each_ref().map(shell_words::join).join("\0")
    )));
    Ok(class)
}

/// Returns the options of one `srcset` entry, with the size that its descriptor gives it relative to `base`.
pub(crate) fn srcset_options(descriptor: &str, own: &Options, base: &Options) -> Result<Options, String> {
    let side = |options: &Options, key| options.get(key)?.parse::<f64>().ok().map(|pixels| pixels.max(1.0));
    let number = |suffix| {
        descriptor.strip_suffix(suffix)?.parse::<f64>().ok().filter(|number| number.is_normal() && *number > 0.0)
    };
    let base_width = side(base, "width");
    let base_height = side(base, "height");
    let (width, scale) = match (number('w').filter(|width| width.fract() == 0.0), number('x')) {
        (Some(width), _) => (Some(width), None),
        (_, Some(scale)) if base_width.or(base_height).is_some() || own.get("width").is_some() => {
            (base_width.map(|width| width * scale), Some(scale))
        }
        (_, Some(_)) => return Err(format!("{} needs a class with a width or a height", quoted(descriptor))),
        _ => return Err(format!("expected a descriptor such as 400w or 2x, not {}", quoted(descriptor))),
    };
    let width = side(own, "width").or(width);
    let scale = width.zip(base_width).map(|(width, base)| width / base).or(scale);
    let height = side(own, "height").or(base_height.zip(scale).map(|(height, scale)| height * scale));
    let mut options = own.clone();
    for (key, pixels) in [("width", width), ("height", height)] {
        pixels
            .map_or(Ok(()), |pixels| options.set(key, &pixels.round().to_string()))
            .map_err(|cause| format!("{key}: {cause}"))?;
    }
    Ok(options)
}

fn set<'a>(options: &mut Options, option: &Term<'a>) -> Result<(), SyntaxError<'a>> {
    let (key, value) = option.option()?;
    let value = match value.map(|value| &value.kind) {
        None => "true".to_owned(),
        Some(TermKind::Text(text)) => text.clone(),
        Some(TermKind::List(items) | TermKind::Tuple(items)) => {
            items.iter().map(|item| item.text("a number")).collect::<Result<Vec<_>, _>>()?.join(",")
        }
    };
    let outcome =
        if key == "mediaclass" { Err("a class cannot name another".into()) } else { options.set(key, &value) };
    outcome.map_err(|cause| (option.at, format!("{key}: {cause}")))
}

/// Splits as a shell would, but refuses what a shell would drop as a comment.
fn words(text: &str) -> Result<Vec<String>, &'static str> {
    let mut words =
        shell_words::split(&format!("{} end", text.replace('\n', " "))).map_err(|_| "a quote is never closed")?;
    let is_whole = words.pop().is_some_and(|last| last == "end")
        && shell_words::split(text).is_ok_and(|alone| alone.len() == words.len());
    if is_whole { Ok(words) } else { Err(r"write \\# for a # that starts a word, and end with no backslash") }
}
