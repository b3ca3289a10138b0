//! Blocks of text that a site's templates give.

use std::sync::Arc;

use annal_domain::pivot_templates::Trace;
use annal_domain::{Facts, Id, Language, ProjectionError, Timestamp};
use tantivy::TantivyDocument;
use tantivy::schema::Value;

use crate::TextIndex;
use crate::index::{ID_NAME, TRACE};

/// Passages hold a block's text in each language.
pub type Passages = Vec<(Language, String)>;

/// Renders one version of the site's templates.
pub trait TextRenderer: Send + Sync {
    /// Returns a version that changes whenever the same facts might give other text.
    fn version(&self) -> &str;

    /// Renders blocks a to d. `None` keeps the built-in text of a block.
    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace);
}

impl TextIndex {
    /// Returns the version of the templates that the index was built with, or an empty string without templates.
    pub fn templates(&self) -> String {
        self.saved.load().templates.clone()
    }

    /// Returns the trace of each resource that templates rendered.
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
