//! The columns that a site's templates fill, in memory.

use std::sync::Arc;

use annal_domain::pivot_templates::{ColumnGroup, Schema, Slot, Trace};
use annal_domain::query::Column;
use annal_domain::{Facts, Id, Language, Position, Timestamp};
use annal_store::{IdMap, LazyIdMap};
use serde::{Deserialize, Serialize};

use crate::cell::Cell;

/// Renders one version of the site's templates.
pub trait RowRenderer: Send + Sync {
    /// Returns a version that changes whenever the same facts might give other rows.
    fn version(&self) -> &str;

    fn schema(&self) -> &Schema;

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> (Row, Trace);

    /// Returns the label of a value that resource `id` has in a facet, or `None` if the template gives none.
    fn label(
        &self,
        facts: &Arc<dyn Facts>,
        id: Id,
        value: (Slot, &Cell),
        reader: (&Language, Timestamp),
    ) -> Option<String>;
}

/// A row holds one resource's values by slot. An absent slot does not apply to the resource; an empty one has no value.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Row(pub Vec<(Slot, Vec<Cell<'static>>)>);

/// A copy takes constant time, and later changes leave it alone.
#[derive(Clone)]
pub struct Rows {
    pub renderer: Arc<dyn RowRenderer>,
    pub position: Position,
    rows: IdMap<Arc<Row>>,
    on_demand: Option<Arc<OnDemand>>,
}

/// What rows are rendered from, if no table follows the state that they are of.
struct OnDemand {
    facts: Arc<dyn Facts>,
    now: Timestamp,
    rendered: LazyIdMap<Row>,
}

impl Row {
    pub fn get(&self, slot: Slot) -> Option<&[Cell<'static>]> {
        self.0.iter().find(|(own, _)| *own == slot).map(|(_, cells)| &cells[..])
    }
}

impl Rows {
    pub(crate) fn new(renderer: Arc<dyn RowRenderer>, position: Position) -> Self {
        Self { renderer, position, rows: IdMap::default(), on_demand: None }
    }

    /// Returns rows that are each rendered when they are first read.
    pub fn on_demand(renderer: Arc<dyn RowRenderer>, facts: &dyn Facts, position: Position, now: Timestamp) -> Self {
        let on_demand = OnDemand { facts: facts.shared(), now, rendered: LazyIdMap::new(facts.next_id()) };
        Self { on_demand: Some(Arc::new(on_demand)), ..Self::new(renderer, position) }
    }

    pub fn is_on_demand(&self) -> bool {
        self.on_demand.is_some()
    }

    pub fn schema(&self) -> &Schema {
        self.renderer.schema()
    }

    pub fn get(&self, id: Id, slot: Slot) -> Option<&[Cell<'static>]> {
        let Some(OnDemand { facts, now, rendered }) = self.on_demand.as_deref() else {
            return self.rows.get(id)?.get(slot);
        };
        facts.resource(id)?;
        rendered.get_or_init(id, || self.renderer.render(facts, id, *now).0)?.get(slot)
    }

    /// Returns the cell that replaces a built-in column for this resource, if a template overrides it.
    pub fn overriding(&self, id: Id, column: Column) -> Option<Option<Cell<'_>>> {
        Some(self.get(id, self.schema().slot_of(&ColumnGroup::Pivot(column))?)?.first().map(Cell::borrowed))
    }

    pub(crate) fn set(&mut self, id: Id, row: Option<Row>) {
        *self.rows.slot(id) = row.filter(|row| !row.0.is_empty()).map(Arc::new);
    }
}
