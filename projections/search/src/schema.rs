//! The index's fields, and the metadata that is saved with it.

use std::collections::BTreeSet;

use annal_domain::{Checkpoint, Id, Position, Timestamp};
use serde::{Deserialize, Serialize};
use tantivy::DocId;
use tantivy::columnar::Column;
use tantivy::schema::{FAST, Field, INDEXED, IndexRecordOption, STORED, Schema, TextFieldIndexing, TextOptions};

use crate::tokenizer::TOKENIZER;

pub(crate) const ID_NAME: &str = "id";
pub(crate) const ID: Field = Field::from_field_id(0);
/// These are the fields of blocks a to d, with their weights.
pub(crate) const BLOCKS: [(Field, f32); 4] = [
    (Field::from_field_id(1), 1.0),
    (Field::from_field_id(2), 0.2),
    (Field::from_field_id(3), 0.02),
    (Field::from_field_id(4), 0.01),
];
pub(crate) const TRACE: Field = Field::from_field_id(5);

/// Reads a document's resource from the column of [`ID`].
pub(crate) fn resource_id(ids: &Column<u64>, document: DocId) -> Id {
    ids.first(document).map_or(Id::NONE, |id| Id(id as u32))
}

/// This metadata is saved in the same step as the segments.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Metadata {
    pub version: u32,
    pub site_language: String,
    pub position: Position,
    pub hash: [u8; 32],
    /// Which related titles were public was judged at this time.
    pub time: Timestamp,
    pub languages: BTreeSet<String>,
    #[serde(default)]
    pub templates: String,
}

impl Metadata {
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { position: self.position, hash: self.hash }
    }
}

pub(crate) fn schema() -> Schema {
    let indexing = TextFieldIndexing::default()
        .set_tokenizer(TOKENIZER)
        .set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let mut schema = Schema::builder();
    schema.add_u64_field(ID_NAME, INDEXED | FAST);
    for name in ["a", "b", "c", "d"] {
        schema.add_text_field(name, TextOptions::default().set_indexing_options(indexing.clone()));
    }
    schema.add_bytes_field("trace", STORED);
    schema.build()
}
