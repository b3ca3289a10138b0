//! Splits what the block editor stores into its HTML and the comments that mark its blocks.

use serde_json::Value as Json;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Start,
    End,
    /// The block has no HTML of its own, as WordPress makes that when it shows the block.
    Empty,
}

pub(super) struct Block<'t> {
    pub name: &'t str,
    pub form: Form,
    attributes: &'t str,
}

impl Block<'_> {
    pub fn attributes(&self) -> Json {
        serde_json::from_str(self.attributes).unwrap_or_default()
    }
}

/// Yields all of the text in pieces. A piece that marks a block comes with that block.
pub(super) fn pieces(mut rest: &str) -> impl Iterator<Item = (&str, Option<Block<'_>>)> {
    std::iter::from_fn(move || {
        let end = match rest.find("<!--") {
            Some(0) => rest.find("-->").map(|at| at + 3),
            start => start,
        };
        let piece;
        (piece, rest) = rest.split_at(end.unwrap_or(rest.len()));
        (!piece.is_empty()).then(|| (piece, block(piece)))
    })
}

fn block(piece: &str) -> Option<Block<'_>> {
    let inside = piece.strip_prefix("<!--")?.strip_suffix("-->")?.trim();
    let (form, inside) = match (inside.strip_prefix('/'), inside.strip_suffix('/')) {
        (Some(inside), _) => (Form::End, inside),
        (_, Some(inside)) => (Form::Empty, inside),
        _ => (Form::Start, inside),
    };
    let inside = inside.strip_prefix("wp:")?;
    let (name, attributes) = inside.split_once(char::is_whitespace).unwrap_or((inside, ""));
    Some(Block { name: name.strip_prefix("core/").unwrap_or(name), form, attributes })
}

/// Returns an id as text. The editor writes some as numbers, and some as strings.
pub(super) fn id(attribute: &Json) -> String {
    attribute.as_str().map_or_else(|| attribute.to_string(), str::to_owned)
}
