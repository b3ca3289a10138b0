//! What one caller may read at one position.

use std::sync::{Arc, LazyLock};

use annal_domain::installed::PERSON;
use annal_domain::{
    Access, Caller, Checkpoint, Facts, Id, IdSet, Kind, Language, Position, Reference, Refusal, Resource, Site,
    Timestamp, Zone,
};
use annal_limits::{Budget, Requester};
use annal_media::Links;
use annal_pivot::Indexes;
use annal_resources::Resources;
use annal_versions::PastSite;
use serde_json::{Value as Json, json};

use super::editors_past::EditorsPast;
use crate::error::Error;
use crate::journal::{Journal, LogPoint, Moment};
use crate::state::{Overlay, State};

/// A state as one caller may see it. Later writes do not change a view, so all reads from it agree.
#[derive(Clone)]
pub struct View {
    /// This is the present, also in a view of the past.
    pub(crate) state: Arc<State>,
    pub site: Arc<Site>,
    pub links: Arc<Links>,
    pub(crate) caller: Caller,
    pub(crate) now: Timestamp,
    /// A door sets this, so that the view's reads count against the right share.
    pub requester: Requester,
    /// Only the view that [`run`](Self::run) hands to its work has a budget.
    pub(super) budget: Option<Arc<Budget>>,
    pub(super) past: Option<Arc<PastContext>>,
    /// In a workspace, `state` is this overlay's.
    pub(crate) overlay: Option<Arc<Overlay>>,
    /// A pivot template reads these facts in the place of `state`, and may see this resource.
    pub(super) pivot_facts: Option<(Arc<dyn Facts>, Id)>,
}

/// What a view of the past reads in the place of the state.
pub(super) struct PastContext {
    /// The caller's rights are those of the present.
    present: View,
    site: Arc<PastSite>,
    /// Others than administrators get these facts, and not the site's.
    for_editor: Option<EditorsPast>,
}

impl View {
    /// Returns a view of the present, for a read that has no budget yet.
    pub(super) fn new(state: Arc<State>, site: Arc<Site>, links: Arc<Links>, caller: Caller, now: Timestamp) -> Self {
        let requester = Requester::Program;
        Self { state, site, links, caller, now, requester, budget: None, past: None, overlay: None, pivot_facts: None }
    }

    /// Returns what a pivot template sees: all that an anonymous visitor does, and the resource `id` itself.
    pub fn for_pivot(facts: Arc<dyn Facts>, id: Id, site: Arc<Site>, links: Arc<Links>, now: Timestamp) -> Self {
        static EMPTY: LazyLock<Arc<State>> = LazyLock::new(Arc::default);
        Self { pivot_facts: Some((facts, id)), ..Self::new(EMPTY.clone(), site, links, Caller::ANONYMOUS, now) }
    }

    pub fn requested_by(self, requester: Requester) -> Self {
        Self { requester, ..self }
    }

    /// Returns what reads through this view pay from. Once that is spent they give incomplete results, which
    /// [`run`](Self::run) throws away.
    pub fn budget(&self) -> &Budget {
        self.budget.as_deref().unwrap_or(Budget::unlimited())
    }

    pub(super) fn with_budget(&self, budget: Arc<Budget>) -> Self {
        Self { budget: Some(budget), ..self.clone() }
    }

    /// Pays for checking the access to this many resources, and says whether there was enough.
    pub fn pay_for_checks(&self, count: usize) -> bool {
        self.budget.is_none() || self.budget().spend(count as u64 * self.access().steps_per_check()).is_ok()
    }

    /// Says whether the view shows the live site as it is now, which is what the projections follow.
    pub(crate) fn is_live(&self) -> bool {
        self.past.is_none() && self.overlay.is_none()
    }

    pub fn is_for_pivot(&self) -> bool {
        self.pivot_facts.is_some()
    }

    /// Returns a view of the site as it was, read at the time `now`, with the rights of this view of the present.
    pub(crate) fn of_past(&self, site: Arc<PastSite>, now: Timestamp) -> Self {
        let access = self.access();
        let for_editor = (!access.is_admin()).then(|| EditorsPast::new(site.facts(), access));
        Self { now, past: Some(Arc::new(PastContext { present: self.clone(), site, for_editor })), ..self.clone() }
    }

    pub(crate) fn past_site(&self) -> Option<&Arc<PastSite>> {
        self.past.as_ref().map(|past| &past.site)
    }

    /// Fails if a part of the past could not be read, so that what was made of this view may be incomplete.
    /// [`run`](Self::run) asks this by itself.
    pub fn check_past(&self) -> Result<(), Error> {
        self.past_site().map_or(Ok(()), |site| check_past(site))
    }

    /// Returns what a search of the past is limited to, unless the caller is an administrator.
    pub(crate) fn editable_today(&self) -> Option<&IdSet> {
        Some(self.past.as_ref()?.for_editor.as_ref()?.editable())
    }

    pub(crate) fn indexes(&self) -> &dyn Indexes {
        self.past_site().map_or_else(|| self.state.pivots(&self.site) as &dyn Indexes, |site| site.indexes())
    }

    /// Returns the logins and the tokens, with no access check.
    pub(crate) fn credentials(&self) -> &Resources {
        self.past_site().map_or(&self.state.facts.resources, |site| site.credentials())
    }

    /// Returns this view with another caller's rights. It does not check that the present caller may assume them.
    pub fn as_caller(&self, caller: Caller) -> Self {
        let caller = caller.live();
        let past = self
            .past
            .as_ref()
            .and_then(|past| past.present.as_caller(caller).of_past(past.site.clone(), self.now).past);
        Self { caller, past, ..self.clone() }
    }

    /// Returns what a user, or else a visitor, sees at this moment. Only administrators may ask.
    pub fn seen_by(&self, user: Option<&Reference>) -> Result<Self, Refusal> {
        self.require_admin("reading as someone else")?;
        let Some(user) = user else { return Ok(self.as_caller(Caller::ANONYMOUS)) };
        let is_person = |found: &&Resource| self.facts().is_a(found, PERSON) || self.facts().login(found.id).is_some();
        let found = self.access().find(user).filter(is_person);
        let found = found.ok_or_else(|| Refusal::new(Kind::InvalidQuery, format!("there is no person {user}")))?;
        Ok(self.as_caller(Caller::user(found.id)))
    }

    /// Returns the view of the present that this one was made from, or else this one.
    pub fn today(&self) -> &Self {
        self.past.as_ref().map_or(self, |past| &past.present)
    }

    pub fn caller(&self) -> Caller {
        self.caller
    }

    fn head(&self) -> Checkpoint {
        self.past_site().map_or(self.state.head, |site| site.head)
    }

    pub fn position(&self) -> Position {
        self.head().position
    }

    /// Returns the hash of the last commit, which stands for the whole history up to it.
    pub fn head_hash(&self) -> [u8; 32] {
        self.head().hash
    }

    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Returns the facts with no access check. Ask [`access`](Self::access) before showing any of them.
    /// Says whether a commit was made, or a publication started or ended, after this position and this time.
    pub fn has_changed_since(&self, position: Position, time: Timestamp) -> bool {
        self.position() != position || !self.state.publication_changes(time, self.now).is_empty()
    }

    pub fn facts(&self) -> &dyn Facts {
        match (self.past.as_deref(), &self.pivot_facts) {
            (Some(PastContext { for_editor: Some(facts), .. }), _) => facts,
            (Some(past), _) => past.site.facts(),
            (_, Some((facts, _))) => &**facts,
            _ => &self.state.facts,
        }
    }

    pub fn access(&self) -> Access<'_> {
        match (&self.past, &self.pivot_facts) {
            (Some(past), _) => past.present.access().on_past(self.facts(), self.now),
            (_, Some((_, id))) => Access::new(self.facts(), self.caller, self.now).seeing(*id),
            _ => Access::new(self.facts(), self.caller, self.now),
        }
    }

    /// Lets a door refuse before it parses a body that it would only throw away.
    pub fn require_writer(&self) -> Result<(), Refusal> {
        self.access().require_writer()
    }

    pub fn require_admin(&self, what: &str) -> Result<(), Refusal> {
        self.access().require_admin(what)
    }

    /// Returns all the facts to an administrator who moves content in or out.
    pub fn whole(&self, what: &str) -> Result<&dyn Facts, Refusal> {
        self.require_admin(what).map(|()| self.facts())
    }

    /// Returns the id of a resource that the caller may see.
    pub fn identify(&self, reference: &Reference) -> Result<Id, Refusal> {
        self.access().addressed(reference).map(|resource| resource.id)
    }

    /// Returns the id to show for a creator or modifier: the successor of a merged person, and `None` for a hidden one.
    pub fn person(&self, id: Option<Id>) -> Option<Id> {
        Some(self.access().current(id?)?.id)
    }

    /// Says whether the caller may see this resource, or may know that it was deleted.
    pub fn knows(&self, id: Id) -> bool {
        let access = self.access();
        access.is_admin() || self.facts().last_known(id).is_some_and(|resource| access.may_view(resource))
    }

    /// Returns an id as history recorded it, unless the caller may not know of it.
    pub(crate) fn shown_id(&self, id: Option<Id>) -> Option<Id> {
        id.filter(|id| self.knows(*id))
    }

    /// Returns a resource's title as JSON. With a `language`, its translations become one text.
    pub(crate) fn title(&self, resource: &Resource, language: Option<&Language>) -> Option<Json> {
        let reader = language.map(|language| (language, &*self.site));
        resource.properties.value("title").map(|title| json!(title.as_json(reader)))
    }

    /// Finds the point in history that the caller gave in `field`.
    pub(crate) async fn locate(
        &self,
        journal: &Journal,
        field: &str,
        moment: Moment,
        zone: &Zone,
    ) -> Result<LogPoint, Error> {
        moment.locate(field, &*journal.log, self.position(), (zone, self.now)).await
    }
}

/// Fails if some read of the site has failed.
pub(crate) fn check_past(site: &PastSite) -> Result<(), Error> {
    let failed =
        |cause| Error::projection("versions")(format!("it cannot be read, and needs a rebuild: {cause}").into());
    site.failure().map(failed).map_or(Ok(()), Err)
}
