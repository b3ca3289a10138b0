//! Walks a template's nodes, within bounds on depth, work and output.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use annal_domain::text::push_escaped;
use annal_domain::{Language, Position};
use regex::Regex;
use serde_json::Value as Json;

use super::elements::lib_path;
use crate::error::Error;
use crate::library::{Chain, Library};
use crate::model::Model;
use crate::reading::{RenderContext, Rights};
use crate::stack::with_stack;
use crate::syntax::{Arguments, Body, Expression, Include, Node};
use crate::template::Template;
use crate::value::{BYTES_PER_STEP, Entries, Value, entry};

/// Includes and blocks may nest this deep.
const MAX_DEPTH: usize = 100;
const STEPS_PER_REPORT: u64 = 256;

#[derive(Clone, Copy)]
pub struct Limits {
    /// Rendering takes about one step for each tag, expression and item.
    pub steps: u64,
    pub output_bytes: usize,
}

pub struct Renderer<'a> {
    pub(super) library: &'a Library,
    pub(super) model: &'a dyn Model,
    pub(super) reading: RenderContext<'a>,
    pub(super) limits: Limits,
    pub(super) regex_cache: HashMap<String, Regex>,
    pub(super) steps_left: u64,
    /// This many steps were left when the model was last told.
    pub(super) steps_left_when_told: u64,
    /// If a name repeats, the last variable with that name counts.
    pub(super) variables: Entries,
    pub(super) scripts: PageScripts,
    depth: usize,
    /// This counter starts at the seed, and goes up for each template that is rendered.
    last_render_id: u64,
    /// Auto ids now belong to the rendering with this id.
    render_id: u64,
    ids_made: usize,
}

#[derive(Default)]
pub(super) struct PageScripts {
    /// A whole page has a nonce and the position that it shows. A part that is sent later can bring no script.
    pub page: Option<(String, Position)>,
    pub has_runtime: bool,
    pub wires: Vec<Json>,
    /// Maps the name of each `script` action to its code.
    pub functions: BTreeMap<String, String>,
    pub javascript: String,
    pub bytes: usize,
}

/// Says why rendering stopped. An unlocated cause gets its location from the first node that it passes.
pub(super) enum RenderError {
    Unlocated(String),
    Located(Error),
}

pub(super) type RenderResult<T = ()> = Result<T, RenderError>;

impl From<String> for RenderError {
    fn from(cause: String) -> Self {
        Self::Unlocated(cause)
    }
}

impl From<Error> for RenderError {
    fn from(error: Error) -> Self {
        Self::Located(error)
    }
}

/// Identifies the template and the block whose nodes are being rendered.
#[derive(Clone, Copy)]
struct Location<'c, 'a> {
    chain: &'c Chain<'a>,
    chain_index: usize,
    block: &'c str,
}

impl<'a> Renderer<'a> {
    /// `seed` decides the prefixes of auto ids.
    pub fn new(
        library: &'a Library,
        model: &'a dyn Model,
        reading: RenderContext<'a>,
        limits: Limits,
        seed: u64,
    ) -> Self {
        Self {
            library,
            model,
            reading,
            limits,
            regex_cache: HashMap::new(),
            steps_left: limits.steps,
            steps_left_when_told: limits.steps,
            variables: Vec::new(),
            scripts: PageScripts::default(),
            depth: 0,
            last_render_id: seed,
            render_id: seed,
            ids_made: 0,
        }
    }

    pub fn set(&mut self, name: &str, value: Value) {
        self.variables.push((name.into(), value));
    }

    pub fn render(&mut self, template: &'a Template) -> Result<String, Error> {
        let mut out = String::with_capacity(8192);
        self.template(template, &mut out).map_err(|error| error.into_error(&template.name))?;
        self.flush_wires(&mut out);
        Ok(out)
    }

    /// Renders one block. The result is empty if the chain has no such block.
    pub fn render_block(&mut self, chain: &Chain<'a>, block: &str) -> Result<String, Error> {
        let mut out = String::new();
        self.block(chain, 0, block, &mut out).map(|()| out).map_err(|error| error.into_error(&chain.0[0].name))
    }

    pub(super) fn spend(&mut self, steps: usize) -> RenderResult {
        self.steps_left = self.steps_left.checked_sub(steps as u64).ok_or_else(|| self.step_limit_message())?;
        if self.steps_left_when_told - self.steps_left >= STEPS_PER_REPORT {
            self.model.spend(std::mem::replace(&mut self.steps_left_when_told, self.steps_left) - self.steps_left)?;
        }
        Ok(())
    }

    /// Checks the size of a text and spends the steps for it. Call this before making the text.
    pub(super) fn charge_for_text(&mut self, bytes: usize) -> RenderResult {
        self.check_size(bytes).and_then(|()| self.spend(bytes / BYTES_PER_STEP))
    }

    pub(super) fn check_size(&self, bytes: usize) -> RenderResult {
        let limit = self.limits.output_bytes;
        if bytes > limit { Err(format!("the output is over its limit of {} KiB", limit >> 10).into()) } else { Ok(()) }
    }

    pub(super) fn step_limit_message(&self) -> String {
        format!("rendering takes more than its limit of {} steps", self.limits.steps)
    }

    fn nested(&mut self, work: impl FnOnce(&mut Self) -> RenderResult) -> RenderResult {
        if self.depth == MAX_DEPTH {
            return Err(format!("includes and blocks nest more than {MAX_DEPTH} deep").into());
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    pub(super) fn template(&mut self, template: &'a Template, out: &mut String) -> RenderResult {
        let chain = self.library.chain(template)?;
        let outer = self.render_id;
        self.last_render_id = self.last_render_id.wrapping_add(1);
        self.render_id = self.last_render_id;
        let location = Location { chain: &chain, chain_index: chain.0.len() - 1, block: "" };
        let result = self.nested(|this| this.body(&chain.0[location.chain_index].body, location, out));
        self.render_id = outer;
        result
    }

    /// Renders the first version of the block in the chain, searching from index `from`.
    fn block(&mut self, chain: &Chain<'a>, from: usize, name: &str, out: &mut String) -> RenderResult {
        let found = chain
            .templates()
            .enumerate()
            .skip(from)
            .find_map(|(chain_index, owner)| Some((chain_index, owner.block(name)?)));
        let Some((chain_index, block)) = found else { return Ok(()) };
        self.nested(|this| this.body(&block.body, Location { chain, chain_index, block: name }, out))
    }

    fn body(&mut self, body: &'a Body, location: Location<'_, 'a>, out: &mut String) -> RenderResult {
        with_stack(|| {
            body.iter().try_for_each(|(at, node)| {
                let result = self.node(node, location, out).and_then(|()| self.check_size(out.len()));
                result.map_err(|error| match error {
                    RenderError::Unlocated(cause) => location.chain.0[location.chain_index].error_at(*at, cause).into(),
                    located => located,
                })
            })
        })
    }

    fn node(&mut self, node: &'a Node, location: Location<'_, 'a>, out: &mut String) -> RenderResult {
        self.spend(1)?;
        match node {
            Node::Text(text) => out.push_str(text),
            Node::Value(expression, arguments) => {
                let value = self.value_with(expression, arguments)?;
                self.reading.print(&value, out);
            }
            Node::Translated(text, arguments) => self.translated(text, arguments.as_ref(), out)?,
            Node::If(branches, otherwise) => {
                for branch in branches {
                    let value = self.evaluate(&branch.condition)?;
                    if value.is_true() {
                        let bound = branch.name.clone().map(|name| (name, value));
                        return self.with_variables(bound, |this| this.body(&branch.body, location, out));
                    }
                }
                self.body(otherwise, location, out)?;
            }
            Node::For { names, list, body, empty, uses_forloop } => match self.loop_items(list, names.len())? {
                loop_items if loop_items.each().is_empty() => self.body(empty, location, out)?,
                loop_items => {
                    self.for_loop(names, loop_items.each(), *uses_forloop, |this| this.body(body, location, out))?
                }
            },
            Node::With(arguments, body) => {
                let bound = self.arguments(arguments)?;
                self.with_variables(bound, |this| this.body(body, location, out))?;
            }
            Node::Block(name) => self.block(location.chain, 0, name, out)?,
            Node::Inherit => self.block(location.chain, location.chain_index + 1, location.block, out)?,
            Node::Include(include) => self.include(include, out)?,
            Node::Print(expression) => self.print_tag(expression, out)?,
            Node::Image { subject, arguments, is_url } => self.image(subject, arguments, *is_url, out)?,
            Node::Url(rule, arguments) => self.url(rule, arguments, out)?,
            Node::Lib(files, arguments) => self.lib(files, arguments, out)?,
            Node::Javascript(body) => {
                let mut script = String::new();
                self.body(body, location, &mut script)?;
                self.collect_javascript(&script)?;
            }
            Node::Script => self.script(out),
            Node::Component(component, arguments) => self.component(*component, arguments, out)?,
            Node::Media(subject, arguments) => self.media(subject, arguments, out)?,
            Node::LibUrl(file) => push_escaped(out, &lib_path(file)),
            Node::Filtered(body, filters) => {
                let mut html = String::new();
                self.body(body, location, &mut html)?;
                let value = self.apply_filters(Value::html(html), filters)?;
                self.reading.print(&value, out);
            }
            Node::Spaceless(body) => {
                let mut html = String::new();
                self.body(body, location, &mut html)?;
                self.charge_for_text(html.len())?;
                out.push_str(&self.pattern(r">\s+<")?.replace_all(html.trim(), "><"));
            }
            Node::Cycle(values) => {
                let turn = self.variable("forloop").get("counter0").and_then(Value::integer).unwrap_or(0);
                let value = self.evaluate(&values[turn.unsigned_abs() as usize % values.len()])?;
                self.reading.print(&value, out);
            }
            Node::Unknown(cause) => return Err(cause.clone().into()),
            Node::Nonce => self.push_nonce(out),
        }
        Ok(())
    }

    /// Runs `work` with these variables, and with the language and the rights that they ask for.
    pub(super) fn with_variables<T>(
        &mut self,
        bound: impl IntoIterator<Item = (Arc<str>, Value)>,
        work: impl FnOnce(&mut Self) -> RenderResult<T>,
    ) -> RenderResult<T> {
        let count = self.variables.len();
        let rights = self.reading.rights;
        let mut language = None;
        for (name, value) in bound {
            match &*name {
                "sudo" if value.is_true() => self.reading.rights = Rights::Administrator,
                "anondo" if value.is_true() => self.reading.rights = Rights::Anonymous,
                "z_language" => {
                    if let Ok(asked) = Language::parse(&self.reading.text(&value)) {
                        language.get_or_insert(std::mem::replace(&mut self.reading.language, asked));
                    }
                }
                _ => self.variables.push((name, value)),
            }
        }
        let result = work(self);
        self.variables.truncate(count);
        self.reading.rights = rights;
        language.into_iter().for_each(|language| self.reading.language = language);
        result
    }

    /// Evaluates `{{ expression with arguments }}`. If the value is a page's URL, the arguments go into its query.
    fn value_with(&mut self, expression: &Expression, arguments: &Arguments) -> RenderResult<Value> {
        if arguments.is_empty() {
            return self.evaluate(expression);
        }
        let bound = self.arguments(arguments)?;
        self.with_variables(bound.clone(), |this| {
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
                    this.reading
                        .add_query(&mut url, this.query_arguments(bound).iter().map(|(key, item)| (&**key, item)));
                    url.into()
                }
                // The translation is picked now, because the language may change back after this closure.
                Value::Trans(_, markup) => Value::Text(this.reading.text(&value).into(), *markup),
                _ => value,
            })
        })
    }

    /// Returns the items that a loop goes over. If the loop has several names, a map gives its key-value pairs.
    fn loop_items(&mut self, list: &Expression, names: usize) -> RenderResult<Value> {
        let value = self.evaluate(list)?;
        let pair = |(key, item): &(Arc<str>, Value)| Value::from_iter([(**key).into(), item.clone()]);
        Ok(match &value {
            _ if value.items().is_some() => value,
            Value::Map(_) | Value::Term(_) if names > 1 => value.entries().iter().map(pair).collect(),
            Value::Trans(texts, markup) if names > 1 => {
                texts.iter().map(|(code, text)| pair(&(code.into(), Value::Text(text.into(), *markup)))).collect()
            }
            Value::Map(_) | Value::Text(..) if !value.is_true() && self.reading.text(&value).is_empty() => {
                Value::Undefined
            }
            _ => value,
        })
    }

    fn for_loop(
        &mut self,
        names: &[Arc<str>],
        items: &[Value],
        uses_forloop: bool,
        mut body: impl FnMut(&mut Self) -> RenderResult,
    ) -> RenderResult {
        const KEYS: [&str; 8] =
            ["forloop", "counter", "counter0", "revcounter", "revcounter0", "first", "last", "parentloop"];
        let counting = uses_forloop.then(|| (KEYS.map(Arc::<str>::from), self.variable("forloop")));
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
            self.with_variables(bound.chain(forloop), &mut body)?;
        }
        Ok(())
    }

    fn include(&mut self, include: &Include, out: &mut String) -> RenderResult {
        let name = self.evaluate(&include.template)?;
        let mut bound = self.arguments(&include.arguments)?;
        let resource = include.resource.as_ref().map(|resource| self.evaluate(resource)).transpose()?;
        let name = self.reading.text(&name);
        let library = self.library;
        let resource = resource.map(|resource| self.follow_path(resource.clone(), &["id".into()]).or(resource));
        bound.splice(..0, resource.clone().map(|id| ("id".into(), id)));
        self.with_variables(bound, |this| {
            let variants = resource.and_then(|id| this.model.variants(&this.reading, &id)).unwrap_or_default();
            let mut chosen =
                library.choices(&name, &variants).take(if include.is_all { usize::MAX } else { 1 }).peekable();
            if chosen.peek().is_none() && include.is_required() {
                return Err(library.missing(&name).into());
            }
            chosen.try_for_each(|template| this.template(template, out))
        })
    }

    /// Renders the template of this name with these variables. With `catinclude` among them, `id` chooses its variant.
    pub(super) fn render_named(&mut self, name: &str, variables: Entries, out: &mut String) -> RenderResult {
        let resource = entry(&variables, "id").filter(|_| entry(&variables, "catinclude").is_some_and(Value::is_true));
        let variants = resource.and_then(|id| self.model.variants(&self.reading, id)).unwrap_or_default();
        let library = self.library;
        let template = library.choose(name, &variants).ok_or_else(|| library.missing(name))?;
        self.with_variables(variables, |this| this.template(template, out))
    }

    /// Returns an element id that nothing else on the page has.
    pub(super) fn fresh_id(&mut self) -> String {
        self.ids_made += 1;
        format!("{}-{}", self.auto_id_prefix(), self.ids_made)
    }

    /// Returns the six letters that start the auto ids of the current rendering.
    pub(super) fn auto_id_prefix(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.render_id.hash(&mut hasher);
        hasher.finish().to_le_bytes()[..6].iter().map(|byte| char::from(b'a' + byte % 26)).collect()
    }
}

impl RenderError {
    pub(super) fn into_error(self, name: &str) -> Error {
        match self {
            Self::Unlocated(cause) => Error::new(name, cause),
            Self::Located(error) => error,
        }
    }
}
