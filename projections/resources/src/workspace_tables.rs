//! Saves the workspaces beside the resources, and loads them.

use std::sync::Arc;

use annal_domain::workspace::{Workspace, Workspaces};
use annal_domain::{Id, ProjectionError, StoredFile, WorkspaceId};
use annal_store::{checked, summed};
use imbl::ordmap::DiffItem;
use sqlx::SqliteConnection;

pub(crate) const SCHEMA: &str = "
    CREATE TABLE workspace (id INTEGER PRIMARY KEY, record BLOB NOT NULL);
    CREATE TABLE draft (workspace INTEGER, id INTEGER, record BLOB NOT NULL, PRIMARY KEY (workspace, id));
    CREATE TABLE staged (id INTEGER PRIMARY KEY);
    CREATE TABLE staged_file (name TEXT PRIMARY KEY, owner INTEGER NOT NULL, record BLOB NOT NULL);";

pub(crate) async fn load(connection: &mut SqliteConnection) -> Result<Workspaces, ProjectionError> {
    let mut all = Workspaces::default();
    let records = sqlx::query_scalar::<_, Vec<u8>>("SELECT record FROM workspace ORDER BY id");
    for record in records.fetch_all(&mut *connection).await? {
        all.put(postcard::from_bytes(checked(&record)?)?);
    }
    let drafts = sqlx::query_as::<_, (u32, u32, Vec<u8>)>("SELECT * FROM draft");
    for (workspace, id, record) in drafts.fetch_all(&mut *connection).await? {
        all.put_draft(WorkspaceId(workspace), Id(id), Some(postcard::from_bytes(checked(&record)?)?));
    }
    let files = sqlx::query_as::<_, (String, u32, Vec<u8>)>("SELECT * FROM staged_file");
    for (name, owner, record) in files.fetch_all(&mut *connection).await? {
        all.files.insert(name, StoredFile { owner: Id(owner), medium: postcard::from_bytes(checked(&record)?)? });
    }
    let staged = sqlx::query_scalar::<_, u32>("SELECT id FROM staged").fetch_all(connection).await?;
    all.staged = Arc::new(staged.into_iter().map(Id).collect());
    Ok(all)
}

/// Writes what differs between the workspaces that were last saved and those of now.
pub(crate) async fn save(
    connection: &mut SqliteConnection,
    saved: &Workspaces,
    now: &Workspaces,
) -> Result<(), ProjectionError> {
    for (id, workspace) in changes(&saved.by_id, &now.by_id) {
        let Some(Workspace { record, drafts }) = workspace else { continue };
        let put = sqlx::query("INSERT OR REPLACE INTO workspace VALUES (?, ?)").bind(id.0);
        put.bind(summed(postcard::to_stdvec(record)?)).execute(&mut *connection).await?;
        let old = saved.get(*id).map(|old| old.drafts.clone()).unwrap_or_default();
        for (resource, draft) in changes(&old, drafts) {
            let query = match draft {
                Some(draft) => sqlx::query("INSERT OR REPLACE INTO draft VALUES (?2, ?3, ?1)")
                    .bind(summed(postcard::to_stdvec(draft)?)),
                None => sqlx::query("DELETE FROM draft WHERE workspace = ? AND id = ?"),
            };
            query.bind(id.0).bind(resource.0).execute(&mut *connection).await?;
        }
    }
    for (name, file) in changes(&saved.files, &now.files) {
        let query = match file {
            Some(StoredFile { owner, medium }) => sqlx::query("INSERT OR REPLACE INTO staged_file VALUES (?3, ?1, ?2)")
                .bind(owner.0)
                .bind(summed(postcard::to_stdvec(medium)?)),
            None => sqlx::query("DELETE FROM staged_file WHERE name = ?"),
        };
        query.bind(name).execute(&mut *connection).await?;
    }
    let staged = &*now.staged - &*saved.staged;
    if !staged.is_empty() {
        let add = sqlx::query("INSERT OR IGNORE INTO staged SELECT value FROM json_each(?)");
        add.bind(annal_store::json_list(Vec::from_iter(staged))).execute(connection).await?;
    }
    Ok(())
}

/// Returns each key that differs, with its new value.
fn changes<'a, K: Ord, V: PartialEq>(
    old: &'a imbl::OrdMap<K, V>,
    new: &'a imbl::OrdMap<K, V>,
) -> Vec<(&'a K, Option<&'a V>)> {
    let change = |item| match item {
        DiffItem::Add(key, value) | DiffItem::Update { new: (key, value), .. } => (key, Some(value)),
        DiffItem::Remove(key, _) => (key, None),
    };
    old.diff(new).map(change).collect()
}
