//! Renders each item's body, in the order of the steps that WordPress takes when it shows one.

use std::collections::HashMap;

use annal_domain::Reference;
use annal_domain::input::MEDIA_MARKER;
use annal_domain::text::{escaped, quoted};
use serde::Deserialize;

use super::backgrounds::with_backgrounds;
use super::blocks::{Form, pieces};
use super::blog::Blog;
use super::content::{with_paragraphs, with_shortcodes, without_editor_comments};
use super::embeds::with_players;
use super::item::Item;
use super::patterns::{PatternError, Patterns};
use super::uploads::{file_url, media_category};
use super::urls::{Urls, Writer};
use super::xml::Element;

pub(super) struct Bodies<'e> {
    patterns: Patterns<'e>,
    /// The URIs of the pictures that are attached to an item, by its id.
    pictures: HashMap<String, Vec<String>>,
}

impl<'e> Bodies<'e> {
    pub fn new(blog: &Blog, items: &[Item], patterns: Patterns<'e>) -> Self {
        let mut pictures = HashMap::<String, Vec<String>>::new();
        for item in items.iter().filter(|item| item.is_attachment() && media_category(file_url(&item.xml)) == "image") {
            pictures.entry(item.get("post_parent").to_owned()).or_default().push(blog.uri("p", &item.id));
        }
        Self { patterns, pictures }
    }

    pub fn render_all(mut self, blog: &mut Blog, urls: &mut Urls, items: &mut [Item]) {
        for item in items.iter_mut().filter(|item| !item.is_trashed()) {
            match self.render(blog, urls, item) {
                Ok(body) => item.body = Some(body),
                Err(cause) => {
                    let names = vec![Reference::parse(&blog.uri("p", &item.id))];
                    blog.reading.fault_with_names(item.xml.line, format!("body: {cause}"), names);
                }
            }
        }
        self.patterns.note_unused(blog.reading);
    }

    fn render(&mut self, blog: &mut Blog, urls: &mut Urls, item: &Item) -> Result<String, PatternError> {
        let line = item.xml.line;
        let text = self.patterns.expand(&item.xml, blog.reading)?;
        let text = with_backgrounds(&with_empty_blocks(blog, &item.xml, &text));
        let text = with_players(&text, |note| blog.reading.note(line, note));
        let attached = self.pictures.get(&item.id).map_or(&[][..], Vec::as_slice);
        let text = with_shortcodes(&text, attached, |id| blog.uri("p", id));
        // The block editor writes its own paragraphs.
        let has_blocks = item.get("content:encoded").contains("<!-- wp:");
        let html = if has_blocks { without_editor_comments(&text) } else { with_paragraphs(&text) };
        let in_galleries = html.split(MEDIA_MARKER).skip(1).filter_map(|rest| rest.split(' ').next());
        for uri in in_galleries.chain([blog.uri("p", item.xml.field("_thumbnail_id")).as_str()]) {
            urls.uploads.mark_shown(uri, &item.release);
        }
        let page = urls.page(item.get("link"));
        Ok(urls.rewrite(blog, &html, page.as_ref(), Writer::Editor { line, release: &item.release }))
    }
}

/// Fills in the blocks without HTML of their own that can be made from the file, and notes the others.
fn with_empty_blocks(blog: &mut Blog, item: &Element, text: &str) -> String {
    let mut filled = String::with_capacity(text.len());
    let mut notes = footnotes(item);
    for (piece, block) in pieces(text) {
        match block.filter(|block| block.form == Form::Empty) {
            None => filled += piece,
            Some(block) if block.name == "footnotes" => filled.extend(notes.take()),
            Some(block) => match block.attributes()["url"].as_str().filter(|_| block.name.contains("embed")) {
                Some(url) => filled += &format!("<p>{}</p>", escaped(url)),
                None => {
                    let name = quoted(block.name);
                    blog.reading
                        .note(item.line, format!("the block {name} is left out, as the file has no HTML for it"));
                }
            },
        }
    }
    filled
}

#[derive(Deserialize)]
struct Footnote {
    id: String,
    #[serde(default)]
    content: String,
}

/// Returns an item's footnotes as a list. The text links to each by its id, and has that id with `-link` itself.
pub(super) fn footnotes(item: &Element) -> Option<String> {
    let notes: Vec<Footnote> = serde_json::from_str(item.field("footnotes")).ok()?;
    let entry = |Footnote { id, content }: &Footnote| {
        format!(r##"<li id="{0}">{content} <a href="#{0}-link">↩︎</a></li>"##, escaped(id))
    };
    let entries: String = notes.iter().map(entry).collect();
    (!notes.is_empty()).then(|| format!(r#"<ol class="wp-block-footnotes">{entries}</ol>"#))
}
