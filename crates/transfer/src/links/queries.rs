//! Finds the ids in a stored query, in lines or in JSON, and changes nothing else of its text.

use std::ops::Range;

use annal_domain::Id;
use annal_domain::text::is_digits;

/// The query terms whose numbers are ids.
const TERMS_WITH_IDS: &str = "id rsc_id id_exclude cat cat_exact cat_exclude content_group content_group_exclude creator_id \
    modifier_id query_id hasobject hasobject_below hassubject hasanyobject hasanysubject hasobjectpredicate hassubjectpredicate match_objects \
    match_object_ids";
/// The columns that hold ids, as in `pivot:category_id`.
const COLUMNS_WITH_IDS: &str = "id category_id content_group_id creator_id modifier_id";
const MAX_DEPTH: usize = 128;

/// A part of a query's text that is the value of a term with ids.
struct Argument<'t> {
    term: &'t str,
    place: Range<usize>,
}

/// Replaces each id by `<REF>`. `name` gets the term and the id, and leaves the id as it is by returning `None`.
pub(crate) fn replace_ids(query: &str, mut name: impl FnMut(&str, Id) -> Option<String>) -> String {
    let is_separator = |c: char| "[]=, \t\r\n'\"`\\".contains(c);
    replace_arguments(query, |term, argument| {
        let mut piece = |piece: &str| {
            let word = piece.trim_end_matches(is_separator);
            let number = word.strip_prefix("<>").unwrap_or(word);
            let reference = name(term, number.parse().ok().filter(|_| is_digits(number))?)?;
            Some(format!("{}<{reference}>{}", &word[..word.len() - number.len()], &piece[word.len()..]))
        };
        argument.split_inclusive(is_separator).map(|old| piece(old).unwrap_or_else(|| old.to_owned())).collect()
    })
}

/// Replaces each `<REF>` by its id, or by 0.
pub(super) fn resolve(query: &str, find: &mut impl FnMut(&str) -> Option<Id>) -> String {
    replace_arguments(query, |_, argument| {
        let mut parts = argument.split('<');
        let first = parts.next().map(str::to_owned);
        let others = parts.map(|part| match reference(part) {
            Some((written, rest)) => format!("{}{rest}", find(written).unwrap_or(Id::NONE)),
            None => format!("<{part}"),
        });
        first.into_iter().chain(others).collect()
    })
}

pub(super) fn has_links(query: &str) -> bool {
    let has_link =
        |found: &Argument| query[found.place.clone()].split('<').skip(1).any(|part| reference(part).is_some());
    arguments(query).iter().any(has_link)
}

/// Splits what follows a `<` into a reference and the rest. The operator `<>` has no reference.
fn reference(after_bracket: &str) -> Option<(&str, &str)> {
    after_bracket.split_once('>').filter(|(written, _)| !written.is_empty())
}

fn replace_arguments(query: &str, mut change: impl FnMut(&str, &str) -> String) -> String {
    let mut changed = String::new();
    let mut done = 0;
    for Argument { term, place } in arguments(query) {
        changed.extend([&query[done..place.start], &change(term, &query[place.clone()])]);
        done = place.end;
    }
    changed + &query[done..]
}

/// Returns whether a term or a filter's field has ids on every site. In Zotonic, any field that ends in `_id` has.
pub(super) fn is_built_in(term: &str) -> bool {
    let (list, name) = match term.split_once(['.', ':']) {
        Some(("pivot" | "filter", column)) => (COLUMNS_WITH_IDS, column),
        _ if term == "category_id" => return true,
        _ => (TERMS_WITH_IDS, term),
    };
    list.split_whitespace().any(|known| known == name)
}

fn has_ids(term: &str) -> bool {
    is_built_in(term) || (term.ends_with("_id") && term.contains(['.', ':']))
}

/// A bound, as in `id > 1000`, names no resource.
fn is_bound(operator: &str) -> bool {
    matches!(operator, "<" | "<=" | ">" | ">=" | "lt" | "lte" | "gt" | "gte")
}

/// Lists the arguments with ids, in the order of the text.
fn arguments(query: &str) -> Vec<Argument<'_>> {
    let mut found = Vec::new();
    if query.trim_start().starts_with(['{', '[']) {
        let root = Parser { text: query, at: 0 }.value(0);
        root.iter().for_each(|root| root.gather(None, &mut found));
        return found;
    }
    let mut start = 0;
    for line in query.split_inclusive(['\n', '\r']) {
        let key = line.split(['=', '[']).next().unwrap_or_default();
        let place = start + key.len()..start + line.len();
        match line.split_once('=').filter(|_| key.trim() == "filter") {
            Some((_, value)) => Node::Scalar(value, place.end - value.len()..place.end).gather_filter(&mut found),
            None => found.extend(has_ids(key.trim()).then_some(Argument { term: key.trim(), place })),
        }
        start += line.len();
    }
    found
}

/// A JSON value that knows its place in the text.
enum Node<'t> {
    /// Holds a number, a word, a `<REF>`, or a string without its quotes.
    Scalar(&'t str, Range<usize>),
    List(Vec<Node<'t>>),
    Map(Vec<(&'t str, Node<'t>)>),
}

impl<'t> Node<'t> {
    /// Gathers the arguments in this value. `term` is the term with ids that the value belongs to, if any.
    fn gather(&self, term: Option<&'t str>, found: &mut Vec<Argument<'t>>) {
        let fields = match self {
            Self::Scalar(_, place) => return found.extend(term.map(|term| Argument { term, place: place.clone() })),
            Self::List(items) => return items.iter().for_each(|item| item.gather(term, found)),
            Self::Map(fields) => fields,
        };
        let text = |wanted: &str| {
            fields.iter().find_map(|field| match field {
                (key, Self::Scalar(text, _)) if *key == wanted => Some(*text),
                _ => None,
            })
        };
        if text("operator").is_some_and(is_bound) {
            return;
        }
        let named = text("term");
        for (key, value) in fields.iter().filter(|(key, _)| !matches!(*key, "term" | "operator")) {
            let name = term.or(named).unwrap_or(key);
            if has_ids(name) {
                value.gather(Some(name), found);
            } else if matches!(name, "q" | "terms" | "anyof" | "allof" | "noneof") {
                value.gather(None, found);
            } else if name == "filter" {
                value.gather_filter(found);
            }
        }
    }

    /// Gathers the arguments in `[field, value]`, `[field, operator, value]`, a list of those, or a text that has one.
    fn gather_filter(&self, found: &mut Vec<Argument<'t>>) {
        let mut compare = |field: &'t str, value: &Self| {
            if field == "id" || field.ends_with("_id") || has_ids(field) && field.contains(['.', ':']) {
                value.gather(Some(field), found);
            }
        };
        match self {
            Self::Scalar(text, place) if text.trim_start().starts_with('[') => {
                let mut inside = Vec::new();
                Parser { text, at: 0 }.value(0).iter().for_each(|list| list.gather_filter(&mut inside));
                let shifted = |inner: Range<usize>| place.start + inner.start..place.start + inner.end;
                found.extend(
                    inside.into_iter().map(|Argument { term, place }| Argument { term, place: shifted(place) }),
                );
            }
            Self::Scalar(..) => {}
            Self::Map(fields) => fields.iter().for_each(|(field, value)| compare(field, value)),
            Self::List(items) => match (items.first().and_then(Self::word), &items[..]) {
                (Some(_), [_, operator, _]) if operator.word().is_some_and(is_bound) => {}
                (Some(field), [_, value] | [_, _, value]) => compare(field, value),
                _ => items.iter().for_each(|item| item.gather_filter(found)),
            },
        }
    }

    /// Returns a name or an operator, without the quotes of any kind that it may have.
    fn word(&self) -> Option<&'t str> {
        let Self::Scalar(text, _) = self else { return None };
        Some(text.trim_matches([' ', '\'', '"', '`', '\\'])).filter(|word| !word.starts_with('['))
    }
}

/// Reads JSON in which `<REF>` may stand for a number. It is lenient, since the query is checked when it is written.
struct Parser<'t> {
    text: &'t str,
    at: usize,
}

impl<'t> Parser<'t> {
    /// Passes spaces, commas and colons, and returns the text that follows.
    fn rest(&mut self) -> &'t str {
        let rest = self.text[self.at..].trim_start_matches([' ', '\t', '\r', '\n', ',', ':']);
        self.at = self.text.len() - rest.len();
        rest
    }

    fn value(&mut self, depth: usize) -> Option<Node<'t>> {
        let rest = self.rest();
        let (length, quotes) = match rest.chars().next().filter(|_| depth < MAX_DEPTH)? {
            '[' => return self.items(']', depth).map(Node::List),
            '{' => {
                let mut items = self.items('}', depth)?.into_iter();
                let field = || match (items.next()?, items.next()?) {
                    (Node::Scalar(key, _), value) => Some((key, value)),
                    _ => None,
                };
                return Some(Node::Map(std::iter::from_fn(field).collect()));
            }
            '"' => {
                let mut is_escaped = false;
                let is_end = |c: char| {
                    !std::mem::replace(&mut is_escaped, false) && {
                        is_escaped = c == '\\';
                        c == '"'
                    }
                };
                (rest[1..].find(is_end)? + 2, 1)
            }
            '<' if !rest[1..].starts_with([',', '=', '@', ' ']) => (rest.find('>')? + 1, 0),
            _ => (rest.find([',', ']', '}']).filter(|length| *length > 0)?, 0),
        };
        let place = self.at + quotes..self.at + length - quotes;
        self.at += length;
        Some(Node::Scalar(&self.text[place.clone()], place))
    }

    fn items(&mut self, end: char, depth: usize) -> Option<Vec<Node<'t>>> {
        let mut items = Vec::new();
        self.at += 1;
        while !self.rest().starts_with(end) {
            items.push(self.value(depth + 1)?);
        }
        self.at += 1;
        Some(items)
    }
}
