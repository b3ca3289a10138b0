//! A WordPress export (WXR 1.0 to 1.2).

mod blog;
mod content;
mod items;
mod xml;

use std::io::BufRead;

use self::blog::Blog;
use crate::reading::{Broken, Reading};

/// An item's rights may follow from one that comes later, so rows are made once all is read.
pub(crate) fn read(text: impl BufRead, reading: &mut Reading) -> Result<(), Broken> {
    let mut channel = xml::Element::default();
    let mut items = Vec::new();
    xml::each_child(text, |child| {
        match child.name.as_str() {
            "item" => items.extend(items::kept(child, reading)),
            _ => channel.children.push(child),
        }
        Ok(())
    })?;
    match channel.all("wxr_version").next() {
        None => return Err(Broken(1, "it has no <wp:wxr_version>, so it is no WordPress export".into())),
        Some(version) if !matches!(version.text.trim(), "1.0" | "1.1" | "1.2") => {
            return Err(Broken(version.line, "only the WXR versions 1.0 to 1.2 can be read".into()));
        }
        Some(_) => {}
    }
    let mut blog = Blog::new(&channel, &items, reading)?;
    blog.add_declared(&channel);
    items::add_all(&mut blog, items);
    Ok(())
}
