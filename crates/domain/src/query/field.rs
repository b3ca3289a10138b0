//! The fields that a query can compare and sort on.

use crate::column::{Column, Type};
use crate::model::FieldType;
use crate::pivot_templates::{ColumnKind, Slot};
use crate::text::{quoted, suggestion};

#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    Column(Column),
    /// Names any property. A property may hold anything, a list too.
    Property(String),
    /// Names a property in the categories that declare it with this type.
    Declared(String, FieldType),
    /// Stands for the first year of each period of this many years that a property's date falls in.
    Period(String, i64),
    /// Stands for the end date, or for the start if there is no end.
    End,
    /// Stands for `org_pubdate`, or else for the start of publication.
    OriginalDate,
    /// These three take part of a date: the start or end as it was written, any other date in the request's zone.
    Year(Box<Field>),
    Month(Box<Field>),
    /// The value is year × 100 + month.
    YearMonth(Box<Field>),
    Medium(MediumField),
    /// Names a column that a template fills.
    Templated(Slot, ColumnKind),
    /// Waits for [`Query::resolved`](super::Query::resolved), which knows what the templates declare.
    Unbound(Table, String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Table {
    Facet,
    Custom(String),
    /// `pivot1` is the table of the first `custompivot` term.
    Joined(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MediumField {
    Created,
    Filename,
    Rootname,
    OriginalFilename,
    Mime,
    Digest,
    Size,
    Width,
    Height,
    Orientation,
    FrameCount,
}

impl MediumField {
    const NAMED: [(Self, &str, Type); 11] = [
        (Self::Created, "created", Type::Date),
        (Self::Filename, "filename", Type::Text),
        (Self::Rootname, "rootname", Type::Text),
        (Self::OriginalFilename, "original_filename", Type::Text),
        (Self::Mime, "mime", Type::Text),
        (Self::Digest, "digest", Type::Text),
        (Self::Size, "size", Type::Int),
        (Self::Width, "width", Type::Int),
        (Self::Height, "height", Type::Int),
        (Self::Orientation, "orientation", Type::Int),
        (Self::FrameCount, "frame_count", Type::Int),
    ];

    fn parse(name: &str) -> Result<Self, String> {
        let found = Self::NAMED.into_iter().find(|(_, known, _)| *known == name).map(|(field, ..)| field);
        found.ok_or_else(|| {
            format!("a medium has no field {}{}", quoted(name), suggestion(name, Self::NAMED.map(|(_, name, _)| name)))
        })
    }
}

impl Field {
    /// Reads `modified`, `rsc.modified`, `pivot.title`, `pivot:title`, `rsc.pivot_title`, `title`, `prop.size` or `facet.category`.
    pub fn parse(written: &str) -> Result<Self, String> {
        let name = written.strip_prefix("rsc.").unwrap_or(written);
        let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| name.strip_prefix(prefix));
        if let Some(field) = after(&["medium.", "medium:"]) {
            return MediumField::parse(field).map(Self::Medium);
        }
        let pivot = after(&["pivot.", "pivot:", "pivot_"]);
        let joined = name.strip_prefix("pivot").and_then(|rest| rest.split_once(['.', ':']));
        if let Some((table, column)) = pivot.and_then(|rest| rest.split_once(['.', ':'])) {
            return Ok(Self::Unbound(Table::Custom(table.into()), column.into()));
        } else if let Some((Ok(number), column)) = joined.map(|(number, column)| (number.parse(), column)) {
            return Ok(Self::Unbound(Table::Joined(number), column.into()));
        }
        let is_named = |column: &&Column| match column.name().strip_prefix("pivot_") {
            Some(short) => short == pivot.unwrap_or(name),
            None => column.name() == name,
        };
        Ok(match (after(&["prop.", "prop:"]), after(&["facet.", "facet:"]), name) {
            // Responses show these header fields beside the properties.
            (
                Some(
                    key @ ("id" | "version" | "category" | "category_id" | "content_group_id" | "creator_id"
                    | "created" | "modifier_id" | "modified"),
                ),
                ..,
            ) => {
                return Self::parse(key);
            }
            (Some(key), ..) if !key.is_empty() => Self::Property(key.to_owned()),
            (_, Some(facet), _) => Self::Unbound(Table::Facet, facet.into()),
            (.., "category") => Self::Column(Column::CategoryId),
            (.., "org_pubdate") => Self::OriginalDate,
            (.., "org_pubyear") => Self::Year(Self::OriginalDate.into()),
            (.., "created_year") => Self::Year(Self::Column(Column::Created).into()),
            _ => Self::Column(*Column::ALL.iter().find(is_named).ok_or_else(|| {
                let names: Vec<String> =
                    Column::ALL.iter().map(|column| column.name().replace("pivot_", "pivot.")).collect();
                let hint = Some(suggestion(written, names.iter().map(String::as_str))).filter(|hint| !hint.is_empty());
                format!(
                    "there is no field {}{}",
                    quoted(written),
                    hint.unwrap_or_else(|| "; a property is `prop.NAME`".into())
                )
            })?),
        })
    }

    /// Parses a field in a filter, where a bare name that is no column is a property.
    pub fn parse_for_filter(written: &str) -> Result<Self, String> {
        let is_bare = !written.is_empty()
            && !written.starts_with("pivot_")
            && written.chars().all(|c| c.is_alphanumeric() || c == '_');
        Self::parse(written).or_else(|cause| if is_bare { Ok(Self::Property(written.to_owned())) } else { Err(cause) })
    }

    /// Returns the key of the property whose values the field has.
    pub fn key(&self) -> Option<&str> {
        if let Self::Property(key) | Self::Declared(key, _) = self { Some(key) } else { None }
    }

    /// Returns the field's type, or `None` for a property, which may hold anything.
    pub fn value_type(&self) -> Option<Type> {
        match self {
            Self::Column(column) => Some(column.value_type()),
            Self::Property(_) | Self::Unbound(..) => None,
            Self::Templated(_, kind) => Some(kind.value_type()),
            Self::Medium(field) => Some(MediumField::NAMED[*field as usize].2),
            Self::End | Self::OriginalDate => Some(Type::Date),
            Self::Year(_) | Self::Month(_) | Self::YearMonth(_) | Self::Period(..) => Some(Type::Int),
            Self::Declared(_, kind) => match kind {
                FieldType::Integer => Some(Type::Int),
                FieldType::Number => Some(Type::Float),
                FieldType::Flag => Some(Type::Bool),
                FieldType::Time => Some(Type::Date),
                FieldType::Reference => Some(Type::Id),
                FieldType::Group | FieldType::Json => None,
                _ => Some(Type::Text),
            },
        }
    }
}
