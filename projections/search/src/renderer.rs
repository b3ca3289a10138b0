//! Blocks of text that a site's templates give.

use std::sync::Arc;

use annal_domain::pivot_templates::Trace;
use annal_domain::{Facts, Id, Language, Timestamp};

/// Passages hold a block's text in each language.
pub type Passages = Vec<(Language, String)>;

/// Renders one version of the site's templates.
pub trait TextRenderer: Send + Sync {
    /// Returns a version that changes whenever the same facts might give other text.
    fn version(&self) -> &str;

    /// Renders blocks a to d. `None` keeps the built-in text of a block.
    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> ([Option<Passages>; 4], Trace);
}
