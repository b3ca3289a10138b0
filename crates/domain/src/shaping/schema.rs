//! The columns that templates fill.

use crate::query::{Column, Type};
use crate::text::{quoted, suggestion};

/// SQLite takes only so many values in one statement.
const MAX_COLUMNS: usize = 100;
const MAX_TABLES: usize = 100;

/// A column's place in its schema.
pub type Slot = u16;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema(Vec<ShapedColumn>);

#[derive(Clone, Debug, PartialEq)]
pub struct ShapedColumn {
    pub home: Home,
    pub name: String,
    /// The block that fills it.
    pub block: String,
    pub kind: ColumnKind,
    /// As a facet it gives its lowest and highest value.
    pub is_range: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Home {
    Facet,
    Custom(String),
    /// It takes the place of a built-in pivot column, for the resources that have the block.
    Pivot(Column),
    /// `related_ids`: an object's id, or the negated id of a category.
    Related,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnKind {
    One(Type),
    Many(Type),
    /// Text in which each word that is asked for must occur.
    Words,
    /// Text that is searched as the text index is.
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

impl ShapedColumn {
    /// The block's name gives the type: `price_range_int` is `price`, a range of integers.
    pub fn of_block(home: Home, block: &str) -> Self {
        let suffixed = SUFFIXES.into_iter().find_map(|(suffix, kind)| Some((block.strip_suffix(suffix)?, kind)));
        let (name, kind) = match suffixed {
            _ if block.starts_with("is_") => (block, ColumnKind::One(Type::Bool)),
            found => found.unwrap_or((block, ColumnKind::One(Type::Text))),
        };
        let ranged = name.strip_suffix("_range").filter(|_| name != block && matches!(kind, ColumnKind::One(_)));
        Self { home, name: ranged.unwrap_or(name).into(), block: block.into(), kind, is_range: ranged.is_some() }
    }
}

impl Home {
    /// The name of its own table in SQL.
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

    /// Adding a column that is there already changes nothing.
    pub fn add(&mut self, column: ShapedColumn) -> Result<(), String> {
        let is_name = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_lowercase())
                && name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_')
        };
        let unfit = |name| Err(format!("{} cannot be a name: use a-z, then a-z, 0-9 and _", quoted(name)));
        let namesake = self.columns_in(&column.home).map(|(_, other)| other).find(|other| other.name == column.name);
        match (&column.home, namesake) {
            (_, Some(same)) if *same == column => return Ok(()),
            (_, Some(other)) => Err(format!("block {} is named {} too", quoted(&other.block), quoted(&other.name))),
            (Home::Custom(table), _) if !is_name(table) => unfit(table),
            (Home::Custom(table), _) if table == "by_category" => Err("`by_category` is taken by an index".into()),
            _ if !is_name(&column.name) => unfit(&column.name),
            _ if column.name == "id" => Err("every table has a column `id` already".into()),
            (home, _) if self.columns_in(home).count() == MAX_COLUMNS => {
                Err(format!("a table has at most {MAX_COLUMNS} columns"))
            }
            (home, _) if !self.homes().contains(&home) && self.homes().len() == MAX_TABLES => {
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

    pub fn column(&self, slot: Slot) -> &ShapedColumn {
        &self.0[usize::from(slot)]
    }

    pub fn columns(&self) -> impl Iterator<Item = (Slot, &ShapedColumn)> {
        (0..).zip(&self.0)
    }

    pub fn columns_in(&self, home: &Home) -> impl Iterator<Item = (Slot, &ShapedColumn)> {
        self.columns().filter(move |(_, column)| column.home == *home)
    }

    /// Each once.
    pub fn homes(&self) -> Vec<&Home> {
        let mut homes = Vec::new();
        self.0.iter().for_each(|column| homes.extend((!homes.contains(&&column.home)).then_some(&column.home)));
        homes
    }

    /// For a home that has one column.
    pub fn slot_of(&self, home: &Home) -> Option<Slot> {
        self.columns_in(home).next().map(|(slot, _)| slot)
    }

    /// By its name, or that of its block.
    pub fn find(&self, home: &Home, name: &str) -> Result<Slot, String> {
        let named = |is_it: &dyn Fn(&ShapedColumn) -> bool| self.columns_in(home).find(|(_, column)| is_it(column));
        match (named(&|column| column.name == name).or_else(|| named(&|column| column.block == name)), home) {
            (Some((slot, _)), _) => Ok(slot),
            (None, Home::Custom(table)) if self.slot_of(home).is_none() => Err(self.no_table(table)),
            (None, _) => {
                let known = self.columns_in(home).map(|(_, column)| column.name.as_str());
                Err(format!("the table has no column {}{}", quoted(name), suggestion(name, known)))
            }
        }
    }

    pub(crate) fn no_table(&self, table: &str) -> String {
        let known =
            self.0.iter().filter_map(|column| if let Home::Custom(name) = &column.home { Some(&**name) } else { None });
        format!("there is no custom pivot {}{}", quoted(table), suggestion(table, known))
    }
}
