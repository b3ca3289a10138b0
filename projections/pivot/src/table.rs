//! Saves the pivot columns in SQLite, for people's own SQL.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use annal_domain::pivot_templates::Failures;
use annal_domain::query::Column;
use annal_domain::{Checkpoint, Commit, Event, Facts, Id, IdSet, Projection, ProjectionError, Site, Timestamp};
use annal_store::{Database, Mode, insert_rows, json_list};
use arc_swap::ArcSwap;
use async_trait::async_trait;

use crate::cell::Cells;
use crate::rows::{RowRenderer, Rows};
use crate::sql::{bind, sql_type};
use crate::template_tables::{self, TemplateTables};

const VERSION: u32 = 2;
const FILE: &str = "pivot.sqlite";

pub struct PivotTable {
    database: Database,
    site: Arc<Site>,
    unsaved: IdSet,
    /// `pivot_category_nr` was last checked against this order of categories.
    numbered: Vec<Id>,
    templated: Option<TemplateTables>,
}

impl PivotTable {
    pub async fn open(
        folder: &Path,
        site: Arc<Site>,
        renderer: Option<Arc<dyn RowRenderer>>,
    ) -> Result<Self, ProjectionError> {
        let definition = |column: &Column| match column {
            Column::Id => "id INTEGER PRIMARY KEY".to_owned(),
            _ => format!("{} {}", column.name(), sql_type(column.value_type())),
        };
        let mut schema = format!(
            "CREATE TABLE pivot ({}); CREATE INDEX pivot_by_category ON pivot (category_id);",
            Column::ALL.iter().map(definition).collect::<Vec<_>>().join(", ")
        );
        schema.extend(renderer.as_ref().map(|renderer| template_tables::definitions(renderer.schema())));
        let version = version(&site, renderer.as_deref());
        let mut database = Database::open(&folder.join(FILE), Mode::Write, &version, &schema).await?;
        let templated = match renderer {
            Some(renderer) => Some(TemplateTables::load(&mut database, renderer).await?),
            None => None,
        };
        Ok(Self { database, site, unsaved: IdSet::new(), numbered: Vec::new(), templated })
    }

    /// Returns the rows that pivot templates fill, which are replaced after each save.
    pub fn rows(&self) -> Option<Arc<ArcSwap<Rows>>> {
        self.templated.as_ref().map(|templated| templated.published.clone())
    }

    /// Returns what `now` was for each resource, in a file that was built with these templates.
    pub async fn times(
        file: &Path,
        site: &Site,
        renderer: &dyn RowRenderer,
    ) -> Result<HashMap<Id, Timestamp>, ProjectionError> {
        let mut database = Database::open(file, Mode::ReadOnly, &version(site, Some(renderer)), "").await?;
        let saved = template_tables::saved(&mut database).await;
        database.close().await;
        Ok(saved?.into_iter().map(|(id, _, trace)| (id, trace.time)).collect())
    }
}

/// The version includes the site's language, because titles are in that language.
fn version(site: &Site, renderer: Option<&dyn RowRenderer>) -> String {
    format!("{VERSION} {} {}", site.language.as_str(), renderer.map_or("", RowRenderer::version)).trim_end().to_owned()
}

#[async_trait]
impl Projection for PivotTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    fn start_from(&mut self, facts: &dyn Facts) -> bool {
        self.unsaved = facts.all().clone();
        self.templated.iter_mut().for_each(|templated| templated.tracker.make_all_stale());
        true
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.unsaved.extend(commit.events.iter().filter_map(Event::written_resource));
        if let Some(templated) = &mut self.templated {
            commit.events.iter().for_each(|event| templated.tracker.apply(event));
        }
        Ok(())
    }

    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        let mut unsaved = std::mem::take(&mut self.unsaved);
        let mut transaction = self.database.write(checkpoint).await?;
        if let Some(templated) = &mut self.templated {
            unsaved |= templated.render_stale(&mut transaction, facts, now).await?;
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
        let cells = Cells::new(facts, &self.site);
        let rows = self.templated.as_ref().map(|templated| &templated.rows);
        let resources = unsaved.into_iter().filter_map(|id| facts.resource(id));
        insert_rows(&mut transaction, "pivot", resources, |row, resource| {
            for &column in Column::ALL {
                let overriding = rows.and_then(|rows| rows.overriding(resource.id, column));
                bind(row, overriding.unwrap_or_else(|| cells.get(resource, column)));
            }
        })
        .await?;
        transaction.commit().await?;
        self.templated.iter_mut().for_each(|templated| templated.publish(checkpoint.position));
        Ok(())
    }

    fn next_due(&self) -> Option<Timestamp> {
        self.templated.as_ref()?.tracker.next_due()
    }

    fn failures(&self) -> Failures {
        self.templated.as_ref().map(|templated| templated.tracker.failures()).unwrap_or_default()
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        self.database.scrub().await
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}
