//! Gives each column a type: that of its declaration, else one that holds all its cells.

use annal_domain::schema::{DeclaredField, FieldType};
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Facts, Value};

use super::categories::{Category, RowCategories};
use super::claims::Target;
use super::column::Column;
use super::declaring::Undeclared;
use super::heading::Heading;
use super::new_fields::{NewField, NewFields};
use super::sheet::Sheet;
use super::words::installed_key;
use crate::cells::Kind;
use crate::cells::types::{PossibleTypes, Spelling, possible_types};
use crate::export::fits_header;
use crate::reading::Reading;

/// Where a table comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Elsewhere,
    OwnExport,
    OtherExport,
}

pub(super) struct Typing<'a> {
    pub sheet: &'a Sheet,
    pub facts: &'a dyn Facts,
    pub categories: &'a RowCategories,
    pub source: Source,
    pub new_fields: &'a mut NewFields,
}

impl Typing<'_> {
    /// The kind of a column with a new field is settled later, once all tables are known. The error is the cause of
    /// a refusal.
    pub fn column(
        &mut self,
        (at, heading): (usize, &Heading),
        target: &Target,
        spelling: Spelling,
        reading: &mut Reading,
    ) -> Result<Column, String> {
        let key = target.key();
        let name = if key.is_empty() { String::new() } else { heading.name_for(key) };
        let own_fields =
            || self.categories.all.iter().filter_map(|category| category.schema(self.facts).own_field(key));
        // If the categories differ, each reads the text its own way.
        let kind = own_fields().map(Kind::of_field).reduce(|one, other| if one == other { one } else { Kind::Text });
        let declared = own_fields().next().filter(|first| own_fields().all(|field| field.kind == first.kind));
        let stated =
            heading.stated.map(|kind| if kind == FieldType::Text { Kind::Verbatim } else { Kind::of_type(kind) });
        let mut column = Column {
            header: heading.header.clone(),
            kind: stated.or(kind).or(Kind::of_name(&name)).unwrap_or(Kind::Text),
            name,
            declared: declared.map(|field| field.kind),
            new_field: None,
            spelling,
            is_key: heading.is_key,
            may_have_codes: false,
        };
        let Target::Field(key) = target else { return Ok(column) };
        column.may_have_codes = stated.is_none() && kind == Some(Kind::Number) && self.has_only_whole_numbers(key);
        let mut lacking = self.categories.using(self.sheet, at);
        lacking.retain(|category| category.schema(self.facts).field(key).is_none());
        if lacking.is_empty() {
            return Ok(column);
        }
        self.refuse_if_closed(heading, &lacking)?;
        let PossibleTypes { types, obstacle } = possible_types(&self.sheet.filled(at), spelling);
        let plain_kind =
            types.first().map(|kind| Kind::of_type(*kind)).filter(|kind| matches!(kind, Kind::Number | Kind::Flag));
        match self.new_field(Undeclared::new(self.facts, heading, key, lacking), types, declared, reading) {
            Some(field) => {
                column.new_field = Some(self.new_fields.add(field, self.facts));
                column.kind = stated.or(kind).unwrap_or(Kind::Text);
            }
            None if stated.or(kind).or(Kind::of_name(&column.name)).is_none() => {
                column.kind = plain_kind.unwrap_or(Kind::Text)
            }
            None => {}
        }
        if let Some(obstacle) = obstacle.filter(|_| column.kind == Kind::Text && self.source == Source::Elsewhere) {
            reading.note(self.sheet.header.line, format!("{}: it is kept as text, since {obstacle}", heading.header));
        }
        Ok(column)
    }

    fn has_only_whole_numbers(&self, key: &str) -> bool {
        let records = self.categories.all.iter().flat_map(|category| category.records(self.facts));
        let mut values = records.filter_map(|record| record.properties.value(key)).peekable();
        values.peek().is_some() && values.all(|value| matches!(value, Value::Int(_)))
    }

    fn refuse_if_closed(&self, heading: &Heading, categories: &[Category]) -> Result<(), String> {
        let Some(closed) = categories.iter().find(|category| category.schema(self.facts).is_closed) else {
            return Ok(());
        };
        let hint =
            suggestion(&heading.wanted, closed.schema(self.facts).fields.iter().map(|field| field.name.as_str()));
        let (category, header) = (&closed.reference, quoted(&heading.header));
        Err(format!(
            "the schema of {category} is closed, and has no field {header}{hint}; --map names one, or leaves the column out"
        ))
    }

    /// Returns the field to declare, unless the key is better left undeclared. `like` is what other categories declare.
    fn new_field(
        &self,
        column: Undeclared,
        types: Vec<FieldType>,
        like: Option<&DeclaredField>,
        reading: &mut Reading,
    ) -> Option<NewField> {
        let (heading, key, line) = (column.heading, column.key, self.sheet.header.line);
        // An export gives the same site again, so only a column that someone has added to it is declared.
        let was_exported = match self.source {
            Source::Elsewhere => false,
            Source::OwnExport => column.is_in_use() || reading.options.restores,
            Source::OtherExport => true,
        };
        if (was_exported && fits_header(&heading.wanted) && !heading.is_mapped) || !column.can_be_declared() {
            return None;
        }
        let types = column.narrow(types, like);
        if types.is_empty() {
            let note = format!("no field is declared, as that would change what records have under {}", quoted(key));
            reading.note(line, format!("{}: {note}", heading.header));
            return None;
        }
        let has_privacy = self.sheet.header.filled().any(|header| installed_key(header) == Some("privacy"));
        let is_private_elsewhere =
            self.categories.all.iter().any(|category| category.schema(self.facts).restricts(key));
        Some(NewField {
            key: key.to_owned(),
            label: heading.label.clone(),
            types,
            is_list: column.is_list(),
            is_translated: heading.language.is_some(),
            is_private: is_private_elsewhere || column.stands_for_private_date(has_privacy),
            categories: column.categories,
            origin: reading.origin(line),
        })
    }
}
