//! Takes erased resources out of all the pages, and leaves what a replay of the redacted log would write.

use std::borrow::Cow;

use annal_domain::IdSet;
use annal_domain::query::Column;
use annal_pivot::{DATE_COLUMNS, Group};
use rusqlite::Connection;

use crate::bucket::{Bucket, Shelf, Whole};
use crate::page::{Entry, Packer, Stored, Values, encoded, entries};
use crate::reader::VersionError;
use crate::record::Record;

/// What becomes of an erased resource's entries in a bucket.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Kept,
    Dropped,
    BlankRecord,
    BlankEvent,
}

pub(crate) fn erase(connection: &Connection, packer: &mut Packer, ids: &IdSet) -> Result<(), VersionError> {
    let blocks: Vec<Bucket> = ids.iter().map(|id| Shelf::Resources.block_of(id)).collect();
    let mut select = connection.prepare("SELECT id FROM bucket")?;
    for bucket in select.query_map([], |row| row.get(0).map(Bucket))?.collect::<Result<Vec<_>, _>>()? {
        match fate_in(bucket) {
            Fate::Kept => {}
            Fate::BlankRecord if blocks.binary_search(&bucket).is_err() => {}
            fate => rewrite(connection, packer, bucket, fate, ids)?,
        }
    }
    Ok(())
}

/// The header and the edges of a resource outlast an erasure.
fn fate_in(bucket: Bucket) -> Fate {
    let is_of_header = |column: &Column| matches!(column, Column::Created | Column::Modified);
    match bucket.place() {
        _ if bucket == Whole::WithMedium.bucket() => Fate::Dropped,
        _ if bucket == Whole::Credentials.bucket() => Fate::BlankEvent,
        Some((Shelf::Resources, _)) => Fate::BlankRecord,
        Some((Shelf::Site | Shelf::Edges | Shelf::Incoming | Shelf::Members | Shelf::Subjects | Shelf::Objects, _)) => {
            Fate::Kept
        }
        Some((Shelf::Dates, at)) if DATE_COLUMNS.get(at as usize).is_some_and(is_of_header) => Fate::Kept,
        Some((Shelf::Groups, at)) if at == Group::Creator as u32 => Fate::Kept,
        _ => Fate::Dropped,
    }
}

fn rewrite(
    connection: &Connection,
    packer: &mut Packer,
    bucket: Bucket,
    fate: Fate,
    ids: &IdSet,
) -> Result<(), VersionError> {
    let mut select = connection.prepare_cached(
        "SELECT rowid, position, is_snapshot, entries FROM page WHERE bucket = ? ORDER BY position, is_snapshot",
    )?;
    let mut rewritten = Vec::new();
    // A difference needs the value before it, which an earlier page may have.
    let mut latest = Values::default();
    for row in select.query_map([bucket.0], |row| <(i64, i64, bool, Vec<u8>)>::try_from(row))? {
        let (row, position, is_snapshot, packed) = row?;
        let page = packer.unpack(&packed)?;
        if entries(&page).any(|entry| ids.contains(entry.id)) {
            let new = without(&page, fate, ids, &mut latest)?;
            let position =
                if is_snapshot { Some(position) } else { entries(&new).next().map(|first| first.position.0 as i64) };
            rewritten.push((row, position, packer.pack(&new)?));
        }
    }
    for (row, position, packed) in &rewritten {
        match position {
            Some(position) => {
                connection.execute("UPDATE page SET position = ?, entries = ? WHERE rowid = ?", (position, packed, row))
            }
            None => connection.execute("DELETE FROM page WHERE rowid = ?", [row]),
        }?;
    }
    // The number of a bucket spells the start of its words, so one that is left empty goes too.
    let has_changes = "SELECT EXISTS (SELECT * FROM page WHERE bucket = ? AND NOT is_snapshot)";
    if !rewritten.is_empty() && !connection.query_one(has_changes, [bucket.0], |row| row.get::<_, bool>(0))? {
        connection.execute("DELETE FROM page WHERE bucket = ?", [bucket.0])?;
        connection.execute("DELETE FROM bucket WHERE id = ?", [bucket.0])?;
    }
    Ok(())
}

fn without(page: &[u8], fate: Fate, ids: &IdSet, latest: &mut Values<'static>) -> Result<Vec<u8>, VersionError> {
    let mut new = Vec::with_capacity(page.len());
    for entry in entries(page) {
        let value = match (fate, entry.value) {
            _ if !ids.contains(entry.id) => None,
            (Fate::Dropped, _) => continue,
            (Fate::BlankEvent, Stored::Whole(event)) => {
                let (permanent, _) = postcard::from_bytes::<(&[u8], Option<&[u8]>)>(event)?;
                Some(encoded(&(permanent, None::<&[u8]>)))
            }
            (Fate::BlankRecord, stored) => {
                let old = latest.0.remove(&(&[][..], entry.id));
                let record = stored.after(old.as_deref()).unwrap_or_default().into_owned();
                let blank = encoded(&postcard::from_bytes::<Record>(&record)?.blank());
                latest.0.insert((&[], entry.id), Cow::Owned(record));
                Some(blank)
            }
            _ => None,
        };
        Entry { value: value.as_deref().map_or(entry.value, Stored::Whole), ..entry }.write(&mut new);
    }
    Ok(new)
}
