//! Parses the tags between `{%` and `%}`.

use std::sync::Arc;

use annal_domain::text::quoted;

use super::parser::{OpenTag, Parsed, Parser, is_name_character};
use crate::filter::Filter;
use crate::mention::NameKind;
use crate::syntax::{Block, Body, Branch, Component, Expression, Include, Node, Operator};

impl Parser<'_> {
    /// Parses a tag whose name has been read. Returns `None` for a tag that renders nothing.
    pub(super) fn tag(&mut self, tag: &str, at: usize, open: Option<OpenTag>) -> Parsed<Option<Node>> {
        let node = match tag {
            "if" => self.if_tag(at)?,
            "for" => self.for_tag(at)?,
            "with" => self.with_tag(at)?,
            "ifequal" => self.comparison(OpenTag { tag, at, ends: &["else", "endifequal"] }, Operator::Equal)?,
            "ifnotequal" => {
                self.comparison(OpenTag { tag, at, ends: &["else", "endifnotequal"] }, Operator::NotEqual)?
            }
            "block" => Node::Block(self.block(OpenTag { tag, at, ends: &["endblock"] })?),
            "fragment" => {
                self.block(OpenTag { tag, at, ends: &["endfragment"] })?;
                return self.expect("%}").map(|()| None);
            }
            "use" => {
                let name = self.name("the fragment's name")?;
                self.keyword("with");
                Node::With(self.arguments()?, vec![(at, Node::Block(name))])
            }
            // A page takes less time to render than it would take to find out whether a kept part is still right.
            "cache" => {
                if self.skip_space().starts_with(|c: char| c.is_ascii_digit()) {
                    self.expression()?;
                }
                self.arguments()?;
                Node::With(Vec::new(), self.section(OpenTag { tag, at, ends: &["endcache"] })?.0)
            }
            // Output is always escaped, and every tag is always there.
            "autoescape" => {
                self.word();
                Node::With(Vec::new(), self.section(OpenTag { tag, at, ends: &["endautoescape"] })?.0)
            }
            "load" => return self.arguments().and_then(|_| self.expect("%}")).map(|()| None),
            "spaceless" => Node::Spaceless(self.section(OpenTag { tag, at, ends: &["endspaceless"] })?.0),
            "filter" => {
                let filters = self.filters()?;
                let (body, _) = self.section(OpenTag { tag, at, ends: &["endfilter"] })?;
                filters.map_or_else(Node::Unknown, |filters| Node::Filtered(body, filters))
            }
            "cycle" => {
                let mut values = vec![self.expression()?];
                while !self.skip_space().starts_with("%}") {
                    self.take(",");
                    values.push(self.expression()?);
                }
                Node::Cycle(values)
            }
            "now" => {
                let now = Expression::Variable("now".into());
                Node::Value(
                    Expression::Filtered(now.into(), vec![(Filter::Date, vec![self.expression()?])]),
                    Vec::new(),
                )
            }
            "media" => Node::Media(self.expression()?, self.arguments()?),
            "lib_url" => Node::LibUrl(self.lib_file()?),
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
                // A bare word is the rule's name, and one that goes on is a variable.
                let is_computed = self.skip_space().trim_start_matches(is_name_character).starts_with(['|', '.', '[']);
                let rule = match if is_computed { None } else { self.word() } {
                    Some(name) => {
                        self.mention(NameKind::UrlRule, name, self.at - name.len());
                        Expression::Constant(name.into())
                    }
                    None => self.expression()?,
                };
                Node::Url(rule, self.arguments()?)
            }
            "lib" => {
                let mut files = vec![self.lib_file()?];
                while self.skip_space().starts_with(['"', '\'']) {
                    files.push(self.lib_file()?);
                }
                Node::Lib(files, self.arguments()?)
            }
            "script" => self.arguments().map(|_| Node::Script)?,
            "wire" => Node::Component(Component::Wire, self.arguments()?),
            "button" => Node::Component(Component::Button, self.arguments()?),
            "live" => Node::Component(Component::Live, self.arguments()?),
            "lazy" => Node::Component(Component::Lazy, self.arguments()?),
            "worker" => Node::Component(Component::Worker, self.arguments()?),
            "pager" => Node::Component(Component::Pager, self.arguments()?),
            "menu" => Node::Component(Component::Menu, self.arguments()?),
            "validate" => {
                let arguments = self.arguments()?;
                let types = arguments.iter().filter(|(key, _)| &**key == "type");
                types.for_each(|(_, value)| self.mention_terms(NameKind::Validator, value, at));
                Node::Component(Component::Validate, arguments)
            }
            "trans" => Node::Translated(self.string("a text in quotes")?, Some(self.arguments()?)),
            "else" | "elif" | "elseif" | "empty" => return Err((at, misplaced(tag, open))),
            _ if tag.starts_with("end") && self.ends_unknown_tag(tag) => return self.expect("%}").map(|()| None),
            _ if tag.starts_with("end") => return Err((at, misplaced(tag, open))),
            // Zotonic's modules add tags, and all of those take named arguments.
            _ => {
                self.mention(NameKind::Tag, tag, at);
                self.arguments()?;
                Node::Unknown(NameKind::Tag.unknown_to_language(tag).unwrap_or_default())
            }
        };
        self.expect("%}").map(|()| Some(node))
    }

    fn lib_file(&mut self) -> Parsed<String> {
        let from = self.at;
        let file = self.string("the name of a file, in quotes")?.trim_start_matches('/').to_owned();
        self.mention(NameKind::LibFile, &file, from);
        Ok(file)
    }

    fn comparison(&mut self, open: OpenTag, operator: Operator) -> Parsed<Node> {
        let condition = Expression::Chain(self.expression()?.into(), vec![(operator, self.expression()?)]);
        let (body, end) = self.section(open)?;
        let otherwise =
            if end == "else" { self.section(OpenTag { ends: &open.ends[1..], ..open })?.0 } else { Vec::new() };
        Ok(Node::If(vec![Branch { condition, name: None, body }], otherwise))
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
        let uses_forloop = ["forloop", "include", "block", "inherit", "show_media", "cycle", "use "]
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
        // The names take the items of a single list.
        if let ([list], [_, _, ..]) = (&mut values[..], &names[..]) {
            let whole: Arc<str> = "with list".into();
            let list = std::mem::replace(list, Expression::Variable(whole.clone()));
            let item = |place: usize| {
                Expression::Path(Expression::Variable(whole.clone()).into(), vec![Expression::Constant(place.into())])
            };
            let items = names.into_iter().zip((1..).map(item)).collect();
            let (body, _) = self.section(OpenTag { tag: "with", at, ends: &["endwith"] })?;
            return Ok(Node::With(vec![(whole, list)], vec![(at, Node::With(items, body))]));
        } else if names.len() != values.len() {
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

    /// Parses a block or a fragment, and returns its name.
    fn block(&mut self, open: OpenTag) -> Parsed<Arc<str>> {
        let at = open.at;
        let name = self.name("the block's name")?;
        let place = self.blocks.len();
        if self.blocks.iter().any(|block| block.name == name) {
            return Err((at, format!("there is already a block {}", quoted(&name))));
        }
        let is_override = open.tag == "block" && self.open_blocks == 0;
        self.blocks.push(Block { name: name.clone(), at, is_override, body: Vec::new() });
        self.open_blocks += 1;
        self.blocks[place].body = self.section(open)?.0;
        self.open_blocks -= 1;
        self.keyword(&name);
        Ok(name)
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
    match open {
        Some(OpenTag { tag: opener, ends, .. }) => {
            format!("expected `{}` for the open `{opener}`, found {}", ends[ends.len() - 1], quoted(tag))
        }
        None => format!("there is nothing open for {}", quoted(tag)),
    }
}
