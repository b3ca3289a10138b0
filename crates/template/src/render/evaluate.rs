//! Evaluates expressions to values.

use std::borrow::Cow;
use std::sync::Arc;

use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::model::Found;
use crate::reading::calculate;
use crate::syntax::{Arguments, Expression, Operator};
use crate::value::{Entries, MapKind, Term, Value, entry};

/// A search result that has a next page holds its own path and payload under this key.
pub(super) const SEARCH_CALL: &str = "search_call";
const MAX_VALUE_DEPTH: usize = 64;
/// A search costs this many steps, so that a page runs some hundreds of searches at most.
const SEARCH_STEPS: u64 = 10_000;

impl Renderer<'_> {
    pub(super) fn evaluate(&mut self, expression: &Expression) -> RenderResult<Value> {
        self.spend(1)?;
        let value = match expression {
            Expression::Constant(value) => return Ok(value.clone()),
            Expression::Variable(name) => self.variable(name),
            Expression::Translated(text) => self.translation(text).into(),
            Expression::AutoId(name, None) => format!("{}-{name}", self.auto_id_prefix()).into(),
            Expression::AutoId(name, Some(suffix)) => {
                let suffix = self.evaluate(suffix)?;
                format!("{}-{name}-{}", self.auto_id_prefix(), self.reading.plain(&suffix)).into()
            }
            Expression::List(items) => Value::List(self.evaluate_all(items)?.into()),
            Expression::Map(entries) => Value::map(self.arguments(entries)?),
            Expression::Term(name, arguments) => {
                Value::Term(Arc::new(Term { name: name.clone(), arguments: self.arguments(arguments)? }))
            }
            Expression::Path(start, keys) => {
                // A variable that is only indexed is not traversed, so its size is not charged.
                let start = match &**start {
                    Expression::Variable(name) => self.variable(name),
                    other => self.evaluate(other)?,
                };
                let keys = match &keys[..] {
                    [Expression::Constant(key)] => Cow::Borrowed(std::slice::from_ref(key)),
                    _ => self.evaluate_all(keys)?.into(),
                };
                self.spend(if keys[0].integer().is_some() { 0 } else { start.each().len() / 16 })?;
                self.follow_path(start, &keys)
            }
            Expression::Model(keys, payload) => self.call_model(keys, payload.as_deref())?,
            Expression::Filtered(subject, filters) => {
                let value = self.evaluate(subject)?;
                return self.apply_filters(value, filters);
            }
            Expression::Unknown(cause) => return Err(cause.clone().into()),
            Expression::Not(inner) => (!self.evaluate(inner)?.is_true()).into(),
            Expression::Negated(inner) => calculate(Operator::Subtract, &Value::Int(0), &self.evaluate(inner)?).into(),
            Expression::Chain(first, others) => return self.chain(first, others),
        };
        self.charge_for_value(&value).map(|()| value)
    }

    pub(super) fn apply_filters(
        &mut self,
        mut value: Value,
        filters: &[(Filter, Vec<Expression>)],
    ) -> RenderResult<Value> {
        for (filter, arguments) in filters {
            let arguments = self.evaluate_all(arguments)?;
            value = self.filter(*filter, value, &arguments)?;
            self.charge_for_value(&value)?;
        }
        Ok(value)
    }

    pub(super) fn arguments(&mut self, arguments: &Arguments) -> RenderResult<Entries> {
        arguments.iter().map(|(name, expression)| Ok((name.clone(), self.evaluate(expression)?))).collect()
    }

    pub(super) fn variable(&self, name: &str) -> Value {
        entry(&self.variables, name).cloned().unwrap_or_else(|| match name {
            "now" => Value::Date(self.reading.now),
            "z_language" => self.reading.language.as_str().into(),
            _ => Value::Undefined,
        })
    }

    pub(super) fn translation<'t>(&'t self, text: &'t str) -> &'t str {
        self.library.translation(&self.reading.language, text).unwrap_or(text)
    }

    pub(super) fn property(&self, resource: &Value, key: &str) -> Value {
        self.follow_path(resource.clone(), &[key.into()])
    }

    /// Looks up a path of keys in a value. A missing key gives `Undefined`, never an error.
    pub(super) fn follow_path(&self, mut value: Value, mut keys: &[Value]) -> Value {
        while !keys.is_empty() {
            let (found, used) = self.follow_key(&value, keys);
            (value, keys) = (found, keys.get(used..).unwrap_or_default());
        }
        value
    }

    /// Looks up the next keys of a path. The number of keys used is zero only when the lookup descends into a list.
    fn follow_key(&self, value: &Value, keys: &[Value]) -> Found {
        let key = &keys[0];
        let one = |found: Option<&Value>| (found.cloned().unwrap_or_default(), 1);
        let name = self.reading.text(key);
        match (value, value.get(&name)) {
            (Value::Undefined, _) => (Value::Undefined, keys.len()),
            (Value::Int(_) | Value::Text(..), _) => self.model.look_up(&self.reading, value, keys),
            (Value::Trans(texts, markup), _) => {
                (texts.get(&name).map(|text| Value::Text(text.into(), *markup)).into(), 1)
            }
            (Value::Map(map), None) => match map.kind {
                MapKind::Resource(id) => self.model.look_up(&self.reading, &id.into(), keys),
                MapKind::Rows => (value.get("result").cloned().unwrap_or_default(), 0),
                MapKind::Tuple => (value.get("_list").cloned().unwrap_or_default(), 0),
                MapKind::Plain => one(None),
            },
            (Value::List(items), _) if key.integer().is_some() => {
                one(key.integer().and_then(|place| items.get(usize::try_from(place).ok()?.checked_sub(1)?)))
            }
            (Value::List(items), _) => {
                let in_pair = items.iter().find_map(|item| match item.items() {
                    Some([first @ Value::Text(..), second]) if self.reading.text(first) == name => Some(second),
                    _ => None,
                });
                let is_listed = items.iter().any(|item| matches!(item, Value::Text(text, _) if **text == *name));
                match in_pair {
                    Some(second) => one(Some(second)),
                    _ if is_listed => (true.into(), 1),
                    // A list of ids stands for its first.
                    _ => (items.first().cloned().unwrap_or_default(), 0),
                }
            }
            (_, found) => one(found),
        }
    }

    fn evaluate_all(&mut self, expressions: &[Expression]) -> RenderResult<Vec<Value>> {
        expressions.iter().map(|expression| self.evaluate(expression)).collect()
    }

    /// Spends steps for a value when it is made or named, because any work on a value costs about its size.
    fn charge_for_value(&mut self, value: &Value) -> RenderResult {
        let mut budget = self.steps_left;
        match value.charge_size(MAX_VALUE_DEPTH, &mut budget) {
            Some(()) => self.steps_left = budget,
            None => {
                return Err(
                    format!("{}, or a value nests over {MAX_VALUE_DEPTH} deep", self.step_limit_message()).into()
                );
            }
        }
        if let Value::Text(text, _) = value { self.check_size(text.len()) } else { Ok(()) }
    }

    fn chain(&mut self, first: &Expression, others: &[(Operator, Expression)]) -> RenderResult<Value> {
        let mut left = self.evaluate(first)?;
        for (operator, operand) in others {
            match (operator, left.is_true()) {
                (Operator::Or, true) => return Ok(true.into()),
                (Operator::And, false) => return Ok(false.into()),
                _ => {}
            }
            let right = self.evaluate(operand)?;
            if *operator == Operator::Remove {
                self.spend(left.each().len().saturating_mul(right.each().len()) / 8)?;
            }
            left = self.reading.apply_operator(*operator, &left, &right);
            self.charge_for_value(&left)?;
        }
        Ok(left)
    }

    fn call_model(&mut self, keys: &[Expression], payload: Option<&Expression>) -> RenderResult<Value> {
        let keys = self.evaluate_all(keys)?;
        let payload = payload.map(|payload| self.evaluate(payload)).transpose()?;
        let model = self.reading.text(&keys[0]);
        self.ask_model(&model, &keys[1..], payload.unwrap_or_default())
    }

    pub(super) fn ask_model(&mut self, model: &str, path: &[Value], payload: Value) -> RenderResult<Value> {
        if model == "search" {
            // The model knows what a search really costs, so it is not told of this flat rate.
            self.steps_left = self.steps_left.checked_sub(SEARCH_STEPS).ok_or_else(|| self.step_limit_message())?;
            self.steps_left_when_told -= SEARCH_STEPS;
        }
        self.spend(1)?;
        let (mut found, used) = self.model.get(&self.reading, model, path, &payload)?;
        // With this, `moreresults` can ask for the next page.
        if model == "search" && found.get("next").is_some_and(Value::is_true) {
            let call = [path.iter().take(used).cloned().collect(), payload];
            found = found.with([(SEARCH_CALL, call.into_iter().collect())]);
        }
        Ok(self.follow_path(found, path.get(used..).unwrap_or_default()))
    }
}
