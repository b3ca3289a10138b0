//! The syntax tree of a template.

use std::sync::Arc;

use crate::filter::Filter;
use crate::value::Value;

pub(crate) struct Block {
    pub name: Arc<str>,
    pub at: usize,
    /// This is true for a block that shows only if a template that this one extends has a place for it.
    pub is_override: bool,
    pub body: Body,
}

/// A body pairs each node with its offset in the source.
pub(crate) type Body = Vec<(usize, Node)>;
pub(crate) type Arguments = Vec<(Arc<str>, Expression)>;

pub(crate) enum Node {
    Text(String),
    Value(Expression, Arguments),
    /// The node is a template's own text to translate. If it has an argument list, each argument fills in its `{name}`.
    Translated(String, Option<Arguments>),
    If(Vec<Branch>, Body),
    For {
        names: Vec<Arc<str>>,
        list: Expression,
        body: Body,
        empty: Body,
        /// This is true if anything in the body might read `forloop`.
        uses_forloop: bool,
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
    /// The tag takes nothing but named arguments.
    Component(Component, Arguments),
    Media(Expression, Arguments),
    LibUrl(String),
    /// The body is rendered, and is then the subject of these filters.
    Filtered(Body, Vec<(Filter, Vec<Expression>)>),
    Spaceless(Body),
    /// The node prints the value whose turn it is in the loop around it.
    Cycle(Vec<Expression>),
    /// The tag is unknown. It fails with this cause, but only if it is reached.
    Unknown(String),
    /// A nonce follows each `<script` in the template's own text.
    Nonce,
}

#[derive(Clone, Copy)]
pub(crate) enum Component {
    Wire,
    Button,
    Validate,
    Live,
    Lazy,
    Worker,
    Pager,
    Menu,
}

pub(crate) struct Branch {
    pub condition: Expression,
    pub name: Option<Arc<str>>,
    pub body: Body,
}

pub(crate) struct Include {
    pub template: Expression,
    /// Only `catinclude` has a resource, which chooses the template's variant.
    pub resource: Option<Expression>,
    pub arguments: Arguments,
    pub is_optional: bool,
    /// `all include` renders every match, from the site's templates and the built-in ones alike.
    pub is_all: bool,
}

impl Include {
    /// Returns the name of the included template, or `None` if the name is computed.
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
    /// An auto id is written `#name`, and may have a suffix after a dot.
    AutoId(Arc<str>, Option<Box<Expression>>),
    List(Vec<Expression>),
    Map(Arguments),
    Term(Arc<str>, Arguments),
    Path(Box<Expression>, Vec<Expression>),
    Model(Vec<Expression>, Option<Box<Expression>>),
    Filtered(Box<Expression>, Vec<(Filter, Vec<Expression>)>),
    /// The expression has an unknown filter. It fails with this cause, but only if it is reached.
    Unknown(String),
    Not(Box<Expression>),
    Negated(Box<Expression>),
    /// A chain applies operators of one precedence from left to right. It is a list, so a long sum is not a deep tree.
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
