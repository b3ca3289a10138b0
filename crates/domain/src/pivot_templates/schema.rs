//! The columns that templates fill.

use crate::column::{Column, Type};
use crate::text::{quoted, suggestion};

/// SQLite takes only so many values in one statement.
const MAX_COLUMNS: usize = 100;
const MAX_TABLES: usize = 100;

/// A column's place in its schema.
pub type Slot = u16;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema(Vec<TemplateColumn>);

#[derive(Clone, Debug, PartialEq)]
pub struct TemplateColumn {
    pub group: ColumnGroup,
    pub name: String,
    /// Names the template block that fills the column.
    pub block: String,
    pub kind: ColumnKind,
    /// If this is set, the column as a facet gives its lowest and highest value.
    pub is_range: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ColumnGroup {
    Facet,
    Custom(String),
    /// The column replaces a built-in pivot column, for the resources that have the block.
    Pivot(Column),
    /// The column is `related_ids`. Each value is an object's id, or the negated id of a category.
    Related,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnKind {
    One(Type),
    Many(Type),
    /// The column holds text in which each word that is asked for must occur.
    Words,
    /// The column holds text that is searched as the text index is.
    FullText,
}

const SUFFIXES: [(&str, ColumnKind); 8] = [
    ("_int", ColumnKind::One(Type::Int)),
    ("_float", ColumnKind::One(Type::Float)),
    ("_date", ColumnKind::One(Type::Date)),
    ("_id", ColumnKind::One(Type::Id)),
    ("_list", ColumnKind::Many(Type::Text)),
    ("_ids", ColumnKind::Many(Type::Id)),
    ("_ft", ColumnKind::Words),
    ("_fts", ColumnKind::FullText),
];

impl ColumnKind {
    pub fn value_type(self) -> Type {
        match self {
            Self::One(single) | Self::Many(single) => single,
            Self::Words | Self::FullText => Type::Text,
        }
    }
}

impl TemplateColumn {
    /// Makes a column whose type follows from the block's name: `price_range_int` is `price`, a range of integers.
    pub fn of_block(group: ColumnGroup, block: &str) -> Self {
        let suffixed = SUFFIXES.into_iter().find_map(|(suffix, kind)| Some((block.strip_suffix(suffix)?, kind)));
        let (name, kind) = match suffixed {
            _ if block.starts_with("is_") => (block, ColumnKind::One(Type::Bool)),
            found => found.unwrap_or((block, ColumnKind::One(Type::Text))),
        };
        let ranged = name.strip_suffix("_range").filter(|_| name != block && matches!(kind, ColumnKind::One(_)));
        Self { group, name: ranged.unwrap_or(name).into(), block: block.into(), kind, is_range: ranged.is_some() }
    }
}

impl ColumnGroup {
    /// Returns the name of the group's own SQL table, if it has one.
    pub fn table(&self) -> Option<String> {
        match self {
            Self::Facet => Some("facet".into()),
            Self::Custom(name) => Some(format!("pivot_{name}")),
            Self::Pivot(_) | Self::Related => None,
        }
    }
}

impl Schema {
    pub const EMPTY: &Self = &Self(Vec::new());

    /// Adds a column. Adding one that is there already changes nothing.
    pub fn add(&mut self, column: TemplateColumn) -> Result<(), String> {
        let is_name = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_lowercase())
                && name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_')
        };
        let unfit = |name| Err(format!("{} cannot be a name: use a-z, then a-z, 0-9 and _", quoted(name)));
        let namesake = self.columns_in(&column.group).map(|(_, other)| other).find(|other| other.name == column.name);
        match (&column.group, namesake) {
            (_, Some(same)) if *same == column => return Ok(()),
            (_, Some(other)) => Err(format!("block {} is named {} too", quoted(&other.block), quoted(&other.name))),
            (ColumnGroup::Custom(table), _) if !is_name(table) => unfit(table),
            (ColumnGroup::Custom(table), _) if table == "by_category" => {
                Err("`by_category` is taken by an index".into())
            }
            _ if !is_name(&column.name) => unfit(&column.name),
            _ if column.name == "id" => Err("every table has a column `id` already".into()),
            (group, _) if self.columns_in(group).count() == MAX_COLUMNS => {
                Err(format!("a table has at most {MAX_COLUMNS} columns"))
            }
            (group, _) if !self.groups().contains(&group) && self.groups().len() == MAX_TABLES => {
                Err(format!("there are at most {MAX_TABLES} tables"))
            }
            _ => Ok(()),
        }?;
        self.0.push(column);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn column(&self, slot: Slot) -> &TemplateColumn {
        &self.0[usize::from(slot)]
    }

    pub fn columns(&self) -> impl Iterator<Item = (Slot, &TemplateColumn)> {
        (0..).zip(&self.0)
    }

    pub fn columns_in(&self, group: &ColumnGroup) -> impl Iterator<Item = (Slot, &TemplateColumn)> {
        self.columns().filter(move |(_, column)| column.group == *group)
    }

    /// Returns the distinct groups of the columns.
    pub fn groups(&self) -> Vec<&ColumnGroup> {
        let mut groups = Vec::new();
        self.0.iter().for_each(|column| groups.extend((!groups.contains(&&column.group)).then_some(&column.group)));
        groups
    }

    /// Returns the slot of the group's first column, which suits a group that has only one.
    pub fn slot_of(&self, group: &ColumnGroup) -> Option<Slot> {
        self.columns_in(group).next().map(|(slot, _)| slot)
    }

    /// Finds a column by its name, or by that of its block.
    pub fn find(&self, group: &ColumnGroup, name: &str) -> Result<Slot, String> {
        let named = |is_it: &dyn Fn(&TemplateColumn) -> bool| self.columns_in(group).find(|(_, column)| is_it(column));
        match (named(&|column| column.name == name).or_else(|| named(&|column| column.block == name)), group) {
            (Some((slot, _)), _) => Ok(slot),
            (None, ColumnGroup::Custom(table)) if self.slot_of(group).is_none() => Err(self.no_table(table)),
            (None, _) => {
                let known = self.columns_in(group).map(|(_, column)| column.name.as_str());
                Err(format!("the table has no column {}{}", quoted(name), suggestion(name, known)))
            }
        }
    }

    pub(crate) fn no_table(&self, table: &str) -> String {
        let known = self
            .0
            .iter()
            .filter_map(|column| if let ColumnGroup::Custom(name) = &column.group { Some(&**name) } else { None });
        format!("there is no custom pivot {}{}", quoted(table), suggestion(table, known))
    }
}
