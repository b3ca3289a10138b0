//! From named terms to the syntax tree.

use serde_json::Value as Json;

use super::{Argument, Column, Field, MAX_PAGELEN, Operand, Operator, Paging, Query, SortKey, Term, TextQuery};
use crate::input::DateInput;
use crate::text::{quoted, suggestion};
use crate::{Direction, Kind, Reference, Refusal};

const MAX_TERMS: usize = 256;

const DATE_BOUNDS: [(&str, Column, Operator); 4] = [
    ("date_start_after", Column::DateStart, Operator::AtLeast),
    ("date_start_before", Column::DateStart, Operator::AtMost),
    ("date_end_after", Column::DateEnd, Operator::AtLeast),
    ("date_end_before", Column::DateEnd, Operator::AtMost),
];
const OTHER_NAMES: [&str; 12] = [
    "cat",
    "id",
    "text",
    "hasobject",
    "hassubject",
    "sort",
    "page",
    "pagelen",
    "fields",
    "expand",
    "lang",
    "min_position",
];

impl Query {
    /// Reads the terms of a URL or a command line.
    pub fn from_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Refusal> {
        Self::from_terms(read_pairs(pairs)?)
    }

    /// Reads a flat object of terms, in which `q` may hold more: an object, or a list of `{"term", "value"}`.
    /// The terms in `pairs` are added.
    pub fn from_json<'a>(
        object: &'a serde_json::Map<String, Json>,
        pairs: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, Refusal> {
        let mut written: Vec<(&str, &Json)> = Vec::new();
        for (key, value) in object {
            match (key.as_str(), value) {
                ("q", Json::Object(terms)) => written.extend(terms.iter().map(|(key, value)| (key.as_str(), value))),
                ("q", Json::Array(terms)) => {
                    for term in terms {
                        let name =
                            term["term"].as_str().ok_or_else(|| refusal("q", "each item needs a `term`".into()))?;
                        written.push((name, &term["value"]));
                    }
                }
                term => written.push(term),
            }
        }
        let read = |(key, json): (_, &Json)| match json {
            Json::String(text) => Ok((key, read_text(key, text)?)),
            other => Ok((key, Argument::from_json(other))),
        };
        let terms = written.into_iter().map(read).collect::<Result<Vec<_>, Refusal>>()?;
        Self::from_terms(terms.into_iter().chain(read_pairs(pairs)?))
    }

    fn from_terms<'a>(terms: impl IntoIterator<Item = (&'a str, Argument)>) -> Result<Self, Refusal> {
        let mut query = Self::default();
        for (count, (key, argument)) in terms.into_iter().enumerate() {
            if count == MAX_TERMS {
                return Err(refusal(key, format!("a query has at most {MAX_TERMS} terms")));
            }
            query.add(key, &argument).map_err(|cause| refusal(key, cause))?;
        }
        Ok(query)
    }

    fn add(&mut self, key: &str, argument: &Argument) -> Result<(), String> {
        let bound = DATE_BOUNDS.iter().find(|(name, ..)| *name == key);
        let references = || argument.items().iter().map(Argument::reference).collect::<Result<Vec<_>, _>>();
        match (key, bound) {
            _ if argument.is_blank() && (bound.is_some() || OTHER_NAMES.contains(&key)) => {}
            ("cat", _) if argument.items().iter().any(|item| item.text() == Ok("*")) => {}
            ("cat", _) => self.merge(Term::Category { any_of: references()?, is_exact: false }),
            ("id", _) => self.merge(Term::Id(references()?)),
            ("text", _) => self.terms.push(Term::Text(TextQuery::parse(argument.text()?)?)),
            ("hasobject", _) => self.terms.push(edges(Direction::Out, argument)?),
            ("hassubject", _) => self.terms.push(edges(Direction::In, argument)?),
            ("sort", _) => {
                for item in argument.items() {
                    self.sort.push(sort_key(item.text()?)?);
                }
            }
            ("page" | "pagelen", _) => self.paging.set(key, argument.text()?)?,
            (_, Some(&(_, column, operator))) => {
                let operand = Operand::Date(DateInput::parse(argument.text()?)?);
                self.terms.push(Term::Compare { field: Field::Column(column), operator, operand });
            }
            _ => {
                let known = OTHER_NAMES.into_iter().chain(DATE_BOUNDS.map(|(name, ..)| name));
                return Err(format!("unknown search term{}", suggestion(key, known)));
            }
        }
        Ok(())
    }

    /// Repeats of a list term widen it.
    fn merge(&mut self, term: Term) {
        for earlier in &mut self.terms {
            match (earlier, &term) {
                (Term::Id(all), Term::Id(more)) => return all.extend_from_slice(more),
                (Term::Category { any_of: all, is_exact }, Term::Category { any_of: more, is_exact: same })
                    if is_exact == same =>
                {
                    return all.extend_from_slice(more);
                }
                _ => {}
            }
        }
        self.terms.push(term);
    }
}

impl Paging {
    /// Sets `page` or `pagelen`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let (target, limit) = if key == "page" { (&mut self.page, u32::MAX) } else { (&mut self.pagelen, MAX_PAGELEN) };
        let number = value.trim().parse().ok().filter(|number| (1..=limit).contains(number));
        *target = number.ok_or_else(|| format!("{} is not a number from 1 to {limit}", quoted(value)))?;
        Ok(())
    }
}

fn refusal(key: &str, cause: String) -> Refusal {
    Refusal::of(Kind::InvalidQuery, key, cause)
}

/// Those named `key[]` gather into one list.
fn read_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Vec<(&'a str, Argument)>, Refusal> {
    let mut terms: Vec<(&str, Argument)> = Vec::new();
    for (key, value) in pairs {
        let argument = read_text(key, value)?;
        match terms.iter_mut().take(MAX_TERMS).find(|(earlier, _)| key.ends_with("[]") && *earlier == key) {
            Some((_, Argument::List(items))) => items.push(argument),
            _ if key.ends_with("[]") => terms.push((key, Argument::List(vec![argument]))),
            _ => terms.push((key, argument)),
        }
    }
    Ok(terms.into_iter().map(|(key, argument)| (key.trim_end_matches("[]"), argument)).collect())
}

fn read_text(key: &str, value: &str) -> Result<Argument, Refusal> {
    if key == "text" {
        Ok(Argument::Text(value.to_owned()))
    } else {
        Argument::parse(value).map_err(|cause| refusal(key, cause))
    }
}

fn sort_key(written: &str) -> Result<SortKey, String> {
    let written = written.trim();
    let field = Field::parse(written.strip_prefix(['-', '+']).unwrap_or(written))?;
    Ok(SortKey { field, is_descending: written.starts_with('-') })
}

/// One edge pattern, or a list of them that must all hold.
fn edges(direction: Direction, argument: &Argument) -> Result<Term, String> {
    let is_pattern = |item: &Argument| matches!(item, Argument::List(_)) || item.get("id").is_some();
    match argument {
        Argument::List(items) if items.iter().any(is_pattern) => {
            items.iter().map(|item| edge(direction, item)).collect::<Result<_, _>>().map(Term::AllOf)
        }
        _ => edge(direction, argument),
    }
}

/// `X`, `[X, predicate]` or `{"id", "predicate"}`. `*` is any, and `{}` in either place negates.
fn edge(direction: Direction, argument: &Argument) -> Result<Term, String> {
    let (other, predicate) = match (argument.get("id"), argument.items()) {
        (Some(id), _) => (id, argument.get("predicate").unwrap_or(&Argument::Null)),
        (None, [other]) => (other, &Argument::Null),
        (None, [other, predicate]) => (other, predicate),
        _ => return Err("expected REF or [REF,predicate]".into()),
    };
    let is_none = |part: &Argument| *part == Argument::Map(Vec::new()) || part.text() == Ok("{}");
    let end = |part: &Argument| -> Result<Option<Reference>, String> {
        let is_any = is_none(part) || *part == Argument::Null || matches!(part.text(), Ok("*" | "_"));
        if is_any { Ok(None) } else { part.reference().map(Some) }
    };
    let term = Term::Edge { direction, other: end(other)?, predicate: end(predicate)? };
    Ok(if is_none(other) || is_none(predicate) { Term::NoneOf(vec![term]) } else { term })
}
