//! The index's files, and the reader that searches share.

mod fingerprint;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use annal_domain::pivot_templates::Trace;
use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Checkpoint, Id, IdSet, Language, ProjectionError, Site, Timestamp};
use annal_limits::Budget;
use arc_swap::ArcSwap;
use tantivy::schema::Value;
use tantivy::{Index, IndexBuilder, IndexReader, IndexSettings, ReloadPolicy, TantivyDocument};

use crate::files::UnsyncedDirectory;
use crate::lookup::Reach;
use crate::matching::Matcher;
use crate::schema::{ID_NAME, Metadata, TRACE, resource_id, schema};
use crate::segments::Segments;
use crate::text_search::{Scored, TextSearch};
use crate::tokenizer::{TOKENIZER, WordTokenizer};
use crate::word_list::WordList;

const VERSION: u32 = 5;

#[derive(Debug, thiserror::Error)]
#[error("it was built for another version, another language or other templates")]
pub struct OtherVersion;

pub struct TextIndex {
    pub(crate) index: Index,
    pub(crate) reader: IndexReader,
    pub(crate) segments: ArcSwap<Segments>,
    pub(crate) saved: ArcSwap<Metadata>,
}

impl TextIndex {
    /// Opens the index in `folder`, and fails if it is damaged or made for other settings.
    pub fn open(folder: &Path, site: &Site, is_keeper: bool) -> Result<Self, ProjectionError> {
        let index = match is_keeper && folder.read_dir()?.next().is_none() {
            true => builder().open_or_create(UnsyncedDirectory::open(folder)?)?,
            false => Index::open(UnsyncedDirectory::open(folder)?)?,
        };
        // tantivy checks, and later removes, only the files on its own list. A power cut may leave that behind.
        let listed = index.directory().list_managed_files();
        let is_unlisted =
            |name: &OsString| !name.as_encoded_bytes().starts_with(b".") && !listed.contains(Path::new(name));
        if is_keeper && let Some(name) = folder.read_dir()?.flatten().map(|entry| entry.file_name()).find(is_unlisted) {
            return Err(format!("{} is not on its list of files", name.display()).into());
        }
        Self::from_index(index, site)
    }

    /// Creates an empty index that has no files.
    pub fn in_memory(site: &Site) -> Result<Self, ProjectionError> {
        Self::from_index(builder().create_in_ram()?, site)
    }

    fn from_index(index: Index, site: &Site) -> Result<Self, ProjectionError> {
        let site_language = Language::base(site.language.as_str());
        index.tokenizers().register(TOKENIZER, WordTokenizer::new(site_language));
        let reader: IndexReader = index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        let initial = Metadata { version: VERSION, site_language: site_language.to_owned(), ..Metadata::default() };
        if index.schema() != schema() {
            return Err(OtherVersion.into());
        }
        let segments = ArcSwap::from_pointee(Segments::open(reader.searcher(), None)?);
        let text = Self { index, reader, segments, saved: ArcSwap::from_pointee(initial) };
        text.refresh()?;
        let saved = text.saved.load();
        if saved.version != VERSION || saved.site_language != site_language {
            return Err(OtherVersion.into());
        }
        Ok(text)
    }

    /// Returns the checkpoint that searches now see.
    pub fn checkpoint(&self) -> Checkpoint {
        self.saved.load().checkpoint()
    }

    /// Returns the time at which it was judged which related titles were public.
    pub fn time(&self) -> Timestamp {
        self.saved.load().time
    }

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
                    traces.push((resource_id(&ids, number), postcard::from_bytes(bytes)?));
                }
            }
        }
        Ok(traces)
    }

    /// Returns the highest id among the indexed documents.
    pub(crate) fn highest_id(&self) -> Option<Id> {
        self.segments.load().iter().filter_map(|(_, content)| content.highest_id).max()
    }

    /// Makes searches see the last save, whichever process made it.
    pub fn refresh(&self) -> Result<(), ProjectionError> {
        let payload = self.index.load_metas()?.payload;
        self.reader.reload()?;
        self.segments.store(Segments::open(self.reader.searcher(), Some(&self.segments.load_full()))?.into());
        if let Some(payload) = payload {
            self.saved.store(Arc::new(serde_json::from_str(&payload)?));
        }
        Ok(())
    }
}

impl TextSearch for TextIndex {
    fn search(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Vec<Scored>, ProjectionError> {
        let segments = &self.segments.load();
        Ok(Matcher { saved: &self.saved.load(), segments, collection: segments, budget }.search(query, candidates)?)
    }

    fn having(
        &self,
        clause: &Clause,
        reach: Reach,
        candidates: &IdSet,
        budget: &Budget,
    ) -> Result<IdSet, ProjectionError> {
        let segments = &self.segments.load();
        let matcher = Matcher { saved: &self.saved.load(), segments, collection: segments, budget };
        Ok(matcher.having(clause, reach, candidates)?)
    }

    fn word_lists(&self, _: &IdSet, _: &Budget) -> Result<Vec<Arc<WordList>>, ProjectionError> {
        Ok(self.segments.load().word_lists())
    }
}

fn builder() -> IndexBuilder {
    let settings = IndexSettings { docstore_compress_dedicated_thread: false, ..IndexSettings::default() };
    Index::builder().schema(schema()).settings(settings)
}
