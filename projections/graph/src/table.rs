//! Saves the graph in SQLite, and loads it at start.

use std::path::Path;

use annal_domain::{
    Checkpoint, Commit, Edge, EdgeId, Event, Facts, Id, IdSet, Projection, ProjectionError, Stamp, Timestamp,
};
use annal_store::{DamagedRow, Database, Mode, check_count, checksum, insert_rows, json_list};
use async_trait::async_trait;
use futures_util::TryStreamExt;

use crate::model::Graph;

const VERSION: &str = "4";
/// The table has a row for each subject, not each edge, because loading costs by the row.
const SCHEMA: &str = "
    CREATE TABLE outgoing (subject_id INTEGER PRIMARY KEY, edges TEXT NOT NULL, checksum INTEGER NOT NULL);
    CREATE VIEW edge AS
        SELECT value ->> 0 AS id, subject_id, value ->> 1 AS predicate_id, value ->> 2 AS object_id, value ->> 3 AS seq,
            value ->> 4 AS creator_id, strftime('%Y-%m-%dT%H:%M:%SZ', (value ->> 5) / 1000000, 'unixepoch') AS created
        FROM outgoing, json_each(edges);
    CREATE TABLE counter (last_edge_id INTEGER NOT NULL, subjects INTEGER NOT NULL);
    INSERT INTO counter VALUES (0, 0);";

type EdgeRow = (EdgeId, Id, Id, i32, Option<Id>, Timestamp);

pub struct GraphTable {
    database: Database,
    /// These subjects have a row.
    saved: IdSet,
    unsaved: IdSet,
}

impl GraphTable {
    pub async fn open(folder: &Path, mode: Mode) -> Result<(Self, Graph), ProjectionError> {
        let mut database = Database::open(&folder.join("graph.sqlite"), mode, VERSION, SCHEMA).await?;
        let mut graph = Graph::default();
        let mut transaction = database.read().await?;
        let (last_id, count) = sqlx::query_as("SELECT * FROM counter").fetch_one(&mut *transaction).await?;
        graph.last_id = EdgeId(last_id);
        let mut saved = IdSet::new();
        let mut rows = sqlx::query_as::<_, (u32, String, u32)>("SELECT * FROM outgoing ORDER BY subject_id")
            .fetch(&mut *transaction);
        while let Some((subject, json, sum)) = rows.try_next().await? {
            if checksum(json.as_bytes()) != sum {
                return Err(DamagedRow.into());
            }
            let subject = Id(subject);
            let edges = serde_json::from_str::<Vec<EdgeRow>>(&json)?.into_iter();
            let edge =
                |(id, predicate, object, seq, by, at)| Edge { id, predicate, object, seq, created: Stamp { by, at } };
            graph.put(subject, &edges.map(edge).collect::<Vec<_>>());
            saved.insert(subject);
        }
        drop(rows);
        check_count(saved.len(), count)?;
        transaction.commit().await?;
        Ok((Self { database, saved, unsaved: IdSet::new() }, graph))
    }
}

#[async_trait]
impl Projection for GraphTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    fn start_from(&mut self, facts: &dyn Facts) -> bool {
        self.unsaved = facts.all().iter().filter(|id| !facts.edges(*id).is_empty()).collect();
        true
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.unsaved.extend(commit.events.iter().filter_map(Event::relinked_resource));
        Ok(())
    }

    async fn save(
        &mut self,
        facts: &dyn Facts,
        checkpoint: Checkpoint,
        _now: Timestamp,
    ) -> Result<(), ProjectionError> {
        let mut transaction = self.database.write(checkpoint).await?;
        let (emptied, subjects): (Vec<Id>, Vec<Id>) =
            std::mem::take(&mut self.unsaved).iter().partition(|subject| facts.edges(*subject).is_empty());
        self.saved.extend(&subjects);
        self.saved -= emptied.iter().collect::<IdSet>();
        let delete = sqlx::query("DELETE FROM outgoing WHERE subject_id IN (SELECT value FROM json_each(?))");
        delete.bind(json_list(emptied)).execute(&mut *transaction).await?;
        insert_rows(&mut transaction, "outgoing", subjects.into_iter(), |row, subject| {
            let as_row =
                |edge: &Edge| (edge.id, edge.predicate, edge.object, edge.seq, edge.created.by, edge.created.at);
            let edges: Vec<EdgeRow> = facts.edges(subject).iter().map(as_row).collect();
            let json = serde_json::to_string(&edges).expect("numbers are valid JSON");
            let sum = checksum(json.as_bytes());
            row.push_bind(subject.0).push_bind(json).push_bind(sum);
        })
        .await?;
        let count = sqlx::query("UPDATE counter SET last_edge_id = ?, subjects = ?");
        count.bind(facts.next_edge_id().0 as i64 - 1).bind(self.saved.len() as i64).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}
