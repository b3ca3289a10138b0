//! Reads a WordPress export (WXR 1.0 to 1.2).

mod backgrounds;
mod blocks;
mod blog;
mod body;
mod comments;
mod content;
mod embeds;
mod former;
mod item;
mod languages;
mod menu_entries;
mod menus;
mod paths;
mod patterns;
mod records;
mod tags;
mod translations;
mod uploads;
mod urls;
mod xml;

use std::io::BufRead;

use annal_domain::text::quoted;

use self::blog::Blog;
use self::body::Bodies;
use self::languages::Languages;
use self::patterns::Patterns;
use self::translations::Translations;
use self::urls::Urls;
use crate::reading::Reading;
use crate::source::BrokenFile;

/// Makes the rows only once all items are read, since whether an item is public may follow from a later one.
pub(crate) fn read(text: impl BufRead, reading: &mut Reading) -> Result<(), BrokenFile> {
    let (channel, mut elements) = read_channel(text, reading)?;
    let mut of_types = |types: &[&str]| -> Vec<_> {
        elements.extract_if(.., |element| types.contains(&element.get("post_type"))).collect()
    };
    let patterns = of_types(&["wp_block"]);
    let menu_parts = of_types(&["nav_menu_item", "wp_navigation"]);
    let languages = Languages::new(&channel, &elements);
    let mut blog = Blog::new(&channel, &elements, languages.is_polylang, reading)?;
    blog.add_declared(&channel);
    let mut items = item::in_order(&mut blog, elements, &languages);
    let translations = Translations::join(&mut blog, &items);
    paths::assign(&mut blog, &mut items);
    let mut urls = Urls::new(&blog, &channel, &items);
    Bodies::new(&blog, &items, Patterns::new(&patterns, &items)).render_all(&mut blog, &mut urls, &mut items);
    menus::add_all(&mut blog, &mut urls, &channel, &menu_parts, &items);
    records::add_all(&mut blog, &mut urls, &items, translations);
    former::add_all(&mut blog, &items);
    Ok(())
}

/// Returns the channel without its items, and the items that are of use.
fn read_channel(text: impl BufRead, reading: &mut Reading) -> Result<(xml::Element, Vec<xml::Element>), BrokenFile> {
    let mut channel = xml::Element::default();
    let mut items = Vec::new();
    xml::each_child(text, |mut child| {
        if child.remove_controls() {
            let name = Some(child.get("title")).filter(|title| !title.is_empty()).unwrap_or(&child.name);
            reading.note(child.line, format!("control characters are left out of {}", quoted(name)));
        }
        match child.name.as_str() {
            "item" => items.extend(item::keep_useful(child, reading)),
            _ => channel.children.push(child),
        }
    })?;
    match channel.all("wxr_version").next() {
        None => return Err(BrokenFile(1, "it has no <wp:wxr_version>, so it is no WordPress export".into())),
        Some(version) if !matches!(version.text.trim(), "1.0" | "1.1" | "1.2") => {
            return Err(BrokenFile(version.line, "only the WXR versions 1.0 to 1.2 can be read".into()));
        }
        Some(_) => {}
    }
    Ok((channel, items))
}
