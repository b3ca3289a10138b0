//! Rewrites the tables into new files, without the rows that a redaction has replaced.

use std::time::{Duration, Instant};

use sqlx::{Executor, query};

use super::connections::{Connections, TIME_LIMIT, classify_error};
use crate::error::{LogError, with_timeout};

const READER_WAIT_LIMIT: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(50);
const REWRITE_LIMIT: Duration = Duration::from_secs(3600);

/// This asks whether anyone may still read rows that the transaction `$1`, or an earlier one, has replaced.
const IS_STILL_READ: &str = "SELECT pg_snapshot_xmin(pg_current_snapshot()) <= $1::xid8 OR EXISTS (
        SELECT FROM (
            SELECT backend_xmin FROM pg_stat_activity
            WHERE (datname = current_database() OR datname IS NULL) AND pid <> pg_backend_pid()
                AND backend_type IS DISTINCT FROM 'autovacuum worker'
            UNION ALL SELECT xmin FROM pg_replication_slots
        ) AS readers (oldest) WHERE age(oldest) >= age($1::xid8::xid)
    )";
const FILES: &str =
    "SELECT pg_relation_filenode('annal_commits')::bigint, pg_relation_filenode('annal_side_store')::bigint";

/// Runs `VACUUM FULL`, which blocks all nodes' reads and writes. A plain `VACUUM` leaves old bytes in the free space.
pub(super) async fn rewrite(connections: &Connections) -> Result<(), LogError> {
    let unfinished = |cause: &str| LogError::Storage(cause.into());
    let (now, start) =
        (connections.fetch::<(String,)>(|| query("SELECT pg_current_xact_id()::text")).await?, Instant::now());
    let (now,) = now.first().ok_or(sqlx::Error::RowNotFound)?;
    // Old rows that a snapshot can still see would be copied along.
    while connections.fetch::<(bool,)>(|| query(IS_STILL_READ).bind(now)).await? != [(false,)] {
        if start.elapsed() > READER_WAIT_LIMIT {
            return Err(unfinished("an older transaction, or a replica, keeps the old rows in use"));
        }
        tokio::time::sleep(PAUSE).await;
    }
    let before = connections.fetch::<(i64, i64)>(|| query(FILES)).await?;
    // The connection is not given back, so its setting ends with it. While it waits for its lock, everyone waits.
    let mut borrowed = connections.borrow().await?;
    with_timeout(TIME_LIMIT, async {
        borrowed.connection.execute("SET lock_timeout = '2s'").await.map_err(classify_error)
    })
    .await?;
    let vacuum = borrowed.connection.execute("VACUUM FULL annal_commits, annal_side_store");
    with_timeout(REWRITE_LIMIT, async { vacuum.await.map_err(classify_error) }).await?;
    drop(borrowed);
    // `VACUUM` only warns if the role does not own a table, so check that the files are new.
    let after = connections.fetch::<(i64, i64)>(|| query(FILES)).await?;
    let is_new = before.iter().zip(&after).all(|(old, new)| old.0 != new.0 && old.1 != new.1);
    if is_new {
        Ok(())
    } else {
        Err(unfinished("the tables were not rewritten; only the role that owns them can do that"))
    }
}
