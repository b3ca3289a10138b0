//! Walks a template's nodes, within bounds on depth, work and output.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use annal_domain::{Language, Position};
use regex::Regex;
use serde_json::Value as Json;

use crate::error::Error;
use crate::library::{Chain, Library};
use crate::model::Model;
use crate::reading::{Reading, Rights};
use crate::stack::with_stack;
use crate::syntax::{Arguments, Body, Expression, Include, Node};
use crate::template::Template;
use crate::value::{BYTES_PER_STEP, Entries, Value};

/// Includes and blocks inside each other.
const MAX_DEPTH: usize = 100;

#[derive(Clone, Copy)]
pub struct Limits {
    /// About one for each tag, expression and item.
    pub steps: u64,
    pub output_bytes: usize,
}

pub struct Renderer<'a> {
    pub(super) library: &'a Library,
    pub(super) model: &'a dyn Model,
    pub(super) how: Reading<'a>,
    pub(super) limits: Limits,
    pub(super) patterns: HashMap<String, Regex>,
    pub(super) steps_left: u64,
    /// The last of a name counts.
    pub(super) variables: Entries,
    pub(super) wiring: Wiring,
    depth: usize,
    /// Counts on from the seed, for each template that is rendered.
    renderings: u64,
    /// The one that auto ids now belong to.
    rendering: u64,
}

#[derive(Default)]
pub(super) struct Wiring {
    /// Of a whole page: its nonce, and the position that it shows. A part that is sent later can bring no script.
    pub page: Option<(String, Position)>,
    pub has_runtime: bool,
    pub wires: Vec<Json>,
    /// Those of `script` actions, by name.
    pub functions: BTreeMap<String, String>,
    pub javascript: String,
    pub bytes: usize,
}

/// Why rendering stops. A bare cause gets its place from the node that it passes first.
pub(super) enum Stop {
    Cause(String),
    Placed(Error),
}

pub(super) type Outcome<T = ()> = Result<T, Stop>;

impl From<String> for Stop {
    fn from(cause: String) -> Self {
        Self::Cause(cause)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Placed(error)
    }
}

/// Whose nodes are being rendered.
#[derive(Clone, Copy)]
struct Place<'c, 'a> {
    chain: &'c Chain<'a>,
    link: usize,
    block: &'c str,
}

impl<'a> Renderer<'a> {
    /// `seed` decides the prefixes of auto ids.
    pub fn new(library: &'a Library, model: &'a dyn Model, how: Reading<'a>, limits: Limits, seed: u64) -> Self {
        Self {
            library,
            model,
            how,
            limits,
            patterns: HashMap::new(),
            steps_left: limits.steps,
            variables: Vec::new(),
            wiring: Wiring::default(),
            depth: 0,
            renderings: seed,
            rendering: seed,
        }
    }

    pub fn set(&mut self, name: &str, value: Value) {
        self.variables.push((name.into(), value));
    }

    pub fn render(&mut self, template: &'a Template) -> Result<String, Error> {
        let mut out = String::with_capacity(8192);
        self.template(template, &mut out).map_err(|stop| stop.within(&template.name))?;
        self.finish_wiring(&mut out);
        Ok(out)
    }

    /// Empty if the chain has no such block.
    pub fn render_block(&mut self, chain: &Chain<'a>, block: &str) -> Result<String, Error> {
        let mut out = String::new();
        self.block(chain, 0, block, &mut out).map(|()| out).map_err(|stop| stop.within(&chain.0[0].name))
    }

    pub(super) fn spend(&mut self, steps: usize) -> Outcome {
        self.steps_left = self.steps_left.checked_sub(steps as u64).ok_or_else(|| self.overworked())?;
        Ok(())
    }

    /// Comes before a text of this size is made.
    pub(super) fn allow_text(&mut self, bytes: usize) -> Outcome {
        self.check_size(bytes).and_then(|()| self.spend(bytes / BYTES_PER_STEP))
    }

    pub(super) fn check_size(&self, bytes: usize) -> Outcome {
        let limit = self.limits.output_bytes;
        if bytes > limit { Err(format!("the output is over its limit of {} KiB", limit >> 10).into()) } else { Ok(()) }
    }

    pub(super) fn overworked(&self) -> String {
        format!("rendering takes more than its limit of {} steps", self.limits.steps)
    }

    fn deeper(&mut self, work: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        if self.depth == MAX_DEPTH {
            return Err(format!("includes and blocks nest more than {MAX_DEPTH} deep").into());
        }
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    pub(super) fn template(&mut self, template: &'a Template, out: &mut String) -> Outcome {
        let chain = self.library.chain(template)?;
        let outer = self.rendering;
        self.renderings = self.renderings.wrapping_add(1);
        self.rendering = self.renderings;
        let place = Place { chain: &chain, link: chain.0.len() - 1, block: "" };
        let outcome = self.deeper(|this| this.body(&chain.0[place.link].body, place, out));
        self.rendering = outer;
        outcome
    }

    /// The first version of it, from link `from` of the chain on.
    fn block(&mut self, chain: &Chain<'a>, from: usize, name: &str, out: &mut String) -> Outcome {
        let found = chain.templates().enumerate().skip(from).find_map(|(link, owner)| Some((link, owner.block(name)?)));
        let Some((link, block)) = found else { return Ok(()) };
        self.deeper(|this| this.body(&block.body, Place { chain, link, block: name }, out))
    }

    fn body(&mut self, body: &'a Body, place: Place<'_, 'a>, out: &mut String) -> Outcome {
        with_stack(|| {
            body.iter().try_for_each(|(at, node)| {
                let outcome = self.node(node, place, out).and_then(|()| self.check_size(out.len()));
                outcome.map_err(|stop| match stop {
                    Stop::Cause(cause) => place.chain.0[place.link].fault(*at, cause).into(),
                    placed => placed,
                })
            })
        })
    }

    fn node(&mut self, node: &'a Node, place: Place<'_, 'a>, out: &mut String) -> Outcome {
        self.spend(1)?;
        match node {
            Node::Text(text) => out.push_str(text),
            Node::Value(expression, arguments) => {
                let value = self.value_with(expression, arguments)?;
                self.how.print(&value, out);
            }
            Node::Translated(text, arguments) => self.translated(text, arguments.as_ref(), out)?,
            Node::If(branches, otherwise) => {
                for branch in branches {
                    let value = self.evaluate(&branch.condition)?;
                    if value.is_true() {
                        let bound = branch.name.clone().map(|name| (name, value));
                        return self.binding(bound, |this| this.body(&branch.body, place, out));
                    }
                }
                self.body(otherwise, place, out)?;
            }
            Node::For { names, list, body, empty, is_counted } => match self.rounds(list, names.len())? {
                rounds if rounds.each().is_empty() => self.body(empty, place, out)?,
                rounds => self.repeat(names, rounds.each(), *is_counted, |this| this.body(body, place, out))?,
            },
            Node::With(arguments, body) => {
                let bound = self.arguments(arguments)?;
                self.binding(bound, |this| this.body(body, place, out))?;
            }
            Node::Block(name) => self.block(place.chain, 0, name, out)?,
            Node::Inherit => self.block(place.chain, place.link + 1, place.block, out)?,
            Node::Include(include) => self.include(include, out)?,
            Node::Print(expression) => self.dump(expression, out)?,
            Node::Image { subject, arguments, is_url } => self.image(subject, arguments, *is_url, out)?,
            Node::Url(rule, arguments) => self.url(rule, arguments, out)?,
            Node::Lib(files, arguments) => self.lib(files, arguments, out)?,
            Node::Javascript(body) => {
                let mut script = String::new();
                self.body(body, place, &mut script)?;
                self.collect_javascript(&script)?;
            }
            Node::Script => self.script(out),
            Node::Wire(arguments) => self.wire(arguments)?,
            Node::Nonce => self.push_nonce(out),
        }
        Ok(())
    }

    /// Does `work` with these variables, and with the language and the rights that they ask for.
    pub(super) fn binding<T>(
        &mut self,
        bound: impl IntoIterator<Item = (Arc<str>, Value)>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let count = self.variables.len();
        let rights = self.how.rights;
        let mut language = None;
        for (name, value) in bound {
            match &*name {
                "sudo" if value.is_true() => self.how.rights = Rights::Administrator,
                "anondo" if value.is_true() => self.how.rights = Rights::Anonymous,
                "z_language" => {
                    if let Ok(asked) = Language::parse(&self.how.text(&value)) {
                        language.get_or_insert(std::mem::replace(&mut self.how.language, asked));
                    }
                }
                _ => self.variables.push((name, value)),
            }
        }
        let outcome = work(self);
        self.variables.truncate(count);
        self.how.rights = rights;
        language.into_iter().for_each(|language| self.how.language = language);
        outcome
    }

    /// Arguments to a page's URL go into its query.
    fn value_with(&mut self, expression: &Expression, arguments: &Arguments) -> Outcome<Value> {
        if arguments.is_empty() {
            return self.evaluate(expression);
        }
        let bound = self.arguments(arguments)?;
        self.binding(bound.clone(), |this| {
            let value = this.evaluate(expression)?;
            let last_key = match expression {
                Expression::Path(_, keys) | Expression::Model(keys, _) => keys.last(),
                _ => None,
            };
            let is_url =
                matches!(last_key, Some(Expression::Constant(Value::Text(key, _))) if key.contains("page_url"));
            Ok(match &value {
                Value::Text(url, _) if is_url => {
                    let mut url = url.to_string();
                    this.how.add_query(&mut url, this.for_query(bound).iter().map(|(key, item)| (&**key, item)));
                    url.into()
                }
                // The language may be another one after this.
                Value::Trans(_, markup) => Value::Text(this.how.text(&value).into(), *markup),
                _ => value,
            })
        })
    }

    /// What a loop goes over. With several names, a map gives its pairs.
    fn rounds(&mut self, list: &Expression, names: usize) -> Outcome<Value> {
        let value = self.evaluate(list)?;
        let pair = |(key, item): &(Arc<str>, Value)| Value::from_iter([(**key).into(), item.clone()]);
        Ok(match &value {
            _ if value.items().is_some() => value,
            Value::Map(_) | Value::Term(_) if names > 1 => value.entries().iter().map(pair).collect(),
            Value::Trans(texts, markup) if names > 1 => {
                texts.iter().map(|(code, text)| pair(&(code.into(), Value::Text(text.into(), *markup)))).collect()
            }
            Value::Map(_) | Value::Text(..) if !value.is_true() && self.how.text(&value).is_empty() => Value::Undefined,
            _ => value,
        })
    }

    fn repeat(
        &mut self,
        names: &[Arc<str>],
        items: &[Value],
        is_counted: bool,
        mut body: impl FnMut(&mut Self) -> Outcome,
    ) -> Outcome {
        const KEYS: [&str; 8] =
            ["forloop", "counter", "counter0", "revcounter", "revcounter0", "first", "last", "parentloop"];
        let counting = is_counted.then(|| (KEYS.map(Arc::<str>::from), self.variable("forloop")));
        let count = items.len();
        for (at, item) in items.iter().enumerate() {
            self.spend(1)?;
            let forloop = counting.as_ref().map(|([forloop, keys @ ..], parent)| {
                let counters = [at + 1, at, count - at, count - at - 1].map(Value::from);
                let state = counters.into_iter().chain([(at == 0).into(), (at + 1 == count).into(), parent.clone()]);
                (forloop.clone(), Value::map(keys.iter().cloned().zip(state)))
            });
            let parts = if names.len() == 1 { std::slice::from_ref(item) } else { item.each() };
            let bound = names.iter().cloned().zip(parts.iter().cloned().chain(std::iter::repeat(Value::Undefined)));
            self.binding(bound.chain(forloop), &mut body)?;
        }
        Ok(())
    }

    fn include(&mut self, include: &Include, out: &mut String) -> Outcome {
        let name = self.evaluate(&include.template)?;
        let mut bound = self.arguments(&include.arguments)?;
        let resource = include.resource.as_ref().map(|resource| self.evaluate(resource)).transpose()?;
        let name = self.how.text(&name);
        let library = self.library;
        let resource = resource.map(|resource| self.follow(resource.clone(), &["id".into()]).or(resource));
        bound.splice(..0, resource.clone().map(|id| ("id".into(), id)));
        self.binding(bound, |this| {
            let variants = resource.and_then(|id| this.model.variants(&this.how, &id)).unwrap_or_default();
            let mut chosen =
                library.choices(&name, &variants).take(if include.is_all { usize::MAX } else { 1 }).peekable();
            if chosen.peek().is_none() && include.is_required() {
                return Err(library.missing(&name).into());
            }
            chosen.try_for_each(|template| this.template(template, out))
        })
    }

    /// Six letters.
    pub(super) fn prefix(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.rendering.hash(&mut hasher);
        hasher.finish().to_le_bytes()[..6].iter().map(|byte| char::from(b'a' + byte % 26)).collect()
    }
}

impl Stop {
    pub(super) fn within(self, name: &str) -> Error {
        match self {
            Self::Cause(cause) => Error::new(name, cause),
            Self::Placed(error) => error,
        }
    }
}
