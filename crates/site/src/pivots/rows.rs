//! Facets, custom pivots, and the blocks of the pivot template that are columns.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_domain::pivot_templates::{ColumnGroup, ColumnKind, Schema, Slot, TemplateColumn, Trace};
use annal_domain::query::{Column, Type};
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Facts, Id, Language, Timestamp};
use annal_pivot::{Cell, Row, RowRenderer};
use annal_template::{Error, Value};

use super::context::{PIVOT, PivotContext, REPIVOT};
use super::custom::CustomPivot;
use super::run::PivotRun;
use super::text;
use crate::models::of_cell;

const FACETS: &str = "pivot/facet.tpl";
const CUSTOM_FOLDER: &str = "pivot/custom/";
const LABEL: &str = "label_";
const RELATED: (&str, &str) = ("related_ids", "pivot/_related_ids.tpl");
const COLUMNS: [(&str, Column); 16] = [
    ("title", Column::Title),
    ("address_street", Column::Street),
    ("address_city", Column::City),
    ("address_postcode", Column::Postcode),
    ("address_state", Column::State),
    ("address_country", Column::Country),
    ("name_first", Column::FirstName),
    ("name_surname", Column::Surname),
    ("gender", Column::Gender),
    ("date_start", Column::DateStart),
    ("date_end", Column::DateEnd),
    ("date_start_month_day", Column::DateStartMonthDay),
    ("date_end_month_day", Column::DateEndMonthDay),
    ("location_lat", Column::LocationLat),
    ("location_lng", Column::LocationLng),
    ("geocode", Column::Geocode),
];

pub(super) struct RowTemplates {
    context: PivotContext,
    version: String,
    schema: Schema,
    /// Each source is listed with the slots that it fills.
    sources: Vec<(Source, Vec<Slot>)>,
}

enum Source {
    Template(String),
    Program(CustomPivot),
}

impl RowTemplates {
    pub fn new(context: &PivotContext, programs: &[CustomPivot]) -> Result<Option<Self>, Error> {
        let mut renderer =
            Self { context: context.clone(), version: String::new(), schema: Schema::default(), sources: Vec::new() };
        check_block_names(context)?;
        renderer
            .add(Source::Template(PIVOT.into()), overridden_columns(context))
            .map_err(|cause| Error::new(PIVOT, cause))?;
        let names = context.library.all().into_iter().filter_map(|template| template.name.strip_prefix(CUSTOM_FOLDER));
        let tables: BTreeSet<&str> =
            names.filter(|name| !name.starts_with('_')).filter_map(|name| name.split('.').next()).collect();
        let custom =
            tables.iter().map(|table| (format!("{CUSTOM_FOLDER}{table}.tpl"), ColumnGroup::Custom((*table).into())));
        for (name, group) in std::iter::once((FACETS.into(), ColumnGroup::Facet)).chain(custom) {
            renderer.add_template(name, group)?;
        }
        for program in programs {
            let group = ColumnGroup::Custom(program.name.clone());
            let columns = program.columns.iter().map(|block| TemplateColumn::of_block(group.clone(), block)).collect();
            let added = match renderer.schema.slot_of(&group) {
                Some(_) => Err("there is another of this name".into()),
                None => renderer.add(Source::Program(program.clone()), columns),
            };
            added.map_err(|cause| Error::new(&format!("the custom pivot {}", quoted(&program.name)), cause))?;
        }
        renderer.version = renderer.digest();
        Ok((!renderer.schema.is_empty()).then_some(renderer))
    }

    fn add_template(&mut self, name: String, group: ColumnGroup) -> Result<(), Error> {
        let context = self.context.clone();
        for template in context.sources(&name) {
            for block in template.block_names().filter(|block| !block.starts_with(LABEL) && *block != REPIVOT) {
                let added = self.schema.add(TemplateColumn::of_block(group.clone(), block));
                added.map_err(|cause| template.fault_in_block(block, cause))?;
            }
        }
        let slots: Vec<Slot> = self.schema.columns_in(&group).map(|(slot, _)| slot).collect();
        self.sources.extend((!slots.is_empty()).then_some((Source::Template(name), slots)));
        Ok(())
    }

    fn add(&mut self, source: Source, columns: Vec<TemplateColumn>) -> Result<(), String> {
        let known = self.schema.columns().count();
        columns.into_iter().try_for_each(|column| self.schema.add(column))?;
        self.sources.push((source, self.schema.columns().skip(known).map(|(slot, _)| slot).collect()));
        Ok(())
    }

    fn digest(&self) -> String {
        let mut names = Vec::new();
        let mut programs = String::new();
        for (source, slots) in &self.sources {
            match source {
                Source::Template(_) if slots.is_empty() && !self.context.may_override(REPIVOT, None) => {}
                Source::Template(name) => names.push(name.as_str()),
                Source::Program(CustomPivot { name, version, columns, .. }) => {
                    programs += &format!("{name} {version} {columns:?}")
                }
            }
        }
        self.context.version(&names, &programs)
    }

    /// Fills a template's columns. If rendering fails, all are empty; a value that cannot be parsed empties only its
    /// own.
    fn fill_from_template<'a>(&'a self, run: &mut PivotRun<'a>, name: &str, slots: &[Slot], row: &mut Row) {
        let Some(chain) = run.chain(name) else { return };
        let is_own = |(_, column): &(Slot, &TemplateColumn)| match column.group {
            ColumnGroup::Related => run.overrides(&chain, &column.block, Some(RELATED.1)),
            ColumnGroup::Pivot(_) => run.overrides(&chain, &column.block, None),
            ColumnGroup::Facet | ColumnGroup::Custom(_) => chain.block_owner(&column.block).is_some(),
        };
        let own: Vec<_> = slots.iter().map(|slot| (*slot, self.schema.column(*slot))).filter(is_own).collect();
        let blocks: Vec<&str> = own.iter().map(|(_, column)| column.block.as_str()).collect();
        let texts = run.render(&chain, &blocks, &self.context.site.language, Value::Undefined).unwrap_or_default();
        for (at, (slot, column)) in own.into_iter().enumerate() {
            let cells = run.cells(column, texts.get(at).map_or("", String::as_str)).unwrap_or_else(|cause| {
                let place =
                    chain.block_owner(&column.block).map(|template| template.fault_in_block(&column.block, &cause));
                run.fail(place.map_or(cause, |error| error.headline().to_owned()));
                Vec::new()
            });
            row.0.push((slot, cells));
        }
        run.schedule(&chain);
    }

    fn fill_from_program(&self, run: &mut PivotRun, program: &CustomPivot, slots: &[Slot], row: &mut Row) {
        let columns: Vec<&TemplateColumn> = slots.iter().map(|slot| self.schema.column(*slot)).collect();
        let texts = program.render(run, &columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>());
        let cells =
            |texts: Vec<String>| columns.iter().zip(texts).map(|(column, text)| run.cells(column, &text)).collect();
        match texts.and_then::<Vec<_>, _>(cells) {
            Ok(cells) => row.0.extend(slots.iter().copied().zip(cells)),
            Err(cause) => run.fail(format!("the custom pivot `{}`: {cause}", program.name)),
        }
    }
}

impl RowRenderer for RowTemplates {
    fn version(&self) -> &str {
        &self.version
    }

    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn render(&self, facts: &Arc<dyn Facts>, id: Id, now: Timestamp) -> (Row, Trace) {
        let mut run = PivotRun::new(&self.context, facts, id, now);
        let mut row = Row::default();
        for (source, slots) in &self.sources {
            match source {
                Source::Template(name) => self.fill_from_template(&mut run, name, slots, &mut row),
                Source::Program(program) => self.fill_from_program(&mut run, program, slots, &mut row),
            }
        }
        // An empty value is kept only where it overrides a built-in column.
        row.0.retain(|(slot, cells)| !cells.is_empty() || self.schema.column(*slot).group.table().is_none());
        (row, run.finish())
    }

    fn label(
        &self,
        facts: &Arc<dyn Facts>,
        id: Id,
        (slot, cell): (Slot, &Cell),
        (language, now): (&Language, Timestamp),
    ) -> Option<String> {
        let column = self.schema.column(slot);
        let mut run = PivotRun::new(&self.context, facts, id, now);
        let chain = run.chain(FACETS).filter(|_| column.group == ColumnGroup::Facet)?;
        let names = [&column.block, &column.name].map(|name| format!("{LABEL}{name}"));
        let block = names.iter().find(|block| chain.block_owner(block).is_some())?;
        let value = of_cell(cell);
        run.render(&chain, &[block], language, value)?.pop().filter(|label| !label.is_empty())
    }
}

fn overridden_columns(context: &PivotContext) -> Vec<TemplateColumn> {
    let column = |block: &str, group, kind| TemplateColumn {
        group,
        name: block.into(),
        block: block.into(),
        kind,
        is_range: false,
    };
    let plain = COLUMNS.into_iter().filter(|(block, _)| context.may_override(block, None));
    let related = context.may_override(RELATED.0, Some(RELATED.1));
    plain
        .map(|(block, target)| column(block, ColumnGroup::Pivot(target), ColumnKind::One(target.value_type())))
        .chain(related.then(|| column(RELATED.0, ColumnGroup::Related, ColumnKind::Many(Type::Id))))
        .collect()
}

/// Refuses an unknown block in the pivot template, since a misspelt one would be silently ignored.
fn check_block_names(context: &PivotContext) -> Result<(), Error> {
    let known = || {
        COLUMNS
            .map(|(block, _)| block)
            .into_iter()
            .chain(text::BLOCKS.map(|(block, _)| block))
            .chain([RELATED.0, REPIVOT])
    };
    for template in context.sources(PIVOT) {
        if let Some(block) = template.block_names().find(|block| known().all(|name| name != *block)) {
            let cause = format!("the pivot template has no block {}{}", quoted(block), suggestion(block, known()));
            return Err(template.fault_in_block(block, cause));
        }
    }
    Ok(())
}
