//! Writes changes to the file, and a new snapshot of each bucket that has become slow to read.
//!
//! A bucket gets a snapshot once most of what a reader passes no longer holds. So a read costs a fixed multiple of what
//! the bucket had at that position, and the snapshots take less room than the changes, however long the history is.

use std::path::Path;

use annal_domain::{Checkpoint, IdSet, Position, ProjectionError};
use annal_store::{Database, Mode};
use rusqlite::{Connection, OptionalExtension, TransactionBehavior};

use crate::bucket::Bucket;
use crate::erasure::erase;
use crate::page::{Packer, Values, entries};
use crate::reader::{VersionError, VersionReader, file_in};
use crate::unsaved::{Changes, Unsaved};

/// A page of changes has the position of its first, and a snapshot that of the save.
const SCHEMA: &str = "
    CREATE TABLE page (bucket INTEGER NOT NULL, position INTEGER NOT NULL, is_snapshot INTEGER NOT NULL, entries BLOB NOT NULL);
    CREATE UNIQUE INDEX page_by_bucket ON page (bucket, position, is_snapshot);
    CREATE TABLE bucket (id INTEGER PRIMARY KEY, snapshot INTEGER NOT NULL, size INTEGER NOT NULL, waste INTEGER NOT NULL);
    CREATE TABLE erased (id INTEGER PRIMARY KEY);";
/// The waste that a bucket may have for each byte that holds, and in any case.
const WASTE_PER_BYTE: i64 = 2;
const FREE_WASTE: i64 = 8 << 10;
/// Fetching a row takes as long as passing over this many bytes.
const ROW_WASTE: i64 = 512;

pub(crate) struct VersionFile(pub VersionReader);

impl VersionFile {
    /// Opens the file, or begins it for a log whose commits will come without the content of these resources.
    pub async fn open(folder: &Path, version: &str, erased: &IdSet) -> Result<Self, ProjectionError> {
        let file = file_in(folder);
        let database = Database::open(&file, Mode::Write, version, SCHEMA).await?;
        let is_new = database.checkpoint().position == Position::ZERO;
        database.close().await;
        let mut connection = Connection::open(file)?;
        connection.execute_batch(
            "PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304; PRAGMA temp_store = MEMORY",
        )?;
        if is_new {
            let transaction = connection.transaction()?;
            note_erased(&transaction, erased)?;
            transaction.commit()?;
        }
        Ok(Self(VersionReader::of(connection)?))
    }

    pub fn save(&mut self, unsaved: Unsaved, checkpoint: Checkpoint) -> Result<(), VersionError> {
        let VersionReader { connection, packer, erased, .. } = &mut self.0;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let mut saving = Saving { connection: &transaction, packer, position: checkpoint.position };
        let mut buckets: Vec<_> = unsaved.buckets.into_iter().collect();
        buckets.sort_unstable_by_key(|(bucket, _)| *bucket);
        buckets.into_iter().try_for_each(|(bucket, changes)| saving.add(bucket, changes))?;
        let newly_erased = unsaved.erased - &*erased;
        if !newly_erased.is_empty() {
            erase(&transaction, packer, &newly_erased)?;
            note_erased(&transaction, &newly_erased)?;
        }
        transaction
            .execute("UPDATE checkpoint SET position = ?, hash = ?", (checkpoint.position.0 as i64, checkpoint.hash))?;
        transaction.commit()?;
        *erased |= newly_erased;
        self.0.checkpoint = checkpoint;
        Ok(())
    }
}

fn note_erased(connection: &Connection, ids: &IdSet) -> rusqlite::Result<()> {
    ids.iter().try_for_each(|id| connection.execute("INSERT OR IGNORE INTO erased VALUES (?)", [id.0]).map(drop))
}

struct Saving<'a> {
    connection: &'a Connection,
    packer: &'a mut Packer,
    position: Position,
}

impl Saving<'_> {
    fn add(&mut self, bucket: Bucket, changes: Changes) -> Result<(), VersionError> {
        let mut select = self.connection.prepare_cached("SELECT snapshot, size, waste FROM bucket WHERE id = ?")?;
        let known = select.query_one([bucket.0], |row| <(i64, i64, i64)>::try_from(row)).optional()?;
        let (mut snapshot, mut size, mut waste) = known.unwrap_or_default();
        size += changes.growth;
        waste += changes.waste + ROW_WASTE;
        if waste > FREE_WASTE + WASTE_PER_BYTE * size {
            self.add_with_snapshot(bucket, snapshot, changes)?;
            (snapshot, waste) = (self.position.0 as i64, 0);
        } else {
            self.insert(bucket, changes.first, false, &changes.page)?;
        }
        let mut update = self.connection.prepare_cached("INSERT OR REPLACE INTO bucket VALUES (?, ?, ?, ?)")?;
        update.execute((bucket.0, snapshot, size, waste))?;
        Ok(())
    }

    /// The changes since the last snapshot become one page, which compresses far better than many.
    fn add_with_snapshot(&mut self, bucket: Bucket, last_snapshot: i64, changes: Changes) -> Result<(), VersionError> {
        let mut select = self.connection.prepare_cached(
            "SELECT is_snapshot, entries FROM page WHERE bucket = ? AND (position, is_snapshot) >= (?, 1) ORDER BY position",
        )?;
        let mut rows = select.query((bucket.0, last_snapshot))?;
        let (mut base, mut joined) = (Vec::new(), Vec::new());
        while let Some(row) = rows.next()? {
            let page = self.packer.unpack(row.get_ref(1)?.as_blob().map_err(rusqlite::Error::from)?)?;
            if row.get(0)? { base = page } else { joined.extend(page) }
        }
        joined.extend(changes.page);
        let first = entries(&joined).next().map_or(changes.first, |entry| entry.position);
        self.connection
            .prepare_cached("DELETE FROM page WHERE bucket = ? AND position > ?")?
            .execute((bucket.0, last_snapshot))?;
        self.insert(bucket, first, false, &joined)?;
        let values: Values = entries(&base).chain(entries(&joined)).collect();
        self.insert(bucket, self.position, true, &values.snapshot())
    }

    fn insert(
        &mut self,
        bucket: Bucket,
        position: Position,
        is_snapshot: bool,
        page: &[u8],
    ) -> Result<(), VersionError> {
        let mut insert = self.connection.prepare_cached("INSERT INTO page VALUES (?, ?, ?, ?)")?;
        insert.execute((bucket.0, position.0 as i64, is_snapshot, self.packer.pack(page)?))?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use annal_domain::Id;
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::Fingerprint;

    const BUCKET: Bucket = Bucket(7);

    /// A commit sets one id to a value of some length with one byte changed, or removes it. It may be followed by a save.
    type Step = (u32, Option<(usize, u8)>, bool);
    type Plain = BTreeMap<Id, Vec<u8>>;

    /// Returns the file, and the values after each commit.
    fn written(folder: &Path, steps: &[Step]) -> (VersionFile, Vec<Plain>) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let mut file = runtime.block_on(VersionFile::open(folder, "test", &IdSet::new())).unwrap();
        let (mut unsaved, mut states) = (Unsaved::default(), vec![Plain::new()]);
        for (number, &(id, value, is_saved)) in (1..).zip(steps) {
            let mut plain = states.last().unwrap().clone();
            let new =
                value.map(|(length, mark)| (0..length).map(|at| (at * at / 7) as u8).chain([mark]).collect::<Vec<_>>());
            let old =
                new.clone().map_or_else(|| plain.clone().remove(&Id(id)), |new| plain.clone().insert(Id(id), new));
            unsaved.position = Position(number);
            unsaved.set(BUCKET, b"key", Id(id), [old.as_deref(), new.as_deref()]);
            plain.remove(&Id(id));
            plain.extend(new.map(|new| (Id(id), new)));
            states.push(plain);
            if is_saved || number == steps.len() as u64 {
                let checkpoint = Checkpoint { position: Position(number), hash: [0; 32] };
                file.save(std::mem::take(&mut unsaved), checkpoint).unwrap();
            }
        }
        (file, states)
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(24))]
        #[test]
        fn each_position_reads_as_it_was_wherever_the_saves_fell(
            steps in vec((0..3u32, proptest::option::weighted(0.8, (prop_oneof![Just(0), Just(3000), Just(20_000)], 0..4u8)), any::<bool>()), 1..60),
        ) {
            let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
            let (mut file, states) = written(folders[0].path(), &steps);
            for (position, plain) in (0..).map(Position).zip(states) {
                let pages = file.0.read(BUCKET, position).unwrap();
                let values: Values = entries(&pages).take_while(|entry| entry.position <= position).collect();
                prop_assert!(values.0.into_iter().map(|((_, id), value)| (id, value.into_owned())).collect::<Plain>() == plain);
            }
            written(folders[1].path(), &steps.iter().map(|&(id, value, _)| (id, value, false)).collect::<Vec<_>>());
            let [often, once] = folders.each_ref().map(|folder| Fingerprint::take(folder.path()).unwrap());
            prop_assert_eq!(often.first_difference(&once), None);
        }
    }

    #[test]
    fn a_read_does_not_grow_with_the_history_and_a_large_value_is_not_stored_each_time() {
        let folder = tempfile::tempdir().unwrap();
        let steps: Vec<Step> = (0..600).map(|step| (0, Some((20_000, step as u8)), true)).collect();
        let (mut file, _) = written(folder.path(), &steps);
        let longest =
            (1..=600).map(|position| entries(&file.0.read(BUCKET, Position(position)).unwrap()).count()).max();
        assert!(longest < Some(40), "{longest:?}");
        let count = "SELECT count(*) FROM page WHERE is_snapshot";
        assert!(file.0.connection.query_one(count, [], |row| row.get::<_, u32>(0)).unwrap() < 30);
    }
}
