//! Puts the text of synced patterns (reusable blocks) where items use them.

use std::collections::{HashMap, HashSet};

use serde_json::Value as Json;

use super::blocks::{self, Block, Form, pieces};
use super::item::Item;
use super::tags::change_tags;
use super::xml::Element;
use crate::reading::Reading;

const MAX_DEPTH: usize = 32;
/// Patterns that use each other can multiply. They may add this many bytes to one item.
const BYTES_PER_ITEM: usize = 2 << 20;
/// To all items together they may add this many, and more for each item and for each byte of its text.
const BYTES_IN_ALL: usize = 16 << 20;
const BYTES_IN_ALL_PER_ITEM: usize = 64 << 10;
const BYTES_IN_ALL_PER_BYTE: usize = 16;

#[derive(Debug, thiserror::Error)]
pub(super) enum PatternError {
    #[error("its synced patterns are nested more than {MAX_DEPTH} deep")]
    TooDeep,
    #[error("its synced patterns add more text than {} MiB, or than a file of this size may", BYTES_PER_ITEM >> 20)]
    TooLarge,
}

struct Pattern<'e> {
    line: u64,
    /// Is `None` for a pattern that WordPress does not show.
    content: Option<&'e str>,
}

pub(super) struct Patterns<'e> {
    by_id: HashMap<&'e str, Pattern<'e>>,
    used: HashSet<String>,
    bytes_left: usize,
}

/// The state of the work on one item.
struct Expansion<'r, 'a> {
    reading: &'r mut Reading<'a>,
    line: u64,
    text: String,
    /// The ids of the patterns that are being put in, from the outside in.
    open: Vec<String>,
    bytes_left: usize,
}

impl Expansion<'_, '_> {
    fn pay(&mut self, bytes: usize) -> Result<(), PatternError> {
        self.bytes_left = self.bytes_left.checked_sub(bytes).ok_or(PatternError::TooLarge)?;
        Ok(())
    }
}

impl<'e> Patterns<'e> {
    pub fn new(patterns: &'e [Element], items: &[Item]) -> Self {
        let entry = |pattern: &'e Element| {
            let is_shown = pattern.get("status") == "publish" && pattern.get("post_password").is_empty();
            let content = is_shown.then(|| pattern.get("content:encoded"));
            (pattern.get("post_id"), Pattern { line: pattern.line, content })
        };
        let share = |item: &Item| BYTES_IN_ALL_PER_ITEM + BYTES_IN_ALL_PER_BYTE * item.get("content:encoded").len();
        let bytes_left = items.iter().map(share).fold(BYTES_IN_ALL, usize::saturating_add);
        Self { by_id: patterns.iter().rev().map(entry).collect(), used: HashSet::new(), bytes_left }
    }

    /// Returns the stored text of an item, with its patterns in it.
    pub fn expand(&mut self, item: &Element, reading: &mut Reading) -> Result<String, PatternError> {
        let allowed = self.bytes_left.min(BYTES_PER_ITEM);
        let mut expansion =
            Expansion { reading, line: item.line, text: String::new(), open: Vec::new(), bytes_left: allowed };
        let outcome = self.append(item.get("content:encoded"), &Json::Null, &mut expansion);
        self.bytes_left -= allowed - expansion.bytes_left;
        outcome.map(|()| expansion.text)
    }

    pub fn note_unused(&self, reading: &mut Reading) {
        for (_, pattern) in self.by_id.iter().filter(|(id, _)| !self.used.contains(**id)) {
            reading.leave_out(pattern.line, "a pattern is left out, as no item shows it");
        }
    }

    /// `overrides` has, by the name of a block, what this use of a pattern shows in the place of that block's own.
    fn append(&mut self, content: &str, overrides: &Json, expansion: &mut Expansion) -> Result<(), PatternError> {
        let mut pending: Option<&Json> = None;
        for (piece, block) in pieces(content) {
            match (block, pending.take()) {
                (Some(block), _) if block.name == "block" && block.form != Form::End => {
                    self.insert(&block, expansion)?
                }
                (None, Some(values)) => {
                    expansion.pay(values.to_string().len())?;
                    expansion.text += &overridden(piece, values);
                }
                (block, _) => {
                    if let Some(block) = block.filter(|block| block.form == Form::Start && overrides.is_object()) {
                        let metadata = &block.attributes()["metadata"];
                        let is_bound = metadata["bindings"].to_string().contains("core/pattern-overrides");
                        pending = metadata["name"].as_str().filter(|_| is_bound).and_then(|name| overrides.get(name));
                    }
                    expansion.text += piece;
                }
            }
        }
        Ok(())
    }

    fn insert(&mut self, block: &Block, expansion: &mut Expansion) -> Result<(), PatternError> {
        let attributes = block.attributes();
        let id = blocks::id(&attributes["ref"]);
        let why = match self.by_id.get(id.as_str()).map(|pattern| pattern.content) {
            None => "the file does not have it; an export of all content does",
            Some(None) => "it was not public",
            Some(_) if expansion.open.contains(&id) => "it stands inside itself",
            Some(_) if expansion.open.len() == MAX_DEPTH => return Err(PatternError::TooDeep),
            Some(Some(content)) => {
                expansion.pay(content.len())?;
                self.used.insert(id.clone());
                expansion.open.push(id);
                self.append(content, &attributes["content"], expansion)?;
                expansion.open.pop();
                return Ok(());
            }
        };
        expansion.reading.note(expansion.line, format!("a synced pattern is left out, as {why}"));
        Ok(())
    }
}

/// Returns the HTML of a paragraph, a heading, a button or a picture, with other values in it.
fn overridden(html: &str, values: &Json) -> String {
    let mut is_done = false;
    let name = if html.contains("<img") { "img" } else { "a" };
    let mut html = change_tags(
        html,
        |found| found == name,
        |tag| {
            let keys: &[_] = match name {
                _ if std::mem::replace(&mut is_done, true) => &[],
                "img" => &[("url", "src"), ("alt", "alt"), ("title", "title")],
                _ => &[("url", "href"), ("linkTarget", "target"), ("rel", "rel")],
            };
            for (key, attribute) in keys {
                values[key].as_str().into_iter().for_each(|value| tag.set(attribute, value));
            }
            if name == "img" && values["url"].is_string() {
                tag.remove("srcset");
            }
        },
    );
    for (key, start, end) in
        [("content", "<", "</"), ("text", "<a", "</a>"), ("caption", "<figcaption", "</figcaption>")]
    {
        let inside = html.find(start).and_then(|at| Some(at + html[at..].find('>')? + 1..html.rfind(end)?));
        if let (Some(value), Some(inside)) = (values[key].as_str(), inside.filter(|inside| inside.start <= inside.end))
        {
            html.replace_range(inside, value);
        }
    }
    html
}
