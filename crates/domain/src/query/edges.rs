//! Reads the values of the terms about edges.

use super::argument::Argument;
use super::syntax::Term;
use crate::model::{Direction, Reference};

/// Reads one edge pattern, or a list of them that must all hold.
pub(super) fn edges(direction: Direction, argument: &Argument) -> Result<Term, String> {
    one_or_all(argument, |pattern| edge(direction, pattern))
}

/// Reads `[X, predicate, via]`, or a list of those that must all hold. The predicate may be `*`.
pub(super) fn edges_below(argument: &Argument) -> Result<Term, String> {
    one_or_all(argument, |pattern| match pattern.items() {
        [root, predicate, via] => {
            Ok(Term::EdgeBelow { root: root.reference()?, predicate: end(predicate)?, via: via.reference()? })
        }
        _ => Err("expected [REF,predicate,via], as in [people,subject,broader]".into()),
    })
}

/// Reads `X`, `[X, predicate]` or `{"id", "predicate"}`. `*` is any, and `{}` in either place negates.
pub(super) fn edge(direction: Direction, argument: &Argument) -> Result<Term, String> {
    if argument.get("operator").is_some_and(|operator| operator.text() != Ok("=")) {
        return Err("this term takes no operator".into());
    }
    let (other, predicate) = match (argument.get("id").or(argument.get("value")), argument.items()) {
        (Some(id), _) => (id, argument.get("predicate").unwrap_or(&Argument::Null)),
        (None, [other]) => (other, &Argument::Null),
        (None, [other, predicate]) => (other, predicate),
        _ => return Err("expected REF or [REF,predicate]".into()),
    };
    Ok(Term::Edge { direction, other: end(other)?, predicate: end(predicate)? }
        .negated_unless(!is_none(other) && !is_none(predicate)))
}

fn one_or_all(argument: &Argument, read: impl Fn(&Argument) -> Result<Term, String>) -> Result<Term, String> {
    let is_pattern = |item: &Argument| matches!(item, Argument::List(_)) || item.get("id").is_some();
    match argument {
        Argument::List(items) if items.iter().any(is_pattern) => {
            items.iter().map(read).collect::<Result<_, _>>().map(Term::AllOf)
        }
        _ => read(argument),
    }
}

fn is_none(part: &Argument) -> bool {
    *part == Argument::Map(Vec::new()) || part.text() == Ok("{}")
}

/// Returns `None` for any.
fn end(part: &Argument) -> Result<Option<Reference>, String> {
    let is_any = is_none(part) || *part == Argument::Null || matches!(part.text(), Ok("*" | "_"));
    if is_any { Ok(None) } else { part.reference().map(Some) }
}
