//! From the text that a block gives to the values of its column.

use annal_domain::input::is_true;
use annal_domain::pivot_templates::{ColumnGroup, ColumnKind, TemplateColumn};
use annal_domain::query::{Column, Type};
use annal_domain::text::{lower_composed, quoted};
use annal_domain::{Id, Reference};
use annal_pivot::{Cell, title_key};

use super::run::PivotRun;

pub(super) const SEPARATOR: &str = "||";
const MAX_CHARACTERS: usize = 500;
pub(super) const MAX_BLOCK_CHARACTERS: usize = 30_000;

pub(super) fn cut(text: &str, characters: usize) -> &str {
    text.char_indices().nth(characters).map_or(text, |(at, _)| &text[..at])
}

impl PivotRun<'_> {
    /// Parses a block's text into the distinct values of its column. An empty text gives no values.
    pub fn cells(&self, column: &TemplateColumn, text: &str) -> Result<Vec<Cell<'static>>, String> {
        let parts: Vec<&str> = match (&column.group, column.kind) {
            (ColumnGroup::Related, _) => text.split_whitespace().collect(),
            (_, ColumnKind::Many(_)) => text.split(SEPARATOR).collect(),
            _ => vec![text],
        };
        let mut cells = Vec::new();
        for part in parts.into_iter().map(str::trim).filter(|part| !part.is_empty()) {
            cells.extend(self.cell(column, part)?);
        }
        cells.sort_unstable();
        cells.dedup();
        Ok(cells)
    }

    /// Parses one value. Returns `None` for the name of a resource that is missing or hidden.
    fn cell(&self, column: &TemplateColumn, written: &str) -> Result<Option<Cell<'static>>, String> {
        let not = |what| format!("{} is not {what}", quoted(written));
        let text = |text: String| Cell::Text(text.into());
        let number = || written.parse().ok().filter(|number: &f64| number.is_finite());
        let related = |prefix| written.strip_prefix(prefix)?.parse::<Id>().ok().map(i64::from);
        Ok(Some(match (&column.group, column.kind.value_type()) {
            (ColumnGroup::Related, _) => Cell::Int(
                related("zpo").or_else(|| Some(-related("zpc")?)).ok_or_else(|| not("zpo or zpc with an id"))?,
            ),
            (ColumnGroup::Pivot(Column::Title), _) => text(title_key(written)),
            (ColumnGroup::Pivot(Column::Gender), _) => text(lower_composed(cut(written, 1))),
            (ColumnGroup::Pivot(_), Type::Text) => text(lower_composed(cut(written, MAX_CHARACTERS))),
            (_, Type::Text) if matches!(column.kind, ColumnKind::Words | ColumnKind::FullText) => {
                text(cut(written, MAX_BLOCK_CHARACTERS).into())
            }
            (_, Type::Text) => text(cut(written, MAX_CHARACTERS).into()),
            (_, Type::Bool) => Cell::Bool(is_true(written)),
            // Division in a template gives a float, even if the result is whole.
            (_, Type::Int) => {
                Cell::Int(written.strip_suffix(".0").unwrap_or(written).parse().map_err(|_| not("an integer"))?)
            }
            (_, Type::Float) => Cell::Float(number().ok_or_else(|| not("a number"))?),
            (_, Type::Date) => Cell::Date(self.date(written)?),
            (_, Type::Id) => {
                let access = self.view.access();
                let reference = Reference::parse(written);
                let found = access.find(&reference).or_else(|| access.facts.find_category(&reference));
                return Ok(found.map(|resource| Cell::Int(resource.id.into())));
            }
        }))
    }
}
