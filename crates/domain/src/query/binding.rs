//! Binds the fields of a query to the columns that the site's templates fill.

use super::comparison::check;
use super::field::{Field, Table};
use super::syntax::{Comparison, Operand, Order, Query, Source, Term, refusal};
use crate::column::Column;
use crate::pivot_templates::{ColumnGroup, Schema};
use crate::refusal::Refusal;

impl Query {
    /// Returns the query with every [`Field::Unbound`] replaced.
    pub(super) fn bound(mut self, schema: &Schema) -> Result<Self, Refusal> {
        let unknown = self.joined.iter().find(|table| schema.slot_of(&ColumnGroup::Custom((*table).clone())).is_none());
        if let Some(table) = unknown.filter(|_| !self.is_lenient) {
            return Err(refusal("custompivot", schema.no_table(table)));
        }
        let mut binder = Binder { schema, joined: &self.joined, is_lenient: self.is_lenient, uses_templates: false };
        self.terms.iter_mut().try_for_each(|term| binder.term(term)).map_err(|cause| refusal("filter", cause))?;
        for key in self.asort.iter_mut().chain(&mut self.sort).chain(&mut self.zsort) {
            if let Order::Field(field) = &mut key.by {
                binder.field(field).map_err(|cause| refusal("sort", cause))?;
            }
        }
        for facet in &mut self.facets {
            if let Some(Source::Field(field)) = &mut facet.source {
                binder.field(field).map_err(|cause| refusal("facets", cause))?;
                facet.is_range |= matches!(field, Field::Templated(slot, _) if schema.column(*slot).is_range);
            }
        }
        self.uses_templates = binder.uses_templates;
        Ok(self)
    }
}

struct Binder<'a> {
    schema: &'a Schema,
    joined: &'a [String],
    is_lenient: bool,
    uses_templates: bool,
}

impl Binder<'_> {
    fn term(&mut self, term: &mut Term) -> Result<(), String> {
        let outcome = match term {
            Term::AllOf(terms) | Term::AnyOf(terms) | Term::NoneOf(terms) => {
                terms.iter_mut().try_for_each(|term| self.term(term))
            }
            Term::Selection { source: Source::Field(field), condition, .. } => {
                self.field(field).and_then(|()| self.term(condition))
            }
            Term::Compare(comparison) => self.comparison(comparison),
            Term::Missing(field) => self.field(field),
            Term::SharesObjects(_) | Term::Resembles { .. } => {
                self.uses_templates |= self.schema.slot_of(&ColumnGroup::Related).is_some();
                Ok(())
            }
            _ => Ok(()),
        };
        if outcome.is_err() && self.is_lenient {
            *term = Term::NOTHING;
            return Ok(());
        }
        outcome
    }

    fn comparison(&mut self, Comparison { field, operands, .. }: &mut Comparison) -> Result<(), String> {
        let was_unbound = matches!(field, Field::Unbound(..));
        self.field(field)?;
        operands.iter().filter(|_| was_unbound).try_for_each(|operand| match operand {
            Operand::Written(written) => check(field, written),
            _ => Ok(()),
        })
    }

    fn field(&mut self, field: &mut Field) -> Result<(), String> {
        if let Field::Unbound(table, name) = field {
            *field = self.named(table, name)?;
        }
        self.uses_templates |= self.is_filled_by_template(field);
        Ok(())
    }

    fn named(&self, table: &Table, name: &str) -> Result<Field, String> {
        let group = match table {
            Table::Facet => ColumnGroup::Facet,
            Table::Custom(table) => ColumnGroup::Custom(table.clone()),
            Table::Joined(number) => {
                let table = number.checked_sub(1).and_then(|at| self.joined.get(at));
                ColumnGroup::Custom(
                    table.ok_or_else(|| format!("no `custompivot` term gives `pivot{number}`"))?.clone(),
                )
            }
        };
        match self.schema.find(&group, name) {
            Ok(slot) => Ok(Field::Templated(slot, self.schema.column(slot).kind)),
            // Any field is a facet, with no template.
            Err(_) if group == ColumnGroup::Facet => match Field::parse_for_filter(name)? {
                Field::Unbound(..) => Err(format!("there is no facet {}", crate::text::quoted(name))),
                field => Ok(field),
            },
            Err(cause) => Err(cause),
        }
    }

    fn is_filled_by_template(&self, field: &Field) -> bool {
        let is_overridden = |column| self.schema.slot_of(&ColumnGroup::Pivot(column)).is_some();
        match field {
            Field::Templated(..) => true,
            Field::Column(column) => is_overridden(*column),
            Field::End => is_overridden(Column::DateStart) || is_overridden(Column::DateEnd),
            Field::Year(inner) | Field::Month(inner) | Field::YearMonth(inner) => self.is_filled_by_template(inner),
            _ => false,
        }
    }
}
