//! Chooses how the text of the past is searched, and what of it a caller may be told.

use std::sync::Arc;

use annal_domain::query::Query;
use annal_domain::{Access, Caller, Id, IdSet, Resource};
use annal_limits::Budget;
use annal_query::Scope;
use annal_search::{ALIASES, PastText, Readership, RenderedText, TextSearch, has_same_label};
use annal_versions::PastSite;

use crate::projections::PivotTemplates;
use crate::read::View;

struct PastReader {
    view: View,
    site: Arc<PastSite>,
    is_admin: bool,
}

/// The versions have only the built-in text, since the past is read with today's templates.
pub(crate) fn past_text(view: &View, site: Arc<PastSite>, templates: PivotTemplates) -> Arc<dyn TextSearch> {
    if let Some(renderer) = templates.text {
        return Arc::new(RenderedText::new(view.facts().shared(), view.site.clone(), renderer, view.now));
    }
    let (postings, facts) = (site.postings(), site.facts().shared());
    let reader = PastReader { view: view.clone(), site, is_admin: view.access().is_admin() };
    Arc::new(PastText::new(postings, facts, &view.site, view.now, Box::new(reader)))
}

impl Readership for PastReader {
    fn may_read(&self, id: Id, key: &str) -> bool {
        self.is_admin || {
            let access = self.view.access();
            !access.is_kept_for_others(key) || access.facts.resource(id).is_some_and(|own| access.may_read(own, key))
        }
    }

    fn labelling(&self, ids: IdSet) -> IdSet {
        let Self { view, site, is_admin } = self;
        let visitor = Scope {
            query: &Query::default(),
            access: Access::new(site.facts(), Caller::ANONYMOUS, view.now),
            budget: Budget::unlimited(),
            site: &view.site,
            locale: &view.site.locale(),
            pivots: site.indexes(),
            editable_today: None,
            text: None,
            rows: None,
            seed: 0,
        };
        let (public, access) = (visitor.visible_alone(ids), view.access());
        // The view has a resource as it is now unless the caller may know its past, and a former name is part of that.
        let is_told = |id: &Id| {
            let sides = site.facts().resource(*id).zip(view.facts().resource(*id));
            let may_read_aliases =
                |then: &Resource| then.properties.get(ALIASES).is_none() || self.may_read(*id, ALIASES);
            access.may_view_today(*id)
                && sides.is_some_and(|(then, shown)| has_same_label(then, shown) && may_read_aliases(then))
        };
        if *is_admin { public } else { IdSet::from_sorted(public.iter().filter(is_told)) }
    }
}
