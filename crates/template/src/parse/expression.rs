//! Parses expressions and lists of arguments.

use std::sync::{Arc, LazyLock};

use annal_domain::text::quoted;
use regex::Regex;

use super::parser::{Parsed, Parser, is_assignment, is_name_character};
use crate::action_names::shows_text;
use crate::filter::Filter;
use crate::mention::NameKind;
use crate::syntax::Operator::*;
use crate::syntax::{Arguments, Expression, Operator};
use crate::value::{Markup, Value};

/// Lists each operator with its precedence. A sign comes before any shorter sign that it starts with.
const OPERATORS: [(&str, Operator, u8); 22] = [
    ("or", Or, 0),
    ("xor", Xor, 1),
    ("and", And, 2),
    ("===", Same, 3),
    ("=:=", Same, 3),
    ("!==", NotSame, 3),
    ("=/=", NotSame, 3),
    ("==", Equal, 3),
    ("!=", NotEqual, 3),
    ("/=", NotEqual, 3),
    ("<=", AtMost, 3),
    ("=<", AtMost, 3),
    (">=", AtLeast, 3),
    ("<", Less, 3),
    (">", Greater, 3),
    ("++", Concatenate, 4),
    ("--", Remove, 4),
    ("+", Add, 5),
    ("-", Subtract, 5),
    ("*", Multiply, 6),
    ("/", Divide, 6),
    ("%", Remainder, 6),
];
const MAX_PRECEDENCE: u8 = 6;

type Filters = Vec<(Filter, Vec<Expression>)>;

/// Makes a text that the template spells out HTML, if it has a tag or an entity.
fn keep_markup(argument: &mut Expression) {
    static MARKUP: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"</?[A-Za-z][^<>]*>|&#?[A-Za-z0-9]+;").expect("the pattern is sound"));
    if let Expression::Constant(Value::Text(text, markup)) = argument
        && MARKUP.is_match(text)
    {
        *markup = Markup::Html;
    }
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        self.nested(|parser| parser.chain(0))
    }

    /// Parses `name=value` arguments. A bare name is true, and commas between arguments are optional.
    pub(super) fn arguments(&mut self) -> Parsed<Arguments> {
        let (start, mut arguments) = (self.at, Vec::new());
        while self.skip_space().starts_with(is_name_character) {
            // A search term may have dots, as in `pivot.title`.
            let name = self.rest().split(|c| !is_name_character(c) && c != '.').next().unwrap_or_default();
            let from = self.at;
            self.at += name.len();
            let has_value = is_assignment(self.rest()) && self.take("=");
            let value = if has_value { self.expression()? } else { Expression::Constant(true.into()) };
            self.mention_argument(name, &value, from);
            arguments.push((name.into(), value));
            self.take(",");
        }
        self.mention_form(&arguments, start);
        Ok(arguments)
    }

    pub(super) fn string(&mut self, what: &str) -> Parsed<String> {
        let quote =
            self.skip_space().chars().next().filter(|c| "\"'`".contains(*c)).ok_or_else(|| self.expected(what))?;
        let mut text = String::new();
        let mut characters = self.rest().char_indices().skip(1);
        while let Some((offset, c)) = characters.next() {
            match c {
                _ if c == quote => {
                    self.at += offset + 1;
                    return Ok(text);
                }
                '\\' => match characters.next().map(|(_, c)| c) {
                    Some('n') => text.push('\n'),
                    Some('r') => text.push('\r'),
                    Some('t') => text.push('\t'),
                    Some(c @ ('\\' | '"' | '\'' | '`')) => text.push(c),
                    // Other backslashes are kept, so `\d` reaches a regular expression, and `\a` a date format.
                    other => text.extend(std::iter::once('\\').chain(other)),
                },
                _ => text.push(c),
            }
        }
        Err((self.at, format!("this text has no closing {quote}")))
    }

    fn chain(&mut self, precedence: u8) -> Parsed<Expression> {
        let operand =
            |parser: &mut Self| if precedence < MAX_PRECEDENCE { parser.chain(precedence + 1) } else { parser.unary() };
        let first = operand(self)?;
        let mut others = Vec::new();
        while let Some(operator) = self.operator(precedence) {
            others.push((operator, operand(self)?));
        }
        Ok(if others.is_empty() { first } else { Expression::Chain(first.into(), others) })
    }

    fn operator(&mut self, precedence: u8) -> Option<Operator> {
        let rest = Some(self.skip_space()).filter(|rest| !rest.starts_with("%}") && !rest.starts_with("%{"))?;
        let (sign, operator, own) = OPERATORS.into_iter().find(|(sign, ..)| rest.starts_with(sign))?;
        let is_taken = own == precedence && if own <= 2 { self.keyword(sign) } else { self.take_adjacent(sign) };
        is_taken.then_some(operator)
    }

    fn unary(&mut self) -> Parsed<Expression> {
        if self.keyword("not") {
            Ok(Expression::Not(self.nested(Self::unary)?.into()))
        } else if !self.is_at_number() && self.take("-") {
            Ok(Expression::Negated(self.nested(Self::unary)?.into()))
        } else {
            self.filtered()
        }
    }

    fn filtered(&mut self) -> Parsed<Expression> {
        let (from, subject) = (self.at, self.term()?);
        if !self.take("|") {
            return Ok(subject);
        }
        let filters = self.filters()?;
        self.mention_filtered(&subject, filters.as_deref().unwrap_or_default(), from);
        Ok(filters.map_or_else(Expression::Unknown, |filters| Expression::Filtered(subject.into(), filters)))
    }

    /// Parses filters that have `|` between them. The inner error says that one of them is unknown.
    pub(super) fn filters(&mut self) -> Parsed<Result<Filters, String>> {
        let mut filters = Vec::new();
        loop {
            let name = self.name("the name of a filter")?;
            let at = self.at - name.len();
            let mut arguments = Vec::new();
            while self.take(":") {
                arguments.push(self.nested(Self::term)?);
            }
            let filter = Filter::named(&name, arguments.len()).map_err(|cause| (at, cause))?;
            match (filter, &mut arguments[..]) {
                (None, _) => self.mention(NameKind::Filter, &name, at),
                // `[3,]` is a slice that has no end.
                (Some(Filter::Slice), [Expression::List(ends)]) if ends.len() == 1 => {
                    let is_open = self.source[..self.at].trim_end_matches([']', ' ']).ends_with(',');
                    ends.extend(is_open.then_some(Expression::Constant(Value::Undefined)));
                }
                (Some(filter), arguments) if filter.prints_arguments() => arguments.iter_mut().for_each(keep_markup),
                _ => {}
            }
            let unknown = || NameKind::Filter.lacks(&name, Filter::names());
            filters.push(filter.map(|filter| (filter, arguments)).ok_or_else(unknown));
            if !self.take("|") {
                return Ok(filters.into_iter().collect());
            }
        }
    }

    fn term(&mut self) -> Parsed<Expression> {
        let from = self.at;
        let start = self.atom()?;
        let keys = self.keys()?;
        Ok(match start {
            _ if keys.is_empty() => start,
            Expression::Variable(name) if &*name == "m" => {
                let payload = if self.take("::") { Some(self.nested(Self::term)?) } else { None };
                self.mention_model(&keys, payload.as_ref(), from);
                Expression::Model(keys, payload.map(Box::new))
            }
            _ => Expression::Path(start.into(), keys),
        })
    }

    fn keys(&mut self) -> Parsed<Vec<Expression>> {
        let mut keys = Vec::new();
        loop {
            if self.take_adjacent("[") || self.take_adjacent(".[") {
                keys.push(self.expression()?);
                self.expect("]")?;
            } else if self.take_adjacent(".") {
                let name = self.name("a name after the dot")?;
                keys.push(Expression::Constant(name.parse().map_or_else(|_| (*name).into(), Value::Int)));
            } else {
                return Ok(keys);
            }
        }
    }

    fn atom(&mut self) -> Parsed<Expression> {
        let rest = self.skip_space();
        Ok(if rest.starts_with(['"', '\'', '`']) {
            Expression::Constant(self.string("a text")?.into())
        } else if (rest.starts_with("_\"") || rest.starts_with("_'")) && self.take("_") {
            Expression::Translated(self.string("a text")?)
        } else if self.is_at_number() {
            Expression::Constant(self.number()?)
        } else if self.take("(") {
            let inner = self.expression()?;
            self.expect(")").map(|()| inner)?
        } else if self.take("#") {
            let name = self.name("a name after the `#`")?;
            Expression::AutoId(name, if self.take_adjacent(".") { Some(self.nested(Self::term)?.into()) } else { None })
        } else if self.take("[") {
            self.list()?
        } else if self.take("%{") {
            self.map()?
        } else if self.take("{") {
            let name = self.name("a name after the `{`")?;
            let mut arguments = self.arguments()?;
            // An action's `text` that is a literal is the template's own, and so may have tags.
            for (key, argument) in arguments.iter_mut().filter(|_| shows_text(&name)) {
                if let ("text", Expression::Constant(Value::Text(_, markup))) = (&**key, argument) {
                    *markup = Markup::Html;
                }
            }
            self.expect("}").map(|()| Expression::Term(name, arguments))?
        } else {
            match self.word().ok_or_else(|| self.expected("a value"))? {
                "true" => Expression::Constant(true.into()),
                "false" => Expression::Constant(false.into()),
                "undefined" => Expression::Constant(Value::Undefined),
                name => Expression::Variable(name.into()),
            }
        })
    }

    fn is_at_number(&mut self) -> bool {
        let rest = self.skip_space();
        rest.strip_prefix('-').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit())
    }

    fn number(&mut self) -> Parsed<Value> {
        let rest = self.rest();
        let start = self.at;
        let end_of_digits = |from: usize| from + rest[from..].bytes().take_while(u8::is_ascii_digit).count();
        let whole = end_of_digits(1);
        let is_float = rest[whole..].starts_with('.') && end_of_digits(whole + 1) > whole + 1;
        let written = &rest[..if is_float { end_of_digits(whole + 1) } else { whole }];
        self.at += written.len();
        let number = match is_float {
            true => written.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float),
            false => written.parse().ok().map(Value::Int),
        };
        number.ok_or_else(|| (start, format!("{} is too large a number", quoted(written))))
    }

    fn list(&mut self) -> Parsed<Expression> {
        let mut items = Vec::new();
        while !self.take("]") {
            let is_left_out = self.skip_space().starts_with(',');
            items.push(if is_left_out { Expression::Constant(Value::Undefined) } else { self.expression()? });
            if !self.take(",") && !self.rest().starts_with(']') {
                return Err(self.expected("`,` or `]`"));
            }
        }
        Ok(Expression::List(items))
    }

    fn map(&mut self) -> Parsed<Expression> {
        let mut entries = Vec::new();
        while !self.take("}") {
            let key: Arc<str> = match self.word() {
                Some(word) => word.into(),
                None => self.string("a key or `}`")?.into(),
            };
            self.expect(":")?;
            entries.push((key, self.expression()?));
            self.take(",");
        }
        Ok(Expression::Map(entries))
    }
}
