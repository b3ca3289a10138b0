//! Makes the proof of a resource at a moment.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_audit::{Key, KeyFilter};
use annal_domain::{Checkpoint, Event, Id, IdSet, Kind, Position, Reference, Refusal, Zone};
use annal_log::{Hash, Record};
use annal_proof::{Disclosure, Excerpt, Proof};
use tokio::task::spawn_blocking;

use super::disclosure::{may_know, may_read_neighbour, may_read_own, people};
use super::handle::Proofs;
use crate::error::Error;
use crate::history::Categories;
use crate::journal::{Erased, Moment, codec};
use crate::read::View;

const MAX_PROOF_BYTES: usize = 128 << 20;

/// Cuts one resource out of its commits, for one caller.
struct Cutter {
    view: View,
    id: Id,
    /// An administrator needs none, since they may read everything.
    categories: Option<Categories>,
}

impl Proofs {
    /// Proves what a resource said at a moment, by default now. The caller must be able to read all that this shows.
    pub async fn prove(
        &self,
        view: &View,
        reference: &Reference,
        moment: Option<Moment>,
        zone: &Zone,
    ) -> Result<Proof, Error> {
        view.access().require_user("history")?;
        // Signing catches up with what other processes wrote, and the proof is as recent as that.
        let signed = self.checkpoint().await?;
        let size = signed.checkpoint.head.size();
        let view = &self.reader.refreshed(view.clone());
        let id = view.access().with_history(reference)?.id;
        let as_of = match moment {
            Some(moment) => view.locate(&self.journal, "as_of", moment, zone).await?.position,
            None => view.position(),
        };
        let as_of = as_of.min(Position(size));
        self.check_not_erased(id)?;
        let categories = match view.access().is_admin() {
            true => None,
            false => Some(Categories::of(&self.journal, view, id).await?),
        };
        let (excerpts, named) = self.excerpts(Cutter { view: view.clone(), id, categories }, as_of).await?;
        if excerpts.is_empty() {
            return Err(Refusal::new(Kind::NotFound, format!("resource {id} did not exist at position {as_of}")).into());
        }

        let included = self.projections.read_tiles(Position(size), move |tiles| {
            let tree = tiles.tree(size, excerpts.iter().map(|excerpt| excerpt.position().0))?;
            excerpts.into_iter().map(|excerpt| excerpt.included_in(&tree)).collect()
        });
        let (excerpts, names) = (included.await?, names(view, &named));
        self.check_not_erased(id)?;
        let sign = move || Proof::sign((id, as_of), excerpts, names, (&signed.checkpoint, &signed.signer));
        Ok(spawn_blocking(sign).await??)
    }

    fn check_not_erased(&self, id: Id) -> Result<(), Refusal> {
        if self.reader.current.load().facts.resources.erased().contains(id) { Err(Refusal::erased(id)) } else { Ok(()) }
    }

    /// Returns an excerpt of each commit that changed the resource, and the ids that a reader needs names for.
    async fn excerpts(&self, cutter: Cutter, as_of: Position) -> Result<(Vec<Excerpt>, IdSet), Error> {
        let id = cutter.id;
        let cutter = Arc::new(cutter);
        let keys = [Key::Subject(id)];
        let mut walk = self.journal.walk(KeyFilter::AllOf(&keys), Position::FIRST..=as_of);
        let mut positions = Vec::new();
        let mut named = IdSet::new();
        while let Some(commit) = walk.next().await? {
            let mut own = commit.events.iter().filter(|event| Excerpt::covers(id, event)).peekable();
            if own.peek().is_some() {
                positions.push(commit.position);
                named.extend(own.flat_map(named_in).chain(commit.stamp.by));
            }
        }
        let mut excerpts: Vec<Excerpt> = Vec::new();
        let mut size = 0;
        while let Some(&next) = positions.get(excerpts.len()) {
            let unread = &positions[excerpts.len()..];
            let mut records = self.journal.log.read_each(&unread[..unread.len().min(256)]).await?;
            let wanted = records.iter().zip(unread).take_while(|((_, record), wanted)| record.position == **wanted);
            records.truncate(wanted.count());
            if records.is_empty() {
                return Err(codec::missing(next).into());
            }
            let cutter = cutter.clone();
            let cut = move || records.iter().map(|(previous, it)| cutter.cut(it, previous)).collect::<Result<_, _>>();
            let more: Vec<Excerpt> = spawn_blocking(cut).await??;
            size += more.iter().map(Excerpt::size).sum::<usize>();
            if size > MAX_PROOF_BYTES {
                let cause =
                    format!("the history of resource {id} is over the {} MiB of a proof", MAX_PROOF_BYTES >> 20);
                return Err(Refusal::new(Kind::TooCostly, cause).into());
            }
            excerpts.extend(more);
        }
        Ok((excerpts, named))
    }
}

impl Cutter {
    fn cut(&self, record: &Record, previous: &Hash) -> Result<Excerpt, Error> {
        let Self { view, id, categories } = self;
        let position = record.position;
        let stored = record.verify(&Checkpoint { position: position - 1, hash: *previous })?;
        let commit = codec::decode_commit(stored.clone(), record)?;
        let own: Vec<usize> = (0..commit.events.len()).filter(|at| Excerpt::covers(*id, &commit.events[*at])).collect();
        let Disclosure { excerpt, neighbours } = Excerpt::cut(record, &stored, previous, &own);

        let may_read = |categories| {
            let targets = stored.receipt.iter().flat_map(|receipt| &receipt.targets).map(|id| Id(*id as u32));
            targets.chain(commit.stamp.by).all(|id| id == Id(0) || may_know(view, id))
                && own.iter().all(|at| may_read_own(view, &commit.events[*at], categories))
                && neighbours.iter().all(|at| may_read_neighbour(view, &commit.events[*at]))
                && (commit.is_reason_erasable || stored.receipt.is_none())
        };
        if !categories.as_ref().is_none_or(may_read) {
            let cause = format!("a proof of resource {id} would show what you may not read; ask an administrator");
            return Err(Refusal::new(Kind::Forbidden, cause).into());
        }
        match (Erased::in_state(&view.state).hides_reason(&commit), commit.is_reason_erasable) {
            (false, _) => Ok(excerpt),
            (true, true) => Ok(excerpt.without_reason()),
            (true, false) => {
                let cause = format!("a proof would show the reason of commit {position}, which was erased");
                Err(Refusal::new(Kind::Forbidden, cause).into())
            }
        }
    }
}

/// Returns the categories, predicates and people in an event.
fn named_in(event: &Event) -> impl Iterator<Item = Id> {
    let created = if let Event::ResourceCreated { header, .. } = event { Some(header.category) } else { None };
    let categories = created.into_iter().chain(event.category_change().map(|change| change.to));
    let parent = event.place().and_then(|place| place.parent);
    categories.chain(parent).chain(event.edges().iter().map(|edge| edge.predicate)).chain(people(event))
}

/// A person who has no name goes by their title.
fn names(view: &View, ids: &IdSet) -> BTreeMap<Id, String> {
    let name = |id| {
        let resource = view.facts().last_known(id).filter(|_| view.knows(id))?;
        let title = || Some(view.title(resource, Some(&view.site.language))?.as_str()?.to_owned());
        resource.name().map(str::to_owned).or_else(title)
    };
    ids.iter().filter_map(|id| Some((id, view.facts().name_of(id).map(str::to_owned).or_else(|| name(id))?))).collect()
}
