//! Rewrites the tables into new files, without the rows that a redaction has replaced.

use std::time::{Duration, Instant};

use tokio_postgres::types::Type;

use super::connections::Connections;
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
    let now: String = connections.fetch_one("SELECT pg_current_xact_id()::text", &[]).await?.try_get(0)?;
    let start = Instant::now();
    // Old rows that a snapshot can still see would be copied along.
    while connections.fetch_one(IS_STILL_READ, &[(&now, Type::TEXT)]).await?.try_get(0)? {
        if start.elapsed() > READER_WAIT_LIMIT {
            return Err(unfinished("an older transaction, or a replica, keeps the old rows in use"));
        }
        tokio::time::sleep(PAUSE).await;
    }
    let files = async || {
        let row = connections.fetch_one(FILES, &[]).await?;
        Ok::<[i64; 2], LogError>([row.try_get(0)?, row.try_get(1)?])
    };
    let before = files().await?;
    // The connection is not given back, so its setting ends with it. While it waits for its lock, everyone waits.
    let borrowed = connections.borrow().await?;
    borrowed.run_all("SET lock_timeout = '2s'").await?;
    let vacuum = borrowed.connection.client.batch_execute("VACUUM FULL annal_commits, annal_side_store");
    with_timeout(REWRITE_LIMIT, async { Ok(vacuum.await?) }).await?;
    drop(borrowed);
    // `VACUUM` only warns if the role does not own a table, so check that the files are new.
    let is_new = before.into_iter().zip(files().await?).all(|(old, new)| old != new);
    if is_new {
        Ok(())
    } else {
        Err(unfinished("the tables were not rewritten; only the role that owns them can do that"))
    }
}
