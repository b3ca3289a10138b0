//! Makes a picture of each background, since a style that loads a file does not pass the sanitiser.

use std::collections::HashSet;
use std::sync::LazyLock;

use annal_domain::text::escaped;
use regex::Regex;

use super::blocks::{self, Block, pieces};
use super::content::pattern;
use super::tags::{Tag, change_tags};

static URL: LazyLock<Regex> = LazyLock::new(|| pattern(r#"(?i)url\(\s*(?:"([^"]+)"|'([^']+)'|([^\s"')]+))"#));

struct Background {
    url: String,
    /// Names the attachment, as in `wp-image-7`.
    class: Option<String>,
    alt: String,
}

/// Puts each background at the start of its element.
pub(super) fn with_backgrounds(text: &str) -> String {
    let mut html = String::with_capacity(text.len());
    let mut of_block = None;
    for (piece, block) in pieces(text) {
        if let Some(block) = block {
            of_block = Background::of_block(&block);
            html += piece;
            continue;
        }
        // A Media & Text block has its picture both as a background and as an `img`.
        let mut shown = HashSet::new();
        change_tags(piece, |name| name == "img", |tag| shown.extend(tag.get("src").map(str::to_owned)));
        let mut picture = |background: Background| shown.insert(background.url.clone()).then(|| background.html());
        let add = |tag: &mut Tag| {
            tag.after = of_block.take().into_iter().chain(Background::in_style(tag)).filter_map(&mut picture).collect();
        };
        html += &change_tags(piece, |_| true, add);
        html.extend(of_block.take().and_then(picture));
    }
    html
}

impl Background {
    /// A group keeps its background in the block's comment, and WordPress adds the style when it shows the block.
    fn of_block(block: &Block) -> Option<Self> {
        let image = &block.attributes()["style"]["background"]["backgroundImage"];
        let url = image["url"].as_str().filter(|url| !url.is_empty())?.to_owned();
        Some(Self { url, class: image.get("id").map(|id| format!("wp-image-{}", blocks::id(id))), alt: String::new() })
    }

    fn in_style(tag: &Tag) -> Vec<Self> {
        let style = tag.get("style").filter(|style| style.to_ascii_lowercase().contains("background"));
        let mut class = tag.get("class").and_then(|all| all.split(' ').find(|class| class.starts_with("wp-image-")));
        let mut alt = tag.get("aria-label").filter(|_| tag.get("role") == Some("img"));
        let background = |found: regex::Captures| {
            let url = found.iter().skip(1).flatten().next()?.as_str().to_owned();
            Some(Self { url, class: class.take().map(str::to_owned), alt: alt.take().unwrap_or_default().to_owned() })
        };
        URL.captures_iter(style.unwrap_or_default()).filter_map(background).collect()
    }

    fn html(&self) -> String {
        let class = self.class.as_ref().map(|class| format!(r#" class="{}""#, escaped(class))).unwrap_or_default();
        format!(r#"<img src="{}" alt="{}"{class}>"#, escaped(&self.url), escaped(&self.alt))
    }
}
