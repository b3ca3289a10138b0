//! Brings the tables up to date.

use tokio_postgres::types::Type;

use super::connections::{Borrowed, only_row};
use crate::error::LogError;

/// The migrations are numbered from 1.
const MIGRATIONS: [(&str, &str); 2] = [
    ("log", include_str!("../../../../migrations/postgres/0001_log.sql")),
    ("no samples", include_str!("../../../../migrations/postgres/0002_no_samples.sql")),
];

/// The table has the columns that sqlx gives it, as it has in SQLite.
const CREATE_TABLE: &str = "CREATE TABLE IF NOT EXISTS annal_migrations (
    version bigint PRIMARY KEY, description text NOT NULL, installed_on timestamptz NOT NULL DEFAULT now(),
    success boolean NOT NULL, checksum bytea NOT NULL, execution_time bigint NOT NULL)";
const HAS_TABLE: &str = "SELECT to_regclass(quote_ident(current_schema()) || '.annal_migrations') IS NOT NULL";
const NOTE_MIGRATION: &str = "INSERT INTO annal_migrations (version, description, success, checksum, execution_time)
    VALUES ($1, $2, true, sha384($3), 0)";

/// Writes nothing if the tables are up to date. Of nodes that start together one migrates, and the others wait.
pub(super) async fn migrate(connection: &Borrowed<'_>) -> Result<(), LogError> {
    if applied(connection).await? == MIGRATIONS.len() {
        return Ok(());
    }
    connection.run_all("BEGIN; SELECT pg_advisory_xact_lock(hashtext('annal_migrations'))").await?;
    connection.run_all(CREATE_TABLE).await?;
    for (version, (name, statements)) in (1_i64..).zip(MIGRATIONS).skip(applied(connection).await?) {
        connection.run_all(statements).await?;
        let bytes = statements.as_bytes();
        connection.run(NOTE_MIGRATION, &[(&version, Type::INT8), (&name, Type::TEXT), (&bytes, Type::BYTEA)]).await?;
    }
    connection.run_all("COMMIT").await
}

async fn applied(connection: &Borrowed<'_>) -> Result<usize, LogError> {
    if !only_row(connection.run(HAS_TABLE, &[]).await?)?.try_get::<_, bool>(0)? {
        return Ok(0);
    }
    match connection.run("SELECT version FROM annal_migrations", &[]).await?.len() {
        count if count > MIGRATIONS.len() => Err(LogError::Newer { what: format!("migration {count}") }),
        count => Ok(count),
    }
}
