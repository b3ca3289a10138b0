use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use annal_domain::query::{Column, Type};
use annal_domain::shaping::Failures;
use annal_domain::{Checkpoint, Commit, Event, Facts, Id, Projection, ProjectionError, Site, Timestamp};
use annal_store::{Database, Mode, insert_rows, json_list};
use arc_swap::ArcSwap;
use async_trait::async_trait;
use roaring::RoaringBitmap;

use crate::shaped_tables::{self, ShapedTables};
use crate::{Cell, Cells, RowShaper, Rows};

const VERSION: u32 = 2;
const FILE: &str = "pivot.sqlite";

pub struct PivotTable {
    database: Database,
    site: Arc<Site>,
    unsaved: RoaringBitmap,
    /// The order of categories that `pivot_category_nr` was last checked against.
    numbered: Vec<Id>,
    shaped: Option<ShapedTables>,
}

impl PivotTable {
    pub async fn open(
        folder: &Path,
        site: Arc<Site>,
        shaper: Option<Arc<dyn RowShaper>>,
    ) -> Result<Self, ProjectionError> {
        let definition = |column: &Column| match column {
            Column::Id => "id INTEGER PRIMARY KEY".to_owned(),
            _ => format!("{} {}", column.name(), sql_type(column.value_type())),
        };
        let mut schema = format!(
            "CREATE TABLE pivot ({}); CREATE INDEX pivot_by_category ON pivot (category_id);",
            Column::ALL.iter().map(definition).collect::<Vec<_>>().join(", ")
        );
        schema.extend(shaper.as_ref().map(|shaper| shaped_tables::definitions(shaper.schema())));
        let version = version(&site, shaper.as_deref());
        let mut database = Database::open(&folder.join(FILE), Mode::Write, &version, &schema).await?;
        let shaped = match shaper {
            Some(shaper) => Some(ShapedTables::load(&mut database, shaper).await?),
            None => None,
        };
        Ok(Self { database, site, unsaved: RoaringBitmap::new(), numbered: Vec::new(), shaped })
    }

    /// Follows each save.
    pub fn rows(&self) -> Option<Arc<ArcSwap<Rows>>> {
        self.shaped.as_ref().map(|shaped| shaped.published.clone())
    }

    /// What `now` was for each resource in a file that was built with these templates.
    pub async fn times(
        file: &Path,
        site: &Site,
        shaper: &dyn RowShaper,
    ) -> Result<HashMap<Id, Timestamp>, ProjectionError> {
        let mut database = Database::open(file, Mode::ReadOnly, &version(site, Some(shaper)), "").await?;
        let saved = shaped_tables::saved(&mut database).await;
        database.close().await;
        Ok(saved?.into_iter().map(|(id, _, trace)| (id, trace.time)).collect())
    }
}

/// Titles are in the site's language.
fn version(site: &Site, shaper: Option<&dyn RowShaper>) -> String {
    format!("{VERSION} {} {}", site.language.as_str(), shaper.map_or("", RowShaper::version)).trim_end().to_owned()
}

pub(crate) fn sql_type(value_type: Type) -> &'static str {
    match value_type {
        Type::Bool | Type::Int | Type::Id => "INTEGER",
        Type::Float => "REAL",
        Type::Date | Type::Text => "TEXT",
    }
}

pub(crate) fn bind(row: &mut annal_store::Row, cell: Option<Cell>) {
    match cell {
        None => row.push_bind(None::<i64>),
        Some(Cell::Bool(flag)) => row.push_bind(flag),
        Some(Cell::Int(number)) => row.push_bind(number),
        Some(Cell::Float(number)) => row.push_bind(number),
        // Whole seconds, so that the text sorts as the time does.
        Some(Cell::Date(date)) => row.push_bind(date.whole_seconds().to_text()),
        Some(Cell::Text(text)) => row.push_bind(text.into_owned()),
    };
}

#[async_trait]
impl Projection for PivotTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    fn start_from(&mut self, facts: &dyn Facts) -> bool {
        self.unsaved = facts.all().clone();
        self.shaped.iter_mut().for_each(|shaped| shaped.tracker.make_all_stale());
        true
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.unsaved.extend(commit.events.iter().filter_map(Event::written_resource));
        if let Some(shaped) = &mut self.shaped {
            commit.events.iter().for_each(|event| shaped.tracker.apply(event));
        }
        Ok(())
    }

    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        let mut unsaved = std::mem::take(&mut self.unsaved);
        let mut transaction = self.database.write(checkpoint).await?;
        if let Some(shaped) = &mut self.shaped {
            unsaved |= shaped.renew(&mut transaction, facts, now).await?;
        }
        let delete = sqlx::query("DELETE FROM pivot WHERE id IN (SELECT value FROM json_each(?))");
        delete.bind(json_list(&unsaved - facts.all())).execute(&mut *transaction).await?;
        let categories = facts.categories();
        if categories != self.numbered {
            let renumber = "UPDATE pivot SET pivot_category_nr = tree.key + 1 FROM json_each(?) AS tree
                            WHERE category_id = tree.value AND pivot_category_nr != tree.key + 1";
            sqlx::query(renumber).bind(json_list(&categories)).execute(&mut *transaction).await?;
            self.numbered = categories;
        }
        let (cells, rows) = (Cells::new(facts, &self.site), self.shaped.as_ref().map(|shaped| &shaped.rows));
        let resources = unsaved.into_iter().filter_map(|id| facts.resource(id));
        insert_rows(&mut transaction, "pivot", resources, |row, resource| {
            for &column in Column::ALL {
                let overriding = rows.and_then(|rows| rows.overriding(resource.id, column));
                bind(row, overriding.unwrap_or_else(|| cells.get(resource, column)));
            }
        })
        .await?;
        transaction.commit().await?;
        self.shaped.iter_mut().for_each(|shaped| shaped.publish(checkpoint.position));
        Ok(())
    }

    fn next_due(&self) -> Option<Timestamp> {
        self.shaped.as_ref()?.tracker.next_due()
    }

    fn failures(&self) -> Failures {
        self.shaped.as_ref().map(|shaped| shaped.tracker.failures()).unwrap_or_default()
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        self.database.scrub().await
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}
