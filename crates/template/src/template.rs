//! A parsed template, with its source and its origin.

use crate::error::{self, Error};
use crate::mention::Mention;
use crate::parse::{self, Tree};
use crate::syntax::{Block, Body, Include, Node};

/// Says where a template comes from. Of two templates with one name, the one with the earlier variant wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Site,
    BuiltIn,
}

pub struct Template {
    pub name: String,
    pub origin: Origin,
    source: String,
    pub(crate) body: Body,
    /// The blocks are in the order in which they start in the source.
    pub(crate) blocks: Vec<Block>,
    /// Holds the name of the extended template and the offset of that tag. For `overrules` the name is this one's own.
    pub(crate) parent: Option<(String, usize)>,
    mentions: Vec<Mention>,
    /// A file that could not be read or parsed has this fault, and rendering it gives that.
    pub fault: Option<Error>,
}

impl Template {
    pub fn parse(name: &str, origin: Origin, bytes: &[u8]) -> Result<Self, Error> {
        let source = error::decode(name, bytes)?;
        let Tree { body, blocks, parent, mentions } =
            parse::template(name, &source).map_err(|(at, cause)| Error::at(name, &source, at, cause))?;
        Ok(Self { name: name.to_owned(), origin, source, body, blocks, parent, mentions, fault: None })
    }

    /// Returns what holds the place of a site's file that has a fault, so that no other template is shown for it.
    pub fn broken(name: &str, fault: Error) -> Self {
        let Tree { body, blocks, parent, mentions } = Tree::default();
        let (name, source) = (name.to_owned(), String::new());
        Self { name, origin: Origin::Site, source, body, blocks, parent, mentions, fault: Some(fault) }
    }

    pub fn mentions(&self) -> &[Mention] {
        &self.mentions
    }

    pub fn fault_in_mention(&self, mention: &Mention, cause: impl std::fmt::Display) -> Error {
        self.error_at(mention.at, cause)
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    pub fn block_names(&self) -> impl Iterator<Item = &str> {
        self.blocks.iter().map(|block| &*block.name)
    }

    /// Returns an error that points at the start of a block.
    pub fn fault_in_block(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        self.error_at(self.block(name).map_or(0, |block| block.at), cause)
    }

    pub(crate) fn block(&self, name: &str) -> Option<&Block> {
        self.blocks.iter().find(|block| *block.name == *name)
    }

    /// Returns every include tag with its offset in the source.
    pub(crate) fn includes(&self) -> Vec<(usize, &Include)> {
        let mut bodies: Vec<&Body> = self.blocks.iter().map(|block| &block.body).chain([&self.body]).collect();
        let mut includes = Vec::new();
        while let Some(body) = bodies.pop() {
            for (at, node) in body {
                match node {
                    Node::Include(include) => includes.push((*at, include)),
                    Node::If(branches, otherwise) => {
                        bodies.extend(branches.iter().map(|branch| &branch.body).chain([otherwise]))
                    }
                    Node::For { body, empty, .. } => bodies.extend([body, empty]),
                    Node::With(_, body) | Node::Javascript(body) | Node::Filtered(body, _) | Node::Spaceless(body) => {
                        bodies.push(body)
                    }
                    _ => {}
                }
            }
        }
        includes
    }

    pub(crate) fn error_at(&self, at: usize, cause: impl std::fmt::Display) -> Error {
        Error::at(&self.name, &self.source, at, cause)
    }
}
