//! The part of reading a query that needs to know which columns the site's templates fill.

use super::comparison::check;
use super::field::Table;
use super::forms::refusal;
use super::{Column, Comparison, Field, Operand, Order, Query, Source, Term};
use crate::Refusal;
use crate::shaping::{Home, Schema};

impl Query {
    /// The query without [`Field::Unbound`].
    pub(super) fn bound(mut self, schema: &Schema) -> Result<Self, Refusal> {
        let unknown = self.joined.iter().find(|table| schema.slot_of(&Home::Custom((*table).clone())).is_none());
        if let Some(table) = unknown.filter(|_| !self.is_lenient) {
            return Err(refusal("custompivot", schema.no_table(table)));
        }
        let mut binder = Binder { schema, joined: &self.joined, is_lenient: self.is_lenient, is_shaped: false };
        self.terms.iter_mut().try_for_each(|term| binder.term(term)).map_err(|cause| refusal("filter", cause))?;
        for key in self.asort.iter_mut().chain(&mut self.sort).chain(&mut self.zsort) {
            if let Order::Field(field) = &mut key.by {
                binder.field(field).map_err(|cause| refusal("sort", cause))?;
            }
        }
        for facet in &mut self.facets {
            if let Some(Source::Field(field)) = &mut facet.source {
                binder.field(field).map_err(|cause| refusal("facets", cause))?;
                facet.is_range |= matches!(field, Field::Shaped(slot, _) if schema.column(*slot).is_range);
            }
        }
        self.is_shaped = binder.is_shaped;
        Ok(self)
    }
}

struct Binder<'a> {
    schema: &'a Schema,
    joined: &'a [String],
    is_lenient: bool,
    is_shaped: bool,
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
                self.is_shaped |= self.schema.slot_of(&Home::Related).is_some();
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
        self.is_shaped |= self.is_filled_by_template(field);
        Ok(())
    }

    fn named(&self, table: &Table, name: &str) -> Result<Field, String> {
        let home = match table {
            Table::Facet => Home::Facet,
            Table::Custom(table) => Home::Custom(table.clone()),
            Table::Joined(number) => {
                let table = number.checked_sub(1).and_then(|at| self.joined.get(at));
                Home::Custom(table.ok_or_else(|| format!("no `custompivot` term gives `pivot{number}`"))?.clone())
            }
        };
        match self.schema.find(&home, name) {
            Ok(slot) => Ok(Field::Shaped(slot, self.schema.column(slot).kind)),
            // Any field is a facet, with no template.
            Err(_) if home == Home::Facet => match Field::parse_for_filter(name)? {
                Field::Unbound(..) => Err(format!("there is no facet {}", crate::text::quoted(name))),
                field => Ok(field),
            },
            Err(cause) => Err(cause),
        }
    }

    fn is_filled_by_template(&self, field: &Field) -> bool {
        let is_overridden = |column| self.schema.slot_of(&Home::Pivot(column)).is_some();
        match field {
            Field::Shaped(..) => true,
            Field::Column(column) => is_overridden(*column),
            Field::End => is_overridden(Column::DateStart) || is_overridden(Column::DateEnd),
            Field::Year(inner) | Field::Month(inner) | Field::YearMonth(inner) => self.is_filled_by_template(inner),
            _ => false,
        }
    }
}
