//! Reads the Erlang terms that Zotonic's media classes and dispatch rules are written in.
//!
//! This crate never evaluates anything, and never knows what the terms mean.

use winnow::Parser;
use winnow::ascii::{digit1, multispace1, till_line_ending};
use winnow::combinator::{alt, opt, preceded, repeat};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_while};

const MAX_DEPTH: usize = 16;

/// A syntax error holds the text from the error on, and the cause.
pub type SyntaxError<'a> = (&'a str, String);

#[derive(Debug)]
pub struct Term<'a> {
    /// This is the source text from the start of the term on.
    pub at: &'a str,
    pub kind: TermKind<'a>,
}

#[derive(Debug)]
pub enum TermKind<'a> {
    /// The term is an atom, a number, a string or a binary.
    Text(String),
    List(Vec<Term<'a>>),
    Tuple(Vec<Term<'a>>),
}

/// Parses a series of terms, each of which ends with a dot.
pub fn parse(mut text: &str) -> Result<Vec<Term<'_>>, SyntaxError<'_>> {
    let mut terms = Vec::new();
    while !skip_blanks(&mut text).is_empty() {
        terms.push(term(&mut text, 0)?);
        let end = text;
        text = skip_blanks(&mut text).strip_prefix('.').ok_or((end, "expected a final dot".into()))?;
    }
    Ok(terms)
}

fn skip_blanks<'a>(text: &mut &'a str) -> &'a str {
    let comment = preceded('%', alt((till_line_ending, take_while(0.., |c| c != '\n' && c != '\r'))));
    let _: Result<(), EmptyError> = repeat(0.., alt((multispace1, comment))).parse_next(text);
    text
}

fn term<'a>(text: &mut &'a str, depth: usize) -> Result<Term<'a>, SyntaxError<'a>> {
    let at = skip_blanks(text);
    let kind = match at.chars().next() {
        _ if depth > MAX_DEPTH => return Err((at, format!("this is more than {MAX_DEPTH} levels deep"))),
        Some('[') => TermKind::List(items(text, ']', depth)?),
        Some('{') => TermKind::Tuple(items(text, '}', depth)?),
        Some(quote @ ('"' | '\'')) => TermKind::Text(quoted(text, quote)?),
        _ if at.starts_with("<<>>") => {
            *text = &at[4..];
            TermKind::Text(String::new())
        }
        _ if at.starts_with("<<\"") => {
            *text = &at[2..];
            let inner = quoted(text, '"')?;
            let rest = text.trim_start_matches("/utf8").strip_prefix(">>");
            *text = rest.ok_or((*text, "expected `>>`".into()))?;
            TermKind::Text(inner)
        }
        next => {
            let number = (opt('-'), digit1, opt(('.', digit1))).take();
            let atom = (one_of('a'..='z'), take_while(0.., ('a'..='z', 'A'..='Z', '0'..='9', '_', '@'))).take();
            let word: Result<&str, EmptyError> = alt((number, atom)).parse_next(text);
            let found = next.map_or("the end of the file".into(), |next| format!("`{next}`"));
            TermKind::Text(
                word.map_err(|_| {
                    (at, format!("expected a list, a tuple, an atom, a number or a string, not {found}"))
                })?
                .into(),
            )
        }
    };
    Ok(Term { at, kind })
}

fn items<'a>(text: &mut &'a str, close: char, depth: usize) -> Result<Vec<Term<'a>>, SyntaxError<'a>> {
    let opening = *text;
    let mut items = Vec::new();
    *text = &text[1..];
    loop {
        if let Some(rest) = skip_blanks(text).strip_prefix(close) {
            *text = rest;
            return Ok(items);
        } else if text.is_empty() {
            return Err((opening, format!("this `{}` is never closed", &opening[..1])));
        } else if !items.is_empty() {
            *text = text.strip_prefix(',').ok_or((*text, format!("expected `,` or `{close}`")))?;
        }
        items.push(term(text, depth + 1)?);
    }
}

/// Parses a quoted text. Adjacent strings are joined into one.
fn quoted<'a>(text: &mut &'a str, quote: char) -> Result<String, SyntaxError<'a>> {
    let opening = *text;
    let mut value = String::new();
    let mut chars = text[1..].chars();
    let next = |chars: &mut std::str::Chars| chars.next().ok_or((opening, "this string is never closed".to_owned()));
    loop {
        match next(&mut chars)? {
            '\\' => value.push(match next(&mut chars)? {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                's' => ' ',
                other => other,
            }),
            end if end == quote => {
                *text = chars.as_str();
                match skip_blanks(&mut chars.as_str()).strip_prefix('"').filter(|_| quote == '"') {
                    Some(more) => chars = more.chars(),
                    None => return Ok(value),
                }
            }
            other => value.push(other),
        }
    }
}

impl<'a> Term<'a> {
    fn expected(&self, what: &str) -> SyntaxError<'a> {
        (self.at, format!("expected {what}"))
    }

    pub fn text(&self, what: &str) -> Result<&str, SyntaxError<'a>> {
        if let TermKind::Text(text) = &self.kind { Ok(text) } else { Err(self.expected(what)) }
    }

    pub fn is_atom(&self) -> bool {
        self.at.starts_with(|c: char| c.is_ascii_lowercase() || c == '\'')
    }

    pub fn items(&self, what: &str) -> Result<&[Self], SyntaxError<'a>> {
        if let TermKind::List(items) = &self.kind { Ok(items) } else { Err(self.expected(what)) }
    }

    pub fn pair(&self, what: &str) -> Result<(&str, &Self), SyntaxError<'a>> {
        match &self.kind {
            TermKind::Tuple(items) if items.len() == 2 => Ok((items[0].text(what)?, &items[1])),
            _ => Err(self.expected(what)),
        }
    }

    /// Reads an option, which is written as `upscale`, `{upscale}` or `{width, 800}`.
    pub fn option(&self) -> Result<(&str, Option<&Self>), SyntaxError<'a>> {
        let what = "an option, such as upscale or {width, 800}";
        match &self.kind {
            TermKind::Text(key) => Ok((key, None)),
            TermKind::Tuple(items) if items.len() == 1 => Ok((items[0].text(what)?, None)),
            _ => self.pair(what).map(|(key, value)| (key, Some(value))),
        }
    }
}
