//! Chooses how the text of a workspace is searched, and keeps its small indexes current.

use std::sync::Arc;

use annal_domain::{Facts, IdSet};
use annal_search::{RenderedText, TextIndex, TextSearch, with_labelled};

use crate::error::Error;
use crate::projections::PivotTemplates;
use crate::read::View;
use crate::state::{IndexedText, Overlay};

/// Returns the search for a view of `overlay`. It may have to index first, and so must not run on a runtime thread.
pub(crate) fn workspace_text(
    view: &View,
    overlay: &Overlay,
    live: Arc<TextIndex>,
    templates: PivotTemplates,
) -> Result<Arc<dyn TextSearch>, Error> {
    // A template may read any resource, so any draft may change any text.
    if let Some(renderer) = templates.text {
        return Ok(Arc::new(RenderedText::new(view.facts().shared(), view.site.clone(), renderer, view.now)));
    }
    let facts = &overlay.state.facts;
    let mut indexed = overlay.text.lock();
    let (mut layers, stale) = match indexed.take() {
        None => Default::default(),
        Some(IndexedText { state, time, layers }) => {
            let mut stale = with_labelled(&state.facts.unshared(facts), [&state.facts, facts]);
            for (_, id) in overlay.state.publication_changes(time.min(view.now), time.max(view.now)) {
                stale.insert(id);
                facts.incoming(id).iter().for_each(|incoming| stale |= &incoming.subjects);
            }
            (layers, Some(stale))
        }
    };
    if stale.as_ref().is_none_or(|stale| !stale.is_empty()) {
        let wanted = with_labelled(&overlay.drafts.keys().collect::<IdSet>(), [&overlay.live.facts, facts]);
        let covered = layers.cover(&wanted, &stale.unwrap_or_default(), facts, &view.site, view.now);
        covered.map_err(Error::projection("search"))?;
    }
    *indexed = Some(IndexedText { state: overlay.state.clone(), time: view.now, layers: layers.clone() });
    Ok(layers.over(live))
}
