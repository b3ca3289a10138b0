//! A parsed template.

use std::sync::Arc;

use crate::filters::Filter;
use crate::{Error, Value, error, parse};

/// Where a template comes from. For equal names the first wins.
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
    /// In the order in which they start.
    pub(crate) blocks: Vec<Block>,
    /// The name of the template that it extends, and where it says so. For `overrules` that is its own.
    pub(crate) parent: Option<(String, usize)>,
}

pub(crate) struct Block {
    pub name: Arc<str>,
    pub at: usize,
    pub body: Body,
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

    /// A fault that points at the start of a block.
    pub fn fault_in_block(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        self.fault(self.block(name).map_or(0, |block| block.at), cause)
    }

    pub(crate) fn block(&self, name: &str) -> Option<&Block> {
        self.blocks.iter().find(|block| *block.name == *name)
    }

    /// Each with its offset.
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

    pub(crate) fn fault(&self, at: usize, cause: impl std::fmt::Display) -> Error {
        Error::at(&self.name, &self.source, at, cause)
    }
}

/// Each node with its offset in the source.
pub(crate) type Body = Vec<(usize, Node)>;
pub(crate) type Arguments = Vec<(Arc<str>, Expression)>;

pub(crate) enum Node {
    Text(String),
    Value(Expression, Arguments),
    /// A text of the template's own, with `{name}` for each argument if it has a list of them.
    Translated(String, Option<Arguments>),
    If(Vec<Branch>, Body),
    For {
        names: Vec<Arc<str>>,
        list: Expression,
        body: Body,
        empty: Body,
        /// Whether anything in the body might read `forloop`.
        is_counted: bool,
    },
    With(Arguments, Body),
    Block(Arc<str>),
    Inherit,
    Include(Include),
    Print(Expression),
    Image {
        subject: Expression,
        arguments: Arguments,
        is_url: bool,
    },
    Url(Expression, Arguments),
    Lib(Vec<String>, Arguments),
    Javascript(Body),
    Script,
    Wire(Arguments),
    /// Follows each `<script` in the template's own text.
    Nonce,
}

pub(crate) struct Branch {
    pub condition: Expression,
    pub name: Option<Arc<str>>,
    pub body: Body,
}

pub(crate) struct Include {
    pub template: Expression,
    /// For `catinclude`.
    pub resource: Option<Expression>,
    pub arguments: Arguments,
    pub is_optional: bool,
    /// From the site and the built-in ones alike.
    pub is_all: bool,
}

impl Include {
    /// `None` if it is computed.
    pub fn name(&self) -> Option<&str> {
        if let Expression::Constant(Value::Text(name, _)) = &self.template { Some(name) } else { None }
    }

    pub fn is_required(&self) -> bool {
        !self.is_optional && !self.is_all
    }
}

pub(crate) enum Expression {
    Constant(Value),
    Translated(String),
    Variable(Arc<str>),
    /// `#name`, with what follows its dot.
    AutoId(Arc<str>, Option<Box<Expression>>),
    List(Vec<Expression>),
    Map(Arguments),
    Term(Arc<str>, Arguments),
    Path(Box<Expression>, Vec<Expression>),
    Model(Vec<Expression>, Option<Box<Expression>>),
    Filtered(Box<Expression>, Vec<(Filter, Vec<Expression>)>),
    Not(Box<Expression>),
    Negated(Box<Expression>),
    /// Operators of one strength, from left to right. A list, so that a long sum is not a deep tree.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operator {
    Or,
    Xor,
    And,
    Equal,
    NotEqual,
    Same,
    NotSame,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Concatenate,
    Remove,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}
