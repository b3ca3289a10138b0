//! Reads comparisons of a field with values: `filter`, `pivot.*`, `prop.*`, and the terms that take an operator.

use super::argument::Argument;
use super::field::Field;
use super::syntax::{Comparison, Operand, Operator, Term};
use super::text::TextQuery;
use crate::column::Type;
use crate::input::DateInput;
use crate::pivot_templates::ColumnKind;
use crate::text::quoted;

pub(super) const MAX_VALUES: usize = 1000;

/// Longer signs come before those they start with.
const SIGNS: [(&str, Operator); 8] = [
    ("<>", Operator::NotEqual),
    ("!=", Operator::NotEqual),
    (">=", Operator::AtLeast),
    ("<=", Operator::AtMost),
    ("=", Operator::Equal),
    (">", Operator::Greater),
    ("<", Operator::Less),
    ("~", Operator::StartsWith),
];

impl Operator {
    fn parse(written: &str) -> Result<Self, String> {
        Ok(match written.trim().trim_matches('`') {
            "eq" | "&&" | "overlaps" => Self::Equal,
            "ne" => Self::NotEqual,
            "gt" => Self::Greater,
            "gte" => Self::AtLeast,
            "lt" => Self::Less,
            "lte" => Self::AtMost,
            "@>" | "contains" => Self::Contains,
            "<@" => Self::ContainedIn,
            sign => {
                let unknown =
                    || format!("there is no operator {}; there are = <> > >= < <= ~ && @> <@", quoted(written));
                SIGNS.iter().find(|(known, _)| *known == sign).ok_or_else(unknown)?.1
            }
        })
    }
}

impl Argument {
    pub(super) fn has_operator(&self) -> bool {
        self.get("operator").is_some() || self.text().is_ok_and(|text| leading_sign(text).is_some())
    }
}

fn leading_sign(text: &str) -> Option<(Operator, &str)> {
    SIGNS.iter().find_map(|(sign, operator)| Some((*operator, text.strip_prefix(sign)?.trim_start())))
}

/// Reads a value that may start with an operator, `{"value", "operator"}`, or a list of which any may match.
pub(super) fn compare(field: Field, argument: &Argument) -> Result<Term, String> {
    match (argument, argument.text().ok().and_then(leading_sign)) {
        (_, Some((operator, value))) => with_operator(field, operator, &Argument::Text(value.to_owned())),
        (Argument::Map(_), _) => {
            let operator = argument
                .get("operator")
                .map_or(Ok(Operator::Equal), |written| written.text().and_then(Operator::parse))?;
            with_operator(field, operator, argument.get("value").ok_or(r#"expected {"value", "operator"}"#)?)
        }
        (Argument::List(items), _)
            if items.len() <= MAX_VALUES && items.iter().any(|item| item.has_operator() || *item == Argument::Null) =>
        {
            items.iter().map(|item| compare(field.clone(), item)).collect::<Result<_, _>>().map(Term::AnyOf)
        }
        _ => with_operator(field, Operator::Equal, argument),
    }
}

fn with_operator(field: Field, operator: Operator, values: &Argument) -> Result<Term, String> {
    if *values == Argument::Null {
        return Ok(Term::Missing(field).negated_unless(operator != Operator::NotEqual));
    } else if values.items().len() > MAX_VALUES {
        return Err(format!("at most {MAX_VALUES} values can be listed"));
    }
    let operand = |item: &Argument| {
        item.text().and_then(|written| check(&field, written).map(|()| Operand::Written(written.to_owned())))
    };
    let operands = values.items().iter().map(operand).collect::<Result<_, _>>()?;
    Ok(Term::Compare(Comparison { field, operator, operands }))
}

/// Checks that the value can be read as the field's type.
pub(super) fn check(field: &Field, written: &str) -> Result<(), String> {
    match (field, field.value_type()) {
        (Field::Templated(_, ColumnKind::Words | ColumnKind::FullText), _) => TextQuery::parse(written).map(drop),
        (_, Some(Type::Date)) => DateInput::parse(written).map(drop),
        (_, Some(Type::Int | Type::Float)) if !written.trim().parse().is_ok_and(f64::is_finite) => {
            Err(format!("{} is not a number", quoted(written)))
        }
        _ => Ok(()),
    }
}

/// Reads `[field]`, `[field, value]`, `[field, operator, value]`, or a list of filters. Any filter in a list may match;
/// in a list that is one level deeper, all must.
pub(super) fn filter(argument: &Argument, is_any: bool) -> Result<Term, String> {
    let field = |written: &Argument| written.text().and_then(Field::parse_for_filter);
    match argument.items() {
        filters @ [Argument::List(_), ..] => {
            let terms = filters.iter().map(|inner| filter(inner, !is_any)).collect::<Result<_, _>>()?;
            Ok(if is_any { any_of(terms) } else { Term::AllOf(terms) })
        }
        [name] => Ok(Term::Missing(field(name)?)),
        [name, value] => compare(field(name)?, value),
        [name, operator, value] => with_operator(field(name)?, operator.text().and_then(Operator::parse)?, value),
        _ => Err("expected [field,value] or [field,operator,value]".into()),
    }
}

/// Joins neighbouring alternatives that ask one field for a value, so that the field is read once for all of them.
pub(super) fn any_of(mut alternatives: Vec<Term>) -> Term {
    alternatives.dedup_by(|next, earlier| match (earlier, next) {
        (Term::Compare(earlier), Term::Compare(next))
            if earlier.field == next.field && [earlier.operator, next.operator] == [Operator::Equal; 2] =>
        {
            earlier.operands.append(&mut next.operands);
            true
        }
        _ => false,
    });
    Term::AnyOf(alternatives)
}
