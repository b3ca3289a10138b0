//! A parsed template, with its source and its origin.

use crate::error::{self, Error};
use crate::parse;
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
}

impl Template {
    pub fn parse(name: &str, origin: Origin, bytes: &[u8]) -> Result<Self, Error> {
        let source = error::decode(name, bytes)?;
        let (body, blocks, parent) =
            parse::template(name, &source).map_err(|(at, cause)| Error::at(name, &source, at, cause))?;
        Ok(Self { name: name.to_owned(), origin, source, body, blocks, parent })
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
                    Node::With(_, body) | Node::Javascript(body) => bodies.push(body),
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
