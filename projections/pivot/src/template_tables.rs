//! The tables of facets and custom pivots, and the one from which [`Rows`] are loaded again.

use std::sync::Arc;

use annal_domain::pivot_templates::{ColumnKind, Schema, Trace, Tracker};
use annal_domain::query::Type;
use annal_domain::{Facts, Id, IdSet, Position, ProjectionError, Timestamp};
use annal_store::{Database, insert_rows, json_list};
use arc_swap::ArcSwap;
use sqlx::{AssertSqlSafe, SqliteConnection};

use crate::cell::Cell;
use crate::rows::{Row, RowRenderer, Rows};
use crate::sql::{bind, sql_type};

/// This many resources are rendered before they are written, which bounds the memory of a rebuild.
const BATCH: usize = 2000;

pub(crate) struct TemplateTables {
    /// Queries read these rows, which change once a save is committed.
    pub published: Arc<ArcSwap<Rows>>,
    pub rows: Rows,
    pub tracker: Tracker,
}

pub(crate) fn definitions(schema: &Schema) -> String {
    let mut sql = "CREATE TABLE shaped (id INTEGER PRIMARY KEY, cells BLOB, trace BLOB);".to_owned();
    for (group, table) in schema.groups().into_iter().filter_map(|group| Some((group, group.table()?))) {
        let mut columns = String::new();
        let mut indexes = String::new();
        for (_, column) in schema.columns_in(group) {
            let name = &column.name;
            let single = if let ColumnKind::One(single) = column.kind { Some(single) } else { None };
            columns += &format!(r#", "{name}" {}"#, sql_type(single.unwrap_or(Type::Text)));
            indexes.extend(single.map(|_| format!(r#"CREATE INDEX "{table}.{name}" ON {table} ("{name}");"#)));
        }
        sql += &format!("CREATE TABLE {table} (id INTEGER PRIMARY KEY{columns}); {indexes}");
    }
    sql
}

pub(crate) async fn saved(database: &mut Database) -> Result<Vec<(Id, Row, Trace)>, ProjectionError> {
    let select = sqlx::query_as::<_, (u32, Vec<u8>, Vec<u8>)>("SELECT id, cells, trace FROM shaped");
    let decoded = |(id, row, trace): (u32, Vec<u8>, Vec<u8>)| {
        Ok((Id(id), postcard::from_bytes(&row)?, postcard::from_bytes(&trace)?))
    };
    select.fetch_all(&mut *database.read().await?).await?.into_iter().map(decoded).collect()
}

impl TemplateTables {
    pub async fn load(database: &mut Database, renderer: Arc<dyn RowRenderer>) -> Result<Self, ProjectionError> {
        let mut rows = Rows::new(renderer, database.checkpoint().position);
        let mut tracker = Tracker::default();
        for (id, row, trace) in saved(database).await? {
            rows.set(id, Some(row));
            tracker.note(id, Some(&trace));
        }
        Ok(Self { published: Arc::new(ArcSwap::from_pointee(rows.clone())), rows, tracker })
    }

    /// Renders and writes what is out of date, and says which resources those were.
    pub async fn render_stale(
        &mut self,
        connection: &mut SqliteConnection,
        facts: &dyn Facts,
        now: Timestamp,
    ) -> Result<IdSet, ProjectionError> {
        let stale = self.tracker.take_stale(facts, now);
        let facts = facts.shared();
        for batch in stale.iter().collect::<Vec<Id>>().chunks(BATCH) {
            let mut encoded = Vec::new();
            for &id in batch {
                let (row, trace) = facts.resource(id).map(|_| self.rows.renderer.render(&facts, id, now)).unzip();
                if let Some((row, trace)) = row.as_ref().zip(trace.as_ref()) {
                    encoded.push((id, postcard::to_stdvec(row)?, postcard::to_stdvec(trace)?));
                }
                self.tracker.note(id, trace.as_ref());
                self.rows.set(id, row);
            }
            delete(connection, "shaped", batch).await?;
            insert_rows(connection, "shaped", encoded.into_iter(), |values, (id, row, trace)| {
                values.push_bind(id.0).push_bind(row).push_bind(trace);
            })
            .await?;
            self.write_tables(connection, batch).await?;
        }
        Ok(stale)
    }

    pub fn publish(&mut self, position: Position) {
        self.rows.position = position;
        self.published.store(Arc::new(self.rows.clone()));
    }

    /// A resource without any value in a table has no row there.
    async fn write_tables(&self, connection: &mut SqliteConnection, ids: &[Id]) -> Result<(), ProjectionError> {
        let schema = self.rows.schema();
        for (group, table) in schema.groups().into_iter().filter_map(|group| Some((group, group.table()?))) {
            let columns: Vec<_> = schema.columns_in(group).collect();
            let cells = |id, slot| self.rows.get(id, slot).unwrap_or_default();
            let filled: Vec<Id> = ids
                .iter()
                .copied()
                .filter(|id| columns.iter().any(|(slot, _)| !cells(*id, *slot).is_empty()))
                .collect();
            delete(connection, &table, ids).await?;
            insert_rows(connection, &table, filled.into_iter(), |values, id| {
                values.push_bind(id.0);
                for (slot, column) in &columns {
                    match (column.kind, cells(id, *slot)) {
                        (ColumnKind::Many(_), items @ [_, ..]) => _ = values.push_bind(as_json(items)),
                        (_, single) => bind(values, single.first().cloned()),
                    }
                }
            })
            .await?;
        }
        Ok(())
    }
}

async fn delete(connection: &mut SqliteConnection, table: &str, ids: &[Id]) -> sqlx::Result<()> {
    let delete = AssertSqlSafe(format!("DELETE FROM {table} WHERE id IN (SELECT value FROM json_each(?))"));
    sqlx::query(delete).bind(json_list(ids)).execute(connection).await.map(drop)
}

fn as_json(items: &[Cell]) -> String {
    let item = |cell: &Cell| match cell {
        Cell::Int(id) => (*id).into(),
        Cell::Text(text) => (&**text).into(),
        _ => serde_json::Value::Null,
    };
    items.iter().map(item).collect::<serde_json::Value>().to_string()
}
