//! Saves the resources in SQLite, and loads them at start.

use std::path::Path;
use std::sync::Arc;

use annal_domain::workspace::Workspaces;
use annal_domain::{
    Checkpoint, Commit, Event, EventKind, Facts, Id, IdSet, Position, Projection, ProjectionError, RuleId, Stamp,
    StoredFile, Timestamp, Token, TokenId, TokenSecret, UniqueKey,
};
use annal_store::{Database, Mode, check_count, checked, insert_rows, json_list, summed};
use async_trait::async_trait;
use futures_util::TryStreamExt;
use serde::Serialize;

use crate::KEY_LIFETIME_SECONDS;
use crate::holders::unique_values;
use crate::model::Resources;
use crate::workspace_tables;

const VERSION: &str = "9";
/// Each `record` is postcard, with a checksum. The pivot table is the one meant for people's own SQL.
const SCHEMA: &str = "
    CREATE TABLE resource (id INTEGER PRIMARY KEY, is_gone INTEGER NOT NULL, record BLOB NOT NULL);
    CREATE TABLE file (name TEXT PRIMARY KEY, owner INTEGER NOT NULL, record BLOB NOT NULL);
    CREATE TABLE token (id INTEGER PRIMARY KEY, record BLOB NOT NULL);
    CREATE TABLE login (user INTEGER PRIMARY KEY, record BLOB NOT NULL);
    CREATE TABLE former_holder (key INTEGER, value TEXT, ids TEXT NOT NULL, PRIMARY KEY (key, value)) WITHOUT ROWID;
    CREATE TABLE idempotency_key (position INTEGER PRIMARY KEY, time INTEGER NOT NULL, actor INTEGER, key TEXT NOT NULL);
    CREATE INDEX idempotency_key_by_time ON idempotency_key (time);
    CREATE TABLE erased_reason (position INTEGER PRIMARY KEY);
    CREATE TABLE site (id INTEGER PRIMARY KEY CHECK (id = 1), record BLOB NOT NULL);";

pub struct ResourceTable {
    database: Database,
    unsaved: Unsaved,
    saved_workspaces: Workspaces,
}

#[derive(Default)]
struct Unsaved {
    resources: IdSet,
    tokens: Vec<(Token, Option<TokenSecret>)>,
    revoked: Vec<TokenId>,
    files: Vec<StoredFile>,
    erased: Vec<Id>,
    erased_reasons: Vec<Position>,
    logins: IdSet,
    /// A resource may have given up these names, paths and other unique values.
    released: Vec<(UniqueKey, Arc<str>)>,
    /// After an erasure or a restore, the facts no longer tell which values were released.
    must_rewrite_former_holders: bool,
    keys: Vec<(Position, Stamp, String)>,
}

impl ResourceTable {
    pub async fn open(folder: &Path, mode: Mode) -> Result<(Self, Resources), ProjectionError> {
        let schema = [SCHEMA, workspace_tables::SCHEMA].concat();
        let mut database = Database::open(&folder.join("resources.sqlite"), mode, VERSION, &schema).await?;
        let resources = load(&mut database).await?;
        let saved_workspaces = resources.workspaces().clone();
        Ok((Self { database, unsaved: Unsaved::default(), saved_workspaces }, resources))
    }
}

async fn load(database: &mut Database) -> Result<Resources, ProjectionError> {
    let mut resources = Resources::default();
    let mut transaction = database.read().await?;
    let mut rows =
        sqlx::query_as::<_, (bool, Vec<u8>)>("SELECT is_gone, record FROM resource").fetch(&mut *transaction);
    while let Some((is_gone, record)) = rows.try_next().await? {
        if is_gone {
            resources.put_gone(postcard::from_bytes(checked(&record)?)?)
        } else {
            resources.put(postcard::from_bytes(checked(&record)?)?)
        }
    }
    drop(rows);
    for record in sqlx::query_scalar::<_, Vec<u8>>("SELECT record FROM token").fetch_all(&mut *transaction).await? {
        let (token, secret) = postcard::from_bytes(checked(&record)?)?;
        resources.put_token(token, secret);
    }
    for (user, record) in
        sqlx::query_as::<_, (u32, Vec<u8>)>("SELECT * FROM login").fetch_all(&mut *transaction).await?
    {
        resources.put_login(Id(user), postcard::from_bytes(checked(&record)?)?);
    }
    let files = sqlx::query_as::<_, (u32, Vec<u8>)>("SELECT owner, record FROM file");
    for (owner, record) in files.fetch_all(&mut *transaction).await? {
        let owner = Id(owner);
        let medium = postcard::from_bytes(checked(&record)?)?;
        // A resource's current medium is shared with the archive, since one copy in memory is enough.
        let current =
            resources.get(owner).and_then(|resource| resource.medium.clone()).filter(|current| *current == medium);
        resources.put_file(StoredFile { owner, medium: current.unwrap_or(medium) });
    }
    let formers = sqlx::query_as::<_, (u8, String, String)>("SELECT * FROM former_holder");
    for (key, value, ids) in formers.fetch_all(&mut *transaction).await? {
        let holders =
            resources.content.former_holders.get_mut(usize::from(key)).ok_or("there is an unknown kind of key")?;
        holders.insert(value.into(), serde_json::from_str(&ids)?);
    }
    let keys = sqlx::query_as::<_, (u64, i64, Option<u32>, String)>("SELECT * FROM idempotency_key");
    for (position, time, by, key) in keys.fetch_all(&mut *transaction).await? {
        resources.put_key(Position(position), Stamp { by: by.map(Id), at: Timestamp(time) }, &key);
    }
    let reasons = sqlx::query_scalar::<_, u64>("SELECT position FROM erased_reason");
    resources.erased_reasons = Arc::new(reasons.fetch(&mut *transaction).map_ok(Position).try_collect().await?);
    resources.workspaces = Arc::new(workspace_tables::load(&mut transaction).await?);
    let mut saved = 0;
    if let Some(record) =
        sqlx::query_scalar::<_, Vec<u8>>("SELECT record FROM site").fetch_optional(&mut *transaction).await?
    {
        let (tree, rules, next_rule_id, next_token_id, count): (_, _, RuleId, TokenId, u64) =
            postcard::from_bytes(checked(&record)?)?;
        saved = count;
        (resources.tree, resources.rules) = (Arc::new(tree), Arc::new(rules));
        (resources.last_rule_id, resources.last_token_id) =
            (RuleId(next_rule_id.0.saturating_sub(1)), TokenId(next_token_id.0.saturating_sub(1)));
    }
    check_count(resources.all().union_len(resources.deleted()), saved)?;
    transaction.commit().await?;
    Ok(resources)
}

fn record(value: &impl Serialize) -> Vec<u8> {
    summed(postcard::to_stdvec(value).expect("stored types hold nothing that postcard refuses"))
}

#[async_trait]
impl Projection for ResourceTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.unsaved.keys.extend(
            commit.idempotency_key.as_ref().map(|key| (commit.position, commit.stamp, Commit::key_digest(key))),
        );
        for event in &commit.events {
            self.unsaved.must_rewrite_former_holders |=
                matches!(event.kind(), EventKind::ResourceRestored | EventKind::ResourceErased);
            self.unsaved.files.extend(
                event.resource().zip(event.new_medium().cloned()).map(|(owner, medium)| StoredFile { owner, medium }),
            );
            self.unsaved.erased.extend(event.resource().filter(|_| event.kind() == EventKind::ResourceErased));
            match event {
                Event::TokenCreated { token, secret } => self.unsaved.tokens.push((*token, secret.clone())),
                Event::ReasonsErased { commits } => self.unsaved.erased_reasons.extend(commits),
                Event::TokenRevoked { id, .. } => self.unsaved.revoked.push(*id),
                Event::LoginSet { user, .. } | Event::LoginChanged { user, .. } | Event::LoginRemoved { user } => {
                    _ = self.unsaved.logins.insert(*user)
                }
                Event::ResourceUpdated { id, properties: Some(change), .. } => {
                    self.unsaved.resources.insert(*id);
                    self.unsaved.released.extend(owned_values(&change.from));
                }
                _ => self.unsaved.resources.extend(event.written_resource()),
            }
        }
        Ok(())
    }

    async fn save(
        &mut self,
        facts: &dyn Facts,
        checkpoint: Checkpoint,
        _now: Timestamp,
    ) -> Result<(), ProjectionError> {
        let mut unsaved = std::mem::take(&mut self.unsaved);
        let deleted = (&unsaved.resources - facts.all()).into_iter().filter_map(|id| facts.gone(id));
        unsaved.released.extend(deleted.flat_map(|gone| owned_values(&gone.remains.properties)));
        let mut transaction = self.database.write(checkpoint).await?;
        if unsaved.must_rewrite_former_holders {
            sqlx::query("DELETE FROM former_holder").execute(&mut *transaction).await?;
            unsaved.released = facts.released_values();
        }
        let records = unsaved.resources.into_iter().filter_map(|id| match facts.resource(id) {
            Some(resource) => Some((id, false, record(resource))),
            None => Some((id, true, record(facts.gone(id)?))),
        });
        insert_rows(&mut transaction, "resource", records, |row, (id, is_gone, record)| {
            row.push_bind(id.0).push_bind(is_gone).push_bind(record);
        })
        .await?;
        insert_rows(&mut transaction, "token", unsaved.tokens.into_iter(), |row, token| {
            row.push_bind(token.0.id.0 as i64).push_bind(record(&token));
        })
        .await?;
        insert_rows(&mut transaction, "login", unsaved.logins.into_iter(), |row, user| {
            row.push_bind(user.0).push_bind(record(&facts.login(user)));
        })
        .await?;
        let formers = unsaved.released.iter().map(|(key, value)| (*key, value, facts.former_holders(*key, value)));
        let formers: Vec<_> = formers.filter(|(.., ids)| !ids.is_empty()).collect();
        insert_rows(&mut transaction, "former_holder", formers.into_iter(), |row, (key, value, ids)| {
            row.push_bind(key as u8).push_bind(&**value).push_bind(json_list(ids));
        })
        .await?;
        insert_rows(&mut transaction, "file", unsaved.files.into_iter(), |row, StoredFile { owner, medium }| {
            row.push_bind(&medium.filename).push_bind(owner.0).push_bind(record(&medium));
        })
        .await?;
        insert_rows(&mut transaction, "erased_reason", unsaved.erased_reasons.into_iter(), |row, position| {
            row.push_bind(position.0 as i64);
        })
        .await?;
        if !unsaved.erased.is_empty() {
            let erase = sqlx::query("DELETE FROM file WHERE owner IN (SELECT value FROM json_each(?))");
            erase.bind(json_list(unsaved.erased)).execute(&mut *transaction).await?;
        }
        let revoke = sqlx::query("DELETE FROM token WHERE id IN (SELECT value FROM json_each(?))");
        revoke.bind(json_list(unsaved.revoked)).execute(&mut *transaction).await?;
        if let Some(oldest_kept) = unsaved.keys.last().map(|(_, stamp, _)| stamp.at.plus_seconds(-KEY_LIFETIME_SECONDS))
        {
            insert_rows(
                &mut transaction,
                "idempotency_key",
                unsaved.keys.into_iter(),
                |row, (position, stamp, key)| {
                    row.push_bind(position.0 as i64)
                        .push_bind(stamp.at.0)
                        .push_bind(stamp.by.map(|actor| actor.0))
                        .push_bind(key);
                },
            )
            .await?;
            sqlx::query("DELETE FROM idempotency_key WHERE time < ?")
                .bind(oldest_kept.0)
                .execute(&mut *transaction)
                .await?;
        }
        let count = facts.all().union_len(facts.deleted());
        let site = record(&(facts.tree(), facts.rules(), facts.next_rule_id(), facts.next_token_id(), count));
        sqlx::query("INSERT OR REPLACE INTO site VALUES (1, ?)").bind(site).execute(&mut *transaction).await?;
        workspace_tables::save(&mut transaction, &self.saved_workspaces, facts.workspaces()).await?;
        transaction.commit().await?;
        self.saved_workspaces = facts.workspaces().clone();
        Ok(())
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        self.database.scrub().await
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}

fn owned_values(properties: &annal_domain::Properties) -> impl Iterator<Item = (UniqueKey, Arc<str>)> {
    unique_values(properties).into_iter().map(|(key, value)| (key, value.into()))
}
