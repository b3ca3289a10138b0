//! The syntax tree of a template.

use std::sync::Arc;

use crate::filter::Filter;
use crate::value::Value;

pub(crate) struct Block {
    pub name: Arc<str>,
    pub at: usize,
    pub body: Body,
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
