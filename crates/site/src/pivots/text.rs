//! Blocks a to d of the pivot template, for the text index.

use std::sync::Arc;

use annal_domain::pivot_templates::Trace;
use annal_domain::{Facts, Id, Language, Timestamp};
use annal_search::{Passages, TextRenderer};
use annal_template::Value;

use super::cells::{MAX_BLOCK_CHARACTERS, cut};
use super::context::{PIVOT, PivotContext};
use super::run::PivotRun;

const TITLE: &str = "pivot/_title.tpl";
/// Each block is listed with the template that its built-in version includes.
pub(super) const BLOCKS: [(&str, &str); 4] = [
    ("a", "pivot/_title_text.tpl"),
    ("b", "pivot/_main_text.tpl"),
    ("c", "pivot/_block_text.tpl"),
    ("d", "pivot/_related_text.tpl"),
];

pub(super) struct TextTemplates {
    context: PivotContext,
    version: String,
    /// Whether the site overrides the title template, through which blocks b and d name other resources.
    has_own_titles: bool,
}

impl TextTemplates {
    pub fn new(context: &PivotContext) -> Option<Self> {
        let has_own_titles = !context.sources(TITLE).is_empty();
        let is_needed =
            has_own_titles || BLOCKS.iter().any(|(block, partial)| context.may_override(block, Some(partial)));
        is_needed.then(|| Self { context: context.clone(), version: context.version(&[PIVOT], ""), has_own_titles })
    }

    /// Returns the languages that a resource is written in, or else the site's language.
    fn languages(&self, facts: &dyn Facts, id: Id) -> Vec<Language> {
        let listed = facts.resource(id).and_then(|resource| resource.properties.value("language"));
        let codes =
            listed.iter().flat_map(|list| list.items()).filter_map(|code| Language::parse(code.as_text()?).ok());
        Some(codes.collect::<Vec<_>>())
            .filter(|own| !own.is_empty())
            .unwrap_or_else(|| vec![self.context.site.language.clone()])
    }
}

impl TextRenderer for TextTemplates {
    fn version(&self) -> &str {
        &self.version
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace) {
        let mut run = PivotRun::new(&self.context, facts, id, now);
        let mut blocks = <[Option<Passages>; 4]>::default();
        let Some(chain) = run.chain(PIVOT) else { return (blocks, run.finish()) };
        let is_own = |(block, partial): (&str, &str)| {
            run.overrides(&chain, block, Some(partial)) || (self.has_own_titles && matches!(block, "b" | "d"))
        };
        let own: Vec<usize> = (0..BLOCKS.len()).filter(|at| is_own(BLOCKS[*at])).collect();
        if !own.is_empty() {
            let names = own.iter().map(|at| BLOCKS[*at].0).collect::<Vec<_>>();
            let languages = self.languages(&**facts, id);
            let texts = languages.iter().map(|language| run.render(&chain, &names, language, Value::Undefined));
            let texts: Vec<Vec<String>> = texts.collect::<Option<_>>().unwrap_or_default();
            for (place, at) in own.into_iter().enumerate() {
                let in_language = texts.iter().map(|texts| cut(&texts[place], MAX_BLOCK_CHARACTERS).to_owned());
                blocks[at] = Some(languages.iter().cloned().zip(in_language).collect());
            }
            run.schedule(&chain);
        }
        (blocks, run.finish())
    }
}
