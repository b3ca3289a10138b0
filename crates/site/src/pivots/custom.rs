//! Custom pivots that a program fills, where a template would.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use annal_domain::Id;
use annal_engine::View;
use serde_json::Value as Json;

use super::cells::SEPARATOR;
use super::run::PivotRun;
use crate::models::{Models, plain};

#[derive(Clone)]
pub struct CustomPivot {
    pub name: String,
    pub version: u32,
    /// The columns are named like the blocks of a pivot template.
    pub columns: Vec<String>,
    pub row: Arc<dyn Fn(&Pivoted) -> Json + Send + Sync>,
}

/// The resource that a custom pivot is asked for a row of.
pub struct Pivoted<'a> {
    view: &'a View,
    id: Id,
}

impl Pivoted<'_> {
    /// Returns the resource's id.
    pub fn id(&self) -> u32 {
        self.id.0
    }

    /// Returns what a template would find after `id.`, such as `title` or `o.author.1.name_surname`, or null.
    /// Translations are in the site's language. When a value that was read changes, the row is asked for again.
    pub fn get(&self, path: &str) -> Json {
        let site = &*self.view.site;
        let path = path.split('.').collect::<Vec<_>>();
        plain(&Models::new(self.view, &site.language).look_up(self.id.into(), &path), Some((&site.language, site)))
    }
}

impl CustomPivot {
    /// Returns the text of each column, as a block would give it. `names` are the columns' names without their types.
    pub(super) fn render(&self, run: &PivotRun, names: &[&str]) -> Result<Vec<String>, String> {
        let pivoted = Pivoted { view: &run.view, id: run.id() };
        let row = catch_unwind(AssertUnwindSafe(|| (self.row)(&pivoted))).map_err(|_| "its function panicked")?;
        let is_column = |key: &String| names.contains(&key.as_str());
        match row.as_object().and_then(|row| row.keys().find(|key| !is_column(key))) {
            Some(unknown) => Err(format!("it has no column `{unknown}`")),
            None if !row.is_object() && !row.is_null() => Err("a row is an object, or null".into()),
            None => Ok(names.iter().map(|name| as_text(&row[name])).collect()),
        }
    }
}

fn as_text(json: &Json) -> String {
    match json {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(SEPARATOR),
        other => other.to_string(),
    }
}
