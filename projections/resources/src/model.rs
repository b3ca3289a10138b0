//! All resources in memory, with their indexes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use annal_domain::access::Rule;
use annal_domain::installed::{CATEGORY, FIRST_FREE_ID, PREDICATE};
use annal_domain::schema::{FORMER_FIELDS_KEY, SCHEMA_KEY, Schemas};
use annal_domain::workspace::Workspaces;
use annal_domain::{
    Commit, Event, Facts, FieldChange, Id, IdSet, Login, Patch, Position, Properties, Resource, RuleId, Stamp,
    StoredFile, Timestamp, Token, TokenId, TokenSecret, Tombstone, Tree, UniqueKey, Value,
};
use annal_store::{IdMap, IdSets};
use parking_lot::RwLock;

use crate::KEY_LIFETIME_SECONDS;
use crate::declared_values::DeclaredValues;
use crate::holders::{Hash, Holders, has_value, unique_values};

/// A key is kept with its actor, as a digest. So it outlasts an erasure, and a late retry cannot restore the person.
type IdempotencyKey = (Option<Id>, Arc<str>);

/// Holds every resource at one position. A copy takes constant time, and later changes leave it alone.
#[derive(Clone, Default)]
pub struct Resources {
    pub(crate) content: Content,
    erased: Arc<IdSet>,
    pub(crate) erased_reasons: Arc<BTreeSet<Position>>,
    /// The archive holds every file that is not erased, by its name.
    archive: imbl::OrdMap<Arc<str>, StoredFile>,
    /// Copies share the schemas until either changes a category, a predicate or a group.
    schemas: Arc<OnceLock<Arc<Schemas>>>,
    pub(crate) tree: Arc<Tree>,
    tokens: imbl::OrdMap<TokenId, (Token, Option<TokenSecret>)>,
    token_ids: imbl::HashMap<[u8; 32], TokenId>,
    keys: imbl::HashMap<IdempotencyKey, Position>,
    keys_by_age: imbl::OrdMap<Position, (Timestamp, IdempotencyKey)>,
    logins: imbl::OrdMap<Id, Arc<Login>>,
    usernames: imbl::HashMap<String, Id>,
    pub(crate) rules: Arc<Vec<Rule>>,
    pub(crate) last_rule_id: RuleId,
    pub(crate) workspaces: Arc<Workspaces>,
    last_id: Id,
    pub(crate) last_token_id: TokenId,
}

/// The resources themselves with their indexes, which is the part that a workspace has its own of.
#[derive(Clone, Default)]
pub(crate) struct Content {
    by_id: IdMap<Arc<Resource>>,
    gone: IdMap<Arc<Tombstone>>,
    all: Arc<IdSet>,
    deleted: Arc<IdSet>,
    with_medium: Arc<IdSet>,
    /// This holds the members of each category and each content group.
    members: IdSets,
    /// This caches the members of whole subtrees on demand. Copies share it until either changes a member.
    subtrees: Arc<RwLock<BTreeMap<Id, Arc<IdSet>>>>,
    holders: Holders,
    declared_values: DeclaredValues,
    pub(crate) former_holders: [imbl::HashMap<Arc<str>, Vec<Id>>; UniqueKey::ALL.len()],
}

impl Resources {
    pub fn get(&self, id: Id) -> Option<&Resource> {
        self.content.by_id.get(id).map(Arc::as_ref)
    }

    pub fn gone(&self, id: Id) -> Option<&Tombstone> {
        self.content.gone.get(id).map(Arc::as_ref)
    }

    pub fn all(&self) -> &IdSet {
        &self.content.all
    }

    pub fn members(&self, category_or_group: Id) -> &IdSet {
        self.content.members.get(category_or_group)
    }

    pub fn members_within(&self, root: Id) -> Arc<IdSet> {
        let known = self.content.subtrees.read().get(&root).cloned();
        known.unwrap_or_else(|| {
            let members = Arc::new(self.tree.union_within(root, |node| self.members(node)));
            self.content.subtrees.write().insert(root, members.clone());
            members
        })
    }

    /// Returns the resource with this value. In a mix of past and present two may have it, and then the later one wins.
    pub fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        let has_it = |id: &Id| self.get(*id).is_some_and(|resource| has_value(&resource.properties, key, value));
        self.content.holders.candidates(Hash::of(key, value)).find(has_it)
    }

    pub fn candidates_holding(&self, key: &str, scalar: &Value) -> impl Iterator<Item = Id> + use<'_> {
        self.content.declared_values.candidates(key, scalar)
    }

    /// Returns the schemas in force. It calls `compile` only after a change that bears on them.
    pub fn schemas(&self, compile: impl FnOnce() -> Schemas) -> &Arc<Schemas> {
        self.schemas.get_or_init(|| Arc::new(compile()))
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    pub fn tokens(&self) -> impl Iterator<Item = (Token, Option<&str>)> {
        self.tokens.values().map(|(token, secret)| (*token, secret.as_ref().and_then(|secret| secret.label.as_deref())))
    }

    pub fn token_with_digest(&self, digest: &[u8; 32]) -> Option<Token> {
        Some(self.tokens.get(self.token_ids.get(digest)?)?.0)
    }

    pub fn logins(&self) -> impl Iterator<Item = (Id, &Login)> {
        self.logins.iter().map(|(user, login)| (*user, &**login))
    }

    pub fn login(&self, user: Id) -> Option<&Login> {
        self.logins.get(&user).map(Arc::as_ref)
    }

    pub fn user_named(&self, username: &str) -> Option<Id> {
        self.usernames.get(username).copied()
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    pub fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id] {
        self.content.former_holders[key as usize].get(value).map_or(&[], Vec::as_slice)
    }

    pub fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        let by_key = UniqueKey::ALL.into_iter().zip(&self.content.former_holders);
        by_key.flat_map(|(key, formers)| formers.keys().map(move |value| (key, value.clone()))).collect()
    }

    pub fn deleted(&self) -> &IdSet {
        &self.content.deleted
    }

    /// Returns the ids of the erased resources. This set only grows.
    pub fn erased(&self) -> &IdSet {
        &self.erased
    }

    /// Returns the commits that lost their reasons for naming an erased person, and not for being about one.
    pub fn erased_reasons(&self) -> &BTreeSet<Position> {
        &self.erased_reasons
    }

    pub fn with_medium(&self) -> &IdSet {
        &self.content.with_medium
    }

    /// Returns the file with this name, even if it was replaced or deleted.
    pub fn file(&self, filename: &str) -> Option<&StoredFile> {
        self.archive.get(filename)
    }

    /// Yields every file that the log names, also in a workspace. A file may come twice.
    pub fn files(&self) -> impl Iterator<Item = &StoredFile> {
        self.archive.values().chain(self.workspaces.files.values())
    }

    pub fn workspaces(&self) -> &Workspaces {
        &self.workspaces
    }

    pub fn next_rule_id(&self) -> RuleId {
        self.last_rule_id.next()
    }

    /// Returns the commit that `actor` made with this idempotency key.
    pub fn commit_with_key(&self, actor: Option<Id>, key: &str) -> Option<Position> {
        self.keys.get(&(actor, Commit::key_digest(key).into())).copied()
    }

    pub fn next_id(&self) -> Id {
        self.last_id.max(self.workspaces.staged.max().unwrap_or_default()).next().max(FIRST_FREE_ID)
    }

    pub fn next_token_id(&self) -> TokenId {
        self.last_token_id.next()
    }

    pub fn apply(&mut self, event: &Event, stamp: Stamp) {
        match event {
            Event::ResourceCreated { id, header, place, properties } => {
                self.put(Resource {
                    id: *id,
                    header: *header,
                    properties: properties.clone().unwrap_or_default(),
                    medium: None,
                });
                if let Some(place) = place {
                    self.tree_mut().put(*id, *place);
                }
            }
            Event::ResourceUpdated { id, version, modified, fields, properties, patches } => {
                let Some(mut resource) = self.get(*id).cloned() else { return };
                (resource.header.version, resource.header.modified) = (*version, *modified);
                for field in fields {
                    field.apply_to(&mut resource.header);
                    if let FieldChange::Place(place) = field {
                        self.tree_mut().put(*id, place.to);
                    }
                }
                if let Some(change) = properties {
                    resource.properties =
                        Patch::applied_to(patches, resource.properties.changed(&change.from, &change.to));
                }
                self.put(resource);
            }
            Event::MediumChanged { id, version, modified, .. } => {
                let Some(mut resource) = self.get(*id).cloned() else { return };
                (resource.header.version, resource.header.modified) = (*version, *modified);
                resource.medium = event.new_medium().cloned();
                event
                    .new_medium()
                    .into_iter()
                    .for_each(|medium| self.put_file(StoredFile { owner: *id, medium: medium.clone() }));
                self.put(resource);
            }
            Event::ResourceDeleted { id, successor } => self.delete(*id, *successor, stamp),
            Event::ResourceErased { id } => {
                self.erase(*id);
                Arc::make_mut(&mut self.workspaces).apply(event, stamp);
            }
            Event::WorkspaceChanged { .. }
            | Event::ChangeStaged { .. }
            | Event::ChangeDropped { .. }
            | Event::ChangePublished { .. } => Arc::make_mut(&mut self.workspaces).apply(event, stamp),
            Event::ReasonsErased { commits } => Arc::make_mut(&mut self.erased_reasons).extend(commits),
            Event::TokenCreated { token, secret } => self.put_token(*token, secret.clone()),
            Event::TokenRevoked { id, .. } => {
                if let Some((_, Some(secret))) = self.tokens.remove(id) {
                    self.token_ids.remove(&secret.digest);
                }
            }
            Event::LoginSet { user, login } | Event::LoginChanged { user, login, .. } => {
                self.put_login(*user, login.clone())
            }
            Event::LoginRemoved { user } => self.put_login(*user, None),
            Event::RuleAdded { rule } => {
                let rules = Arc::make_mut(&mut self.rules);
                rules.insert(rules.partition_point(|other| other.id < rule.id), *rule);
                self.last_rule_id = self.last_rule_id.max(rule.id);
            }
            Event::RuleRemoved { rule } => Arc::make_mut(&mut self.rules).retain(|other| other.id != rule.id),
            Event::LogCreated { .. }
            | Event::EdgesAdded { .. }
            | Event::EdgesRemoved { .. }
            | Event::EdgesReordered { .. } => {}
        }
    }

    /// Remembers the commit's idempotency key, and forgets the keys that have expired.
    pub fn apply_key(&mut self, commit: &Commit) {
        let Some(key) = &commit.idempotency_key else { return };
        // A key from far in the future expires too, or it would keep all the keys after it.
        let is_over =
            |at: Timestamp| at.0.abs_diff(commit.stamp.at.0) > KEY_LIFETIME_SECONDS.unsigned_abs() * 1_000_000;
        while let Some((position, (_, key))) = self.keys_by_age.get_min().filter(|(_, (at, _))| is_over(*at)).cloned() {
            self.keys_by_age.remove(&position);
            self.keys.remove(&key);
        }
        self.put_key(commit.position, commit.stamp, &Commit::key_digest(key));
    }

    /// Adds or replaces a resource, whatever was there.
    pub fn put(&mut self, resource: Resource) {
        let id = resource.id;
        let new = Arc::new(resource);
        let old = self.content.by_id.slot(id).replace(new.clone());
        if old.is_none() {
            Arc::make_mut(&mut self.content.all).insert(id);
        }
        self.reindex(id, old.as_deref(), Some(&new));
        self.last_id = self.last_id.max(id);
        self.forget_gone(id);
    }

    /// Makes a resource, alive, deleted or not yet there, what it is in `other`. The tree stays as it is.
    pub fn adopt(&mut self, id: Id, other: &dyn Facts) {
        self.take(id);
        self.forget_gone(id);
        other.resource(id).cloned().into_iter().for_each(|resource| self.put(resource));
        other.gone(id).cloned().into_iter().for_each(|gone| self.put_gone(gone));
    }

    /// Returns the resources that may differ in a copy.
    pub fn unshared(&self, other: &Self) -> IdSet {
        self.content.by_id.unshared(&other.content.by_id) | self.content.gone.unshared(&other.content.gone)
    }

    /// Becomes `other` in all but the resources themselves and their indexes.
    pub fn adopt_rest(&mut self, other: &Self) {
        *self = Self { content: std::mem::take(&mut self.content), ..other.clone() };
    }

    pub fn adopt_tree(&mut self, other: &dyn Facts) {
        if self.tree() != other.tree() {
            self.tree_mut().clone_from(other.tree());
        }
    }

    pub fn adopt_rules(&mut self, other: &dyn Facts) {
        self.rules = Arc::new(other.rules().to_vec());
    }

    pub(crate) fn put_gone(&mut self, gone: Tombstone) {
        let id = gone.remains.id;
        self.last_id = self.last_id.max(id);
        Arc::make_mut(&mut self.content.deleted).insert(id);
        if gone.is_erased {
            Arc::make_mut(&mut self.erased).insert(id);
        }
        *self.content.gone.slot(id) = Some(Arc::new(gone));
    }

    fn tree_mut(&mut self) -> &mut Tree {
        self.forget_subtrees();
        self.schemas = Arc::default();
        Arc::make_mut(&mut self.tree)
    }

    fn forget_subtrees(&mut self) {
        match Arc::get_mut(&mut self.content.subtrees) {
            Some(own) => own.get_mut().clear(),
            None => self.content.subtrees = Arc::default(),
        }
    }

    fn forget_gone(&mut self, id: Id) {
        if self.content.gone.get(id).is_some() {
            *self.content.gone.slot(id) = None;
            Arc::make_mut(&mut self.content.deleted).remove(id);
        }
    }

    pub(crate) fn put_file(&mut self, file: StoredFile) {
        self.archive.insert(file.medium.filename.as_str().into(), file);
    }

    pub(crate) fn put_token(&mut self, token: Token, secret: Option<TokenSecret>) {
        self.token_ids.extend(secret.as_ref().map(|secret| (secret.digest, token.id)));
        self.tokens.insert(token.id, (token, secret));
        self.last_token_id = self.last_token_id.max(token.id);
    }

    pub(crate) fn put_login(&mut self, user: Id, login: Option<Login>) {
        if let Some(old) = self.logins.remove(&user) {
            self.usernames.remove(&old.username);
        }
        if let Some(login) = login {
            self.usernames.insert(login.username.clone(), user);
            self.logins.insert(user, Arc::new(login));
        }
    }

    pub(crate) fn put_key(&mut self, position: Position, stamp: Stamp, key: &str) {
        let key = (stamp.by, Arc::from(key));
        self.keys.insert(key.clone(), position);
        self.keys_by_age.insert(position, (stamp.at, key));
    }

    fn take(&mut self, id: Id) -> Option<Arc<Resource>> {
        let old = self.content.by_id.slot(id).take()?;
        self.reindex(id, Some(&old), None);
        Arc::make_mut(&mut self.content.all).remove(id);
        Some(old)
    }

    /// Erases a deleted resource, leaving the state that a replay of the redacted log gives.
    fn erase(&mut self, id: Id) {
        let Some(mut gone) = self.gone(id).cloned() else { return };
        (gone.remains.properties, gone.is_erased) = (Properties::default(), true);
        self.put_gone(gone);
        let owned: Vec<_> =
            self.archive.iter().filter(|(_, file)| file.owner == id).map(|(name, _)| name.clone()).collect();
        owned.iter().for_each(|name| _ = self.archive.remove(name));
        for formers in &mut self.content.former_holders {
            let held = formers.iter().filter(|(_, holders)| holders.contains(&id));
            for (value, mut holders) in held.map(|(value, ids)| (value.clone(), ids.clone())).collect::<Vec<_>>() {
                holders.retain(|holder| *holder != id);
                _ = if holders.is_empty() { formers.remove(&value) } else { formers.insert(value, holders) };
            }
        }
    }

    fn delete(&mut self, id: Id, successor: Option<Id>, deleted: Stamp) {
        let Some(old) = self.take(id) else { return };
        if self.tree.contains(id) {
            self.tree_mut().remove(id);
        }
        let keys = "name uri page_path title is_authoritative is_dependent is_published publication_start publication_end visible_for";
        // History still needs to know who may read the fields of a deleted category.
        let of_schema = [SCHEMA_KEY, FORMER_FIELDS_KEY].into_iter().filter(|_| old.header.category == CATEGORY);
        let kept: Vec<(&str, Value)> =
            keys.split(' ').chain(of_schema).filter_map(|key| Some((key, old.properties.value(key)?))).collect();
        let properties = Properties::new(kept.iter().map(|(key, value)| (*key, value)));
        self.put_gone(Tombstone {
            remains: Resource { properties, medium: None, ..*old },
            deleted,
            successor,
            is_erased: false,
        });
    }

    fn follow_schemas(&mut self, id: Id, old: Option<&Resource>, new: Option<&Resource>) {
        self.content.declared_values.replace(id, old, new);
        let category = new.or(old).map(|resource| resource.header.category);
        if matches!(category, Some(CATEGORY | PREDICATE)) || self.tree.contains(id) {
            self.schemas = Arc::default();
        }
        if category == Some(CATEGORY)
            && old.and_then(|old| old.properties.get(SCHEMA_KEY)) != new.and_then(|new| new.properties.get(SCHEMA_KEY))
        {
            let resource = |id| self.content.by_id.get(id).map(Arc::as_ref);
            let categories = self.content.members.get(CATEGORY).iter().filter_map(resource);
            self.content.declared_values.follow_declarations(categories, self.content.all.iter().filter_map(resource));
        }
    }

    fn reindex(&mut self, id: Id, old: Option<&Resource>, new: Option<&Resource>) {
        let sets = |resource: Option<&Resource>| {
            resource.map(|resource| [resource.header.category, resource.header.content_group])
        };
        if sets(old) != sets(new) {
            self.forget_subtrees();
            sets(old).into_iter().flatten().for_each(|set| self.content.members.remove(set, id));
            sets(new).into_iter().flatten().for_each(|set| self.content.members.insert(set, id));
        }
        self.follow_schemas(id, old, new);
        match [old, new].map(|resource| resource.is_some_and(|resource| resource.medium.is_some())) {
            [false, true] => _ = Arc::make_mut(&mut self.content.with_medium).insert(id),
            [true, false] => _ = Arc::make_mut(&mut self.content.with_medium).remove(id),
            _ => {}
        }
        let [old, new] =
            [old, new].map(|resource| resource.map(|resource| unique_values(&resource.properties)).unwrap_or_default());
        for (key, value) in old.iter().filter(|entry| !new.contains(entry)) {
            self.content.holders.remove(Hash::of(*key, value), id);
            let formers = self.content.former_holders[*key as usize].entry(Arc::from(&**value)).or_default();
            formers.retain(|former| *former != id);
            formers.push(id);
        }
        for (key, value) in new.iter().filter(|entry| !old.contains(entry)) {
            self.content.holders.insert(Hash::of(*key, value), id);
        }
    }
}
