use std::path::Path;
use std::sync::Arc;

use annal_domain::query::{Column, Type};
use annal_domain::{Checkpoint, Commit, Event, Facts, Id, Projection, ProjectionError, Site, Timestamp};
use annal_store::{Database, Mode, insert_rows, json_list};
use async_trait::async_trait;
use roaring::RoaringBitmap;

use crate::{Cell, Cells};

const VERSION: u32 = 1;

pub struct PivotTable {
    database: Database,
    site: Arc<Site>,
    unsaved: RoaringBitmap,
    /// The order of categories that `pivot_category_nr` was last checked against.
    numbered: Vec<Id>,
}

impl PivotTable {
    pub async fn open(folder: &Path, site: Arc<Site>) -> Result<Self, ProjectionError> {
        let columns: Vec<String> =
            Column::ALL.iter().map(|column| format!("{} {}", column.name(), sql_type(*column))).collect();
        let schema = format!(
            "CREATE TABLE pivot ({}); CREATE INDEX pivot_by_category ON pivot (category_id);",
            columns.join(", ")
        );
        // Titles are in the site's language.
        let version = format!("{VERSION} {}", site.language.as_str());
        let database = Database::open(&folder.join("pivot.sqlite"), Mode::Write, &version, &schema).await?;
        Ok(Self { database, site, unsaved: RoaringBitmap::new(), numbered: Vec::new() })
    }
}

fn sql_type(column: Column) -> &'static str {
    match column.value_type() {
        _ if column == Column::Id => "INTEGER PRIMARY KEY",
        Type::Bool | Type::Int | Type::Id => "INTEGER",
        Type::Float => "REAL",
        Type::Date | Type::Text => "TEXT",
    }
}

#[async_trait]
impl Projection for PivotTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.unsaved.extend(commit.events.iter().filter_map(Event::written_resource));
        Ok(())
    }

    async fn save(
        &mut self,
        facts: &dyn Facts,
        checkpoint: Checkpoint,
        _now: Timestamp,
    ) -> Result<(), ProjectionError> {
        let unsaved = std::mem::take(&mut self.unsaved);
        let mut transaction = self.database.write(checkpoint).await?;
        let delete = sqlx::query("DELETE FROM pivot WHERE id IN (SELECT value FROM json_each(?))");
        delete.bind(json_list(&unsaved - facts.all())).execute(&mut *transaction).await?;
        let categories = facts.categories();
        if categories != self.numbered {
            let renumber = "UPDATE pivot SET pivot_category_nr = tree.key + 1 FROM json_each(?) AS tree
                            WHERE category_id = tree.value AND pivot_category_nr != tree.key + 1";
            sqlx::query(renumber).bind(json_list(&categories)).execute(&mut *transaction).await?;
            self.numbered = categories;
        }
        let cells = Cells::new(facts, &self.site);
        insert_rows(
            &mut transaction,
            "pivot",
            unsaved.into_iter().filter_map(|id| facts.resource(id)),
            |row, resource| {
                for column in Column::ALL {
                    match cells.get(resource, *column) {
                        None => row.push_bind(None::<i64>),
                        Some(Cell::Bool(flag)) => row.push_bind(flag),
                        Some(Cell::Int(number)) => row.push_bind(number),
                        Some(Cell::Float(number)) => row.push_bind(number),
                        // Whole seconds, so that the text sorts as the time does.
                        Some(Cell::Date(date)) => row.push_bind(date.whole_seconds().to_string()),
                        Some(Cell::Text(text)) => row.push_bind(text.into_owned()),
                    };
                }
            },
        )
        .await?;
        Ok(transaction.commit().await?)
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        self.database.scrub().await
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}
