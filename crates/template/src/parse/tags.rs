//! Parses the tags between `{%` and `%}`.

use std::sync::Arc;

use annal_domain::text::{quoted, suggestion};

use super::parser::{OpenTag, Parsed, Parser};
use crate::syntax::{Block, Body, Branch, Expression, Include, Node};

const TAGS: &str = "if for with block inherit extends overrules include catinclude optional all print image image_url \
    url lib script javascript wire trans raw comment";

impl Parser<'_> {
    /// Parses a tag whose name has been read. Returns `None` for a tag that renders nothing.
    pub(super) fn tag(&mut self, tag: &str, at: usize, open: Option<OpenTag>) -> Parsed<Option<Node>> {
        let node = match tag {
            "if" => self.if_tag(at)?,
            "for" => self.for_tag(at)?,
            "with" => self.with_tag(at)?,
            "block" => self.block(at)?,
            "javascript" => Node::Javascript(self.section(OpenTag { tag, at, ends: &["endjavascript"] })?.0),
            "raw" => Node::Text(self.verbatim(tag, at)?),
            "comment" => return self.verbatim(tag, at).and_then(|_| self.expect("%}")).map(|()| None),
            "extends" | "overrules" => return self.extends_tag(tag, at, open.is_some()).map(|()| None),
            "inherit" if self.open_blocks == 0 => return Err((at, "`inherit` belongs inside a block".into())),
            "inherit" => Node::Inherit,
            "include" | "catinclude" | "optional" | "all" => self.include(tag)?,
            "print" => Node::Print(self.expression()?),
            "image" | "image_url" => {
                Node::Image { subject: self.expression()?, arguments: self.arguments()?, is_url: tag == "image_url" }
            }
            "url" => {
                let rule = match self.word() {
                    Some(name) => Expression::Constant(name.into()),
                    None => self.expression()?,
                };
                Node::Url(rule, self.arguments()?)
            }
            "lib" => {
                let mut files = vec![self.string("the name of a file, in quotes")?];
                while self.skip_space().starts_with(['"', '\'']) {
                    files.push(self.string("the name of a file")?);
                }
                Node::Lib(files, self.arguments()?)
            }
            "script" => Node::Script,
            "wire" => Node::Wire(self.arguments()?),
            "trans" => Node::Translated(self.string("a text in quotes")?, Some(self.arguments()?)),
            _ => return Err((at, misplaced(tag, open))),
        };
        self.expect("%}").map(|()| Some(node))
    }

    /// Parses the `%}` of the current tag, and the body after it.
    fn section(&mut self, open: OpenTag) -> Parsed<(Body, String)> {
        self.expect("%}")?;
        self.body(Some(open)).map(|(body, end)| (body, end.to_owned()))
    }

    fn if_tag(&mut self, at: usize) -> Parsed<Node> {
        let open = OpenTag { tag: "if", at, ends: &["elif", "elseif", "else", "endif"] };
        let mut branches = Vec::new();
        loop {
            let condition = self.expression()?;
            let name = if self.keyword("as") { Some(self.name("a name")?) } else { None };
            let (body, end) = self.section(open)?;
            branches.push(Branch { condition, name, body });
            match end.as_str() {
                "endif" => return Ok(Node::If(branches, Vec::new())),
                "else" => return Ok(Node::If(branches, self.section(OpenTag { ends: &["endif"], ..open })?.0)),
                _ => {}
            }
        }
    }

    fn for_tag(&mut self, at: usize) -> Parsed<Node> {
        let open = OpenTag { tag: "for", at, ends: &["empty", "endfor"] };
        let names = self.names()?;
        if !self.keyword("in") {
            return Err(self.expected("`in`"));
        }
        let list = self.expression()?;
        let (body, end) = self.section(open)?;
        let uses_forloop = ["forloop", "include", "block", "inherit", "show_media"]
            .iter()
            .any(|word| self.source[at..self.at].contains(word));
        let empty = if end == "empty" { self.section(OpenTag { ends: &["endfor"], ..open })?.0 } else { Vec::new() };
        Ok(Node::For { names, list, body, empty, uses_forloop })
    }

    fn with_tag(&mut self, at: usize) -> Parsed<Node> {
        let mut values = vec![self.expression()?];
        while self.take(",") {
            values.push(self.expression()?);
        }
        if !self.keyword("as") {
            return Err(self.expected("`as`"));
        }
        let names = self.names()?;
        if names.len() != values.len() {
            return Err((at, format!("`with` needs a name for each value: {} for {}", names.len(), values.len())));
        }
        let (body, _) = self.section(OpenTag { tag: "with", at, ends: &["endwith"] })?;
        Ok(Node::With(names.into_iter().zip(values).collect(), body))
    }

    fn names(&mut self) -> Parsed<Vec<Arc<str>>> {
        let mut names = vec![self.name("a name")?];
        while self.take(",") {
            names.push(self.name("a name")?);
        }
        Ok(names)
    }

    fn block(&mut self, at: usize) -> Parsed<Node> {
        let name = self.name("the block's name")?;
        let place = self.blocks.len();
        if self.blocks.iter().any(|block| block.name == name) {
            return Err((at, format!("there is already a block {}", quoted(&name))));
        }
        self.blocks.push(Block { name: name.clone(), at, body: Vec::new() });
        self.open_blocks += 1;
        self.blocks[place].body = self.section(OpenTag { tag: "block", at, ends: &["endblock"] })?.0;
        self.open_blocks -= 1;
        self.keyword(&name);
        Ok(Node::Block(name))
    }

    fn extends_tag(&mut self, tag: &str, at: usize, is_inside: bool) -> Parsed<()> {
        if is_inside || self.parent.is_some() {
            return Err((at, format!("`{tag}` stands once in a template, outside every other tag")));
        }
        let parent =
            if tag == "extends" { self.string("the name of a template, in quotes")? } else { self.name.into() };
        self.parent = Some((parent, at));
        self.expect("%}")
    }

    fn include(&mut self, first: &str) -> Parsed<Node> {
        let is_optional = first == "optional";
        let is_all = first == "all";
        let is_by_category = first == "catinclude" || (first != "include" && self.keyword("catinclude"));
        if (is_optional || is_all) && !is_by_category && !self.keyword("include") {
            return Err(self.expected("`include` or `catinclude`"));
        }
        let template = self.expression()?;
        let resource = if is_by_category { Some(self.expression()?) } else { None };
        self.keyword("with");
        Ok(Node::Include(Include { template, resource, arguments: self.arguments()?, is_optional, is_all }))
    }

    /// Returns the text up to the end tag, and consumes that tag's name too.
    fn verbatim(&mut self, tag: &str, at: usize) -> Parsed<String> {
        self.expect("%}")?;
        let (start, end) = (self.at, format!("end{tag}"));
        while let Some(length) = self.rest().find("{%") {
            let stop = self.at + length;
            self.at = stop + 2;
            if self.keyword(&end) {
                return Ok(self.source[start..stop].to_owned());
            }
        }
        Err((at, format!("this `{tag}` has no `{end}`")))
    }
}

fn misplaced(tag: &str, open: Option<OpenTag>) -> String {
    let is_closer = tag.starts_with("end") || matches!(tag, "else" | "elif" | "elseif" | "empty");
    match open {
        Some(OpenTag { tag: opener, ends, .. }) if is_closer => {
            format!("expected `{}` for the open `{opener}`, found {}", ends[ends.len() - 1], quoted(tag))
        }
        None if is_closer => format!("there is nothing open for {}", quoted(tag)),
        _ => format!("there is no tag {}{}", quoted(tag), suggestion(tag, TAGS.split_whitespace())),
    }
}
