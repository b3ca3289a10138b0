//! Gives each column a type: that of its declaration, else one that holds all its cells.

use annal_domain::input::is_url_key;
use annal_domain::installed::PERSON;
use annal_domain::schema::{DeclaredField, FieldType, is_field_name};
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Facts, Resource};

use super::categories::{Category, RowCategories};
use super::column::Column;
use super::heading::Heading;
use super::keys::Target;
use super::new_fields::{NewField, NewFields, stays_as_it_is};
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
    /// The kind of a column with a new field is settled later, once all tables are known. The error is the cause of a refusal.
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
        };
        let Target::Field(key) = target else { return Ok(column) };
        let mut lacking = self.categories.using(self.sheet, at);
        lacking.retain(|category| category.schema(self.facts).field(key).is_none());
        if lacking.is_empty() {
            return Ok(column);
        }
        self.refuse_if_closed(heading, &lacking)?;
        let PossibleTypes { types, obstacle } = possible_types(&self.sheet.filled(at), spelling);
        let plain_kind =
            types.first().map(|kind| Kind::of_type(*kind)).filter(|kind| matches!(kind, Kind::Number | Kind::Flag));
        match self.new_field(heading, key, types, lacking, declared, reading) {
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
        heading: &Heading,
        key: &str,
        mut types: Vec<FieldType>,
        categories: Vec<Category>,
        like: Option<&DeclaredField>,
        reading: &mut Reading,
    ) -> Option<NewField> {
        let facts = self.facts;
        let has_key =
            |record: &&Resource| record.properties.get(key).is_some() && facts.schema_of(record).field(key).is_none();
        let holders: Vec<&Resource> =
            categories.iter().flat_map(|category| category.records(facts)).filter(has_key).collect();
        // An export gives the same site again, so it declares only what someone has added to it.
        let is_exported = fits_header(&heading.wanted)
            && !heading.is_mapped
            && (self.source == Source::OtherExport
                || (self.source == Source::OwnExport && (!holders.is_empty() || reading.options.restores)));
        if is_exported || !is_field_name(key) || categories.iter().any(|category| category.is_meta(facts)) {
            return None;
        }
        let is_list =
            heading.stated.is_none() && heading.language.is_none() && key.ends_with("_list") && heading.wanted == key;
        let is_below =
            |id| categories.iter().any(|outer| outer.id.is_some_and(|outer| facts.tree().is_within(id, outer)));
        let below = facts.schemas().declaring(key).find(|(id, _)| is_below(*id)).map(|(_, field)| field.kind);
        types.retain(|kind| match (below, like) {
            (Some(below), _) => *kind == below,
            _ if is_list => *kind == FieldType::Text,
            _ if heading.language.is_some() => matches!(kind, FieldType::Text | FieldType::Html),
            (_, Some(like)) => Kind::of_type(*kind) == Kind::of_field(like) || *kind == FieldType::Text,
            _ => true,
        });
        let is_plain = !is_list && heading.language.is_none();
        types.retain(|kind| holders.iter().all(|record| is_plain && stays_as_it_is(*kind, record, key, facts)));
        let types = heading.stated.map_or(types, |stated| vec![stated]);
        let line = self.sheet.header.line;
        if types.is_empty() {
            if !is_list && !is_url_key(key) && heading.language.is_none() {
                let note = format!("no field is declared, as records have another kind of value under {}", quoted(key));
                reading.note(line, format!("{}: {note}", heading.header));
            }
            return None;
        }
        let is_private = self.categories.all.iter().any(|category| category.schema(facts).restricts(key))
            || self.stands_for_private_date(heading, &categories);
        let (key, label) = (key.to_owned(), heading.label.clone());
        let is_translated = heading.language.is_some();
        Some(NewField {
            key,
            label,
            categories,
            types,
            is_list,
            is_translated,
            is_private,
            origin: reading.origin(line),
        })
    }

    /// A person's dates are private, also if they are too vague for `date_start`.
    fn stands_for_private_date(&self, heading: &Heading, categories: &[Category]) -> bool {
        let is_of_people = |category: &Category| category.id.is_some_and(|id| self.facts.tree().is_within(id, PERSON));
        let has_privacy = self.sheet.header.filled().any(|header| installed_key(header) == Some("privacy"));
        matches!(installed_key(&heading.wanted), Some("date_start" | "date_end"))
            && (has_privacy || categories.iter().any(is_of_people))
    }
}
