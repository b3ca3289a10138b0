//! Blocks of text that a site's templates give.

use std::sync::Arc;

use annal_domain::pivot_templates::Trace;
use annal_domain::{Facts, Id, Language, ProjectionError, Timestamp};
use tantivy::TantivyDocument;
use tantivy::schema::Value;

use crate::TextIndex;
use crate::index::{ID_NAME, TRACE};

/// A block's text in each language.
pub type Passages = Vec<(Language, String)>;

/// Renders one version of the site's templates.
pub trait TextRenderer: Send + Sync {
    /// Changes whenever the same facts might give other text.
    fn version(&self) -> &str;

    /// Blocks a to d. `None` leaves a block as it is built in.
    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace);
}

impl TextIndex {
    /// The version of the templates that it was built with; empty for none.
    pub fn templates(&self) -> String {
        self.saved.load().templates.clone()
    }

    /// How each resource was pivoted, if templates did that.
    pub fn traces(&self) -> Result<Vec<(Id, Trace)>, ProjectionError> {
        let mut traces = Vec::new();
        for segment in self.reader.searcher().segment_readers() {
            let ids = segment.fast_fields().u64(ID_NAME)?;
            let store = segment.get_store_reader(1)?;
            for (number, document) in segment.doc_ids_alive().zip(store.iter::<TantivyDocument>(segment.alive_bitset()))
            {
                if let Some(bytes) = document?.get_first(TRACE).and_then(|trace| trace.as_bytes()) {
                    traces.push((ids.first(number).unwrap_or(0) as Id, postcard::from_bytes(bytes)?));
                }
            }
        }
        Ok(traces)
    }
}
