//! The facts of the past.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, OnceLock};

use annal_domain::access::Rule;
use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::schema::{self, Schemas};
use annal_domain::{
    Edge, EdgeId, Event, Facts, Id, IdSet, Incoming, Login, Position, Resource, RuleId, Stamp, Timestamp, Token,
    TokenId, Tombstone, Tree, UniqueKey, Value,
};
use annal_resources::Resources;
use annal_store::LazyIdMap;
use foldhash::HashMap;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;

use super::buckets::Buckets;
use crate::bucket::{HOLDER_BUCKETS, IDS_PER_BLOCK, Shelf, Whole, holder_key};
use crate::page::Stored;
use crate::record::Record;

const BLOCK: usize = IDS_PER_BLOCK as usize;
static NONE: LazyLock<IdSet> = LazyLock::new(IdSet::new);

type Blocks<T> = LazyIdMap<Box<[T; BLOCK]>>;
type Holders = LazyIdMap<HashMap<Vec<u8>, Vec<Id>>>;

#[derive(Clone)]
pub(super) struct PastFacts(Arc<Parts>);

/// Each part is filled when it is first asked for.
struct Parts {
    buckets: Arc<Buckets>,
    resources: Blocks<Option<Record>>,
    edges: Blocks<Vec<Edge>>,
    incoming: Blocks<Vec<Incoming>>,
    members: LazyIdMap<IdSet>,
    subtrees: Mutex<BTreeMap<Id, Arc<IdSet>>>,
    subjects: LazyIdMap<IdSet>,
    objects: LazyIdMap<IdSet>,
    holders: Holders,
    former_holders: Holders,
    all: OnceLock<IdSet>,
    deleted: OnceLock<IdSet>,
    with_medium: OnceLock<IdSet>,
    tree: OnceLock<Tree>,
    rules: OnceLock<Vec<Rule>>,
    schemas: OnceLock<Arc<Schemas>>,
    credentials: OnceLock<Resources>,
}

impl PastFacts {
    pub fn new(buckets: Arc<Buckets>) -> Self {
        let last_block = Id(buckets.last_on(Shelf::Resources));
        let last = Id(last_block.0.saturating_add(1).saturating_mul(IDS_PER_BLOCK));
        Self(Arc::new(Parts {
            buckets,
            resources: LazyIdMap::new(last_block),
            edges: LazyIdMap::new(last_block),
            incoming: LazyIdMap::new(last_block),
            members: LazyIdMap::new(last),
            subtrees: Mutex::default(),
            subjects: LazyIdMap::new(last),
            objects: LazyIdMap::new(last),
            holders: LazyIdMap::new(Id(HOLDER_BUCKETS)),
            former_holders: LazyIdMap::new(Id(HOLDER_BUCKETS)),
            all: OnceLock::new(),
            deleted: OnceLock::new(),
            with_medium: OnceLock::new(),
            tree: OnceLock::new(),
            rules: OnceLock::new(),
            schemas: OnceLock::new(),
            credentials: OnceLock::new(),
        }))
    }

    pub fn credentials(&self) -> &Resources {
        self.0.credentials.get_or_init(|| {
            let mut credentials = Resources::default();
            self.0.buckets.each(
                Whole::Credentials.bucket(),
                |_| true,
                |_, _, value| {
                    let parts = postcard::from_bytes::<(&[u8], Option<&[u8]>)>(value);
                    let event =
                        self.0.buckets.noting(parts.and_then(|(permanent, content)| Event::decode(permanent, content)));
                    event
                        .iter()
                        .for_each(|event| credentials.apply(event, Stamp { by: None, at: Timestamp::default() }));
                },
            );
            credentials
        })
    }

    fn decoded<T: DeserializeOwned>(&self, bytes: &[u8]) -> Option<T> {
        self.0.buckets.noting(postcard::from_bytes(bytes))
    }

    fn single<T: DeserializeOwned + Default>(&self, whole: Whole) -> T {
        let mut found = None;
        self.0.buckets.each(whole.bucket(), |_| true, |_, _, value| found = self.decoded(value));
        found.unwrap_or_default()
    }

    fn record(&self, id: Id) -> Option<&Record> {
        let read = |block: &mut [Option<Record>; BLOCK]| {
            self.0.buckets.each(
                Shelf::Resources.block_of(id),
                |_| true,
                |_, id, value| block[place(id)] = self.decoded(value),
            );
        };
        in_block(&self.0.resources, id, read)?.as_ref()
    }

    fn set<'a>(&self, sets: &'a LazyIdMap<IdSet>, shelf: Shelf, id: Id) -> &'a IdSet {
        sets.get_or_init(id, || self.0.buckets.set(shelf.bucket(id.0))).unwrap_or(&NONE)
    }

    /// Returns the ids under each key of a bucket, in the order of the positions that are their values.
    fn holders_in<'a>(&self, holders: &'a Holders, shelf: Shelf, number: u32) -> Option<&'a HashMap<Vec<u8>, Vec<Id>>> {
        holders.get_or_init(Id(number), || {
            let mut found = Vec::new();
            self.0.buckets.each(
                shelf.bucket(number),
                |_| true,
                |key, id, value| {
                    found.push((postcard::from_bytes::<Position>(value).ok(), id, key.to_vec()));
                },
            );
            found.sort_unstable();
            let mut by_key = HashMap::<_, Vec<Id>>::default();
            found.into_iter().for_each(|(_, id, key)| by_key.entry(key).or_default().push(id));
            by_key
        })
    }
}

fn place(id: Id) -> usize {
    id.0 as usize % BLOCK
}

fn in_block<T: Default>(blocks: &Blocks<T>, id: Id, read: impl FnOnce(&mut [T; BLOCK])) -> Option<&T> {
    let block = blocks.get_or_init(Id(id.0 / IDS_PER_BLOCK), || {
        let mut block = Box::default();
        read(&mut block);
        block
    });
    Some(&block?[place(id)])
}

impl Facts for PastFacts {
    fn shared(&self) -> Arc<dyn Facts> {
        Arc::new(self.clone())
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        if let Record::Alive(resource) = self.record(id)? { Some(resource) } else { None }
    }

    fn gone(&self, id: Id) -> Option<&Tombstone> {
        if let Record::Gone(gone) = self.record(id)? { Some(gone) } else { None }
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        let (key, number) = holder_key(key, value);
        self.holders_in(&self.0.holders, Shelf::Holders, number)?.get(&key)?.last().copied()
    }

    fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id] {
        let (key, number) = holder_key(key, value);
        let holders = self.holders_in(&self.0.former_holders, Shelf::FormerHolders, number);
        holders.and_then(|holders| holders.get(&key)).map_or(&[], Vec::as_slice)
    }

    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        let buckets =
            (0..HOLDER_BUCKETS).filter_map(|at| self.holders_in(&self.0.former_holders, Shelf::FormerHolders, at));
        let value = |key: &Vec<u8>| {
            let (kind, text) = key.split_first()?;
            Some((*UniqueKey::ALL.get(usize::from(*kind))?, str::from_utf8(text).ok()?.into()))
        };
        buckets.flat_map(HashMap::keys).filter_map(value).collect()
    }

    fn all(&self) -> &IdSet {
        self.0.all.get_or_init(|| self.0.buckets.set(Whole::All.bucket()))
    }

    fn deleted(&self) -> &IdSet {
        self.0.deleted.get_or_init(|| self.0.buckets.set(Whole::Deleted.bucket()))
    }

    fn deleted_categories(&self) -> Vec<&Resource> {
        self.0.buckets.set(Whole::DeletedCategories.bucket()).iter().filter_map(|id| self.last_known(id)).collect()
    }

    fn with_medium(&self) -> &IdSet {
        self.0.with_medium.get_or_init(|| self.0.buckets.set(Whole::WithMedium.bucket()))
    }

    fn members(&self, category_or_group: Id) -> &IdSet {
        self.set(&self.0.members, Shelf::Members, category_or_group)
    }

    fn members_within(&self, root: Id) -> Arc<IdSet> {
        let members = || Arc::new(self.tree().union_within(root, |node| self.members(node)));
        self.0.subtrees.lock().entry(root).or_insert_with(members).clone()
    }

    fn tree(&self) -> &Tree {
        self.0.tree.get_or_init(|| self.single(Whole::Tree))
    }

    fn rules(&self) -> &[Rule] {
        self.0.rules.get_or_init(|| self.single(Whole::Rules))
    }

    fn schemas(&self) -> &Arc<Schemas> {
        self.0.schemas.get_or_init(|| Arc::new(schema::compile(self)))
    }

    fn candidates_holding(&self, _key: &str, _scalar: &Value) -> Box<dyn Iterator<Item = Id> + '_> {
        Box::new(self.all().iter())
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        let read = |block: &mut [Vec<Edge>; BLOCK]| {
            let bucket = Shelf::Edges.block_of(subject);
            self.0.buckets.each(bucket, |_| true, |_, id, value| block[place(id)].extend(self.decoded::<Edge>(value)));
            block.iter_mut().for_each(|edges| edges.sort_unstable_by_key(Edge::order));
        };
        in_block(&self.0.edges, subject, read).map_or(&[], Vec::as_slice)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        let read = |block: &mut [Vec<Incoming>; BLOCK]| {
            let mut sets = BTreeMap::<(Id, Id), IdSet>::new();
            self.0.buckets.each_entry(Shelf::Incoming.block_of(object), |entry| {
                let Some(subjects) = self.decoded(entry.key).map(|ends| sets.entry(ends).or_default()) else { return };
                _ = if let Stored::Removed = entry.value {
                    subjects.remove(entry.id)
                } else {
                    subjects.insert(entry.id)
                };
            });
            for ((object, predicate), subjects) in sets.into_iter().filter(|(_, subjects)| !subjects.is_empty()) {
                block[place(object)].push(Incoming { predicate, subjects });
            }
        };
        in_block(&self.0.incoming, object, read).map_or(&[], Vec::as_slice)
    }

    fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.set(&self.0.subjects, Shelf::Subjects, predicate)
    }

    fn objects_using(&self, predicate: Id) -> &IdSet {
        self.set(&self.0.objects, Shelf::Objects, predicate)
    }

    fn tokens(&self) -> Vec<Token> {
        self.credentials().tokens().map(|(token, _)| token).collect()
    }

    fn login(&self, user: Id) -> Option<&Login> {
        self.credentials().login(user)
    }

    fn user_named(&self, username: &str) -> Option<Id> {
        self.credentials().user_named(username)
    }

    fn next_id(&self) -> Id {
        self.all().max().max(self.deleted().max()).unwrap_or_default().next().max(FIRST_FREE_ID)
    }

    // Only a write takes these three, and nothing is written to the past.
    fn next_rule_id(&self) -> RuleId {
        RuleId::default()
    }

    fn next_edge_id(&self) -> EdgeId {
        EdgeId::default()
    }

    fn next_token_id(&self) -> TokenId {
        TokenId::default()
    }
}
