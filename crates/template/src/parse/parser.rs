//! The parser's state, and how it reads text, words and signs.

use std::sync::Arc;

use annal_domain::text::quoted;

use crate::mention::{Mention, NameKind};
use crate::stack::with_stack;
use crate::syntax::{Block, Body, Node};

/// This limit bounds the stack of the parser, and of everything that walks the syntax tree.
const MAX_NESTING: usize = 48;

pub(super) type SyntaxError = (usize, String);
pub(super) type Parsed<T> = Result<T, SyntaxError>;
type Parent = Option<(String, usize)>;

#[derive(Default)]
pub(crate) struct Tree {
    pub body: Body,
    pub blocks: Vec<Block>,
    pub parent: Parent,
    pub mentions: Vec<Mention>,
}

pub(crate) fn template(name: &str, source: &str) -> Parsed<Tree> {
    let Tree { blocks, parent, mentions, .. } = Tree::default();
    let mut parser = Parser { name, source, at: 0, depth: 0, open_blocks: 0, blocks, parent, mentions };
    match parser.body(None) {
        Ok((body, _)) => Ok(Tree { body, blocks: parser.blocks, parent: parser.parent, mentions: parser.mentions }),
        // A mistyped tag is the likely cause of what goes wrong after it, as with its end tag.
        Err(error) => {
            let tag = parser.mentions.iter().rfind(|mention| mention.kind == NameKind::Tag);
            Err(tag.and_then(|tag| Some((tag.at, tag.kind.unknown_to_language(&tag.name)?))).unwrap_or(error))
        }
    }
}

pub(super) struct Parser<'a> {
    pub name: &'a str,
    pub source: &'a str,
    pub at: usize,
    depth: usize,
    pub open_blocks: usize,
    pub blocks: Vec<Block>,
    pub parent: Parent,
    pub mentions: Vec<Mention>,
}

/// Describes a tag whose end tag has not been read yet.
#[derive(Clone, Copy)]
pub(super) struct OpenTag<'a> {
    pub tag: &'a str,
    pub at: usize,
    /// These tags may come next, and the last of them closes the open tag.
    pub ends: &'a [&'a str],
}

pub(super) fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Turns the first `length` bytes of `source` into nodes.
/// A script that a template spells out is the site's own, and so gets the nonce.
fn text_nodes(source: &str, length: usize) -> Vec<Node> {
    let mut nodes = Vec::new();
    let mut start = 0;
    for (at, _) in source[..length].match_indices('<') {
        let end = at + "<script".len();
        let is_script = end <= length && source.get(at..end).is_some_and(|tag| tag.eq_ignore_ascii_case("<script"));
        let attributes = || source[end..].split('>').next().unwrap_or_default();
        let needs_nonce = || !attributes().contains("nonce=") && !attributes().contains("application/ld+json");
        if is_script && source[end..].starts_with([' ', '\t', '\r', '\n', '>', '{']) && needs_nonce() {
            nodes.extend([Node::Text(source[start..end].to_owned()), Node::Nonce]);
            start = end;
        }
    }
    nodes.extend((start < length).then(|| Node::Text(source[start..length].to_owned())));
    nodes
}

impl<'a> Parser<'a> {
    /// Parses nodes up to and including the name of one of the end tags of `open`, and returns that name too.
    pub(super) fn body(&mut self, open: Option<OpenTag>) -> Parsed<(Body, &'a str)> {
        let mut body = Vec::new();
        loop {
            let rest = self.rest();
            let is_start = |at: &usize| matches!(rest.as_bytes().get(at + 1), Some(b'{' | b'%' | b'#' | b'_'));
            let length = rest.match_indices('{').map(|(at, _)| at).find(is_start).unwrap_or(rest.len());
            body.extend(text_nodes(rest, length).into_iter().map(|node| (self.at, node)));
            let start = self.at + length;
            self.at = (start + 2).min(self.source.len());
            let node = match (&self.source[start..self.at], open) {
                ("", None) => return Ok((body, "")),
                ("", Some(OpenTag { tag, at, ends })) => {
                    return Err((at, format!("this `{tag}` has no `{}`", ends[ends.len() - 1])));
                }
                ("{#", _) => self.until("#}", start).map(|_| None)?,
                ("{_", _) => Some(Node::Translated(self.until("_}", start)?.trim().to_owned(), None)),
                ("{{", _) => Some(self.value()?),
                _ => match self.word().ok_or_else(|| self.expected("the name of a tag"))? {
                    end if open.is_some_and(|open| open.ends.contains(&end)) => return Ok((body, end)),
                    tag => self.nested(|parser| parser.tag(tag, start, open))?,
                },
            };
            body.extend(node.map(|node| (start, node)));
        }
    }

    fn value(&mut self) -> Parsed<Node> {
        let expression = self.expression()?;
        let arguments = if self.keyword("with") { self.arguments()? } else { Vec::new() };
        self.expect("}}").map(|()| Node::Value(expression, arguments))
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_NESTING {
            return Err((self.at, format!("tags and brackets nest at most {MAX_NESTING} deep")));
        }
        self.depth += 1;
        let parsed = with_stack(|| parse(self));
        self.depth -= 1;
        parsed
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.source[self.at..]
    }

    /// Skips white space, and returns the rest of the source.
    pub(super) fn skip_space(&mut self) -> &'a str {
        self.at = self.source.len() - self.rest().trim_start().len();
        self.rest()
    }

    fn until(&mut self, end: &str, start: usize) -> Parsed<&'a str> {
        let unclosed = || (start, format!("this {} has no `{end}`", quoted(&self.source[start..start + 2])));
        let (inside, _) = self.rest().split_once(end).ok_or_else(unclosed)?;
        self.at += inside.len() + end.len();
        Ok(inside)
    }

    pub(super) fn take(&mut self, sign: &str) -> bool {
        self.skip_space();
        self.take_adjacent(sign)
    }

    pub(super) fn take_adjacent(&mut self, sign: &str) -> bool {
        let is_there = self.rest().starts_with(sign);
        self.at += if is_there { sign.len() } else { 0 };
        is_there
    }

    pub(super) fn expect(&mut self, sign: &str) -> Parsed<()> {
        if self.take(sign) { Ok(()) } else { Err(self.expected(&quoted(sign))) }
    }

    fn peek_word(&mut self) -> &'a str {
        self.skip_space().split(|c| !is_name_character(c)).next().unwrap_or_default()
    }

    pub(super) fn word(&mut self) -> Option<&'a str> {
        let word = self.peek_word();
        self.at += word.len();
        (!word.is_empty()).then_some(word)
    }

    /// Consumes `word` if it comes next, unless it is the name of an argument.
    pub(super) fn keyword(&mut self, word: &str) -> bool {
        let is_there = self.peek_word() == word && !is_assignment(&self.rest()[word.len()..]);
        is_there && self.take_adjacent(word)
    }

    pub(super) fn name(&mut self, what: &str) -> Parsed<Arc<str>> {
        self.word().map(Arc::from).ok_or_else(|| self.expected(what))
    }

    pub(super) fn expected(&mut self, what: &str) -> SyntaxError {
        let word = self.peek_word();
        let rest = self.rest();
        let sign = ["%}", "}}"].into_iter().find(|sign| rest.starts_with(sign));
        let found = match (sign, rest.chars().next()) {
            (_, None) => "the end of the file".into(),
            (Some(sign), _) => quoted(sign),
            (_, Some(c)) if word.is_empty() => quoted(&c.to_string()),
            _ => quoted(word),
        };
        (self.at, format!("expected {what}, found {found}"))
    }
}

pub(super) fn is_assignment(after_name: &str) -> bool {
    let after = after_name.trim_start();
    after.starts_with('=') && !["==", "=<", "=:=", "=/="].iter().any(|sign| after.starts_with(sign))
}
