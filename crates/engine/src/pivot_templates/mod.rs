//! Pivot templates: rendering them for the pivot and search projections.
//!
//! Only what a site overrides is rendered. A site without such templates has no shaper, and pays nothing.

mod cells;
mod custom;
mod lens;
mod rows;
mod sitting;
mod text;

use std::collections::HashMap;
use std::sync::Arc;

use annal_domain::pivot_templates::{Schema, Slot, Trace};
use annal_domain::{Facts, Id, Language, Site, Timestamp};
use annal_media::Links;
use annal_pivot::{Cell, Row, RowRenderer};
use annal_search::{Passages, TextRenderer};
use annal_template::{Library, Origin, Template};

pub use self::custom::{CustomPivot, Pivoted};
pub(crate) use self::lens::Lens;
use crate::state::State;

const PIVOT: &str = "pivot/pivot.tpl";
/// A block that any pivot template may have, and that is no column.
const REPIVOT: &str = "date_repivot";

/// Those of one version of the templates.
#[derive(Clone, Default)]
pub(crate) struct PivotTemplates {
    pub rows: Option<Arc<dyn RowRenderer>>,
    pub text: Option<Arc<dyn TextRenderer>>,
}

/// What a shaper renders with.
#[derive(Clone)]
pub(crate) struct Studio {
    pub library: Arc<Library>,
    pub site: Arc<Site>,
    pub links: Arc<Links>,
    /// A view needs a state, also when it reads through a lens.
    pub no_state: Arc<State>,
}

impl PivotTemplates {
    pub fn new(studio: &Studio, custom: &[CustomPivot]) -> Result<Self, String> {
        let rows = rows::Shaper::new(studio, custom)?.map(|renderer| Arc::new(renderer) as _);
        Ok(Self { rows, text: text::Shaper::new(studio).map(|renderer| Arc::new(renderer) as _) })
    }

    /// Empty for a projection that no template shapes.
    pub fn version(&self, projection: &str) -> &str {
        match (projection, &self.rows, &self.text) {
            ("pivot", Some(rows), _) => rows.version(),
            ("search", _, Some(text)) => text.version(),
            _ => "",
        }
    }
}

impl Studio {
    /// The site's templates that rendering `name`, or a variant of it, takes blocks from.
    fn sources(&self, name: &str) -> Vec<&Template> {
        let chains = self.library.family(name).into_iter().filter_map(|template| self.library.chain(template).ok());
        let all = chains.flat_map(|chain| chain.templates().collect::<Vec<_>>());
        all.filter(|template| template.origin == Origin::Site).collect()
    }

    /// Whether `block` of the pivot template is the site's own for any resource.
    fn may_override(&self, block: &str, partial: Option<&str>) -> bool {
        self.sources(PIVOT).iter().any(|template| template.block_names().any(|name| name == block))
            || partial.is_some_and(|partial| !self.sources(partial).is_empty())
    }

    /// A digest of all that the output of these templates depends on, besides the facts and the time.
    fn version(&self, names: &[&str], more: &str) -> String {
        let used = self.library.reachable(names.iter().flat_map(|name| self.library.family(name)).collect());
        let mentions = |words: &[&str]| used.iter().any(|used| words.iter().any(|word| used.source().contains(word)));
        let site = &self.site;
        let mut hasher = blake3::Hasher::new();
        let mut add = |part: &dyn std::fmt::Debug| _ = hasher.update(format!("{part:?}").as_bytes());
        used.iter().for_each(|template| add(&(&template.name, template.origin, template.source())));
        self.library.catalogs().for_each(|catalog| add(&catalog));
        add(&(more, &site.language, &site.other_languages));
        // The address may differ from one command to the next, so it counts only where it can show.
        add(&mentions(&["_url", "url ", ".uri", "m.site"]).then_some((&site.base_url, &site.urls, &site.title)));
        hasher.finalize().to_hex()[..16].to_owned()
    }
}

/// A shaper for which `now` is, for each resource, what it was when that was last pivoted.
pub(crate) struct Replaying<S: ?Sized> {
    pub times: HashMap<Id, Timestamp>,
    pub renderer: Arc<S>,
}

impl RowRenderer for Replaying<dyn RowRenderer> {
    fn version(&self) -> &str {
        self.renderer.version()
    }

    fn schema(&self) -> &Schema {
        self.renderer.schema()
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> (Row, Trace) {
        self.renderer.render(facts, id, *self.times.get(&id).unwrap_or(&now))
    }

    fn label(
        &self,
        facts: &Arc<dyn Facts>,
        id: Id,
        value: (Slot, &Cell),
        reader: (&Language, Timestamp),
    ) -> Option<String> {
        self.renderer.label(facts, id, value, reader)
    }
}

impl TextRenderer for Replaying<dyn TextRenderer> {
    fn version(&self) -> &str {
        self.renderer.version()
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace) {
        self.renderer.render(facts, id, *self.times.get(&id).unwrap_or(&now))
    }
}
