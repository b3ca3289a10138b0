//! Reads a WordPress export (WXR 1.0 to 1.2).

mod blog;
mod content;
mod items;
mod xml;

use std::io::BufRead;

use self::blog::Blog;
use crate::reading::Reading;
use crate::source::BrokenFile;

/// Makes the rows only once all items are read, since whether an item is public may follow from a later one.
pub(crate) fn read(text: impl BufRead, reading: &mut Reading) -> Result<(), BrokenFile> {
    let mut channel = xml::Element::default();
    let mut items = Vec::new();
    xml::each_child(text, |child| match child.name.as_str() {
        "item" => items.extend(items::keep_content(child, reading)),
        _ => channel.children.push(child),
    })?;
    match channel.all("wxr_version").next() {
        None => return Err(BrokenFile(1, "it has no <wp:wxr_version>, so it is no WordPress export".into())),
        Some(version) if !matches!(version.text.trim(), "1.0" | "1.1" | "1.2") => {
            return Err(BrokenFile(version.line, "only the WXR versions 1.0 to 1.2 can be read".into()));
        }
        Some(_) => {}
    }
    let mut blog = Blog::new(&channel, &items, reading)?;
    blog.add_declared(&channel);
    items::add_all(&mut blog, items);
    Ok(())
}
