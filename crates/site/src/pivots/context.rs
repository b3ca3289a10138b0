//! The templates and settings that pivots are rendered with, and their version.

use std::sync::Arc;

use annal_domain::Site;
use annal_media::Links;
use annal_template::{Library, Origin, Template};

pub(super) const PIVOT: &str = "pivot/pivot.tpl";
/// A block that any pivot template may have, and that is no column.
pub(super) const REPIVOT: &str = "date_repivot";

#[derive(Clone)]
pub(crate) struct PivotContext {
    pub library: Arc<Library>,
    pub site: Arc<Site>,
    pub links: Arc<Links>,
}

impl PivotContext {
    /// Returns the site's own templates from which `name`, or a variant of it, takes blocks.
    pub(super) fn sources(&self, name: &str) -> Vec<&Template> {
        let chains =
            self.library.all_variants(name).into_iter().filter_map(|template| self.library.chain(template).ok());
        let all = chains.flat_map(|chain| chain.templates().collect::<Vec<_>>());
        all.filter(|template| template.origin == Origin::Site).collect()
    }

    /// Says whether the site overrides `block` of the pivot template, or its `partial`, for any resource.
    pub(super) fn may_override(&self, block: &str, partial: Option<&str>) -> bool {
        self.sources(PIVOT).iter().any(|template| template.block_names().any(|name| name == block))
            || partial.is_some_and(|partial| !self.sources(partial).is_empty())
    }

    /// Returns a digest of all that the output of these templates depends on, besides the facts and the time.
    pub(super) fn version(&self, names: &[&str], more: &str) -> String {
        let used = self.library.reachable(names.iter().flat_map(|name| self.library.all_variants(name)).collect());
        let mentions = |words: &[&str]| used.iter().any(|used| words.iter().any(|word| used.source().contains(word)));
        let site = &self.site;
        let mut hasher = blake3::Hasher::new();
        let mut add = |part: &dyn std::fmt::Debug| _ = hasher.update(format!("{part:?}").as_bytes());
        used.iter().for_each(|template| add(&(&template.name, template.origin, template.source())));
        self.library.catalogs().for_each(|catalog| add(&catalog));
        add(&(more, &site.language, &site.other_languages));
        // The site's address may differ between commands, so it counts only if a template could show it.
        add(&mentions(&["_url", "url ", ".uri", "m.site"]).then_some((&site.base_url, &site.urls, &site.title)));
        add(&mentions(&["m.site", "m.config"]).then_some(&site.config));
        hasher.finalize().to_hex()[..16].to_owned()
    }
}
