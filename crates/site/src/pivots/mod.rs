//! Pivot templates: rendering them for the pivot and search projections.
//!
//! Only what a site overrides is rendered. A site without such templates has no renderer, and pays nothing.

mod cells;
mod context;
mod custom;
mod recording;
mod rows;
mod run;
mod text;

pub(crate) use self::context::PivotContext;

use std::sync::Arc;

use annal_engine::PivotTemplates;

use self::rows::RowTemplates;
use self::text::TextTemplates;

pub use self::custom::{CustomPivot, Pivoted};

/// Returns the renderers for one version of a site's templates.
pub(crate) fn pivot_templates(
    context: &PivotContext,
    custom: &[CustomPivot],
) -> Result<PivotTemplates, annal_template::Error> {
    let rows = RowTemplates::new(context, custom)?.map(|renderer| Arc::new(renderer) as _);
    Ok(PivotTemplates { rows, text: TextTemplates::new(context).map(|renderer| Arc::new(renderer) as _) })
}
