//! The index's words, for finding other spellings.

use annal_domain::query::{Clause, TextQuery};
use annal_domain::{IdSet, ProjectionError};

use super::Matcher;
use crate::segments::Block;
use crate::spelling::Dictionary;
use crate::tokens::STEM_MARK;

/// All stem terms sort before this key.
const FIRST_WORD: &[u8] = &[STEM_MARK as u8 + 1];

pub(crate) struct IndexedWords<'a> {
    pub matcher: Matcher<'a>,
    pub candidates: &'a IdSet,
}

impl Dictionary for IndexedWords<'_> {
    fn each_word(&self, visit: &mut dyn FnMut(&[u8])) -> Result<bool, ProjectionError> {
        for Block { index, .. } in self.matcher.segments.iter().flat_map(|(_, content)| &content.blocks) {
            if self.matcher.budget.spend(index.terms().num_terms() as u64 / 2).is_err() {
                return Ok(false);
            }
            let mut terms = index.terms().range().ge(FIRST_WORD).into_stream()?;
            while terms.advance() {
                visit(terms.key());
            }
        }
        Ok(true)
    }

    fn count(&self, clause: Clause, uses_stems: bool) -> Result<usize, ProjectionError> {
        let query = TextQuery { typed: String::new(), alternatives: vec![vec![clause]] };
        let saved = if uses_stems { self.matcher.saved } else { &Default::default() };
        Ok(Matcher { saved, ..self.matcher }.search(&query, self.candidates)?.len())
    }
}
