//! Renders pivot templates for one resource, and records what they read.

use std::sync::Arc;

use annal_domain::input::{DateInput, plain_text};
use annal_domain::pivot_templates::{Read, Trace};
use annal_domain::{Facts, Id, Language, Timestamp, Zone};
use annal_engine::View;
use annal_template::{Chain, Limits, Origin, RenderContext, Renderer, Rights, Value};

use super::context::{PivotContext, REPIVOT};
use super::recording::RecordingFacts;
use crate::host::{Host, template_variants};

const LIMITS: Limits = Limits { steps: 200_000, output_bytes: 4 << 20 };

/// The rendering of one resource. Its templates see what an anonymous visitor sees, and the resource itself.
pub(super) struct PivotRun<'a> {
    context: &'a PivotContext,
    recording: Arc<RecordingFacts>,
    pub view: View,
    variants: Vec<String>,
    due: Option<Timestamp>,
    failure: Option<String>,
}

impl<'a> PivotRun<'a> {
    pub fn new(context: &'a PivotContext, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> Self {
        let recording = Arc::new(RecordingFacts::new(facts.clone(), id));
        let view = View::for_pivot(recording.clone(), id, context.site.clone(), context.links.clone(), now);
        let variants = recording.resource(id).map(|resource| template_variants(&view, resource)).unwrap_or_default();
        Self { context, recording, view, variants, due: None, failure: None }
    }

    pub fn id(&self) -> Id {
        self.recording.pivoted_id
    }

    /// Returns the resource's variant of a template. The built-in template is always its fallback, even without
    /// `extends`.
    pub fn chain(&self, name: &str) -> Option<Chain<'a>> {
        let library = &*self.context.library;
        let built_in = library.versions(name).find(|template| template.origin == Origin::BuiltIn);
        Some(library.chain(library.choose(name, &self.variants)?).ok()?.with_fallback(built_in))
    }

    /// Says whether the site defines this block, or the `partial` that the built-in block includes.
    pub fn overrides(&self, chain: &Chain, block: &str, partial: Option<&str>) -> bool {
        let included = || self.context.library.choose(partial?, &self.variants);
        chain.is_defined_by_site(block) || included().is_some_and(|template| template.origin == Origin::Site)
    }

    /// Returns the text of each block. If any block fails, this notes the failure and returns `None`.
    pub fn render(
        &mut self,
        chain: &Chain<'a>,
        blocks: &[&str],
        language: &Language,
        value: Value,
    ) -> Option<Vec<String>> {
        let host = Host::for_pivot(&self.view);
        let site = &*self.context.site;
        let reading = RenderContext {
            site,
            language: language.clone(),
            zone: Zone::UTC,
            now: self.view.now(),
            rights: Rights::Caller,
        };
        let mut renderer = Renderer::new(&self.context.library, &host, reading, LIMITS, 0);
        renderer.set("id", self.id().into());
        renderer.set("value", value);
        let texts = blocks.iter().map(|block| renderer.render_block(chain, block).map(|html| as_text(&html)));
        let texts = texts.collect::<Result<_, _>>();
        drop(renderer);
        texts.map_err(|error| self.fail(error.headline().to_owned())).ok()
    }

    /// Notes when the template wants to be rendered again.
    pub fn schedule(&mut self, chain: &Chain<'a>) {
        let Some(template) = chain.block_owner(REPIVOT).filter(|template| template.origin == Origin::Site) else {
            return;
        };
        let written = self.render(chain, &[REPIVOT], &self.context.site.language, Value::Undefined);
        for written in written.into_iter().flatten().filter(|written| !written.is_empty()) {
            match self.date(&written) {
                Ok(due) => self.note_due([due]),
                Err(cause) => self.fail(template.fault_in_block(REPIVOT, cause).headline().to_owned()),
            }
        }
    }

    pub fn date(&self, written: &str) -> Result<Timestamp, String> {
        DateInput::parse(written)?.instant(&Zone::UTC, self.view.now())
    }

    pub fn fail(&mut self, cause: String) {
        self.failure.get_or_insert(cause);
    }

    pub fn finish(mut self) -> Trace {
        let recording = self.recording.clone();
        let reads = self.recording.take_reads();
        let ids = reads.iter().filter_map(|read| if let Read::Resource(id) = read { Some(*id) } else { None });
        self.note_due(
            ids.chain([recording.pivoted_id])
                .filter_map(|id| recording.unrecorded().resource(id))
                .flat_map(|read| read.publication_changes()),
        );
        Trace { reads, time: self.view.now(), due: self.due, failure: self.failure }
    }

    fn note_due(&mut self, times: impl IntoIterator<Item = Timestamp>) {
        let ahead = times.into_iter().filter(|time| self.view.now() < *time && *time < Timestamp::FOREVER);
        self.due = ahead.chain(self.due).min();
    }
}

/// Undoes the escaping, and drops tags. A `<` that the template itself has, as in `<18`, is text.
fn as_text(html: &str) -> String {
    if !html.contains(['<', '&']) {
        return html.trim().to_owned();
    }
    let mut tidy = String::with_capacity(html.len());
    for (at, part) in html.split('<').enumerate() {
        let is_tag = part.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/' || c == '!') && part.contains('>');
        tidy.extend([
            if at == 0 {
                ""
            } else if is_tag {
                "<"
            } else {
                "&lt;"
            },
            part,
        ]);
    }
    plain_text(&tidy).trim().to_owned()
}
